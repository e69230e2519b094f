"""What XYZ files and programs' inputs share: labelled positions, checked and turned into a RawStructure."""

from dataclasses import dataclass, field

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.readers.labels import UNKNOWN, VIRTUAL, element_of, elements_of, refuse_ghost
from qcsupanova.structure.readers.length_unit import check_unit
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_cell import IGNORED_CELL, rejoin
from qcsupanova.structure.readers.text import Stream

BOHR_PER_UNIT = {"bohr": 1.0, "Å": BOHR_PER_ANGSTROM, "nm": 10 * BOHR_PER_ANGSTROM, "pm": BOHR_PER_ANGSTROM / 100}
ONLY_GEOMETRY = "Only the geometry, charge and spin were read; the input's method, constraints and so on are ignored."
MARKED_AS_FIXED = "The file marks atoms as fixed, which is ignored; optimize holds only those of --freeze."
NO_ISOTOPES = "Isotopes were ignored."
HEAVY_HYDROGEN = "Deuterium and tritium were read as hydrogen, with its mass."


def number(word: str) -> float:
    """Also as Fortran and Mathematica write it."""
    if "_" in word:  # which Python alone reads as a separator of digits
        raise ValueError(word)
    return float(word.lower().replace("d", "e").replace("*^", "e"))


def check_position(position: list[float]) -> None:
    if not all(abs(value) < 1e8 for value in position):
        raise InputError("a coordinate is NaN, infinite or huge: correct it")


def real_atoms(is_real: np.ndarray, stream: Stream) -> np.ndarray:
    """The indices of the real atoms, with a notice of any others."""
    if not is_real.any():
        raise InputError(f"{stream.place} has 0 atoms, or only dummy atoms or virtual sites: give a file with atoms")
    if not is_real.all():
        stream.notices.append(f"{(~is_real).sum()} dummy atoms or virtual sites were left out, and are not counted.")
    return np.flatnonzero(is_real)


@dataclass
class AtomList:
    """`unit_advice` says how this format states its unit. It is empty once the file has said Å in so many words."""

    stream: Stream
    unit_advice: str
    unit: str = "Å"
    charge: int | None = None
    multiplicity: int | None = None
    cell: np.ndarray | None = None  # the periodic edges as rows
    labels: list[str] = field(default_factory=list)
    positions: list[list[float]] = field(default_factory=list)
    fragment_of: list[int | None] = field(default_factory=list)
    fragment_states: dict[int, tuple[int, int | None]] = field(default_factory=dict)

    def add(self, label: str, position: list[float], fragment: int | None = None) -> None:
        """Call it within `stream.reading`, which names the line in a refusal."""
        check_position(position)
        refuse_ghost(label)
        if element_of(label) == UNKNOWN:
            raise InputError(f"{label!r:.20} is no element from H to Cm: give a symbol or an atomic number")
        self.labels.append(label)
        self.positions.append(position)
        self.fragment_of.append(fragment)

    def as_raw(self) -> RawStructure:
        place, notices, scale = self.stream.place, self.stream.notices, BOHR_PER_UNIT[self.unit]
        coordinates = np.array(self.positions).reshape(-1, 3) * scale
        cell = None if self.cell is None else self.cell * scale / BOHR_PER_ANGSTROM
        numbers, named = elements_of(self.labels, coordinates, cell)
        real = real_atoms(numbers != VIRTUAL, self.stream)
        numbers, coordinates = numbers[real], coordinates[real]
        if self.unit != "Å":
            notices.append(f"The coordinates were read in {self.unit}, as the file says.")
        if self.unit_advice and self.unit in ("Å", "bohr"):
            notices += check_unit(numbers, coordinates, self.unit == "bohr", place, self.unit_advice)
        if named:
            notices.append("Elements were inferred from atom names and distances; check the formula.")
        if {"D", "T"} & {label.upper() for label in self.labels}:
            notices.append(HEAVY_HYDROGEN)
        if cell is not None:
            angstrom, moved = rejoin(numbers, coordinates / BOHR_PER_ANGSTROM, cell, place)
            coordinates = angstrom * BOHR_PER_ANGSTROM if moved else coordinates
            notices += [IGNORED_CELL, *moved]
        fragments = self._fragments(real)
        states = [self.fragment_states[key] for key in fragments if key in self.fragment_states]
        spins = {index: spin for index, (_, spin) in enumerate(states) if spin is not None}
        return RawStructure(
            place,
            numbers,
            coordinates,
            self.charge,
            self.multiplicity,
            has_stated_unit=not self.unit_advice or self.unit != "Å",
            atom_names=tuple(np.array(self.labels)[real].tolist()) if named else None,
            fragments=list(fragments.values()) or None,
            fragment_charges={index: charge for index, (charge, _) in enumerate(states)} or None,
            fragment_multiplicities=spins or None,
        )

    def _fragments(self, real: np.ndarray) -> dict[int, list[int]]:
        tags = [self.fragment_of[atom] for atom in real]
        fragments: dict[int, list[int]] = {tag: [] for tag in sorted({tag for tag in tags if tag is not None})}
        if fragments and None in tags:
            self.stream.notices.append("The input's fragments were ignored, as some atoms are in none.")
        if None in tags or len(fragments) < 2:
            return {}
        if self.fragment_states and self.fragment_states.keys() != fragments.keys():
            raise InputError(
                f"{self.stream.place} has {len(fragments)} fragments and states for {len(self.fragment_states)}: "
                "give each fragment a charge and a multiplicity, and number them from 1"
            )
        for atom, tag in enumerate(tags):
            fragments[tag or 0].append(atom)
        return fragments
