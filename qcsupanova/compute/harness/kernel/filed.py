"""An array that is too large for memory, and that is read a row at a time."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
from pyscf import lib


class FiledRows:
    """Runs of rows in a scratch file, which the system keeps in its cache as far as it can. The runs are spoilt.

    Each number keeps the upper two bytes of single precision. Such errors average out, and NumPy's float16 is slow.
    """

    def __init__(self, runs: Iterable[np.ndarray], shape: tuple[int, int, int]) -> None:
        self.shape, self._bytes_in_a_row = shape, 2 * shape[1] * shape[2]
        self._file = tempfile.TemporaryFile(dir=lib.param.TMPDIR)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for rows in runs:
            rounded = rows.view(np.uint32)
            rounded += 0x8000
            self._file.write(np.right_shift(rounded, 16, out=rounded).astype(np.uint16).data)
        self._file.flush()

    def __getitem__(self, row: int) -> np.ndarray:
        halves = np.frombuffer(
            os.pread(self._file.fileno(), self._bytes_in_a_row, row * self._bytes_in_a_row), np.uint16
        )
        return np.left_shift(halves, 16, dtype=np.uint32).view(np.float32).reshape(self.shape[1:])

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(self.shape[0]))
