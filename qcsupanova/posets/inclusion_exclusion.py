"""Combination coefficients in the Boolean algebra, for an ideal given by any sets that generate it.

They are also the coefficients in every family of sets that is closed under intersection and holds the
generators (the paper's theorem on combination-consistency).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

Subset = frozenset[int]

# Listing the ideal is the faster way as long as it is no more than this many times its generators.
_LISTING_FACTOR = 16


def boolean_coefficients(generators: Collection[Subset]) -> dict[Subset, int]:
    """The non-zero coefficients of the ideal of all subsets of `generators`.

    >>> sorted(boolean_coefficients([frozenset({0, 1}), frozenset({1, 2})]).values())
    [-1, 1, 1]
    """
    listed = _by_listing(generators, budget=_LISTING_FACTOR * len(generators))
    return _by_intersections(generators) if listed is None else listed


def _by_listing(generators: Collection[Subset], budget: int) -> dict[Subset, int] | None:
    """Invert the sum over supersets one vertex at a time. Gives up on an ideal larger than `budget`."""
    coefficients = dict.fromkeys(generators, 1)
    holding: dict[int, list[Subset]] = defaultdict(list)
    pending = list(coefficients)
    singletons = {vertex: frozenset((vertex,)) for vertex in frozenset().union(*pending)}
    while pending:
        subset = pending.pop()
        for vertex in subset:
            holding[vertex].append(subset)
            lower = subset - singletons[vertex]
            if lower not in coefficients:
                coefficients[lower] = 1
                pending.append(lower)
        if len(coefficients) > budget:
            return None
    for vertex, subsets in holding.items():
        singleton = singletons[vertex]
        for subset in subsets:
            coefficients[subset - singleton] -= coefficients[subset]
    return {subset: value for subset, value in coefficients.items() if value}


def _by_intersections(generators: Collection[Subset]) -> dict[Subset, int]:
    """Add the generators one by one, taking off what each shares with the terms so far."""
    coefficients: dict[Subset, int] = {}
    holding: dict[int, set[Subset]] = defaultdict(set)
    for generator in sorted(set(generators), key=lambda subset: (-len(subset), sorted(subset))):
        change: dict[Subset, int] = defaultdict(int, {generator: 1})
        for term in set().union(*(holding[vertex] for vertex in generator)):
            change[term & generator] -= coefficients[term]
        for term, delta in change.items():
            if not delta or not term:
                continue
            before = coefficients.get(term, 0)
            if before + delta:
                coefficients[term] = before + delta
                for vertex in () if before else term:
                    holding[vertex].add(term)
            else:
                del coefficients[term]
                for vertex in term:
                    holding[vertex].discard(term)
    # The coefficients of a non-empty ideal sum to one, which spares us every empty intersection.
    if generators and (remainder := 1 - sum(coefficients.values())):
        coefficients[frozenset()] = remainder
    return coefficients
