"""XYZ files: plain, extended and ORCA's .allxyz, with one frame or several."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.readers import xyz_comment
from qcsupanova.structure.readers.atom_list import MARKED_AS_FIXED, AtomList, number
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.length_unit import fits_only_scaled
from qcsupanova.structure.readers.raw import MAX_ATOMS, RawStructure, Statement
from qcsupanova.structure.readers.state_keys import in_field, in_remark
from qcsupanova.structure.readers.state_words import in_comment, in_title
from qcsupanova.structure.readers.text import Line, Stream
from qcsupanova.structure.readers.xyz_columns import add_plain_rows, fields_of

_COUNT = re.compile(r"\s*(\d{1,12})(\s+[A-Za-z#!].*)?\s*")
_ADVICE = "write units=bohr or units=angstrom in the comment line"
_STATE_COLUMNS = dict.fromkeys(("initial_charges", "formal_charges", "charges", "charge"), "charge") | {
    "initial_magmoms": "unpaired"
}
_SPINS = ("multiplicity", "spin")
_CLOSING_LINES = 20


class _Frame(NamedTuple):
    title: str  # after the number of atoms
    comment: str
    rows: list[Line]
    closing: str  # text after the last frame
    shared_comment: str = ""  # the first frame's, if it has the same atoms


def read_xyz(stream: Stream) -> RawStructure:
    picked = stream.pick(_frames(stream), "is empty: give atoms")
    comment, lines, place, notices = picked.comment, picked.rows, stream.place, stream.notices
    if lines[-1][0] == stream.last_line and _ends_within_a_number([line for _, line in lines[-20:]]):
        raise InputError(
            f"{place}, line {stream.last_line} looks truncated, with fewer digits than the others and no line end: "
            "fetch the file again, or end the line"
        )
    unit = _unit(picked, stream)
    atoms = _atoms(AtomList(stream, "" if unit == "Å" else _ADVICE, unit or "Å"), picked)
    atoms.cell = xyz_comment.periodic_edges(comment, place)
    raw = atoms.as_raw()
    stream.statements = statements = _statements(picked, raw.numbers.tolist(), place)
    word = re.search(r"(?i)(?<![\w:])(charge|cation|anion)(ic)?\b", comment)
    if word and all(each.what in _SPINS for each in statements):
        notices.append(f"The comment line's {word[1]!r} was not read as the total charge; use --charge.")
    word = re.search(r"(?i)multiplicity|triplet|quartet|quintet", comment)
    if word and not any(each.what in _SPINS for each in statements):
        notices.append(f"The comment line's {word[0]!r} was not read as a spin; use --multiplicity.")
    if not statements and re.match(r"\s*[+-]?\d\s+\d(?![\w.])", comment):
        notices.append("The comment line's first numbers were not read as a charge and a multiplicity.")
    return raw


def _unit(frame: _Frame, stream: Stream) -> str | None:
    """The unit that the comment states. Where it speaks of bohr only in passing, the distances must agree."""

    def fits_only(unit: str, scale: float) -> bool:
        trial = _atoms(AtomList(Stream([], stream.place), "", unit), frame).as_raw()
        return fits_only_scaled(trial.numbers, trial.coordinates / scale, scale)

    unit = xyz_comment.stated_unit(frame.comment)
    if unit is None and xyz_comment.MAY_BE_BOHR.search(frame.comment):
        if fits_only("bohr", 1 / BOHR_PER_ANGSTROM):
            return "bohr"
        stream.notices.append(f"The comment line mentions bohr, yet the coordinates were read in Å: {_ADVICE}.")
    # "units=au" may speak of the energy alone.
    if unit == "bohr" and "bohr" not in frame.comment.lower() and fits_only("Å", BOHR_PER_ANGSTROM):
        stream.notices.append(
            f"The comment line says atomic units, yet the bonds fit Å alone, which was taken: {_ADVICE}."
        )
        return None
    return unit


def _statements(frame: _Frame, numbers: list[int], place: str) -> list[Statement]:
    def of_comment(comment: str, source: str) -> list[Statement]:
        return in_comment(re.sub(r"(?i)\bProperties\s*=\s*\S+", "", comment), numbers, source)

    statements = of_comment(frame.comment, "the comment line")
    statements += in_title(frame.title, numbers, "the first line")
    statements += in_remark(frame.closing.replace("$spin", "uhf"), "the text after the atoms")  # as xtb reads it
    columns = xyz_comment.named_columns(frame.comment, place) or {}
    for name in columns.keys() & _STATE_COLUMNS.keys():
        with suppress(IndexError, ValueError):
            total = sum(number(fields_of(line)[columns[name]]) for _, line in frame.rows)
            found = in_field(_STATE_COLUMNS[name], f"{total:.3f}", f"the sum of the column {name}")
            # ASE writes zeros where nothing was set.
            statements += [each._replace(is_firm=False) for each in found if each.value and round(total)]
    return statements + _inherited(of_comment(frame.shared_comment, "the first frame's comment"), statements)


def _inherited(first: list[Statement], own: list[Statement]) -> list[Statement]:
    """A trajectory often states its state once. That fills what a frame leaves open, unless it has another charge."""
    charge = next((each.value for each in first if each.what not in _SPINS and each.value), 0)
    for each in own:
        is_same_sign = each.what == "sign" and (each.value or 0) * charge > 0
        if each.what not in _SPINS and each.value != charge and not is_same_sign:
            return []
    if any(each.what == "charge" for each in own):
        first = [each for each in first if each.what in _SPINS]
    if any(each.what in _SPINS for each in own):
        first = [each for each in first if each.what not in _SPINS]
    inherited = [each for each in first if each.is_firm]
    for each in first:  # a word may be about that one frame
        is_settled = each.what not in _SPINS and any(other.what not in _SPINS for other in own)
        if not (each.is_firm or each.is_plain or is_settled or each.what == "hint"):
            what = "multiplicity" if each.what in _SPINS else "charge"
            inherited.append(each._replace(what=what, value=None))
    return inherited


def _frames(stream: Stream) -> Iterator[_Frame]:
    """Each frame, once what follows has shown that its count was not too low."""
    filled = (line for line in stream.lines() if line[1].strip())
    start, first = next(filled, None), None
    if start and not _COUNT.fullmatch(start[1]):
        raise stream.error(start[0], "an XYZ file starts with its number of atoms")
    while start and (header := _COUNT.fullmatch(start[1])):
        row, count = start[0], int(header[1])
        if not 0 < count <= MAX_ATOMS:
            raise stream.error(row, f"{count} atoms; give from 1 to {MAX_ATOMS:,}")
        rows, comment = list(islice(filled, 2)), ""
        if rows and (rows[0][0] == row + 1 or _is_double_spaced_comment(rows, row)):
            comment = rows.pop(0)[1]
        following = chain(rows, filled)
        rows = list(islice(following, count))
        if len(rows) < count:
            if stream.passed > stream.frame:  # a trajectory that is still being written
                return
            raise InputError(
                f"{stream.place} is truncated, or lacks its comment line: line {row} announces {count} atoms "
                f"and {len(rows)} follow"
            )
        start = next((line for line in following if line[1].strip() != ">"), None)  # ORCA's separator
        closing = ""
        if start and (not _COUNT.fullmatch(start[1]) or _looks_like_atom(start[1])):
            rest = [start, *islice(filled, _CLOSING_LINES)]
            if any(_looks_like_atom(line) for _, line in chain(rest, filled)):
                raise stream.error(start[0], "more atoms follow than the atom count says: correct it")
            start, closing = None, " ; ".join(line for _, line in rest)
        frame = _Frame(header[2] or "", comment, rows, closing)
        first = first or frame
        if 0 < stream.passed == stream.frame and _labels(first) == _labels(frame):
            frame = frame._replace(shared_comment=first.comment)
        yield frame


def _labels(frame: _Frame) -> list[str]:
    return [line.split()[0] for _, line in frame.rows]


def _is_double_spaced_comment(rows: list[Line], header: int) -> bool:
    return [row for row, _ in rows] == [header + 2, header + 4] and not _looks_like_atom(rows[0][1])


def _looks_like_atom(line: str) -> bool:
    three = r"[+-]?\.?\d[\d.eEdD+-]*([\s,;]+[+-]?\.?\d[\d.eEdD+-]*){2}"
    return bool(re.match(rf"\s*((\d+\s+)?\S{{1,8}}([\s,;]+[TF])*[\s,;]+{three}|{three}\s+[A-Za-z]{{1,2}}\s*$)", line))


def _atoms(atoms: AtomList, frame: _Frame) -> AtomList:
    stream, lines = atoms.stream, frame.rows
    if not (columns := xyz_comment.named_columns(frame.comment, stream.place)):
        return add_plain_rows(atoms, lines)
    x = columns["pos"]
    marks = {name: columns[name] for name in ("ghost", "ghosts", "is_ghost", "real") if name in columns}
    table = [fields_of(re.sub(r'"[^"]*"', lambda text: text[0].replace(" ", "_")[1:-1] or "_", t)) for _, t in lines]
    if (columns["species"], x, columns[""]) == (0, 1, 4) and any(len(fields) > 4 for fields in table):
        return add_plain_rows(atoms, lines)  # columns were added, and not declared
    for line, fields in zip(lines, table, strict=True):
        with stream.reading(line, f"the {columns['']} columns that Properties names, with an element and coordinates"):
            if len(fields) != columns[""] and (len(fields) > columns[""] or x > 1):
                raise ValueError
            if any((fields[column][:1] in "Tt1") != (name == "real") for name, column in marks.items()):
                refuse_ghost("ghost")
            atoms.add(fields[columns["species"]], [number(fields[x + k]) for k in range(3)])
    if (mask := columns.get("move_mask")) is not None:
        end = min(column for column in columns.values() if column > mask)
        if any(word[:1] in "Ff0" for fields in table for word in fields[mask:end]):
            stream.notices.append(MARKED_AS_FIXED)
    return atoms


def _ends_within_a_number(lines: list[str]) -> bool:
    """Whether a program wrote every number with the same decimals, and only the very last has fewer."""
    numbers = [field for line in lines for field in line.split()[1:]]
    if len(numbers) < 6 or lines[-1][-1].isspace():
        return False
    *others, last = (len(number.partition(".")[2]) for number in numbers)
    return min(others) == max(others) > max(last, 3)
