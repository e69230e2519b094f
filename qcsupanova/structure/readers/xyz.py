"""XYZ files: plain and extended, with one frame or several."""

import re

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.readers.labels import UNKNOWN, VIRTUAL, elements_of
from qcsupanova.structure.readers.raw import MAX_ATOMS, RawStructure, frame_notices, whole_number

_COUNT = re.compile(r"\s*(\d{1,12})(\s+[A-Za-z#!].*)?\s*")
_STATE_PAIR = re.compile(r"\s*([+-]?\d{1,2})(?:\.0+)?[\s,]+([1-9]\d?)\s*")
_VALUE = r"""(?:\s*[=:]\s*|\s+)["']?([+-]?\d{1,9}(?:\.\d*)?)(?![\w.]|\s+[+-]?\d*\.\d)"""
_CHARGE = re.compile(r"(?<![\w:])(?:(?:total|net|molecular)_)?(?:charge|chrg)" + _VALUE, re.IGNORECASE)
_MULTIPLICITY = re.compile(r"(?<![\w:])(?:(?:spin|molecular)_)?mult(?:iplicity)?" + _VALUE, re.IGNORECASE)
_UNPAIRED = re.compile(r"(?<![\w:])(?:uhf|unpaired)" + _VALUE, re.IGNORECASE)
_BOHR = re.compile(r"(?:^\s*|\bunits?\s*[=:]?\s*[\"']?|\bin\s+|\()bohrs?\b(?![*^/])", re.IGNORECASE)


def read_xyz(text: str, place: str, frame: int) -> RawStructure:
    lines = text.split("\n")
    frames = _find_frames(lines, place, frame)
    notices = list(frame_notices(frame, len(frames), place))
    comment, rows = frames[frame]
    labels, coordinates = _read_atoms(lines, rows, _columns(comment, place), place)
    if rows[-1] == len(lines) - 1 and _ends_within_a_number([lines[row] for row in rows[-20:]]):
        raise InputError(
            f"{place}, line {len(lines)} looks truncated, with fewer digits than the others and no line end: "
            "fetch the file again, or end the line"
        )
    if _BOHR.search(comment):
        notices.append("The coordinates were read in bohr, as the comment line says.")
    else:
        coordinates *= BOHR_PER_ANGSTROM
    numbers, named = elements_of(labels, coordinates)
    for atom in np.flatnonzero(numbers == UNKNOWN)[:1]:
        raise InputError(
            f"{place}, line {rows[atom] + 1}: {labels[atom]!r:.20} is no element from H to Cm: "
            "give a symbol or an atomic number"
        )
    real = numbers != VIRTUAL
    if not real.all():
        notices.append(f"{(~real).sum()} dummy atoms or virtual sites were left out, and are not counted.")
    if named:
        notices.append("Elements were inferred from atom names and distances; check the formula.")
    if {"D", "T"} & {label.upper() for label in labels}:
        notices.append("Deuterium and tritium were read as hydrogen, with its mass.")
    if _is_periodic(comment):
        notices.append("The periodic cell was ignored: the atoms are treated as a finite cluster.")
    charge, multiplicity = _stated_state(comment, place)
    stated = {"charge": charge, "multiplicity": multiplicity}
    if told := " and ".join(f"{key} {value}" for key, value in stated.items() if value is not None):
        notices.append(f"The comment line was read as {told}.")
    elif re.match(_STATE_PAIR.pattern + r"\s\D", comment):
        notices.append("The comment line's numbers were not read as charge and multiplicity: more follows them.")
    if re.search(r"\bspin\s*[=:]", comment, re.IGNORECASE) and multiplicity is None:
        notices.append("The comment line's 'spin' may mean 2S or 2S+1 and was ignored; use --multiplicity.")
    return RawStructure(
        place,
        numbers[real],
        coordinates[real],
        charge,
        multiplicity,
        atom_names=tuple(np.array(labels)[real].tolist()) if named else None,
        notices=tuple(notices),
    )


