"""PDB and PQR files, from the archive and from simulation programs. Serial numbers are not used, and may overflow."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import RawStructure, Residue, Statement, charge_from_partial
from qcsupanova.structure.readers.residue_atoms import AtomRecord, from_records
from qcsupanova.structure.readers.residue_cell import cell_vectors
from qcsupanova.structure.readers.state_keys import in_remark
from qcsupanova.structure.readers.state_words import in_name
from qcsupanova.structure.readers.text import Line, Stream, Text, malformed

_ATOM = re.compile(r"ATOM(?![A-Z])|HETATM")
_CHARGE = re.compile(r"(\d)([+-])")
_REMARK = re.compile(r"(?:REMARK|TITLE|COMPND)(.*)", re.IGNORECASE)
# The archive numbers its remarks on the experiment, where "multiplicity" has another meaning. 250 is for any use.
_OF_THE_EXPERIMENT = re.compile(r"REMARK +([23]|(?!250)[1-9]\d\d)\b[^=]*$")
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


class _Model(NamedTuple):
    atoms: list[Line]
    cell: list[float] | None
    statements: tuple[Statement, ...]
    fault: str = ""


def read_pdb(text: Text, place: str, frame: int) -> RawStructure:
    model, notices = _pick(text, place, frame)
    return _structure(model, [_atom(line, f"line {row}", place) for row, line in model.atoms], place, notices)


def read_pqr(text: Text, place: str, frame: int) -> RawStructure:
    """PDB records whose fields stand between spaces, with a partial charge and a radius after the coordinates."""
    model, said = _pick(text, place, frame)
    records, charges, notices = [], [], list(said)
    for row, line in model.atoms:
        if len(line.strip()) > 200 or not (atom := _PQR_ATOM.fullmatch(line.strip())):
            raise malformed(place, (row, line), "names, a residue number, three coordinates, a charge and a radius")
        x, y, z = (float(atom[axis]) for axis in "xyz")
        residue = Residue(atom["chain"] or "", atom["number"], atom["residue"].upper())
        records.append(
            AtomRecord(f"line {row}", atom["name"].upper(), "", residue, (x, y, z), atom["element"] or "", 0)
        )
        charges.append(float(atom["charge"]))
    charge = None if any(each.what == "charge" for each in model.statements) else charge_from_partial(charges, notices)
    raw = _structure(model, records, place, tuple(notices))
    return raw if charge is None else replace(raw, charge=charge)


def _pick(text: Text, place: str, frame: int) -> tuple[_Model, tuple[str, ...]]:
    stream = Stream(text, place)
    model, notices = stream.pick(
        _models(stream.lines()), frame, "has no ATOM or HETATM records: it is truncated, or is no PDB file"
    )
    if model.fault:
        raise InputError(f"{place} {model.fault}")
    return model, notices


def _structure(model: _Model, records: list[AtomRecord], place: str, notices: tuple[str, ...]) -> RawStructure:
    raw = from_records(records, cell_vectors(model.cell), place, notices)
    return replace(raw, statements=(*model.statements, *raw.statements))


def _models(lines: Iterator[Line]) -> Iterator[_Model]:
    atoms: list[Line] = []
    cell = None
    earlier: tuple[Statement, ...] = ()  # they hold for later models that have none
    stated: tuple[Statement, ...] = ()
    is_archived = is_unclosed = False
    row, line, last_record = 0, "", 0
    for row, line in lines:
        kind = line.lstrip()[:6].upper().strip()
        last_record = row if kind else last_record
        if _ATOM.match(kind):
            atoms.append((row, line))
        elif kind in ("MODEL", "ENDMDL", "END"):
            is_unclosed = kind == "MODEL" and not atoms
            if atoms:
                yield _Model(atoms, cell, stated or earlier)
                atoms, stated, earlier = [], (), stated or earlier
        elif kind == "CRYST1":
            cell = _cell(line)
        else:
            is_archived |= kind in ("HEADER", "SEQRES")
            stated += tuple(_statements(line, is_archived))
    if atoms:
        fault = ""
        if _ends_within_atom(line):
            fault = (
                f"looks truncated, for line {row} has no line end: "
                "fetch it again or, if it is complete, close it with a line END"
            )
        elif (is_unclosed or is_archived) and atoms[-1][0] >= last_record - 1:
            fault = f"is truncated after line {atoms[-1][0]}: fetch it again, or close it with END"
        yield _Model(atoms, cell, stated or earlier, fault)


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


def _cell(line: str) -> list[float] | None:
    try:
        return [float(field) for field in line.split()[1:7]]
    except ValueError:
        return None


def _atom(line: str, where: str, place: str) -> AtomRecord:
    line = line.lstrip()
    # Some programs let a long serial or residue number push the other columns to the right.
    for shift in range(0 if "\t" in line[:54] else 3):
        fields = [line[start + shift : start + shift + 8] for start in (30, 38, 46)]
        if all(len(field) == 8 and (field[4] == "." or "NAN" in field.upper()) for field in fields):
            try:
                x, y, z = map(float, fields)
            except ValueError:
                break
            head = line[shift:] if line[11].isdigit() else line
            tail = line[shift:]
            charge = _CHARGE.fullmatch(tail[78:80])
            chain = head[21].strip() or tail[72:76].strip()
            residue = Residue(chain, head[22:30].strip(), head[17:21].strip().upper())
            stated = int(charge[2] + charge[1]) if charge else 0
            name, element = head[12:16].strip().upper(), tail[76:78].strip()
            return AtomRecord(where, name, head[16].strip(), residue, (x, y, z), element, stated)
    if len(line) < 200 and (loose := _LOOSE_ATOM.fullmatch(line.rstrip())) and not _is_cut_in_z(line):
        x, y, z = (float(loose[axis]) for axis in "xyz")
        residue = Residue(loose["chain"] or "", loose["number"], loose["residue"].upper())
        return AtomRecord(where, loose["name"].upper(), "", residue, (x, y, z), loose["element"] or "", 0)
    raise InputError(
        f"{place}, {where} is truncated or malformed: expected three coordinates in columns 31 to 54, "
        f"found {line[30:54]!r}"
    )


def _is_cut_in_z(line: str) -> bool:
    return len(line) < 54 and line[34:35] == line[42:43] == "."
