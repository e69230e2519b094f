"""Combination coefficients in the Boolean algebra, for an ideal given by any sets that generate it.

They are also the coefficients in every family of sets that is closed under intersection and holds the
generators (the paper's theorem on combination-consistency).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from itertools import combinations
from math import comb
from typing import TypeVar

Subset = frozenset[int]
T = TypeVar("T", bound=Hashable)

# Listing the ideal is the faster way as long as it is no more than this many times its generators.
_LISTING_FACTOR = 16


def add_weighted(total: dict[T, int], weights: Mapping[T, int], factor: int = 1) -> None:
    """Add `factor * weights` to the sparse vector `total`, which never holds a zero."""
    for element, weight in weights.items():
        if updated := total.get(element, 0) + factor * weight:
            total[element] = updated
        else:
            total.pop(element, None)


def boolean_coefficients(generators: Collection[Subset]) -> dict[Subset, int]:
    """The non-zero coefficients of the ideal of all subsets of `generators`.

    >>> sorted(boolean_coefficients([frozenset({0, 1}), frozenset({1, 2})]).values())
    [-1, 1, 1]
    """
    if (complete := _by_binomials(generators)) is not None:
        return complete
    listed = _by_listing(generators, budget=_LISTING_FACTOR * len(generators))
    return _by_intersections(generators) if listed is None else listed


def _by_binomials(generators: Collection[Subset]) -> dict[Subset, int] | None:
    """The closed form of the n-body expansion, if the generators hold every set of their largest size."""
    order = max(map(len, generators), default=0)
    vertices = frozenset().union(*generators)
    if not 0 < order < len(vertices) <= len(generators):
        return None
    coefficients = {subset: 1 for subset in generators if len(subset) == order}
    if len(coefficients) != comb(len(vertices), order):
        return None
    for size in range(order):
        value = (-1) ** (order - size) * comb(len(vertices) - size - 1, order - size)
        coefficients.update(dict.fromkeys(map(frozenset, combinations(vertices, size)), value))
    return coefficients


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
    """Add the generators one by one, taking off the ideal that each shares with those before it.

    That ideal lies within the generator, so its sets are short bit masks however large the system is.
    """
    coefficients: dict[Subset, int] = defaultdict(int)
    holding: dict[int, list[int]] = defaultdict(list)
    for index, generator in enumerate(sorted(set(generators), key=lambda subset: (-len(subset), sorted(subset)))):
        bits = [(1 << place, vertex) for place, vertex in enumerate(generator)]
        shared: dict[int, int] = defaultdict(int)
        for bit, vertex in bits:
            for earlier in holding[vertex]:
                shared[earlier] |= bit
        overlaps = set(shared.values())
        if (1 << len(bits)) - 1 in overlaps:
            continue
        for vertex in generator:
            holding[vertex].append(index)
        coefficients[generator] += 1
        if index and not overlaps:
            overlaps = {0}  # it shares the empty set alone
        for mask, value in _mask_coefficients(overlaps).items():
            coefficients[frozenset([vertex for bit, vertex in bits if mask & bit])] -= value
    return {subset: value for subset, value in coefficients.items() if value}


def _mask_coefficients(masks: Iterable[int]) -> dict[int, int]:
    coefficients: dict[int, int] = {}
    pending = sorted(masks, key=int.bit_count)
    while pending:
        mask = pending.pop()
        pending = [other for other in pending if other & ~mask]
        for term, value in list(coefficients.items()):
            common = term & mask
            if left := coefficients.get(common, 0) - value:
                coefficients[common] = left
            else:
                del coefficients[common]
        coefficients[mask] = 1
    return coefficients
