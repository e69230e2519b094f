"""Ways to add up the sizes of the terms left out, other than a plain sum.

Each gives every term its share of the norm, so that the shares add up to it and say where work takes off the most.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection

from qcsupanova.posets import Element, Steps


def as_squares(sizes: dict[Element, float], levels: Collection[Steps]) -> dict[Element, float]:
    """Scaled so that they add up to the root of the squares of these levels' sums and of the sum of the rest."""
    sums: dict[Steps | None, float] = defaultdict(float)
    for element, size in sizes.items():
        sums[element.level if element.level in levels else None] += size
    if not 0 < (root := math.hypot(*sums.values())) < math.inf:
        return sizes
    return {each: size * (sums[each.level if each.level in levels else None] / root) for each, size in sizes.items()}


def on_the_worst_fragment(sizes: dict[Element, float], power: float) -> dict[Element, float]:
    """Forces point every way, so those on one fragment add as squares. This is the norm of a `power` over fragments."""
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
