"""Memory for one large temporary after another.

The system takes back a large array when it is freed, and clears the pages of the next. On a virtual machine that can
take as long as the matrix product that fills them.
"""

from __future__ import annotations

import math
import threading

import numpy as np
from numpy.typing import DTypeLike


class Buffer(threading.local):
    """Each thread has its own, whose array holds until that thread asks for the next."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size > len(self._bytes):
            self._bytes = np.empty(size + size // 2, np.uint8)  # pages cost nothing until they are touched
        return self._bytes[:size].view(dtype).reshape(shape)

    def matmul(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Of a matrix with a matrix, or with a stack of them."""
        shape = (*right.shape[:-2], len(left), right.shape[-1])
        return np.matmul(left, right, out=self.empty(shape, np.result_type(left, right)))
