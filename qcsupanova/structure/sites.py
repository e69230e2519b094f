"""The places in a Lewis structure whose charge and spin are a matter of choice."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from qcsupanova.structure.elements import (
    HALOGENS,
    ION_CHARGE,
    NOBLE_GASES,
    TRANSITION_METALS,
)
from qcsupanova.structure.geometry import component_labels
from qcsupanova.structure.ground_states import ground_state
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.skeleton import CHALCOGENS, Skeleton

_SMALL_MOLECULE = 20  # atoms
_HYDRIDE_FORMERS = frozenset({5, 6, 7, 8, 14, 15, 16, 33, 34})
# In Å by elements and order. Beyond it, a bond has the length of a lower order.
_LONGEST_MULTIPLE = {
    (5, 7, 3): 1.34,
    (5, 7, 2): 1.5,
    (7, 7, 3): 1.16,
    (7, 7, 2): 1.34,
    (7, 8, 2): 1.29,
    (8, 8, 2): 1.3,
    (15, 15, 3): 1.97,
    (16, 16, 2): 1.98,
}


class Kind(Enum):
    ANION = auto()  # by convention, as a halide or a carboxylate is
    CATION = auto()  # an alkali or alkaline-earth metal
    RADICAL = auto()  # by convention, if it is the only one
    DOUBTFUL = auto()
    METAL = auto()  # a transition metal, or an ion in a chelate


@dataclass(frozen=True)
class Site:
    """An atom with `valences` open, or with that positive charge for a CATION, and `unpaired` if neutral."""

    atom: int
    kind: Kind
    valences: int
    unpaired: int

    @property
    def usual_charge(self) -> int:
        return {Kind.ANION: -1, Kind.CATION: 1}.get(self.kind, 0) * self.valences


def find_sites(lewis: Lewis) -> list[Site]:
    skeleton = lewis.skeleton
    elements = np.array(skeleton.elements)
    reactive = elements[~np.isin(elements, list(NOBLE_GASES))]
    only_atoms = len(elements) == 1 or bool(np.isin(reactive, list(ION_CHARGE)).all())
    metals = np.isin(elements, [*TRANSITION_METALS, *(() if lewis.stated else ION_CHARGE)])
    chelated = set(lewis.bonds[lewis.orders == 0].ravel().tolist())
    sites = []
    for atom in np.flatnonzero(metals | (lewis.open_valences > 0)).tolist():
        element, valences = skeleton.elements[atom], int(lewis.open_valences[atom])
        own_charge = int(lewis.charges[atom]) if lewis.stated else 0
        multiplicity = None if skeleton.degree(atom) else ground_state([element], own_charge)
        free, unpaired = multiplicity is not None, valences if multiplicity is None else multiplicity - 1
        if element in TRANSITION_METALS or (element in ION_CHARGE and atom in chelated):
            kind = Kind.METAL
        elif lewis.stated:
            kind = Kind.RADICAL if free or valences == 1 else Kind.DOUBTFUL
        elif element in ION_CHARGE:
            kind, valences = Kind.RADICAL if only_atoms else Kind.CATION, ION_CHARGE[element]
        elif len(reactive) == 1 and (only_atoms or element not in HALOGENS):
            kind = Kind.RADICAL
        else:
            kind = _kind_of_open_valence(skeleton, atom) if valences == 1 else Kind.DOUBTFUL
        sites.append(Site(atom, kind, valences, unpaired))
    if [site.kind for site in sites] == [Kind.ANION] and _may_be_radical(lewis, sites[0].atom):
        return [replace(sites[0], kind=Kind.DOUBTFUL)]
    return sites


def _kind_of_open_valence(skeleton: Skeleton, atom: int) -> Kind:
    element, around = skeleton.elements[atom], skeleton.neighbours[atom]
    if element in HALOGENS:
        return Kind.ANION
    if len(around) != 1:
        if element == 7 and any(skeleton.elements[n] == 16 and skeleton.degree(n) == 4 for n in around):
            return Kind.ANION  # a sulfonamide
        return Kind.RADICAL if element in (1, 6, 14) else Kind.DOUBTFUL
    partner = around[0]
    other, diatomic = skeleton.elements[partner], skeleton.degree(partner) == 1
    if element == 6:
        return Kind.ANION if other == 7 else Kind.RADICAL
    if diatomic and {element, other} == {7, 8}:
        return Kind.RADICAL
    if element not in CHALCOGENS:
        return Kind.DOUBTFUL
    if diatomic and other in CHALCOGENS:  # superoxide and peroxide are longer than O2
        return Kind.DOUBTFUL if element == other == 8 and skeleton.length(atom, partner) > 1.28 else Kind.RADICAL
    ends = skeleton.terminal_chalcogens(partner)
    if other == 7 and len(ends) == skeleton.degree(partner) == 2:  # nitrite has 115°, and NO2 has 134°
        return Kind.ANION if skeleton.angle(ends[0], partner, ends[1]) < 125 else Kind.RADICAL
    # Nitroxides, peroxyl radicals and the ends of sulfur chains are as often neutral.
    if other in (7, 8) or (other in CHALCOGENS and len(ends) == 1 and skeleton.degree(partner) == 2):
        return Kind.DOUBTFUL
    carbonyl = (element, other, len(ends)) == (8, 6, 1) and skeleton.length(atom, partner) < 1.255
    return Kind.DOUBTFUL if carbonyl and not skeleton.is_linear(partner) else Kind.ANION


def _may_be_radical(lewis: Lewis, atom: int) -> bool:
    """SH, ClO or a lone alkoxide or thiolate: without a solvent or a counter-ion, as likely radicals as anions."""
    skeleton, count = lewis.skeleton, len(lewis.charges)
    if skeleton.elements[atom] not in CHALCOGENS or lewis.charges.any():
        return False
    (partner,) = skeleton.neighbours[atom]
    if skeleton.degree(partner) == 1:
        plain = (skeleton.elements[atom], skeleton.elements[partner]) != (8, 1)
    else:
        plain = skeleton.elements[partner] == 6 and skeleton.degree(partner) == 4
    return plain and count <= _SMALL_MOLECULE and not component_labels(count, lewis.bonds[lewis.orders > 0]).any()


def usual_charges(lewis: Lewis, sites: list[Site]) -> np.ndarray:
    """Each atom's charge if the conventional ions are ions and all other sites are neutral."""
    charges = lewis.charges.copy()
    for site in sites:
        is_metal = not lewis.stated and lewis.skeleton.elements[site.atom] in ION_CHARGE
        charges[site.atom] = site.usual_charge + (0 if is_metal else charges[site.atom])
    return charges


