"""Elements from the labels in a file: symbols in any case, atomic numbers, or atom names."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, NUMBER_OF, SYMBOLS
from qcsupanova.structure.readers.residue_cell import neighbours

NUMBERS = NUMBER_OF | {"D": 1, "T": 1}
_FORCE_FIELD_IONS = {"SOD": 11, "POT": 19, "CLA": 17, "CAL": 20, "LIT": 3, "CES": 55}
_VIRTUAL_SITE = re.compile(r"(MW|M|EPW?|LP|DA|DU|DUM|DUMMY|XX?)\d*", re.IGNORECASE)
# As Gaussian, ORCA, Psi4, PySCF, NWChem, Q-Chem, ADF and CFOUR write a centre with a basis set and no nucleus.
_GHOST = re.compile(
    r"^@|[@:]$|ghost|(?<![a-z])(bq|gh)(?![a-z])|^xx?[-_:.][a-z]|[a-z\d][-_:.](xx?|du|dum|dummy)$|^(0+|-\d+)(\.0*)?$",
    re.IGNORECASE,
)
_FUSED_GHOST = re.compile(r"^(bq|gh)[a-z]{1,2}\d*$|^[a-z]{1,2}\d*(bq|gh)(?![a-z])", re.IGNORECASE)
_LETTERS = re.compile(r"\d*([A-Za-z]+)[\w'\"*+-]*(\(\d+\))?", re.ASCII)
_ORGANIC = "HCNOSP"
# Symbols that are also the names of atoms in biomolecules, where CA is the alpha carbon.
_ALSO_NAMES = frozenset({"CA", "CD", "CE", "CM", "HE", "HG", "HF", "HO", "HS", "NA", "NB", "ND", "NE", "NP"})
_ALSO_NAMES |= {"OS", "PA", "PB", "CS", "CAL", "CES"}
_BEYOND_CURIUM = frozenset({"Cf", "No", "Sg", "Hs", "Cn", "Nh", "Og"})  # symbols, and not names
_REACH_ANGSTROM = {"H": 1.2, "C": 1.65, "N": 1.6, "O": 1.7, "P": 1.75}

VIRTUAL, UNKNOWN = 0, -1
NO_GHOSTS = "remove it, and use --bsse for counterpoise corrections"


@lru_cache
def refuse_ghost(label: str, where: str = "", is_name: bool = False) -> None:
    """A ligand's atom may well have the name CBQ, which as a label would be a ghost."""
    if _GHOST.search(label) or (not is_name and _FUSED_GHOST.match(label)):
        raise InputError(f"{where}{label!r:.20} marks a ghost atom: {NO_GHOSTS}")


@lru_cache
def element_of(label: str) -> int:
    """The atomic number (or VIRTUAL or UNKNOWN) that a label suggests by itself: CA is carbon and Ca calcium."""
    letters = _letters(label)
    return NUMBER_OF[letters[0]] if letters in _ALSO_NAMES and letters in label else _read(label)[0]


def elements_of(
    labels: Sequence[str], coordinates: np.ndarray, cell: np.ndarray | None = None, are_names: bool = False
) -> tuple[np.ndarray, bool]:
    """Atomic numbers (or VIRTUAL or UNKNOWN), and whether any label was read as an atom's name.

    A label such as CA or HG is the organic atom where it has a neighbour too close for the other element.
    `cell` holds the periodic edges in Å, across which that neighbour may lie.
    """
    readings = {label: _read(label) for label in set(labels)}
    numbers = np.array([readings[label][0] for label in labels], dtype=int)
    named = any(is_name for _, is_name in readings.values())
    doubtful = {label: letters for label in readings if (letters := _letters(label)) in _ALSO_NAMES}
    if not (named or are_names):  # among plain symbols only CA can be a name: no other file has HE or NE without it
        doubtful = {label: letters for label, letters in doubtful.items() if letters == "CA"}
    if doubtful:
        pairs, lengths = neighbours(coordinates / BOHR_PER_ANGSTROM, cell, max(_REACH_ANGSTROM.values()))
        nearest = np.full(len(labels), np.inf)
        np.minimum.at(nearest, pairs.ravel(), np.repeat(lengths, 2))
        for atom, label in enumerate(labels):
            if label in doubtful and nearest[atom] < _REACH_ANGSTROM[doubtful[label][0]]:
                numbers[atom], named = NUMBER_OF[doubtful[label][0]], True
    return numbers, named


def _letters(label: str) -> str:
    match = _LETTERS.fullmatch(label)
    return match[1].upper() if match else ""


def _read(label: str) -> tuple[int, bool]:
    if number := re.fullmatch(r"(\d{1,3})(\.0*)?", label):
        return (int(number[1]) if 0 < int(number[1]) < len(SYMBOLS) else UNKNOWN), False
    if _VIRTUAL_SITE.fullmatch(label):
        return VIRTUAL, False
    letters = _letters(label)
    if letters.capitalize() in NUMBERS:
        return NUMBERS[letters.capitalize()], False
    if letters in _FORCE_FIELD_IONS:
        return _FORCE_FIELD_IONS[letters], True
    if 0 < len(letters) <= 3 and letters[0] in _ORGANIC and label not in _BEYOND_CURIUM:
        return NUMBER_OF[letters[0]], True
    return UNKNOWN, False
