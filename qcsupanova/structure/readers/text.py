"""The one place where a file's bytes become text."""

import codecs
import gzip
import zlib
from pathlib import Path

from qcsupanova.errors import InputError

MAX_BYTES = 1 << 30
_GZIP_MAGIC = b"\x1f\x8b"
# What copying from an article or joining files leaves behind: minus signs, no-break spaces and byte-order marks.
_PASTED = {"\u2212": "-", "\xa0": " ", "\ufeff": ""}


def read_text(path: Path) -> str:
    """The file's text with "\\n" line ends, whatever its compression, encoding and byte-order mark."""
    try:
        too_large = path.stat().st_size > MAX_BYTES
        if not too_large:
            data = path.read_bytes()
            if data.startswith(_GZIP_MAGIC):
                with gzip.open(path) as stream:
                    data = stream.read(MAX_BYTES + 1)
            too_large = len(data) > MAX_BYTES
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a truncated or damaged gzip file: fetch it again") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if too_large:
        raise InputError(f"{path} is over the limit of {MAX_BYTES >> 30} GiB: save one structure on its own")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save the structure as text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    for pasted, plain in _PASTED.items():
        text = text.replace(pasted, plain)
    if not text.strip():
        raise InputError(f"{path} is empty: give a file with a structure")
    return text


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Structure files are mostly ASCII, so zeros in every other byte give unmarked UTF-16 away.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
