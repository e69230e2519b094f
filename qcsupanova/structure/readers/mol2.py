"""Tripos MOL2 files with SYBYL, GAFF or AMBER atom types, and one molecule or several.

Bonds are taken from the file. Programs disagree on MOL2's bond types, so where all hydrogens are present the
bond orders and formal charges come from the geometry. The total charge is the sum of the formal charges, if
the file lists them, or of the partial charges if that is an integer. A sum of zero is not relied on,
because some programs spread zero over an ion. Lone pairs and dummy atoms are left out.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import NUMBER_OF
from qcsupanova.structure.geometry import close_pairs, neighbour_lists
from qcsupanova.structure.readers.atom_list import real_atoms
from qcsupanova.structure.readers.bond_table import AROMATIC, BondTable
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.raw import RawStructure, Residue, charge_from_partial
from qcsupanova.structure.readers.residue_cell import IGNORED_CELL
from qcsupanova.structure.readers.state_words import in_title
from qcsupanova.structure.readers.text import Line, Stream

_ORDERS = {"1": 1, "2": 2, "3": 3, "am": 1, "ar": AROMATIC, "un": 1, "du": 1}
_ORGANIC_BOND = 1.65  # Å
_VIRTUAL_TYPE = re.compile(r"(LP|EP|MW|DU)\w?(\..*)?", re.IGNORECASE)
# Force-field types that start with the symbol of their element, but not with one of H, C, N, O, S or P.
_OWN_SYMBOL = frozenset({"CL", "BR", "SI", "SE", "CU"})
_FORCE_FIELD_TYPE = re.compile(r"[23]C|[HCNOSP][A-Z\d*+-]{0,3}")
_AMBER_IONS = {"IP": "NA", "IM": "CL", "C0": "CA"}


def read_mol2(stream: Stream) -> RawStructure:
    sections = stream.pick(_molecules(stream.lines()), "has no line @<TRIPOS>MOLECULE: give a MOL2 file")
    table = BondTable(stream)
    atoms, bonds = sections.get("ATOM", []), sections.get("BOND", [])
    _check_counts(table, sections["MOLECULE"], len(atoms), len(bonds))
    rows, partial_charges = _read_atoms(table, atoms, bonds)
    _read_formal_charges(table, sections.get("UNITY_ATOM_ATTR", []))
    if "CRYSIN" in sections:
        stream.notices.append(IGNORED_CELL)
    charge = sum(table.charges.values()) if table.charges else charge_from_partial(partial_charges, stream.notices)
    if _is_complete(table, [row[5] for row in rows]):
        raw = table.as_skeleton(charge)
    else:
        _charge_ionic_groups(table, [row[5] for row in rows])
        raw = table.as_stated()
    residues = tuple(Residue("", row[6], row[7]) for row in rows if len(row) > 7)
    header = " ; ".join(line for _, line in (*sections["MOLECULE"], *sections.get("COMMENT", [])))
    stream.statements += in_title(header, table.numbers, "the molecule's header")
    has_residues = len(residues) == len(rows) and len(set(residues)) > 1
    return replace(raw, atom_names=tuple(row[1] for row in rows), residues=residues if has_residues else None)


def _molecules(lines: Iterator[Line]) -> Iterator[dict[str, list[Line]]]:
    molecule: dict[str, list[Line]] = {}
    section: list[Line] | None = None
    for number, line in lines:
        if "@" in line and (heading := re.match(r"\s*@<TRIPOS>\s*(\w+)", line, re.IGNORECASE)):
            name = heading[1].upper()
            if name == "MOLECULE" and molecule:
                yield molecule
                molecule = {}
            section = molecule.setdefault(name, []) if molecule or name == "MOLECULE" else None
        elif section is not None and line.strip() and not line.lstrip().startswith("#"):
            section.append((number, line))
    if molecule:
        yield molecule


def _check_counts(table: BondTable, header: list[Line], atoms: int, bonds: int) -> None:
    # The title may be blank, or a number itself.
    numeric = [line for line in header[:2] if re.fullmatch(r"\s*\d{1,12}(\s+\d{1,12})*\s*", line[1])]
    if not numeric:
        raise InputError(
            f"{table.stream.place} is truncated or malformed: give the atom count below the molecule's name"
        )
    number, line = numeric[-1]
    counts = [int(field) for field in line.split()[:2]]
    table.check_count(counts[0])
    if counts != [atoms, bonds][: len(counts)]:
        raise InputError(
            f"{table.stream.place} is truncated or miscounted: it lists {atoms} atoms and {bonds} bonds, which line "
            f"{number} must announce"
        )


def _read_atoms(table: BondTable, atoms: list[Line], bonds: list[Line]) -> tuple[list[list[str]], list[float]]:
    """Fill the table, and return the real atoms' fields and all partial charges."""
    rows = [line.split() for _, line in atoms]
    positions, partial_charges = np.zeros((len(rows), 3)), []
    for atom, (line, row) in enumerate(zip(atoms, rows, strict=True)):
        with table.stream.reading(line, "a number, a name, three finite coordinates, a type and a finite charge"):
            _, _, x, y, z, _ = row[:6]
            positions[atom] = float(x), float(y), float(z)
            partial_charges.append(float(row[8]) if len(row) > 8 else 0.0)
            if not all(abs(value) < 1e8 for value in (*positions[atom], partial_charges[-1])):
                raise ValueError
    crowded = set(close_pairs(positions, _ORGANIC_BOND).ravel().tolist()) if positions.any() else set()
    sybyl = any("." in row[5] for row in rows)
    kept, virtual = [], set()
    for atom, (line, row) in enumerate(zip(atoms, rows, strict=True)):
        with table.stream.reading(line, "a new atom number"):
            for label in (row[1], row[5]):
                if not label.isdigit():
                    refuse_ghost(label, is_name=True)
            if _VIRTUAL_TYPE.fullmatch(row[5]):
                virtual.add(int(row[0]))
            else:
                element = _element(row[5].upper(), row[1].upper(), sybyl, atom in crowded)
                table.add_atom(int(row[0]), element, row[2:5])
                kept.append(row)
    real_atoms(np.array([not _VIRTUAL_TYPE.fullmatch(row[5]) for row in rows]), table.stream)
    for line in bonds:
        with table.stream.reading(line, "a number, two atoms of the molecule and a bond type"):
            _, first, second, kind = line[1].lower().split()[:4]
            if kind != "nc" and not virtual & {int(first), int(second)}:
                table.add_bond(int(first), int(second), _ORDERS[kind])
    return kept, partial_charges


