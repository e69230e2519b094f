"""PDB files, from the archive and from simulation programs. Serial numbers are not used, so they may overflow."""

import re
from dataclasses import replace

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import RawStructure, Residue, frame_notices
from qcsupanova.structure.readers.residue_atoms import AtomRecord, from_records

_ATOM = re.compile(r"ATOM(?![A-Z])|HETATM")
_CHARGE = re.compile(r"(\d)([+-])")
_STATE = re.compile(r"^REMARK 250 TOTAL CHARGE (-?\d{1,9}) MULTIPLICITY (\d{1,9})", re.MULTILINE | re.IGNORECASE)
_LOOSE_ATOM = re.compile(
    r"(?:ATOM|HETATM)\s*\S+\s+(?P<name>\S+)\s+(?P<residue>\S+)\s+(?:(?P<chain>\S+?)\s*)??(?P<number>-?\d+[A-Z]?)"
    r"\s+(?P<x>-?\d+\.\d+)(?:\s+|(?=-))(?P<y>-?\d+\.\d+)(?:\s+|(?=-))(?P<z>-?\d+\.\d+)"
    r"(?:\s+-?\d+\.\d+){0,2}(?:\s+(?P<element>[A-Za-z]{1,2}))?(?:\s.*)?",
    re.IGNORECASE,
)


def read_pdb(text: str, place: str, frame: int) -> RawStructure:
    lines = text.split("\n")
    models: list[list[int]] = [[]]
    cell, kinds, unclosed = None, set(), False
    for row, line in enumerate(lines):
        kind = line.lstrip()[:6].upper().strip()
        if _ATOM.match(kind):
            models[-1].append(row)
            continue
        kinds.add(kind)
        if kind in ("MODEL", "ENDMDL", "END"):
            unclosed = kind == "MODEL" and not models[-1]
            if models[-1]:
                models.append([])
        elif kind == "CRYST1" and (cell is None or len(models) <= frame + 1):
            cell = _cell(line)
    if models[-1] and len(models) <= frame + 1:
        if _ends_within_atom(lines[-1]):
            raise InputError(
                f"{place} looks truncated, for line {len(lines)} has no line end: "
                "fetch it again or, if it is whole, close it with a line END"
            )
        if (unclosed or {"HEADER", "SEQRES"} & kinds) and models[-1][-1] >= _last_record(lines) - 1:
            raise InputError(
                f"{place} is truncated after line {models[-1][-1] + 1}: fetch it again, or close it with END"
            )
    models = [rows for rows in models if rows]
    if not models:
        raise InputError(f"{place} has no ATOM or HETATM records: it is truncated, or is no PDB file")
    notices = frame_notices(frame, len(models), place)
    raw = from_records([_atom(lines[row], f"line {row + 1}", place) for row in models[frame]], cell, place, notices)
    if state := _STATE.search(text):
        notice = f"The file's remark was read as charge {state[1]} and multiplicity {state[2]}."
        return replace(raw, charge=int(state[1]), multiplicity=int(state[2]), notices=(*raw.notices, notice))
    return raw


def _ends_within_atom(unfinished: str) -> bool:
    """A cut can leave a line that looks whole, or only the first letters of one."""
    start = unfinished.lstrip().upper()
    return bool(start) and any(kind.startswith(start[: len(kind)]) for kind in ("ATOM", "HETATM", "ANISOU"))


def _last_record(lines: list[str]) -> int:
    return next(row for row in reversed(range(len(lines))) if lines[row].strip())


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
