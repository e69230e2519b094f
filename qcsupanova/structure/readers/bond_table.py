"""The atoms and bonds that SDF and MOL2 files list, checked and turned into a RawStructure."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.connectivity import stretches
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, ION_CHARGE, METALS, TRANSITION_METALS
from qcsupanova.structure.readers.atom_list import HEAVY_HYDROGEN, check_position
from qcsupanova.structure.readers.labels import NUMBERS
from qcsupanova.structure.readers.raw import MAX_ATOMS, RawStructure
from qcsupanova.structure.readers.text import Stream

DATIVE, AROMATIC = 0, 4
_MAX_FORMAL_CHARGE = 15
_MAX_BONDS = 24
_DOUBLE_BOND_STRETCH = -0.1  # Å


@dataclass
class BondTable:
    """Positions are in Å. `index` maps the file's atom numbers to ours, by which all else is keyed."""

    stream: Stream
    is_2d: bool = False
    multiplicity: int | None = None
    index: dict[int, int] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    charges: dict[int, int] = field(default_factory=dict)
    unpaired: dict[int, int] = field(default_factory=dict)
    valences: dict[int, int] = field(default_factory=dict)
    bonds: dict[tuple[int, int], int] = field(default_factory=dict)
    wedges: dict[tuple[int, int], int] = field(default_factory=dict)

    def check_count(self, atoms: int) -> None:
        if not 0 < atoms <= MAX_ATOMS:
            raise InputError(f"{self.stream.place} has {atoms} atoms: give from 1 to {MAX_ATOMS:,}")

    def add_atom(self, serial: int, label: str, position: list[str]) -> int:
        angstrom = [float(value) for value in position]
        check_position(angstrom)
        if label.capitalize() not in NUMBERS:
            raise InputError(f"{label!r:.20} is no element from H to Cm: give every atom, with no queries or R groups")
        if serial in self.index:
            raise InputError(f"atom number {serial} is used twice: renumber the atoms")
        if label.upper() in ("D", "T"):
            self.stream.notices.append(HEAVY_HYDROGEN)
        self.index[serial] = len(self.numbers)
        self.numbers.append(NUMBERS[label.capitalize()])
        self.positions.append(angstrom)
        return self.index[serial]

    def set_charge(self, atom: int, charge: int) -> None:
        if abs(charge) > _MAX_FORMAL_CHARGE:
            raise InputError(f"no atom has a formal charge beyond {_MAX_FORMAL_CHARGE}: correct it")
        self.charges[atom] = charge

    def add_bond(self, first: int, second: int, order: int, wedge: int = 0) -> None:
        i, j = self.index[first], self.index[second]
        if i == j:
            raise InputError(f"atom number {first} is bonded to itself: remove the bond")
        if self.bonds.get((i, j), self.bonds.get((j, i), order)) != order:
            raise InputError(f"atom numbers {first} and {second} have two different bonds: remove one")
        if (j, i) not in self.bonds:
            self.bonds[i, j] = order
            self.wedges[i, j] = wedge

    def is_drawing(self) -> bool:
        """Flat by the file's word, or flat with wedges. Planar molecules in 3D files have neither."""
        flat = len(self.numbers) > 1 and not any(z for _, _, z in self.positions)
        return flat and (self.is_2d or any(wedge in (1, 6) for wedge in self.wedges.values()))

    def as_skeleton(self, charge: int | None) -> RawStructure:
        """The atoms and bonds alone, for the geometry to tell orders and formal charges."""
        self.check_count(len(self.numbers))
        bonds = np.array(list(self.bonds), dtype=int).reshape(-1, 2)
        for atom in np.flatnonzero(np.bincount(bonds.ravel()) > _MAX_BONDS)[:1]:
            raise InputError(f"{self.stream.place}: atom {atom} has over {_MAX_BONDS} bonds: correct them")
        return RawStructure(
            self.stream.place,
            np.array(self.numbers),
            np.array(self.positions) * BOHR_PER_ANGSTROM,
            charge,
            self.multiplicity,
            bonds=bonds if len(bonds) else None,
            is_drawing=self.is_drawing(),
        )

    def as_stated(self) -> RawStructure:
        """The file's own Lewis structure, or its skeleton if that breaks the rules of valence."""
        raw = self.as_skeleton(None)
        total = sum(self.charges.values())
        if self._lacks_orders(raw):
            notice = "The file lacks bonds or bond orders that its geometry shows, so the geometry's were used."
            return replace(raw, charge=total or None, notices=(notice,))
        molecule = self._to_rdkit()
        if fault := _kekulize(molecule):
            if self.is_drawing() or (6 in self.numbers and 1 not in self.numbers):
                raise InputError(
                    f"{self.stream.place} has no valid Lewis structure ({fault}): correct its bonds and charges, and "
                    "draw the hydrogens on aromatic nitrogens"
                )
            notice = f"The file's bond orders and charges break a rule ({fault}), so the geometry's were used."
            return replace(raw, charge=total or None, notices=(notice,))
        atoms = [molecule.GetAtomWithIdx(index) for index in range(len(self.numbers))]
        orders = [
            order if order != AROMATIC else int(molecule.GetBondBetweenAtoms(*pair).GetBondTypeAsDouble())
            for pair, order in self.bonds.items()
        ]
        # A metal with no stated charge is more often an oversight than a neutral atom.
        metals = [atom for atom in atoms if atom.GetAtomicNum() in METALS and not atom.GetFormalCharge()]
        if any(atom.GetAtomicNum() in ION_CHARGE and not atom.GetDegree() for atom in metals):
            return raw
        is_silent = not any(self.charges.values()) and any(m.GetAtomicNum() in TRANSITION_METALS for m in metals)
        return replace(
            raw,
            charge=None if is_silent else total,
            bonds=np.array(list(self.bonds), dtype=int).reshape(-1, 2),
            bond_orders=np.array(orders, dtype=int),
            wedges=np.array(list(self.wedges.values()), dtype=int),
            formal_charges=np.array([atom.GetFormalCharge() for atom in atoms]),
            unpaired=np.array([self._unpaired(atom) for atom in atoms]),
        )

    def _lacks_orders(self, raw: RawStructure) -> bool:
        """Converters from XYZ write no bonds, or single ones alone, which must not pass for missing hydrogens."""
        if 1 not in self.numbers or self.is_drawing() or set(self.bonds.values()) - {1}:
            return False
        if raw.bonds is None:
            return len(self.numbers) > 1
        degrees = np.bincount(raw.bonds.ravel(), minlength=len(self.numbers))
        is_open = (raw.numbers == 6) & (degrees < 4)
        is_open[[atom for marks in (self.charges, self.unpaired) for atom, value in marks.items() if value]] = False
        is_short = stretches(raw.numbers, raw.coordinates, raw.bonds) < _DOUBLE_BOND_STRETCH
        is_heavy = (raw.numbers[raw.bonds] > 1).all(axis=1)
        return bool((is_short & is_heavy & is_open[raw.bonds].any(axis=1)).any())

    def _unpaired(self, atom: Any) -> int:
        """Some programs mark a radical only by stating a valence that leaves no room for a hydrogen."""
        stated = self.valences.get(atom.GetIdx(), atom.GetTotalValence())
        return atom.GetNumRadicalElectrons() + min(max(atom.GetTotalValence() - stated, 0), atom.GetNumImplicitHs())

    def _to_rdkit(self) -> Any:
        from rdkit import Chem

        molecule = Chem.RWMol()
        for index, number in enumerate(self.numbers):
            atom = Chem.Atom(number)
            atom.SetFormalCharge(self.charges.get(index, 0))
            atom.SetNumRadicalElectrons(self.unpaired.get(index, 0))
            atom.SetNoImplicit(number in METALS)
            molecule.AddAtom(atom)
        for (i, j), order in self.bonds.items():
            if order != DATIVE:
                molecule.AddBond(i, j, Chem.BondType.AROMATIC if order == AROMATIC else Chem.BondType.values[order])
        return molecule


def _kekulize(molecule: Any) -> str:
    """Give aromatic bonds their orders. Returns what is wrong with the valences, if anything."""
    from rdkit import Chem, rdBase

    try:
        with rdBase.BlockLogs():
            molecule.UpdatePropertyCache(strict=False)
            if molecule.GetAromaticAtoms():
                Chem.Kekulize(molecule, clearAromaticFlags=True)
            molecule.UpdatePropertyCache()
    except (ValueError, RuntimeError) as error:
        return " ".join(str(error).split())[:80]
    return "aromatic bonds outside a ring" if molecule.HasSubstructMatch(Chem.MolFromSmarts("*:*")) else ""