def _element(kind: str, name: str, sybyl: bool, has_short_bond: bool) -> str:
    """In GAFF and AMBER, ca is a carbon and na a nitrogen, unless the atom's name and place say otherwise."""
    kind = _AMBER_IONS.get(kind, kind)
    letters = re.sub(r"\..*|\d?[+-]+$", "", kind)
    is_symbol = letters.capitalize() in NUMBER_OF
    if "." in kind or (is_symbol and (sybyl or letters in _OWN_SYMBOL or letters != kind)):
        return letters
    if is_symbol and name.startswith(letters) and not has_short_bond:
        return letters
    return kind.lstrip("23")[0] if _FORCE_FIELD_TYPE.fullmatch(kind) else letters


def _read_formal_charges(table: BondTable, lines: list[Line]) -> None:
    serial = None
    for line in lines:
        with table.stream.reading(line, "an atom's number, or its integer charge"):
            key, *values = line[1].lower().split()
            if key.isdigit():
                serial = int(key)
            elif key == "charge":
                table.set_charge(table.index[serial or 0], int(values[0]))


def _is_complete(table: BondTable, kinds: list[str]) -> bool:
    """Whether geometry can tell the Lewis structure. Force-field types belong to complete molecules."""
    if not table.bonds or not any("." in kind for kind in kinds):
        return True
    if table.is_drawing():
        return False
    needed = {"C.3": 4, "C.2": 3, "C.AR": 3, "N.4": 4, "N.3": 3, "N.AM": 3, "N.PL3": 3, "O.3": 2}
    degrees = np.bincount(np.array(list(table.bonds)).ravel(), minlength=len(kinds))
    short = [
        (number, needed.get(kind.upper(), 0) - degree)
        for number, kind, degree in zip(table.numbers, kinds, degrees.tolist(), strict=True)
    ]
    if 1 not in table.numbers:
        return not any(lack > 0 for number, lack in short if number == 6)
    # One open carbon is a radical or an ion, and open N and O are anions.
    return sum(lack for number, lack in short if number == 6 and lack > 0) < 2


def _charge_ionic_groups(table: BondTable, kinds: list[str]) -> None:
    """Write out the charges and bond orders that SYBYL's N.4, O.co2, C.cat and nitro groups stand for."""
    around = neighbour_lists(len(kinds), np.array(list(table.bonds)))
    for atom, kind in enumerate(map(str.upper, kinds)):
        ends = [n for n in around[atom] if table.numbers[n] == 8 and len(around[n]) == 1]
        is_nitro = table.numbers[atom] == 7 and len(ends) > 1
        if not is_nitro:
            ends = [n for n in ends if kinds[n].upper() == "O.CO2"]
        if kind == "C.CAT":
            ends = sorted((n for n in around[atom] if table.numbers[n] == 7), key=lambda n: len(around[n]))
        if len(ends) > 1:
            doubles = 2 if table.numbers[atom] == 16 else 1
            for rank, end in enumerate(ends):
                table.bonds[(atom, end) if (atom, end) in table.bonds else (end, atom)] = 1 + (rank < doubles)
                table.charges[end] = int(rank < doubles) - (kind != "C.CAT")
        if kind == "N.4" or is_nitro:
            table.charges[atom] = 1
