import bz2
import gzip
import lzma

import pytest

from qcsupanova import Result
from qcsupanova.compute.cache.fixture import read_fixture
from qcsupanova.errors import InputError
from qcsupanova.expansion.point_charges import given_charges
from qcsupanova.structure import load_system
from qcsupanova.text_files import read_text

TEXT = "# Ångström\n" + "-0.834 0.417\n" * 12_000  # several blocks


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_way_of_saving_gives_the_same_text(pack, encoding, end, tmp_path):
    (tmp_path / "file").write_bytes(pack(TEXT.replace("\n", end).encode(encoding)))
    assert read_text(tmp_path / "file", "the file") == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_short_file_with_one_odd_letter_is_not_taken_for_another_script(encoding, tmp_path):
    for text in ("", "1", "-1\n", "CCO Å\n", "units Å", "CCO é\n", "1\n25 °C\nHe 0 0 0\n", "# ±\n-0.8 0.4 0.4"):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        assert read_text(tmp_path / "file", "the file") == text


def test_utf_8_far_into_a_file_is_read(tmp_path):
    (tmp_path / "file").write_bytes(("0.417\n" * 200_000 + "\u22120.834\n").encode())
    assert read_text(tmp_path / "file", "the file").endswith("\n-0.834\n")


def test_the_colours_of_a_terminal_hide_no_record(tmp_path):
    (tmp_path / "file").write_bytes(b"\x1b[01;31m\x1b[KATOM\x1b[m\x1b[K      1  O\n")
    assert read_text(tmp_path / "file", "the file") == "ATOM      1  O\n"


def test_the_content_tells_the_compression_and_not_the_name(tmp_path):
    (tmp_path / "file.gz").write_bytes(b"unpacked by a browser\n")
    assert read_text(tmp_path / "file.gz", "the file") == "unpacked by a browser\n"


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("qcsupanova.text_files.MAX_CHARACTERS", 1 << 21)
    (tmp_path / "file").write_bytes(gzip.compress(b"0 " * (1 << 22))[:-20])  # reading to its end is another error
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "file", "the file")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-20], "truncated or damaged"),
        (bz2.compress(TEXT.encode())[:-20], "truncated or damaged"),
        (lzma.compress(TEXT.encode())[:-20], "truncated or damaged"),
        (b"PK\x03\x04\x14\0\0\0rest", "unpack an archive"),
        (b"some \0 binary data", "not a text file"),
        (None, "cannot be read"),
    ],
    ids=range(6),
)
def test_what_is_no_text_is_refused(data, cause, tmp_path):
    if data:
        (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=f"^the charges file .*{cause}"):
        read_text(tmp_path / "file", "the charges file")


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_charges_results_and_exports_are_decoded_too(encoding, fixtures, tmp_path):
    def copy(text):
        (tmp_path / "copy").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return tmp_path / "copy"

    charges, _ = given_charges(load_system("O"), str(copy("# à la TIP3P\n-0.8\n0.4 0.4\n")))
    assert charges.tolist() == [-0.8, 0.4, 0.4]
    result = min((fixtures / "formats").glob("result*.json"))
    assert Result.load(copy(result.read_text())).energy == Result.load(result).energy
    export = min((fixtures / "formats").glob("*.jsonl"))
    assert len(list(read_fixture(copy(export.read_text())))) == len(list(read_fixture(export))) > 0
