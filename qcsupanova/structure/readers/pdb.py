"""PDB and PQR files, from the archive and from simulation programs. Serial numbers are not used, and may overflow."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import RawStructure, Residue, Statement, charge_from_partial
from qcsupanova.structure.readers.residue_atoms import AtomRecord, from_records
from qcsupanova.structure.readers.residue_cell import cell_vectors
from qcsupanova.structure.readers.state_keys import in_remark
from qcsupanova.structure.readers.state_words import in_name
from qcsupanova.structure.readers.text import Line, Stream

_ATOM = re.compile(r"ATOM(?![A-Z])|HETATM")
_CHARGE = re.compile(r"(\d)([+-])")
_REMARK = re.compile(r"(?:REMARK|TITLE|COMPND)(.*)", re.IGNORECASE)
# The archive numbers its remarks on the experiment, where "multiplicity" has another meaning. 250 is for any use.
_OF_THE_EXPERIMENT = re.compile(r"REMARK +([23]|(?!250)[1-9]\d\d)\b[^=]*$")
_NO_ATOMS = "has no ATOM or HETATM records: it is truncated, or is no PDB file"
_LONGEST_NAME = 4  # in words
_LOOSE_ATOM = re.compile(
    r"(?:ATOM|HETATM)\s*\S+\s+(?P<name>\S+)\s+(?P<residue>\S+)\s+(?:(?P<chain>\S+?)\s*)??(?P<number>-?\d+[A-Z]?)"
    r"\s+(?P<x>-?\d+\.\d+)(?:\s+|(?=-))(?P<y>-?\d+\.\d+)(?:\s+|(?=-))(?P<z>-?\d+\.\d+)"
    r"(?:\s+-?\d+\.\d+){0,2}(?:\s+(?P<element>[A-Za-z]{1,2}))?(?:\s.*)?",
    re.IGNORECASE,
)
_PQR_ATOM = re.compile(
    r"(?:ATOM|HETATM)\s*\S+\s+(?P<name>\S+)\s+(?P<residue>\S+)\s+"
    r"(?:(?P<chain>[A-Z]+|\S+(?=\s))\s*)??(?P<number>-?\d+[A-Z]?)"
    + "".join(rf"(?:\s+|(?=-))(?P<{name}>-?\d+\.\d+)" for name in ("x", "y", "z", "charge", "radius"))
    + r"(?:\s+(?P<element>[A-Z]{1,2}))?",
    re.IGNORECASE,
)
_Model = tuple[list[Line], np.ndarray | None, tuple[Statement, ...]]  # the atoms, the cell, and what the remarks state


def read_pdb(stream: Stream) -> RawStructure:
    atoms, cell, statements = stream.pick(_models(stream), _NO_ATOMS)
    stream.statements += statements
    return from_records([_atom(line, f"line {row}", stream.place) for row, line in atoms], cell, stream)


def read_pqr(stream: Stream) -> RawStructure:
    """PDB records whose fields stand between spaces, with a partial charge and a radius after the coordinates."""
    atoms, cell, statements = stream.pick(_models(stream), _NO_ATOMS)
    records, charges = [], []
    for row, line in atoms:
        if len(line.strip()) > 200 or not (atom := _PQR_ATOM.fullmatch(line.strip())):
            raise stream.malformed((row, line), "names, a residue number, three coordinates, a charge and a radius")
        records.append(_loose_atom(atom, f"line {row}"))
        charges.append(float(atom["charge"]))
    is_stated = any(each.what == "charge" for each in statements)
    charge = None if is_stated else charge_from_partial(charges, stream.notices)
    return replace(from_records(records, cell, stream), charge=charge, statements=statements)


def _models(stream: Stream) -> Iterator[_Model]:
    atoms: list[Line] = []
    cell = None
    earlier: tuple[Statement, ...] = ()  # they hold for later models that have none
    stated: tuple[Statement, ...] = ()
    is_archived = is_unclosed = False
    row, line, last_record = 0, "", 0
    for row, line in stream.lines():
        kind = line.lstrip()[:6].upper().strip()
        last_record = row if kind else last_record
        if _ATOM.match(kind):
            atoms.append((row, line))
        elif kind in ("MODEL", "ENDMDL", "END"):
            is_unclosed = kind == "MODEL" and not atoms
            if atoms:
                yield atoms, cell, stated or earlier
                atoms, stated, earlier = [], (), stated or earlier
        elif kind == "CRYST1":
            cell = _cell(line)
        else:
            is_archived |= kind in ("HEADER", "SEQRES")
            stated += tuple(_statements(line, is_archived))
    if atoms and stream.passed == stream.frame:
        if _ends_within_atom(line):
            raise InputError(
                f"{stream.place} looks truncated, for line {row} has no line end: "
                "fetch it again or, if it is complete, close it with a line END"
            )
        if (is_unclosed or is_archived) and (end := atoms[-1][0]) >= last_record - 1:
            raise InputError(f"{stream.place} is truncated after line {end}: fetch it again, or close it with END")
    if atoms:
        yield atoms, cell, stated or earlier


def _statements(line: str, is_archived: bool) -> list[Statement]:
    remark = _REMARK.match(line)
    if not remark or ((is_archived or _OF_THE_EXPERIMENT.match(line)) and "TOTAL CHARGE" not in line):
        return []
    # In the archive's prose, "CATIONIC TRYPSIN" is a protein's name.
    if line.isupper() and (":" in line or len(remark[1].split()) > _LONGEST_NAME):
        return in_remark(remark[1], "the file's remark")
    return in_name(remark[1], (), "the file's remark")


def _ends_within_atom(unfinished: str) -> bool:
    """A cut can leave a line that looks complete, or only the first letters of one."""
    start = unfinished.lstrip().upper()
    return bool(start) and any(kind.startswith(start[: len(kind)]) for kind in ("ATOM", "HETATM", "ANISOU"))


def _cell(line: str) -> np.ndarray | None:
    try:
        return cell_vectors([float(field) for field in line.split()[1:7]])
    except ValueError:
        return None


def _atom(line: str, where: str, place: str) -> AtomRecord:
    line = line.lstrip()
    # Some programs let a long serial or residue number push the other columns to the right.
    for shift in range(0 if "\t" in line[:54] else 3):
        fields = [line[start + shift : start + shift + 8] for start in (30, 38, 46)]
        if all(len(field) == 8 and (field[4] == "." or "NAN" in field.upper()) for field in fields):
            try:
                position = [float(field) for field in fields]
            except ValueError:
                break
            head = line[shift:] if line[11].isdigit() else line
            tail = line[shift:]
            charge = _CHARGE.fullmatch(tail[78:80])
            chain = head[21].strip() or tail[72:76].strip()
            residue = Residue(chain, head[22:30].strip(), head[17:21].strip().upper())
            stated = int(charge[2] + charge[1]) if charge else 0
            name, element = head[12:16].strip().upper(), tail[76:78].strip()
            return AtomRecord(where, name, residue, position, element, head[16].strip(), stated)
    is_cut_in_z = len(line) < 54 and line[34:35] == line[42:43] == "."
    if len(line) < 200 and (loose := _LOOSE_ATOM.fullmatch(line.rstrip())) and not is_cut_in_z:
        return _loose_atom(loose, where)
    raise InputError(
        f"{place}, {where} is truncated or malformed: expected three coordinates in columns 31 to 54, "
        f"found {line[30:54]!r}"
    )


def _loose_atom(atom: re.Match[str], where: str) -> AtomRecord:
    residue = Residue(atom["chain"] or "", atom["number"], atom["residue"].upper())
    position = [float(atom[axis]) for axis in "xyz"]
    return AtomRecord(where, atom["name"].upper(), residue, position, atom["element"] or "")
