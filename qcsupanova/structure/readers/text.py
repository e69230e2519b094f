"""A file's text line by line, read no further than the wanted structure needs."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeVar

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import MAX_ATOMS, frame_notices

MAX_BYTES = 1 << 30  # of one structure
LOOK_AHEAD = 1 << 22  # how far beyond the wanted structure the others are counted
_MAX_LINES = 4 * MAX_ATOMS  # of one structure; short lines take far more memory than text
_LONGEST_LINE = 1 << 24

Line = tuple[int, str]  # with its number in the file
Text = Iterable[str]  # in one piece, or in blocks
_Frame = TypeVar("_Frame")


class _FarEnough(Exception):
    """Unwinds whichever reader is counting the structures after the wanted one."""


class Stream:
    def __init__(self, text: Text, place: str) -> None:
        self._text, self._place = [text] if isinstance(text, str) else text, place
        self._size = self._frame_start = self._frame_lines = 0
        self._stop = math.inf
        self.last_line = 0  # the number of the line with no line end, once it is reached

    def blocks(self) -> Iterator[str]:
        for block in self._text:
            if self._size > self._stop:
                raise _FarEnough
            self._size += len(block)
            if self._size - self._frame_start > MAX_BYTES:
                raise InputError(f"{self._place} is over the limit of {MAX_BYTES >> 30} GiB: save a smaller structure")
            yield block

    def lines(self) -> Iterator[Line]:
        return enumerate(chain.from_iterable(self._batches()), 1)

    def _batches(self) -> Iterator[list[str]]:
        rest, count = "", 0
        for block in self.blocks():
            *lines, rest = (rest + block).split("\n")
            count += len(lines)
            if len(rest) > _LONGEST_LINE:
                raise InputError(f"{self._place}, line {count + 1} is too long for a structure file: check the file")
            self._frame_lines += len(lines)
            if self._frame_lines > _MAX_LINES:
                raise InputError(f"{self._place} has over {_MAX_LINES:,} lines in one structure: save a smaller one")
            yield lines
        self.last_line = count + 1
        yield [rest]

    def pick(self, frames: Iterable[_Frame], wanted: int, if_none: str) -> tuple[_Frame, tuple[str, ...]]:
        """The wanted one of the frames that a reader makes of this stream, and a notice if there are others."""
        taken: list[_Frame] = []
        count, is_counted = 0, True
        try:
            for count, frame in enumerate(frames, 1):
                self._frame_start, self._frame_lines = self._size, 0
                if count > wanted and not taken:
                    taken.append(frame)
                    self._stop = self._size + LOOK_AHEAD
        except _FarEnough:
            is_counted = False
        if not count:
            raise InputError(f"{self._place} {if_none}")
        notices = frame_notices(wanted, count, self._place)
        if not is_counted:
            notices = (f"{self._place} was not read to its end; number {wanted} was taken, and --frame picks another.",)
        return taken[0], notices


def sections(lines: Iterable[Line], separator: str) -> Iterator[list[Line]]:
    """The runs of lines between those that start with `separator`, in any case, but for blank runs."""
    run: list[Line] = []
    for line in chain(lines, [(0, separator)]):
        if not line[1].lstrip().lower().startswith(separator):
            run.append(line)
            continue
        if any(text.strip() for _, text in run):
            yield run
        run = []


def malformed(place: str, line: Line, expected: str) -> InputError:
    return InputError(
        f"{place}, line {line[0]} is truncated or malformed: expected {expected}, found {line[1].strip()!r:.70}"
    )
