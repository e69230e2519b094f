"""The regions of a geometry that no Lewis structure describes: bonds half made, bridges and odd valences."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qcsupanova.structure.connectivity import PROTON_ACCEPTORS, is_stretched, stretches
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, ION_CHARGE, NOBLE_GASES, TRANSITION_METALS, covalent_radii
from qcsupanova.structure.geometry import DisjointSets, close_pairs
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import POLYMER_RESIDUES, WATERS
from qcsupanova.structure.sites import Kind, Site

Pair = tuple[int, int]

# All in Å beyond a single bond. Forming C-C bonds are up to 2.45 Å long, and unbonded carbons keep 2.55 Å apart.
_FORMING, _FORMING_HEAVY, _FORMING_AT_SITE = 0.95, 0.8, 1.2
_TRANSFER, _CLOSE_TRANSFER = 0.6, 0.42  # a hydrogen's second partner
_LOOSENED = 0.1  # its bond to the first
_PROTON_ASYMMETRY = 0.25
_CONJUGATED = -0.075
_METAL_CONTACT = 0.6
_COVALENT_HYDRIDES = (4, 12)
_ADDS_TO_CARBON = frozenset({5, 6, 7, 8, 14, 15, 16})
# Elements that form clusters and take several valences.
_INORGANIC = frozenset({5, 13, 14, 15, 31, 32, 33, 49, 50, 51, 81, 82, 83})


@dataclass(frozen=True)
class Region:
    """Atoms to keep in one fragment. If it is `unsure`, their formal charges mean nothing."""

    atoms: list[int]
    unsure: bool


def find_regions(
    raw: RawStructure, lewis: Lewis, sites: list[Site], reactive: set[int], charges: np.ndarray
) -> list[Region]:
    """`reactive` are the sites that are no conventional ions, and `charges` are those of the best reading."""
    numbers, bonds = raw.numbers, lewis.bonds
    on_metal = np.zeros(len(numbers), dtype=bool)
    on_metal[bonds[np.isin(numbers[bonds], [*TRANSITION_METALS, *ION_CHARGE]).any(axis=1)]] = True
    free = ~on_metal[bonds].any(axis=1)
    stretched = free & is_stretched(numbers, raw.coordinates, bonds)
    pairs: list[Pair] = [(i, j) for i, j in bonds[stretched].tolist()]
    odd = set()
    if not lewis.stated:
        elements = lewis.skeleton.elements
        for i, j in bonds[free & (lewis.orders == 0)].tolist():
            pairs.append((i, j))
            light, heavy = sorted((i, j), key=elements.__getitem__)
            partners = {elements[atom] for atom in (heavy, *lewis.skeleton.neighbours[light])}
            if elements[light] != 1 or not partners <= PROTON_ACCEPTORS:
                odd |= {i, j}
        alike = [(i, j) for i, j in bonds[free & _joins_odd_atoms(raw, lewis, reactive)].tolist()]
        pairs += alike
        odd.update(*alike)
    if raw.bonds is None:
        ionic = bool(charges.sum() if raw.charge is None else raw.charge)
        search = _PartialBonds(raw, lewis, {site.atom for site in sites}, reactive, set(bonds[stretched].flat), ionic)
        pairs += search.find(on_metal)
        odd |= search.odd
    metals = [site.atom for site in sites if numbers[site.atom] in ION_CHARGE and site.kind is Kind.CATION]
    if metals:  # beside a metal, an unpaired electron or a bare C4- is a matter of bookkeeping
        bound = {atom for atom in reactive if numbers[atom] not in ION_CHARGE and abs(charges[atom]) not in (1, 2)}
        pairs += [(i, j) for i, j in _ion_contacts(raw, sorted({*metals, *bound})) if i in bound or j in bound]
        hydrides = [site.atom for site in sites if numbers[site.atom] == 1]
        covalent = [atom for atom in metals if numbers[atom] in _COVALENT_HYDRIDES]
        pairs += [(i, j) for i, j in _ion_contacts(raw, hydrides + covalent) if 1 in (numbers[i], numbers[j])]
    if not pairs:
        return []
    seeds = {atom for pair in pairs for atom in pair}
    if not lewis.stated:  # H···Cl···CH3 reads like I3-
        odd |= {atom for atom in seeds if numbers[atom] in _INORGANIC}
        odd |= {atom for atom in bonds[stretched].ravel().tolist() if lewis.charges[atom] < 0}
    pairs += _surroundings(raw, lewis, seeds)
    inside = {atom for pair in pairs for atom in pair}
    ions = {site.atom for site in sites if site.kind is not Kind.METAL and not lewis.skeleton.degree(site.atom)}
    odd |= reactive & inside
    sets = DisjointSets(len(numbers), pairs)
    unsure = {sets.find(atom) for atom in odd}
    for i, j in _ion_contacts(raw, sorted(ions | {atom for atom in inside if sets.find(atom) in unsure})):
        sets.merge(i, j)
    unsure = {sets.find(atom) for atom in odd}
    groups: dict[int, list[int]] = {sets.find(atom): [] for atom in sorted(seeds)}
    for atom in sorted(inside | ions):
        groups.get(sets.find(atom), []).append(atom)
    return [Region(atoms, root in unsure) for root, atoms in groups.items()]


def _joins_odd_atoms(raw: RawStructure, lewis: Lewis, reactive: set[int]) -> np.ndarray:
    """Bonds between like charges, and those of inorganic atoms among which charges or open valences gather."""
    bonds, charges = lewis.bonds, lewis.charges
    net = charges.copy()  # with its neighbours', which in a nitro group or an ylide cancel it
    np.add.at(net, bonds, np.where(charges[bonds].prod(axis=1, keepdims=True) < 0, charges[bonds][:, ::-1], 0))
    net[net * charges <= 0] = 0
    is_open = np.isin(np.arange(len(net)), list(reactive))
    inorganic = np.isin(raw.numbers, list(_INORGANIC))
    charged = inorganic & (net != 0)
    alone = np.count_nonzero(is_open | charged) < 2
    return (
        (net[bonds].prod(axis=1) > 0)
        | (is_open[bonds].any(axis=1) & inorganic[bonds].any(axis=1) & (not alone))
        | (charged[bonds] & (is_open | inorganic)[bonds][:, ::-1]).any(axis=1)
    )


class _PartialBonds:
    """Unbonded pairs between which a bond is being made or broken."""

    def __init__(
        self, raw: RawStructure, lewis: Lewis, sites: set[int], reactive: set[int], loose: set[int], ionic: bool
    ) -> None:
        self.raw, self.lewis, self.sites, self.reactive, self.ionic = raw, lewis, sites, reactive, ionic
        self.loose = loose | reactive
        self.elements, self.neighbours = lewis.skeleton.elements, lewis.skeleton.neighbours
        self.odd: set[int] = set()

    def find(self, on_metal: np.ndarray) -> Iterator[Pair]:
        raw, numbers = self.raw, self.raw.numbers
        atoms = np.flatnonzero(~on_metal & ~np.isin(numbers, [*TRANSITION_METALS, *ION_CHARGE, *NOBLE_GASES]))
        # In a common residue a short distance is a flaw of the model, unless a valence is open.
        common = np.zeros(len(numbers), dtype=bool)
        if raw.residues:
            common[:] = [residue.name in POLYMER_RESIDUES or residue.name in WATERS for residue in raw.residues]
            common[list(self.reactive)] = False
        if common[atoms].all():
            return
        reach = 2 * covalent_radii(numbers[atoms]).max() + _FORMING_AT_SITE * BOHR_PER_ANGSTROM
        pairs = atoms[close_pairs(raw.coordinates[atoms], reach)]
        excess = stretches(numbers, raw.coordinates, pairs)
        loose = np.isin(pairs, list(self.loose)).any(axis=1)
        limit = np.where(loose, _FORMING_AT_SITE, np.where((numbers[pairs] == 1).any(axis=1), _TRANSFER, _FORMING))
        near = (excess > _LOOSENED) & (excess < limit) & ~common[pairs].all(axis=1)
        for (i, j), gap in zip(pairs[near].tolist(), excess[near].tolist(), strict=True):
            if j not in self.neighbours[i] and (self._is_partial(i, j, gap) or self._is_partial(j, i, gap)):
                yield i, j

    def _is_partial(self, atom: int, other: int, gap: float) -> bool:
        element, around = self.elements[atom], self.neighbours[atom]
        shared = [n for n in around if n in self.neighbours[other]]
        if element == 1 and around:
            limit = _CLOSE_TRANSFER if shared else _TRANSFER
            if other in self.reactive and not shared:  # a radical's barriers come early, but not as a hydrogen bond
                polar = self.elements[around[0]] in PROTON_ACCEPTORS
                limit = _FORMING if self.elements[other] == 1 else _TRANSFER if polar else _FORMING_HEAVY
            return gap < limit and self._is_in_transit(atom, other, gap)
        if self.elements[other] == 1 and self.neighbours[other]:
            return False
        if shared:  # a three-membered ring that opens, and no diagonal of a larger one
            return (
                len(shared) == 1
                and element == 6
                and gap < _TRANSFER
                and self.lewis.skeleton.angle(atom, shared[0], other) < 90
            )
        if other in self.sites and (element == 6 or self.lewis.charges[atom] > 0):
            attacks = gap < (_FORMING_AT_SITE if element == 6 and atom in self.loose else _FORMING)
            if attacks:
                self.odd.add(other)
            return attacks
        if atom in self.reactive:
            return gap < _FORMING
        if {atom, other} <= self.sites and gap < _FORMING:  # two anions would repel: a peroxide's bond is breaking
            self.odd.update((atom, other))
            return True
        if element != 6 or self.elements[other] not in _ADDS_TO_CARBON or self._is_full(atom) or self._is_full(other):
            return False
        return gap < (_FORMING if self.elements[other] < 10 else _FORMING_HEAVY)

    def _is_full(self, atom: int) -> bool:
        """A carbon with four bonds of normal length, which can clash but is not reacting."""
        return self.elements[atom] == 6 and len(self.neighbours[atom]) == 4 and atom not in self.loose

    def _is_in_transit(self, hydrogen: int, other: int, gap: float) -> bool:
        parent = self.neighbours[hydrogen][0]
        if other in self.reactive:
            return True
        polar = {self.elements[parent], self.elements[other]} <= PROTON_ACCEPTORS
        amine = self.elements[parent] == 7 and not self.lewis.charges[parent] and gap < _CLOSE_TRANSFER
        if other in self.sites and (amine or not polar):  # as likely a radical that takes the hydrogen as an anion
            self.odd.add(other)
            return True
        own = self._excess(hydrogen, parent)
        if polar:  # an ion's hydrogen bonds are this strong at rest
            makes_ion_pair = other in self.sites and self.lewis.charges[parent] > 0 and gap < _CLOSE_TRANSFER
            return not self.ionic and (makes_ion_pair or (own > _LOOSENED and gap - own < _PROTON_ASYMMETRY))
        if self.elements[other] == 1:
            return own > _LOOSENED and all(self._excess(other, n) > _LOOSENED for n in self.neighbours[other])
        return own > _LOOSENED

    def _excess(self, i: int, j: int) -> float:
        return float(stretches(self.raw.numbers, self.raw.coordinates, np.array([[i, j]]))[0])


def _surroundings(raw: RawStructure, lewis: Lewis, seeds: set[int]) -> Iterator[Pair]:
    """The seeds' bonds but those to saturated carbon, and from there on every conjugated or inorganic bond."""
    skeleton = lewis.skeleton
    short = (lewis.orders > 1) | (stretches(raw.numbers, raw.coordinates, lewis.bonds) < _CONJUGATED)
    short |= np.isin(raw.numbers[lewis.bonds], list(_INORGANIC)).any(axis=1)
    conjugated = {(i, j) for i, j in lewis.bonds[short].tolist()}
    # A hydrogen in transit belongs with both its partners.
    seeds = seeds.union(*(skeleton.neighbours[atom] for atom in seeds if skeleton.elements[atom] == 1))
    seen, front = set(seeds), list(seeds)
    while front:
        atom = front.pop()
        for other in skeleton.neighbours[atom]:
            saturated = skeleton.elements[other] == 6 and skeleton.degree(other) == 4 and other not in seeds
            if skeleton.elements[other] == 1 or (
                not saturated and (atom in seeds or (min(atom, other), max(atom, other)) in conjugated)
            ):
                yield atom, other
                if other not in seen:
                    seen.add(other)
                    front.append(other)


def _ion_contacts(raw: RawStructure, chosen: list[int]) -> list[list[int]]:
    """The pairs among some atoms in which an alkali or alkaline-earth metal touches another."""
    atoms = np.array(chosen, dtype=int)
    reach = 2 * covalent_radii(raw.numbers[atoms]).max(initial=0) + _METAL_CONTACT * BOHR_PER_ANGSTROM
    pairs = atoms[close_pairs(raw.coordinates[atoms], reach)]
    touching = stretches(raw.numbers, raw.coordinates, pairs) < _METAL_CONTACT
    return list(pairs[touching & np.isin(raw.numbers[pairs], list(ION_CHARGE)).any(axis=1)].tolist())
