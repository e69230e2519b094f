"""GROMACS .gro files: fixed columns in nm, with one frame or several."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import MAX_ATOMS, RawStructure, Residue
from qcsupanova.structure.readers.residue_atoms import AtomRecord, from_records
from qcsupanova.structure.readers.state_keys import in_remark
from qcsupanova.structure.readers.text import Line, Stream

_LOOSE_ATOM = re.compile(r"\s*(\d+)\s*(\S+)\s+(\S+)\s+\d+((?:\s+-?\d+\.\d+){3})(?:(?:\s+-?\d+\.\d+){3})?\s*")
_ROW = "a residue, a name, a number and three coordinates in their columns"
_BOX_ORDER = [0, 3, 4, 5, 1, 6, 7, 8, 2]


def read_gro(stream: Stream) -> RawStructure:
    title, (*atoms, box) = stream.pick(_frames(stream), "is truncated: give atoms")
    records = [_atom(line, stream) for line in atoms]
    with stream.reading(box, "the box, in 3 or 9 numbers, after as many atoms as announced"):
        sizes = [10 * float(word) for word in box[1].split()]
        edges = np.diag(sizes) if len(sizes) == 3 else np.array(sizes).reshape(9)[_BOX_ORDER].reshape(3, 3)
    if re.search(r"\.\d{3}(?!\d)", atoms[0][1][20:30]):
        stream.notices.append("The file gives coordinates only to 0.01 Å, which energies will show.")
    stream.statements += in_remark(title, "the title")
    return from_records(records, edges if edges.any() else None, stream, may_be_crystal=False)


def _frames(stream: Stream) -> Iterator[tuple[str, list[Line]]]:
    """Each frame's title, and its atoms followed by its box."""
    place, filled = stream.place, (line for line in stream.lines() if line[1].strip())
    while rows := list(islice(filled, 2)):
        title = ""
        # The title may be blank, or a number itself.
        if len(rows) == 2 and (rows[1][1].strip().isdecimal() or not rows[0][1].strip().isdecimal()):
            title = rows.pop(0)[1]
        header = rows.pop(0)
        count = int(header[1]) if re.fullmatch(r"\s*\d{1,12}\s*", header[1]) else 0
        if count <= MAX_ATOMS:
            rows += islice(filled, max(count + 1 - len(rows), 0))
        if stream.passed > stream.frame and not 0 < count < len(rows):  # a trajectory that is still being written
            return
        if not 0 < count <= MAX_ATOMS:
            raise stream.malformed(header, f"the number of atoms, from 1 to {MAX_ATOMS:,}")
        if len(rows) <= count:
            raise InputError(f"{place} is truncated: line {header[0]} announces {count} atoms, and a box must follow")
        yield title, rows


def _atom(line: Line, stream: Stream) -> AtomRecord:
    row, text = line
    # The distance between the decimal points gives the fields' width, which grows with the precision.
    first = text.find(".", 20)
    width = text.find(".", first + 1) - first
    fields = [text[20 + k * width : 20 + (k + 1) * width] for k in range(3)]
    if text[:5].strip().isdecimal() and all(len(f) == width and re.fullmatch(r"[ \d-]{4}\.\d+", f) for f in fields):
        number, residue, name = (text[start : start + 5].strip() for start in (0, 5, 10))
    elif len(text) < 200 and (loose := _LOOSE_ATOM.fullmatch(text)):
        number, residue, name, fields = loose[1], loose[2], loose[3], loose[4].split()
    else:
        raise stream.malformed(line, _ROW)
    with stream.reading(line, _ROW):
        position = [10 * float(field) for field in fields]
    return AtomRecord(f"line {row}", name.upper(), Residue("", number, residue.upper()), position)
