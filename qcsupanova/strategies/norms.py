"""Ways to add up the sizes of the terms left out, other than a plain sum.

Each gives every term its share of the norm, so that the shares add up to it and say where work takes off the most.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection

from qcsupanova.posets import Element, Steps

_SMOOTH_MAXIMUM = 8  # the norm of this power is within a third of the largest of ten equal terms


def as_squares(sizes: dict[Element, float], levels: Collection[Steps]) -> dict[Element, float]:
    """Scaled so that they add up to the root of the squares of these levels' sums and of the sum of the rest."""
    sums: dict[Steps | None, float] = defaultdict(float)
    for element, size in sizes.items():
        sums[element.level if element.level in levels else None] += size
    if not 0 < (root := math.hypot(*sums.values())) < math.inf:
        return sizes
    return {each: size * (sums[each.level if each.level in levels else None] / root) for each, size in sizes.items()}


def on_the_worst_atom(norms: dict[Element, float]) -> dict[Element, float]:
    """From the `norms` of terms' forces. Those point every way, so the ones on one fragment add as squares."""
    sizes = {each: norm / math.sqrt(2) for each, norm in norms.items()}  # a force mostly acts between two atoms
    power = _SMOOTH_MAXIMUM
    squares: dict[int, float] = defaultdict(float)
    for element, size in sizes.items():
        for fragment in element.fragments:
            squares[fragment] += size**2
    if not 0 < (norm := math.fsum(each ** (power / 2) for each in squares.values()) ** (1 / power)) < math.inf:
        return sizes
    slopes = {fragment: (total / norm**2) ** (power / 2 - 1) / norm for fragment, total in squares.items()}
    return {
        each: size**2 * math.fsum(map(slopes.__getitem__, each.fragments)) if each.fragments else size
        for each, size in sizes.items()
    }
