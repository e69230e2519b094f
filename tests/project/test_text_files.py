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


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-20], "damaged gzip"),
        (bz2.compress(TEXT.encode())[:-20], "damaged bz2"),
        (lzma.compress(TEXT.encode())[:-20], "damaged lzma"),
        (b"PK\x03\x04rest", "zip archive"),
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
