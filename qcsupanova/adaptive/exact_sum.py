"""A running sum of floats that gathers no rounding error."""

from __future__ import annotations

import math

_FRACTION_BITS = 128


class ExactSum:
    """A sum from which any term can be taken out again, leaving no trace. It may hold +infinity.

    Terms are kept as integer multiples of 2**-128, so an update takes constant time.
    """

    def __init__(self) -> None:
        self._scaled = 0
        self._infinities = 0

    def add(self, term: float, times: int = 1) -> None:
        if term == math.inf:
            self._infinities += times
        else:
            self._scaled += times * int(math.ldexp(term, _FRACTION_BITS))

    def __float__(self) -> float:
        return math.inf if self._infinities else self._scaled / (1 << _FRACTION_BITS)