def lacking_hydrogens(lewis: Lewis, sites: list[Site], reacting: set[int] | None = None) -> list[Site]:
    """The open valences of saturated-looking carbons and bare oxygens, if they are too many for radicals.

    Where charge and spin are both stated, `reacting` are the atoms with partial bonds, and only plain cases count.
    """
    skeleton = lewis.skeleton
    if reacting is not None and len(skeleton.elements) == 2:  # a point on the potential curve of C2
        return []
    excused = set(lewis.bonds[lewis.orders == 0].ravel().tolist())
    has_hydrogen, lacking = 1 in skeleton.elements, []
    for site in sites:
        element, around = skeleton.elements[site.atom], skeleton.neighbours[site.atom]
        heavy = [skeleton.length(site.atom, n) for n in around if skeleton.elements[n] > 1]
        saturated = element == 6 and bool(heavy) and max(heavy) > 1.36
        if reacting is not None and around:
            is_end = element == 6 and len(around) == 1 and skeleton.degree(around[0]) > 1 and not has_hydrogen
            saturated = (saturated or element == 7) and _has_room_for_hydrogen(lewis, site.atom, reacting)
            saturated |= is_end and not skeleton.is_linear(around[0])  # a bare chain of carbons is straight
        bare = element == 8 and not around and not lewis.stated and site.atom not in (reacting or ())
        if (saturated or bare) and site.atom not in excused:
            lacking.append(site)
    # Where hydrogens are present and bonds are half made, a few more open valences are no surprise.
    least = 5 if has_hydrogen and reacting else 3
    return lacking if sum(site.valences for site in lacking) >= least else []


def may_lack_hydrogens(lewis: Lewis, unpaired: np.ndarray) -> list[int]:
    """In a structure with no hydrogen at all, the atoms whose valences or bond lengths leave room for one."""
    skeleton = lewis.skeleton
    numbers = np.array(skeleton.elements)
    if lewis.stated or 1 in numbers:
        return []
    atoms = {site.atom for site in find_sites(lewis) if site.kind is not Kind.ANION or unpaired[site.atom]}
    multiple = lewis.orders > 1
    for (i, j), order in zip(lewis.bonds[multiple].tolist(), lewis.orders[multiple].tolist(), strict=True):
        limit = _LONGEST_MULTIPLE.get((*sorted(numbers[[i, j]].tolist()), order), np.inf)
        if skeleton.length(i, j) > limit:
            atoms |= {i, j}
        elif limit < np.inf and skeleton.degree(i) == skeleton.degree(j) == 1:
            atoms -= {i, j}  # O2 and NO
    return sorted(atom for atom in atoms if numbers[atom] in _HYDRIDE_FORMERS and skeleton.degree(atom))


def _has_room_for_hydrogen(lewis: Lewis, atom: int, reacting: set[int]) -> bool:
    """Whether an open carbon or nitrogen is shaped as in an organic molecule, and not as in a cluster or an aryne."""
    skeleton = lewis.skeleton
    around = skeleton.neighbours[atom]
    elements = {skeleton.elements[n] for n in around}
    lengths = [skeleton.length(atom, n) for n in around if skeleton.elements[n] > 1]
    if not elements <= {1, 6, 7, 8, 16, *HALOGENS} or skeleton.is_linear(atom):
        return False
    if skeleton.elements[atom] == 7:
        return 6 in elements and atom not in reacting
    if atom in reacting and (len(around) > 2 or 1 in elements):
        return False
    if len(lengths) == 3:
        return sum(lengths) > 3 * 1.5
    return not any(
        skeleton.elements[n] == 6 and lewis.open_valences[n] and skeleton.length(atom, n) < 1.3 for n in around
    )
