"""Whether a family of sets counts each many-body term as the Boolean algebra does."""

from __future__ import annotations

from collections.abc import Iterable

from qcsupanova.posets import Subset, SubsetPoset
from qcsupanova.posets.inclusion_exclusion import add_weighted, boolean_coefficients


def miscounted(poset: SubsetPoset, generators: Iterable[Subset]) -> dict[Subset, int]:
    """How far the coefficients of an ideal exceed those of the many-body expansion with the same generators.

    The ideal is combination-consistent exactly when this is empty.
    """
    generators = list(generators)
    excess = poset.coefficients(generators)
    add_weighted(excess, boolean_coefficients(generators), -1)
    return excess


def is_combination_consistent(poset: SubsetPoset) -> bool:
    """Whether no ideal of `poset` miscounts, which holds exactly when it is closed under intersection.

    It stops at the first counterexample, but lists the whole poset where there is none.
    """
    earlier: list[Subset] = []
    for subset in poset.up_to_size(poset.n_vertices):
        if any(subset & other not in poset for other in earlier):
            return False
        earlier.append(subset)
    return True
