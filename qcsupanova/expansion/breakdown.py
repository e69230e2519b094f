"""A sum by order and by level: the values of the parts of its ideal that stop at a size or at a level."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.subset_axis import MAX_TERMS
from qcsupanova.posets import Subset, SubsetPoset, add_weighted
from qcsupanova.posets.product import Element

Coefficients = Mapping[Element, int]

# Without --breakdown, an order is not looked into if it has this many times more subsets than the sum has terms.
_SUBSETS_PER_TERM = 20


def by_order(expansion: Expansion, evaluator: Evaluator, coefficients: Coefficients) -> dict[int, float]:
    """The quantity through each number of fragments, as far as the calculations at hand give it."""
    compute = expansion.options.breakdown
    largest = max(len(element[0]) for element in coefficients)
    values = {}
    for order in range(1, largest):
        subsets = sum(math.comb(len(element[0]), order) for element in coefficients)
        if subsets > (MAX_TERMS if compute else _SUBSETS_PER_TERM * len(coefficients)):
            break
        truncated: dict[Element, int] = {}
        for (fragments, *level), coefficient in coefficients.items():
            below = {fragments: 1}
            if len(fragments) > order:
                below = expansion.axis.poset.coefficients(_parts(expansion.axis.poset, fragments, order))
            add_weighted(truncated, {(part, *level): value for part, value in below.items()}, coefficient)
        if (value := evaluator.energy(expansion.weights(truncated, expansion.quantity), compute)) is None:
            break
        values[order] = value
    whole = evaluator.energy(expansion.weights(coefficients, expansion.quantity), compute=True)
    assert whole is not None
    return values | {largest: whole}


def by_level(expansion: Expansion, evaluator: Evaluator, coefficients: Coefficients) -> dict[str, float]:
    """The quantity through each level, where the calculations at hand give it."""
    values = {}
    for ceiling in expansion.levels:
        lowered: dict[Element, int] = {}
        for (fragments, *level), coefficient in coefficients.items():
            add_weighted(lowered, {(fragments, *map(min, level, ceiling)): coefficient})
        value = evaluator.energy(expansion.weights(lowered, expansion.quantity), expansion.options.breakdown)
        if value is not None:
            values[expansion.levels[ceiling].name] = value
    return values


def _parts(poset: SubsetPoset, fragments: Subset, order: int) -> Iterator[Subset]:
    for size in range(order + 1):
        yield from filter(poset.__contains__, map(frozenset, combinations(fragments, size)))
