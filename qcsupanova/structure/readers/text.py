"""A file's text line by line, read no further than the wanted structure needs."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, groupby, tee
from typing import TypeVar

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import MAX_ATOMS, Statement, frame_notices

MAX_BYTES = 1 << 30  # of one structure
LOOK_AHEAD = 1 << 22  # how far beyond the wanted structure the others are counted
_MAX_LINES = 4 * MAX_ATOMS  # of one structure; short lines take far more memory than text
_LONGEST_LINE = 1 << 24

Line = tuple[int, str]  # with its number in the file
_Frame = TypeVar("_Frame")


class _FarEnough(Exception):
    """Unwinds whichever reader is counting the structures after the wanted one."""


class Stream:
    """What a reader is given: the text, its `place` in messages and the wanted `frame`, and lists for what it finds."""

    def __init__(self, blocks: Iterable[str], place: str, frame: int = 0) -> None:
        self._text, self.place, self.frame = iter(blocks), place, frame
        self._size = self._frame_start = self._frame_lines = 0
        self._stop = math.inf
        self.notices: list[str] = []
        self.statements: list[Statement] = []
        self.passed = 0  # the frames that are complete so far
        self.last_line = 0  # the number of the line with no line end, once it is reached

    def peek(self, size: int) -> str:
        """All of the text, or over `size` characters of its start, which are still left to be read."""
        self._text, ahead = tee(self._text)
        start = ""
        while len(start) <= size and (block := next(ahead, None)) is not None:
            start += block
        return start

    def blocks(self) -> Iterator[str]:
        for block in self._text:
            if self._size > self._stop:
                raise _FarEnough
            self._size += len(block)
            if self._size - self._frame_start > MAX_BYTES:
                raise InputError(f"{self.place} is over the limit of {MAX_BYTES >> 30} GiB: save a smaller structure")
            yield block

    def lines(self) -> Iterator[Line]:
        return enumerate(chain.from_iterable(self._batches()), 1)

    def _batches(self) -> Iterator[list[str]]:
        rest, count = "", 0
        for block in self.blocks():
            *lines, rest = (rest + block).split("\n")
            count += len(lines)
            if len(rest) > _LONGEST_LINE:
                raise InputError(f"{self.place}, line {count + 1} is too long for a structure file: check the file")
            self._frame_lines += len(lines)
            if self._frame_lines > _MAX_LINES:
                raise InputError(f"{self.place} has over {_MAX_LINES:,} lines in one structure: save a smaller one")
            yield lines
        self.last_line = count + 1
        yield [rest]

    def sections(self, separator: str) -> Iterator[list[Line]]:
        """The runs of lines between those that start with `separator`, in any case, but for blank runs."""
        for is_between, lines in groupby(self.lines(), lambda line: line[1].lstrip().lower().startswith(separator)):
            run = list(lines)
            if not is_between and any(text.strip() for _, text in run):
                yield run

    def pick(self, frames: Iterable[_Frame], if_none: str) -> _Frame:
        """The wanted one of the frames that a reader makes of this stream, with a notice if there are others."""
        is_counted = True
        try:
            for frame in frames:
                self._frame_start, self._frame_lines = self._size, 0
                if self.passed == max(self.frame, 0):
                    taken, self._stop = frame, self._size + LOOK_AHEAD
                self.passed += 1
        except _FarEnough:
            is_counted = False
        if not self.passed:
            raise InputError(f"{self.place} {if_none}")
        self.notices += frame_notices(self.frame, self.passed, self.place, is_counted)
        return taken

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.place}, line {row}: {message}")

    def malformed(self, line: Line, expected: str) -> InputError:
        found = f"{line[1].strip()!r:.70}"
        return InputError(f"{self.place}, line {line[0]} is truncated or malformed: expected {expected}, found {found}")

    @contextmanager
    def reading(self, line: Line, expected: str) -> Iterator[None]:
        """Give a refusal its place, and turn a failure to convert or look up the line's fields into a message."""
        try:
            yield
        except InputError as error:
            raise self.error(line[0], str(error)) from None
        except (ValueError, LookupError):
            raise self.malformed(line, expected) from None