def _find_frames(lines: list[str], place: str, wanted: int) -> list[tuple[str, list[int]]]:
    """Each frame's comment, and the indices of its atoms' lines if it is the wanted one."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    frames: list[tuple[str, list[int]]] = []
    position = 0
    while position < len(filled):
        start = filled[position]
        header = _COUNT.fullmatch(lines[start])
        if not header:
            if not frames:
                raise InputError(f"{place}, line {start + 1}: an XYZ file starts with its number of atoms")
            if any(_looks_like_atom(lines[index]) for index in filled[position:]):
                raise InputError(f"{place}, line {start + 1}: more atoms follow than the atom count says: correct it")
            break
        count = int(header[1])
        if not 0 < count <= MAX_ATOMS:
            raise InputError(f"{place}, line {start + 1}: {count} atoms; give from 1 to {MAX_ATOMS:,}")
        comment = lines[start + 1] if start + 1 < len(lines) else ""
        if not comment.strip() and _is_double_spaced_comment(lines[start + 2 : start + 4]):
            comment = lines[start + 2]
        position += 2 if comment.strip() else 1
        rows = filled[position : position + count]
        if len(rows) < count:
            if len(frames) > wanted:  # a trajectory that is still being written
                break
            raise InputError(
                f"{place} is truncated, or lacks its comment line: line {start + 1} announces {count} atoms "
                f"and {len(rows)} follow"
            )
        frames.append((comment, rows if len(frames) == wanted else []))
        position += count
    return frames


def _is_double_spaced_comment(lines: list[str]) -> bool:
    return len(lines) == 2 and not lines[1].strip() and not _looks_like_atom(lines[0])


def _looks_like_atom(line: str) -> bool:
    return bool(re.match(r"\s*\S{1,6}([\s,]+[+-]?\.?\d[\d.eEdD+-]*){3}", line))


def _columns(comment: str, place: str) -> tuple[int, int]:
    """The columns of the element and of x, which extended XYZ may move."""
    properties = re.search(r"""\bProperties\s*=\s*["']?((?:\w+:[SRIL]:\d{1,4}:?)+)""", comment, re.IGNORECASE)
    if not properties:
        return 0, 1
    starts, column = {}, 0
    for name, width in re.findall(r"(\w+):\w:(\d{1,4})", properties[1]):
        starts[name.lower()] = column
        column += int(width)
    element, position = starts.get("species", starts.get("z")), starts.get("pos", starts.get("positions"))
    if element is None or position is None:
        raise InputError(f"{place}: the comment line's Properties lack 'species' or 'pos': add them")
    return element, position


def _read_atoms(
    lines: list[str], rows: list[int], columns: tuple[int, int], place: str
) -> tuple[list[str], np.ndarray]:
    element, x = columns
    labels, positions = [], []
    for row in rows:
        fields = lines[row].replace(", ", " ").split()
        if len(fields) == 1:
            fields = fields[0].split(",")
        try:
            labels.append(fields[element])
            positions.append([float(fields[x + k].lower().replace("d", "e").replace("*^", "e")) for k in range(3)])
        except (IndexError, ValueError):
            raise InputError(
                f"{place}, line {row + 1} is truncated or malformed: expected an element and three "
                f"coordinates, found {lines[row].strip()!r:.70}"
            ) from None
    coordinates = np.array(positions)
    for atom in np.flatnonzero(~(np.abs(coordinates) < 1e8).all(axis=1))[:1]:
        raise InputError(f"{place}, line {rows[atom] + 1}: a coordinate is NaN, infinite or huge: correct it")
    return labels, coordinates


def _ends_within_a_number(lines: list[str]) -> bool:
    """Whether a program wrote every number with the same decimals, and only the very last has fewer."""
    numbers = [field for line in lines for field in line.split()[1:]]
    if len(numbers) < 6 or lines[-1][-1].isspace():
        return False
    *others, last = (len(number.partition(".")[2]) for number in numbers)
    return min(others) == max(others) > max(last, 3)


def _is_periodic(comment: str) -> bool:
    if flags := re.search(r"""\bpbc\s*=\s*["'\[]([^"'\]]*)""", comment, re.IGNORECASE):
        return bool(re.search("[Tt1]", flags[1]))
    return bool(re.search(r"\bLattice\s*=", comment, re.IGNORECASE))


def _stated_state(comment: str, place: str) -> tuple[int | None, int | None]:
    if pair := _STATE_PAIR.fullmatch(comment):
        return int(pair[1]), int(pair[2])

    def find(pattern: re.Pattern[str], what: str) -> int | None:
        match = pattern.search(comment)
        return whole_number(float(match[1]), f"{place}: the comment line's {what}") if match else None

    multiplicity, unpaired = find(_MULTIPLICITY, "multiplicity"), find(_UNPAIRED, "unpaired count")
    if multiplicity is None and unpaired is not None:
        multiplicity = unpaired + 1
    return find(_CHARGE, "charge"), multiplicity
