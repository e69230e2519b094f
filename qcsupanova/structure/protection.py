"""The bonds that a hydrogen link atom cannot stand in for, each with the reason."""

from collections.abc import Iterator

import numpy as np

from qcsupanova.structure.connectivity import is_stretched, stretches
from qcsupanova.structure.elements import TRANSITION_METALS
from qcsupanova.structure.geometry import component_labels, neighbour_lists
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import POLYMER_RESIDUES, residue_indices
from qcsupanova.structure.skeleton import CHALCOGENS

Bond = tuple[int, int]

_LONE_PAIR_DONORS = CHALCOGENS | {7, 15}
_SMALL_RING, _MACROCYCLE = 7, 24
_AROMATIC_STRETCH = -0.075  # Å: a C-C bond under 1.445 Å


def _bond(i: int, j: int) -> Bond:
    return (i, j) if i < j else (j, i)


class Protection:
    """`always` and `delocalised` map bonds to what they are. `customary` bonds can be cut on request."""

    def __init__(self, raw: RawStructure, lewis: Lewis) -> None:
        self._lewis, self._skeleton = lewis, lewis.skeleton
        partners = neighbour_lists(len(raw.numbers), lewis.bonds[lewis.orders > 1])
        self._multiple = {atom: own for atom, own in enumerate(partners) if own}
        self._sites = np.flatnonzero((lewis.charges != 0) | (lewis.open_valences > 0)).tolist()
        self.always = dict.fromkeys(self._ring_bonds(raw), "in an aromatic or conjugated ring")
        bonds = lewis.bonds
        for chosen, reason in (
            (is_stretched(raw.numbers, raw.coordinates, bonds), "stretched"),
            (lewis.orders == 0, "a bond to a metal or a bridging atom"),
            (lewis.orders > 1, "a multiple bond"),
            ((lewis.open_valences[bonds] > 0).all(axis=1), "a bond between two open valences"),
            ((raw.numbers[bonds] == 1).any(axis=1), "a bond to hydrogen"),
        ):
            self.always.update(((i, j), reason) for i, j in bonds[chosen].tolist())
        self.delocalised = dict.fromkeys(self._resonance_bonds(), "within a delocalised charge or radical")
        self.ligands = self._ligand_bonds(raw)
        self.customary = {*self._amide_bonds(), *self._bonds_of_complex_ions(), *self._bonds_behind_contacts()}

    def _is_donor(self, atom: int) -> bool:
        element = self._skeleton.elements[atom]
        return element in _LONE_PAIR_DONORS and self._skeleton.degree(atom) <= (2 if element in CHALCOGENS else 3)

    def _ring_bonds(self, raw: RawStructure) -> Iterator[Bond]:
        """Bonds of small rings that are conjugated all round, and short bonds of larger ones (porphyrins)."""
        skeleton, sites = self._skeleton, set(self._sites)
        conjugated = {
            atom
            for atom, element in enumerate(skeleton.elements)
            if 1 < skeleton.degree(atom) < 4
            and (atom in self._multiple or atom in sites or element == 5 or self._is_donor(atom))
        }
        bonds = self._lewis.bonds[self._lewis.orders == 1]
        bonds = bonds[np.isin(bonds, list(conjugated)).all(axis=1)]
        short = stretches(raw.numbers, raw.coordinates, bonds) < _AROMATIC_STRETCH
        for (i, j), is_short in zip(bonds.tolist(), short.tolist(), strict=True):
            large = is_short and i in self._multiple and j in self._multiple
            seen, front = {i}, {n for n in skeleton.neighbours[i] if n != j} & conjugated
            for _ in range((_MACROCYCLE if large else _SMALL_RING) - 2):
                seen |= front
                front = ({n for atom in front for n in skeleton.neighbours[atom]} & conjugated) - seen
                if j in front:
                    yield i, j
                if j in front or not front:
                    break

    def _resonance_bonds(self) -> Iterator[Bond]:
        """The single bonds along which resonance moves a charge or an unpaired electron."""
        lewis, skeleton = self._lewis, self._skeleton
        for site in self._sites:
            positive = lewis.charges[site] > 0
            if skeleton.degree(site) > 3 or (positive and self._is_donor(site) and site not in self._multiple):
                continue  # ammonium, oxonium and borate ions keep their charge to themselves
            front = list(self._multiple.get(site, [site]) if positive else [site])
            seen = set(front)
            while front:
                atom = front.pop()
                takes_lone_pair = skeleton.elements[atom] == 6 and lewis.charges[site] >= 0
                for neighbour in skeleton.neighbours[atom]:
                    onward = [n for n in self._multiple.get(neighbour, ()) if n != atom]
                    if onward or (takes_lone_pair and self._is_donor(neighbour)):
                        yield _bond(atom, neighbour)
                    front += [n for n in onward if n not in seen]
                    seen.update(onward)

    def _amide_bonds(self) -> Iterator[Bond]:
        skeleton = self._skeleton
        for atom, partners in self._multiple.items():
            ends = partners + skeleton.terminal_chalcogens(atom)
            if skeleton.elements[atom] == 6 and any(skeleton.elements[n] in CHALCOGENS for n in ends):
                yield from (_bond(atom, n) for n in skeleton.neighbours[atom] if skeleton.elements[n] == 7)

    def _bonds_of_complex_ions(self) -> Iterator[Bond]:
        """Bonds between opposite charges, to a terminal anion, and to the ends of BF4-, SF6 and the like."""
        skeleton, charges = self._skeleton, self._lewis.charges.tolist()
        sites = set(self._sites)
        for i, j in self._lewis.bonds.tolist():
            for centre, end in ((i, j), (j, i)):
                if charges[centre] * charges[end] < 0 or (charges[centre] > 0 and end in sites):
                    yield i, j
                elif skeleton.degree(end) == 1 and skeleton.elements[end] > 1:
                    hypervalent = skeleton.elements[centre] > 14 and skeleton.degree(centre) > 3
                    if end in sites or charges[centre] < 0 or hypervalent or skeleton.degree(centre) > 4:
                        yield i, j

    def _bonds_behind_contacts(self) -> Iterator[Bond]:
        """The polar bonds that make a halogen, chalcogen or pnictogen bond, as F-I does in FI···NCH."""
        skeleton = self._skeleton
        for end in {atom for pair in self._lewis.contacts for atom in pair if skeleton.elements[atom] > 10}:
            around = skeleton.neighbours[end]
            yield from (_bond(end, n) for n in around if len(around) == 1 or skeleton.elements[n] != 6)

    def _ligand_bonds(self, raw: RawStructure) -> set[Bond]:
        """A ligand is an entire molecule, but of a biopolymer only a residue that binds the metal."""
        numbers = raw.numbers
        metals = np.isin(numbers, list(TRANSITION_METALS))
        if not metals.any():
            return set()
        bonds = self._lewis.bonds
        molecule = component_labels(len(numbers), bonds)
        held = np.isin(molecule, molecule[metals])
        if raw.residues and raw.atom_names:
            residue_of = residue_indices(raw.residues, raw.atom_names)
            binding = np.isin(residue_of, residue_of[bonds[metals[bonds].any(axis=1)]])
            held &= binding | np.array([residue.name not in POLYMER_RESIDUES for residue in raw.residues])
        return {(i, j) for i, j in bonds[held[bonds].all(axis=1)].tolist()}
