"""What XYZ files and programs' inputs share: labelled positions, checked and turned into a RawStructure."""

from dataclasses import dataclass, field

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.readers.labels import UNKNOWN, VIRTUAL, elements_of, refuse_ghost
from qcsupanova.structure.readers.length_unit import check_unit
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_cell import rejoin

BOHR_PER_UNIT = {"bohr": 1.0, "Å": BOHR_PER_ANGSTROM, "nm": 10 * BOHR_PER_ANGSTROM, "pm": BOHR_PER_ANGSTROM / 100}
ONLY_GEOMETRY = "Only the geometry, charge and spin were read; the input's method, constraints and so on are ignored."
MARKED_AS_FIXED = "The file marks atoms as fixed, which is ignored; optimize holds only those of --freeze."


def number(word: str) -> float:
    """Also as Fortran and Mathematica write it."""
    if "_" in word:  # which Python alone reads as a separator of digits
        raise ValueError(word)
    return float(word.lower().replace("d", "e").replace("*^", "e"))


@dataclass
class AtomList:
    """`unit_advice` says how this format states its unit. It is empty once the file has said Å in so many words."""

    place: str
    notices: list[str]
    unit_advice: str
    unit: str = "Å"
    charge: int | None = None
    multiplicity: int | None = None
    cell: np.ndarray | None = None  # the periodic edges as rows
    rows: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    fragment_of: list[int | None] = field(default_factory=list)
    fragment_states: dict[int, tuple[int, int | None]] = field(default_factory=dict)

    def add(self, row: int, label: str, position: list[float], fragment: int | None = None) -> None:
        if not all(abs(value) < 1e8 for value in position):
            raise InputError(f"{self.place}, line {row}: a coordinate is NaN, infinite or huge: correct it")
        self.rows.append(row)
        self.labels.append(label)
        self.positions.append(position)
        self.fragment_of.append(fragment)

    def as_raw(self) -> RawStructure:
        notices, scale = list(self.notices), BOHR_PER_UNIT[self.unit]
        coordinates = np.array(self.positions).reshape(-1, 3) * scale
        for label in dict.fromkeys(self.labels):
            refuse_ghost(label, f"{self.place}, line {self.rows[self.labels.index(label)]}")
        cell = None if self.cell is None else self.cell * scale / BOHR_PER_ANGSTROM
        numbers, named = elements_of(self.labels, coordinates, cell)
        for atom in np.flatnonzero(numbers == UNKNOWN)[:1]:
            raise InputError(
                f"{self.place}, line {self.rows[atom]}: {self.labels[atom]!r:.20} is no element from H to Cm: "
                "give a symbol or an atomic number"
            )
        real = numbers != VIRTUAL
        if not real.any():
            raise InputError(f"{self.place} has 0 atoms, or only dummy atoms: give a file with atoms")
        numbers, coordinates = numbers[real], coordinates[real]
        if self.unit != "Å":
            notices.append(f"The coordinates were read in {self.unit}, as the file says.")
        if self.unit_advice and self.unit in ("Å", "bohr"):
            notices += check_unit(numbers, coordinates, self.unit == "bohr", self.place, self.unit_advice)
        if not real.all():
            notices.append(f"{(~real).sum()} dummy atoms or virtual sites were left out, and are not counted.")
        if named:
            notices.append("Elements were inferred from atom names and distances; check the formula.")
        if {"D", "T"} & {label.upper() for label in self.labels}:
            notices.append("Deuterium and tritium were read as hydrogen, with its mass.")
        if cell is not None:
            angstrom, moved = rejoin(numbers, coordinates / BOHR_PER_ANGSTROM, cell, self.place)
            coordinates = angstrom * BOHR_PER_ANGSTROM if moved else coordinates
            notices += moved
        fragments = self._fragments(real, notices)
        states = [self.fragment_states[key] for key in fragments if key in self.fragment_states]
        spins = {index: spin for index, (_, spin) in enumerate(states) if spin is not None}
        return RawStructure(
            self.place,
            numbers,
            coordinates,
            self.charge,
            self.multiplicity,
            has_stated_unit=not self.unit_advice or self.unit != "Å",
            atom_names=tuple(np.array(self.labels)[real].tolist()) if named else None,
            fragments=list(fragments.values()) or None,
            fragment_charges={index: charge for index, (charge, _) in enumerate(states)} or None,
            fragment_multiplicities=spins or None,
            notices=tuple(notices),
        )

    def _fragments(self, real: np.ndarray, notices: list[str]) -> dict[int, list[int]]:
        tags = [tag for tag, is_real in zip(self.fragment_of, real.tolist(), strict=True) if is_real]
        fragments: dict[int, list[int]] = {tag: [] for tag in sorted({tag for tag in tags if tag is not None})}
        if fragments and None in tags:
            notices.append("The input's fragments were ignored, as some atoms are in none.")
        if None in tags or len(fragments) < 2:
            return {}
        if self.fragment_states and self.fragment_states.keys() != fragments.keys():
            raise InputError(
                f"{self.place} has {len(fragments)} fragments and states for {len(self.fragment_states)}: "
                "give each fragment a charge and a multiplicity, and number them from 1"
            )
        for atom, tag in enumerate(tags):
            fragments[tag or 0].append(atom)
        return fragments
