"""The ideal whose densities add up to a first density of a large system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable

from qcsupanova.posets import Subset
from qcsupanova.posets.inclusion_exclusion import boolean_coefficients
from qcsupanova.structure import BOHR_PER_ANGSTROM, System, close_pairs, interaction_graph

_CONTACT = 2.3 * BOHR_PER_ANGSTROM  # a long hydrogen bond. It enters the keys of records, as do the rules below.


def density_coefficients(
    system: System, within: Subset, replaced: Callable[[Subset], Iterable[int]]
) -> dict[Subset, int]:
    """Of each fragment with those bonded to it, and of the pairs in contact.

    `replaced` gives the atoms that a set's link atoms stand for. No set has two for one atom.
    """
    structure, bonded = system.structure, interaction_graph(system, join=False).neighbours
    contacts = close_pairs(structure.coordinates, _CONTACT)
    contacts = contacts[structure.numbers[contacts].max(axis=1) > 1]
    sets = {frozenset((index, *bonded[index])) for index in within}
    sets |= set(filter(within.issuperset, map(frozenset, system.fragment_of[contacts].tolist())))

    def cap_safe(fragments: Subset) -> Subset:
        twice = [atom for atom, count in Counter(replaced(fragments)).items() if count > 1]
        return cap_safe(fragments.union(system.fragment_of[twice].tolist())) if twice else fragments

    coefficients = boolean_coefficients({cap_safe(each) for each in sets})
    return {fragments: coefficient for fragments, coefficient in coefficients.items() if fragments}
