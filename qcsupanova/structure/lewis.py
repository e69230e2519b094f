"""Bond orders, formal charges and open valences, in time linear in the atoms.

Every bond that an atom lacks is a slot, and multiple bonds are a matching of slots. What stays unmatched
is an open valence, which `state` turns into an ion or a radical.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from qcsupanova.structure.connectivity import stretches
from qcsupanova.structure.elements import HALOGENS, ION_CHARGE, TRANSITION_METALS
from qcsupanova.structure.matching import UNMATCHED, cover
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.skeleton import CHALCOGENS, Skeleton

# Who gets a multiple bond first. An optional slot, once used, makes its atom a cation.
_OPTIONAL, _DIAZO_END, _CHALCOGEN, _OTHER, _CARBON = range(5)
# Limits in Å, relative to a single bond.
_SURELY_CARBONYL, _SURELY_DOUBLE, _PERHAPS_DOUBLE, _TRIPLE = -0.135, -0.065, -0.01, -0.2
# The longest bond in Å from carbon to an onium centre. Radicals beside N, O or S have longer ones.
_ONIUM_LENGTH = {7: 1.37, 8: 1.31, 16: 1.66}
_RING_ONIUM_LENGTH = {7: 1.385, 8: 1.37, 16: 1.73}
_FIVE_RING_ONIUM_LENGTH = {7: 1.355, 8: 1.335, 16: 1.73}
_ACYL_ONIUM_LENGTH = {7: 1.335, 8: 1.29, 16: 1.66}
_AZOXY_LENGTH = 1.36
_GROUP_13_METALS = frozenset({13, 31, 49, 81})


@dataclass(frozen=True, eq=False)
class Lewis:
    """Bonds, the charges that they force, and for each atom the valences left open."""

    skeleton: Skeleton
    bonds: np.ndarray
    orders: np.ndarray
    charges: np.ndarray
    open_valences: np.ndarray
    stated: bool = False  # by the input, whose open valences are then radicals
    contacts: tuple[tuple[int, int], ...] = ()  # pairs within bonding distance that were found to be no bonds


def stated_lewis(raw: RawStructure, bonds: np.ndarray, orders: np.ndarray) -> Lewis:
    """The input's own Lewis structure, with bonds to alkali and alkaline-earth metals made ionic."""
    zeros = np.zeros(len(raw.numbers), dtype=int)
    charges = np.array(zeros if raw.formal_charges is None else raw.formal_charges)
    unpaired = np.array(zeros if raw.unpaired is None else raw.unpaired)
    is_ion = np.isin(raw.numbers[bonds], list(ION_CHARGE))
    ionic = is_ion[:, 0] != is_ion[:, 1]
    np.add.at(charges, bonds[ionic], np.where(is_ion[ionic], 1, -1) * orders[ionic, None])
    bonds, orders = np.sort(bonds[~ionic], axis=1), orders[~ionic]
    ranking = np.lexsort(bonds.T[::-1])
    bonds, orders = bonds[ranking], orders[ranking]
    metal = np.isin(raw.numbers, list(TRANSITION_METALS))
    orders[metal[bonds].any(axis=1)] = unpaired[metal] = 0
    skeleton = Skeleton(raw.numbers, raw.coordinates, bonds[orders > 0])
    return _with_triplet_oxygen(Lewis(skeleton, bonds, orders, charges, unpaired, stated=True))


def perceive_lewis(raw: RawStructure, bonds: np.ndarray, orders: np.ndarray) -> Lewis:
    """Add multiple bonds and charges to bonds of order 1 and 0."""
    skeleton = Skeleton(raw.numbers, raw.coordinates, bonds[orders > 0])
    charges, lacking = np.array([skeleton.valence(atom) for atom in range(len(raw.numbers))]).T.copy()
    slots = _Slots(skeleton, lacking.tolist())
    stretch = stretches(raw.numbers, raw.coordinates, bonds)
    unsaturated = np.flatnonzero((orders > 0) & (lacking[bonds] > 0).any(axis=1))
    unsaturated = unsaturated[np.argsort(stretch[unsaturated], kind="stable")]
    pairs = [(i, j) for i, j in bonds[unsaturated].tolist()]
    extra = slots.match(pairs, stretch[unsaturated].tolist())
    orders = orders.copy()
    orders[unsaturated] += np.array([extra[pair] for pair in pairs], dtype=int)
    for pair, count in extra.items():
        lacking[list(pair)] -= count
    charges -= np.minimum(lacking, 0)
    lewis = Lewis(skeleton, bonds, orders, charges, np.maximum(lacking, 0))
    _close_ylides(lewis, unsaturated)
    return _with_triplet_oxygen(lewis)


