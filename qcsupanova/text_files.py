"""The one place where a user's file becomes text, whatever its compression, encoding and line ends."""

import codecs
import importlib
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack

from qcsupanova.errors import InputError

MAX_CHARACTERS = 1 << 30
_BLOCK = 1 << 16
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7z"}
# What copying from an article or joining files leaves behind: minus signs, no-break spaces and byte-order marks.
_PASTED = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\ufeff": "", "\x1a": ""}


def read_text(path: str | os.PathLike[str], what: str) -> str:
    """The file's text, with "\\n" line ends. `what` names its kind in messages, as in "the basis file"."""
    blocks, size = [], 0
    try:
        for block in read_blocks(path, what):
            blocks.append(block)
            if (size := size + len(block)) > MAX_CHARACTERS:
                raise InputError(f"{what} {path} is over the limit of {MAX_CHARACTERS >> 30} GiB: give a smaller file")
        return "".join(blocks)
    except MemoryError:
        blocks.clear()
        raise InputError(f"{what} {path} does not fit in memory: give a smaller file") from None


def read_blocks(path: str | os.PathLike[str], what: str) -> Iterator[str]:
    """The same text piece by piece, so that a reader can stop early."""
    subject, decoder, held = f"{what} {path}".strip(), None, ""
    for data in _unpacked(path, subject):
        decoder = decoder or codecs.getincrementaldecoder(_encoding(data))("qcsupanova.legacy")
        text = held + decoder.decode(data, final=not data)
        if "\0" in text:
            raise InputError(f"{subject} is not a text file: save it as plain text")
        whole = len(text) - (text[-2:].count("\r") if data and text.endswith("\r") else 0)  # "\n" may follow
        text, held = text[:whole], text[whole:]
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        for pasted, plain in _PASTED.items():
            text = text.replace(pasted, plain)
        yield text


def _unpacked(path: str | os.PathLike[str], subject: str) -> Iterator[bytes]:
    """The file's bytes in blocks, of which the last is empty."""
    packing = None
    try:
        with ExitStack() as stack:
            stream = stack.enter_context(open(os.path.expanduser(path), "rb"))
            start = stream.peek(10)
            for magic, kind in _ARCHIVES.items():
                if start.startswith(magic):
                    raise InputError(f"{subject} is a {kind} archive: unpack it, or use gzip, bzip2 or xz")
            if packing := next((name for magic, name in _COMPRESSIONS.items() if re.match(magic, start)), None):
                stream = stack.enter_context(importlib.import_module(packing).open(stream))
            while data := stream.read(_BLOCK):
                yield data
            yield b""
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zlib.error, lzma.LZMAError) as error:
        if packing:
            raise InputError(f"{subject} is a truncated or damaged {packing} file: fetch it again") from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{subject} cannot be read: {reason}; check its name and permissions") from None


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Our files are mostly ASCII, so zeros in every other byte give unmarked UTF-16 away.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _legacy(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 are read as Windows-1252. Numbers and symbols are the same in every code page."""
    assert isinstance(error, UnicodeDecodeError)
    wrong = error.object[error.start : error.end]
    return (wrong.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd"), error.end


codecs.register_error("qcsupanova.legacy", _legacy)
