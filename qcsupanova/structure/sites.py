"""The places in a Lewis structure whose charge and spin are a matter of choice."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from qcsupanova.structure.elements import (
    HALOGENS,
    ION_CHARGE,
    NOBLE_GASES,
    TRANSITION_METALS,
    ground_state_multiplicity,
)
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.skeleton import CHALCOGENS, Skeleton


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
        free = not skeleton.degree(atom) and not (lewis.stated and lewis.charges[atom])
        unpaired = ground_state_multiplicity(element) - 1 if free else valences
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
    if other in (7, 8):  # nitroxides and peroxyl radicals are as common as the anions
        return Kind.DOUBTFUL
    carbonyl = (element, other, len(ends)) == (8, 6, 1) and skeleton.length(atom, partner) < 1.255
    return Kind.DOUBTFUL if carbonyl and not skeleton.is_linear(partner) else Kind.ANION


def lacking_hydrogens(lewis: Lewis, sites: list[Site]) -> list[Site]:
    """The open valences of saturated-looking carbons and bare oxygens, if they are too many for radicals."""
    skeleton = lewis.skeleton
    on_metal = set(lewis.bonds[lewis.orders == 0].ravel().tolist())
    lacking = []
    for site in sites:
        element, around = skeleton.elements[site.atom], skeleton.neighbours[site.atom]
        heavy = [skeleton.length(site.atom, n) for n in around if skeleton.elements[n] > 1]
        saturated = element == 6 and heavy and max(heavy) > 1.36
        if (saturated or (element == 8 and not around)) and site.atom not in on_metal:
            lacking.append(site)
    return lacking if sum(site.valences for site in lacking) >= 3 else []