class _Slots:
    def __init__(self, skeleton: Skeleton, lacking: list[int]) -> None:
        self.skeleton = skeleton
        self.atom: list[int] = []
        self.priority: list[int] = []
        self.adjacent: list[list[int]] = []
        self.mate: list[int] = []
        self.optional: dict[int, int] = {}
        self.required: dict[int, list[int]] = {}
        for atom, count in enumerate(lacking):
            if count:
                element = skeleton.elements[atom]
                priority = _CARBON if element == 6 else _CHALCOGEN if element in CHALCOGENS else _OTHER
                bent = skeleton.degree(atom) == 2 and not skeleton.is_linear(atom)
                self.required[atom] = [self._add(atom, priority) for _ in range(1 if bent else count)]
                if element == 7 and count == 2 and skeleton.elements[skeleton.neighbours[atom][0]] == 7:
                    self.priority[-1] = _DIAZO_END  # a diazo ketone is no diazonium enolate

    def match(self, pairs: list[tuple[int, int]], stretch: list[float]) -> Counter[tuple[int, int]]:
        """How many multiple bonds each pair gets.

        Long bonds come after onium ions, or a viologen dication would be taken for its neutral quinoid.
        """
        long_bonds, onium_bonds = [], []
        for (i, j), excess in zip(pairs, stretch, strict=True):
            if self._is_outside_carboxylate(i, j) or self._is_outside_carboxylate(j, i):
                continue
            if i in self.required and j in self.required:
                with_carbon = 6 in (self.skeleton.elements[i], self.skeleton.elements[j])
                is_carbonyl = {self.skeleton.elements[i], self.skeleton.elements[j]} == {6, 8}
                if excess < (_SURELY_CARBONYL if is_carbonyl else _SURELY_DOUBLE if with_carbon else 0.1):
                    self._link(i, j, triple=excess < _TRIPLE or not with_carbon)
                elif excess < _PERHAPS_DOUBLE or (self._is_flat(i) and self._is_flat(j)):
                    long_bonds.append((i, j))
            for donor, acceptor in ((i, j), (j, i)):
                if acceptor in self.required:
                    if self._must_donate(donor, acceptor):
                        self._link_optional(donor, acceptor)
                    elif self._may_donate(donor, acceptor):
                        onium_bonds.append((donor, acceptor))
        self._cover(_DIAZO_END)
        # An amide or ester with a long C=O bond is still neutral, and no onium ion beside an anion.
        acyl = {a for pair in long_bonds for a, b in (pair, pair[::-1]) if b in self.skeleton.terminal_chalcogens(a)}
        for donor, acceptor in onium_bonds:
            if acceptor not in acyl:
                self._link_optional(donor, acceptor)
        self._cover(_CARBON)
        for slot in self.optional.values():
            if self.mate[slot] == UNMATCHED:  # only carbon may make an onium ion
                for other in self.adjacent[slot]:
                    self.adjacent[other].remove(slot)
        for i, j in long_bonds:
            self._link(i, j, triple=False)
        self._cover(_OTHER)
        matched = ((self.atom[s], self.atom[t]) for s, t in enumerate(self.mate) if t != UNMATCHED)
        return Counter((i, j) for i, j in matched if i < j)

    def _add(self, atom: int, priority: int) -> int:
        self.atom.append(atom)
        self.priority.append(priority)
        self.adjacent.append([])
        self.mate.append(UNMATCHED)
        return len(self.atom) - 1

    def _connect(self, first: list[int], second: list[int]) -> None:
        for slot in first:
            self.adjacent[slot] += second
        for slot in second:
            self.adjacent[slot] += first

    def _link(self, i: int, j: int, *, triple: bool) -> None:
        first, second = sorted((self.required[i], self.required[j]), key=len)
        if len(first) == 1:
            self._connect(first, second)
        elif triple:
            self._connect(first[:2], second)
        else:  # a cumulene's bond takes one slot, and the bond on the atom's other side takes the other
            centre, end = (i, j) if self.skeleton.degree(i) >= self.skeleton.degree(j) else (j, i)
            side = self.skeleton.neighbours[centre].index(end)
            self._connect([self.required[centre][side]], self.required[end])

    def _link_optional(self, donor: int, acceptor: int) -> None:
        if donor not in self.optional:
            self.optional[donor] = self._add(donor, _OPTIONAL)
        self._connect([self.optional[donor]], self.required[acceptor])

    def _cover(self, lowest: int) -> None:
        for priority in range(_CARBON, lowest - 1, -1):
            for slot, own in enumerate(self.priority):
                if own == priority and self.mate[slot] == UNMATCHED:
                    cover(slot, self.adjacent, self.mate, self.priority)

    def _is_flat(self, atom: int) -> bool:
        is_terminal_heteroatom = self.skeleton.degree(atom) == 1 and self.skeleton.elements[atom] > 7
        return is_terminal_heteroatom or self.skeleton.is_planar(atom)

    def _is_outside_carboxylate(self, centre: int, other: int) -> bool:
        ends = self.skeleton.terminal_chalcogens(centre)
        return self.skeleton.elements[centre] == 6 and len(ends) > 1 and other not in ends

    def _must_donate(self, donor: int, acceptor: int) -> bool:
        """Whether a lone pair makes a bond as in nitro and azoxy groups, ozone, SO2, azides, isocyanides or CO."""
        skeleton = self.skeleton
        element, degree = skeleton.elements[donor], skeleton.degree(donor)
        if element == 7 and skeleton.is_linear(donor):
            return True
        if element in CHALCOGENS and degree == 1:
            triple = skeleton.length(donor, acceptor) < (1.19 if element == 8 else 1.58)
            return skeleton.elements[acceptor] == 6 and skeleton.degree(acceptor) == 1 and triple
        ends = skeleton.terminal_chalcogens(donor)
        if element == skeleton.elements[acceptor] == 7 and len(ends) == 1 and skeleton.is_planar(donor):
            return skeleton.length(donor, acceptor) < _AZOXY_LENGTH
        if len(ends) < 2 or acceptor not in ends:
            return False
        if element in CHALCOGENS:
            return degree == 2 or skeleton.is_planar(donor)
        return (element == 7 and degree == 3) or (element == 15 and skeleton.is_planar(donor))

    def _may_donate(self, donor: int, carbon: int) -> bool:
        """Whether a lone pair can close a carbon's valence, as in iminium, pyridinium or pyrylium ions."""
        skeleton = self.skeleton
        element, around = skeleton.elements[donor], skeleton.neighbours[donor]
        if skeleton.elements[carbon] != 6 or element not in _ONIUM_LENGTH or len(around) > 2 + (element == 7):
            return False
        if donor in self.required:
            return len(around) == 1 and skeleton.is_linear(carbon) and skeleton.length(donor, carbon) < 1.15
        return skeleton.length(donor, carbon) < self._onium_length(donor, carbon)

    def _onium_length(self, donor: int, carbon: int) -> float:
        skeleton, element = self.skeleton, self.skeleton.elements[donor]
        if element == 7 and sum(skeleton.elements[n] == 7 for n in skeleton.neighbours[carbon]) > 1:
            return _RING_ONIUM_LENGTH[element]  # an amidinium ion, whose bonds share the charge as a ring's do
        others = [n for n in skeleton.neighbours[donor] if n != carbon and n in self.required]
        if len(others) == 1 and skeleton.terminal_chalcogens(others[0]):
            return _ACYL_ONIUM_LENGTH[element]
        beyond = {n for other in others for n in skeleton.neighbours[other]} - {donor}
        ahead = set(skeleton.neighbours[carbon]) - {donor}
        further = {n for atom in beyond for n in skeleton.neighbours[atom]}
        if further & ahead:
            return _FIVE_RING_ONIUM_LENGTH[element]
        in_six_ring = any(further.intersection(skeleton.neighbours[atom]) for atom in ahead)
        return (_RING_ONIUM_LENGTH if in_six_ring else _ONIUM_LENGTH)[element]


