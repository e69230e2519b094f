"""A sum by order and by level: the values of its ideal when that is cut off at a size or at a level."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import combinations

from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.subset_axis import MAX_TERMS
from qcsupanova.levels.ladder import Ladder
from qcsupanova.options.table import OutputOptions
from qcsupanova.posets import Element, add_weighted, chains

Coefficients = Mapping[Element, int]

# Without --breakdown, an order is not looked into if it has this many times more subsets than the sum has terms.
_SUBSETS_PER_TERM = 20


def by_order(
    expansion: Expansion, evaluator: Evaluator, coefficients: Coefficients, asked: OutputOptions
) -> dict[int, float]:
    """The quantity through each number of fragments, as far as the calculations at hand give it."""
    largest = max((len(element.fragments) for element in coefficients), default=0)
    poset, values = expansion.axis.poset, {}
    for order in range(1, largest):
        subsets = sum(math.comb(len(element.fragments), order) for element in coefficients)
        if subsets > (MAX_TERMS if asked.breakdown else _SUBSETS_PER_TERM * len(coefficients)):
            break
        truncated: dict[Element, int] = {}
        for (fragments, level, _), coefficient in coefficients.items():
            below = {fragments: 1}
            if len(fragments) > order:
                smaller = (frozenset(each) for size in range(order + 1) for each in combinations(fragments, size))
                below = poset.coefficients(each for each in smaller if each in poset)
            add_weighted(truncated, {Element(own, level): value for own, value in below.items()}, coefficient)
        weights = expansion.terms(truncated, expansion.energy.quantity)
        if not (asked.breakdown or evaluator.has_energies(weights)):
            break
        values[order] = evaluator.energy(weights)
    return values | {largest: evaluator.energy(expansion.terms(coefficients, expansion.energy.quantity))}


def by_level(
    expansion: Expansion, evaluator: Evaluator, coefficients: Coefficients, asked: OutputOptions
) -> dict[str, float]:
    """The quantity through each level, where the calculations at hand give it."""
    values = {}
    for ceiling in expansion.levels:
        reached = any(chains.leq(ceiling, each.level) for each in coefficients)
        if isinstance(expansion.levels, Ladder) and not reached and ceiling != expansion.levels.top:
            continue
        lowered: dict[Element, int] = {}
        for (fragments, level, _), coefficient in coefficients.items():
            add_weighted(lowered, {Element(fragments, tuple(map(min, level, ceiling))): coefficient})
        weights = expansion.terms(lowered, expansion.energy.quantity, ceiling)
        if asked.breakdown or evaluator.has_energies(weights):
            values[expansion.levels[ceiling].name] = evaluator.energy(weights)
    return values
