"""Which columns of a plain XYZ file hold the element and the coordinates, when it has more than four.

Flags, indices and nuclear charges are told by how they are written, and each choice is held against the bond
lengths that it gives. Where neither decides, the first three are taken with a notice of the doubt, unless the first
column looks less like a coordinate than the fourth: then the file is refused.
"""

import re
from collections import defaultdict
from itertools import takewhile

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import SYMBOLS
from qcsupanova.structure.readers.atom_list import BOHR_PER_UNIT, AtomList, number
from qcsupanova.structure.readers.labels import NO_GHOSTS, element_of, refuse_ghost
from qcsupanova.structure.readers.length_unit import BOND_FORMERS, nearest_ratios
from qcsupanova.structure.readers.text import Line, Stream

_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(([ed]|\*\^)[+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_SWITCH = re.compile(r"[TF]|true|false", re.IGNORECASE)
_ROW = "an element and three coordinates"
_SAMPLE = 500  # atoms whose distances are judged
_MOST_COLUMNS = 12
_NOISE = 0.03  # a misfit that sound molecules reach
_STRAINED = 0.3  # and one that transition states reach
_INTEGERS, _CHARGES = 2, 3


def fields_of(line: str) -> list[str]:
    fields = re.split(r"\s[#!]", line)[0].replace(", ", " ").replace(";", " ").split()
    return fields[0].split(",") if len(fields) == 1 else fields


def add_plain_rows(atoms: AtomList, lines: list[Line]) -> AtomList:
    table = [fields_of(text) for _, text in lines]
    column = _label_column(table)
    labels, runs = [], []
    for line, fields in zip(lines, table, strict=True):
        after = fields[column + 1 :]
        while after and _SWITCH.fullmatch(after[0]):
            del after[0]
        run = list(takewhile(_NUMBER.fullmatch, after))
        for word in after[len(run) :]:
            if not _NUMBER.fullmatch(word):
                refuse_ghost(word, f"{atoms.stream.place}, line {line[0]}: ")
        if len(run) < 3 and column >= 3:
            run = list(takewhile(_NUMBER.fullmatch, fields[:column]))
        if len(run) < 3 or column >= len(fields):
            raise atoms.stream.malformed(line, _ROW)
        labels.append(fields[column])
        runs.append(run[:_MOST_COLUMNS])
    starts = _starts(atoms, lines, labels, runs)
    for line, label, run, start in zip(lines, labels, runs, starts, strict=True):
        with atoms.stream.reading(line, _ROW):
            atoms.add(label, [number(word) for word in run[start : start + 3]])
    return atoms


def _label_column(table: list[list[str]]) -> int:
    """The first with words. In a table of numbers it is the first, or the second after a running index."""
    width = min(map(len, table))
    for column in range(width):
        words = [fields[column] for fields in table if not _NUMBER.fullmatch(fields[column])]
        if words and not (column > 3 and _has_atomic_numbers(table, 0) and all(map(_SWITCH.fullmatch, words))):
            return column if column == 0 or len(words) == len(table) else 0
    first = [fields[0] for fields in table if fields]
    if width > 4 and first[0].isdecimal() and _has_atomic_numbers(table, 1):
        return int(first == [str(int(first[0][:9]) + k) for k in range(len(table))])
    return 0


def _has_atomic_numbers(table: list[list[str]], column: int) -> bool:
    return all(re.fullmatch(r"\d\d?", fields[column]) for fields in table) and any(
        0 < int(fields[column]) < len(SYMBOLS) for fields in table
    )


def _starts(atoms: AtomList, lines: list[Line], labels: list[str], runs: list[list[str]]) -> list[int]:
    """Where x stands among each row's numbers. Rows are judged in groups, as only some may carry a flag."""
    groups = defaultdict(list)
    for atom, run in enumerate(runs):
        if len(run) > 3:
            groups[len(run)].append(atom)
    starts = np.zeros(len(runs), dtype=int)
    if not groups:
        return starts.tolist()
    numbers = np.array([element_of(label) for label in labels])
    values = np.zeros((len(runs), max(groups)))
    for atom, run in enumerate(runs):
        values[atom, : len(run)] = [number(word) for word in run]
    values = np.clip(np.nan_to_num(values), -1e9, 1e9)
    written = {}
    for width, group in groups.items():
        _refuse_ghost_charges(values[group, :width], numbers[group], [lines[atom] for atom in group], atoms.stream)
        written[width] = _start_as_written([runs[atom] for atom in group], values[group, :width], numbers[group])
        starts[group] = written[width] or 0
    for width, group in groups.items():
        judged = np.flatnonzero(numbers > 0)
        judged = judged[np.argsort(np.abs(judged - group[0]), kind="stable")[:_SAMPLE]]
        readings = []
        for start in range(width - 2):
            starts[group] = start
            readings.append(values[judged[:, None], starts[judged, None] + np.arange(3)] * BOHR_PER_UNIT[atoms.unit])
        chosen = _choose(written[width], readings, numbers[judged], values[group, :width], numbers[group])
        doubt = ""
        if chosen is None:
            if not _may_come_first([runs[atom] for atom in group], numbers[group], readings, numbers[judged]):
                raise InputError(
                    f"{atoms.stream.place}, line {lines[group[0]][0]} has {width} numbers, and it is not clear which "
                    "are the coordinates: remove the other columns, or name them with Properties= in the comment line"
                )
            doubt = " Others would also fit: if they are meant, name them with Properties= in the comment line."
        starts[group] = start = chosen or 0
        notice = f"Of the numbers beside each element, those at {start + 1} to {start + 3} were read as x, y and z."
        atoms.stream.notices.append(notice + doubt)
    return starts.tolist()


def _refuse_ghost_charges(values: np.ndarray, numbers: np.ndarray, lines: list[Line], stream: Stream) -> None:
    """In a column of nuclear charges, zero or a minus sign marks a ghost."""
    for column in values.T:
        own, ghost = column == numbers, (numbers > 0) & ((column == 0) | (column == -numbers))
        if (own | ghost).all() and ghost.any() and (numbers[own] > 1).any() and len(numbers) > 2:
            row, _ = lines[ghost.argmax()]
            raise stream.error(row, f"a nuclear charge of {column[ghost][0]:g} marks a ghost atom: {NO_GHOSTS}")


def _start_as_written(runs: list[list[str]], values: np.ndarray, numbers: np.ndarray) -> int | None:
    """The first three columns in a row that look like no flag, index, nuclear charge or mass."""
    decimals = np.array([[len(word) - word.find(".") if "." in word else 0 for word in run] for run in runs]).max(0)
    is_tag = (values == values.round()).all(axis=0) & (decimals < min(decimals.max(), 4))
    is_tag |= [_names_elements(column, numbers) for column in values.T]
    return next((start for start in range(len(is_tag) - 2) if not is_tag[start : start + 3].any()), None)


def _names_elements(column: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether it holds nuclear charges or masses."""
    column, numbers = column[numbers > 0], numbers[numbers > 0]
    if len(numbers) < 2 or any(np.ptp(column[numbers == element]) for element in set(numbers.tolist())):
        return False
    is_mass = (column >= np.where(numbers == 1, 1, 1.9 * numbers)) & (column < 2.7 * numbers)
    return bool((column == numbers).all() or is_mass.all())


def _choose(
    written: int | None, readings: list[np.ndarray], judged: np.ndarray, values: np.ndarray, numbers: np.ndarray
) -> int | None:
    """The start that both the writing and the distances allow. `readings` are the coordinates from each start."""
    usual, is_integer = written or 0, (values == values.round()).all(axis=0)
    first, last = values[:, 0], values[:, -1]
    if len(judged) < 2 or (written and _names_elements(values[:, written - 1], numbers)):
        return usual
    if written == 0 and is_integer[3:].all() and not is_integer[0] and not _may_be_charges(first):
        return 0
    misfits = np.array([_misfit(judged, reading) for reading in readings])
    if written == 0 and len(readings) == 4 and misfits[0] <= 3 * misfits[3] + _NOISE:
        return 0  # six like columns are positions with forces or velocities
    if written and misfits[written] < _STRAINED and not _are_charges(last, numbers):
        return written
    may_be_flag = written == 0 and is_integer[0] and not is_integer[-1] and not _are_charges(last, numbers)
    fitting = np.flatnonzero(misfits <= 3 * misfits.min() + (_STRAINED if may_be_flag else _NOISE)).tolist()
    rivals = [start for start in fitting if not _same_shape(readings[start], readings[usual])]
    if not rivals:
        return usual
    if usual not in fitting:
        is_sound = len(judged) > 2 and misfits.min() < _NOISE * len(judged) ** 0.5
        is_alone = all(_same_shape(readings[start], readings[rivals[0]]) for start in rivals)
        # A projection can shorten stretched bonds to usual ones, so what it sets aside must make sense.
        aside = last if written else first
        is_explained = written is None or misfits[usual] > 2 * _STRAINED or _are_charges(aside, numbers)
        return rivals[0] if is_sound and is_alone and is_explained and not is_integer[-1] else None
    if written:
        return None if min(rivals) < written and _are_charges(last, numbers) else written
    is_worse = misfits[0] > misfits[rivals].min() + _NOISE / 3
    return None if written is None or may_be_flag or is_worse or _may_be_charges(first) else 0


def _may_come_first(runs: list[list[str]], numbers: np.ndarray, readings: list[np.ndarray], judged: np.ndarray) -> bool:
    """Whether nothing speaks against the format's own order, in which the coordinates follow the element."""
    columns = list(zip(*runs, strict=True))
    front, back = (_unlike_coordinate(columns[k], numbers) for k in (0, 3))
    own, *others = (_misfit(judged, reading) for reading in readings)
    x, y, z, fourth = ({len(word.partition(".")[2]) for word in column} for column in columns[:4])  # decimals
    is_on_z = not any(number(word) for word in columns[0] + columns[1])
    if len(y) == 1 and x == y == z != fourth and y != {0}:
        return own < min(others) + 2 * _STRAINED
    if y == z == fourth and len(y) == 1 and (x == {0} or (x != y and front != _INTEGERS)):
        return False
    if (back > front and front < _INTEGERS) or (is_on_z and (back or len(runs) == 2)):
        return own < min(others) + 2 * _STRAINED
    if front == _CHARGES:
        return back == _CHARGES and own < min(others)
    return own < min(others) + (_NOISE if back or not front else 0)


def _unlike_coordinate(words: tuple[str, ...], numbers: np.ndarray) -> int:
    """A rank: 0 for any numbers, 1 if their sum could be a charge, then _INTEGERS and _CHARGES."""
    column = np.clip(np.nan_to_num([number(word) for word in words]), -1e9, 1e9)
    if (column == column.round()).all():
        return _INTEGERS
    return _CHARGES if _are_charges(column, numbers) else int(_may_be_charges(column))


def _misfit(numbers: np.ndarray, coordinates: np.ndarray) -> float:
    """How far the atoms are from each having a bond of a usual length. Too close is worse than too far."""
    ratios = nearest_ratios(numbers, coordinates)
    short = np.maximum(np.where(numbers == 1, 0.95, 0.77) - ratios, 0)
    long = np.clip(ratios - 1.2, 0, 0.1)[np.isin(numbers, (1, *BOND_FORMERS))]
    return float(3 * short.sum() + long.sum())


def _same_shape(first: np.ndarray, second: np.ndarray) -> bool:
    one, other = (np.linalg.norm(points[:4, None] - points, axis=2) for points in (first, second))
    return np.allclose(one, other, rtol=0, atol=1e-7)


def _may_be_charges(column: np.ndarray) -> bool:
    return bool(abs(column.sum() - column.sum().round()) < 0.02 and 0 < np.abs(column).max() < 2)


def _are_charges(column: np.ndarray, numbers: np.ndarray) -> bool:
    """Partial charges add up to an integer, and differ more between elements than within one."""
    spreads = (np.ptp(column[numbers == element]) for element in set(numbers.tolist()))
    return _may_be_charges(column) and max(spreads) < 0.75 * np.ptp(column)