def _close_ylides(lewis: Lewis, unsaturated: np.ndarray) -> None:
    """Make anions of open valences beside a cation. Beyond neon, such a pair is written as a double bond."""
    elements, charges, still_open = lewis.skeleton.elements, lewis.charges, lewis.open_valences
    cations = charges > 0
    for index in unsaturated.tolist():
        for centre, end in (lewis.bonds[index], lewis.bonds[index][::-1]):
            if not (cations[centre] and still_open[end]):
                continue
            if elements[end] in _GROUP_13_METALS and elements[centre] <= 10:
                continue  # a ligand on a metal atom tells nothing of the metal's charge
            if elements[end] == 6 and (
                still_open[end] > 1 or (elements[centre] <= 10 and lewis.skeleton.degree(centre) == 4)
            ):
                continue
            if elements[centre] > 10 and charges[centre] > 0 and elements[end] not in HALOGENS:
                lewis.orders[index] += 1
                charges[centre] -= 1
                still_open[end] -= 1
            elif elements[centre] <= 10 and lewis.skeleton.degree(centre) < 4:
                charges[end] -= still_open[end]
                still_open[end] = 0
            elif elements[centre] <= 10:  # an amine oxide
                charges[end] -= 1
                still_open[end] -= 1


def _with_triplet_oxygen(lewis: Lewis) -> Lewis:
    """O2, S2 and SO have two unpaired electrons that no Lewis structure shows."""
    skeleton = lewis.skeleton
    for pair in lewis.bonds[lewis.orders == 2].tolist():
        if all(skeleton.elements[a] in CHALCOGENS and skeleton.degree(a) == 1 for a in pair):
            lewis.open_valences[pair] = not lewis.charges[pair].any()
    return lewis
