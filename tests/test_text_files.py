import bz2
import gzip
import lzma

import pytest

from qcsupanova.errors import InputError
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
        (gzip.compress(TEXT.encode())[:-20], "damaged gzip"),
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
