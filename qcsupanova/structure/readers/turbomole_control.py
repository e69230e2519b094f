"""The charge and spin in Turbomole's data groups: as the programs note them, and as the occupied shells imply."""

import os
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from qcsupanova.structure.readers.raw import Statement
from qcsupanova.structure.readers.state_keys import in_field
from qcsupanova.structure.readers.text import Line
from qcsupanova.text_files import read_text

Groups = dict[str, list[Line]]  # each data group from the line with its name on

_SHELLS = re.compile(r"([abetgh])\S*\s+(\d{1,6}(?:\s*[-,]\s*\d{1,6})*)\s*\(\s*(\d/[1-9]\d?|\d(?:\.\d*)?)\s*\)")
_DEGENERACY = {"a": 1, "b": 1, "e": 2, "t": 3, "g": 4, "h": 5}
_Shell = tuple[int, Fraction]  # orbitals, and the electrons in each


def stated_in(groups: Groups, numbers: np.ndarray, folder: Path, where: str) -> Iterator[Statement]:
    """`where` names the file in messages, as in " of control". It is empty for the structure's own."""
    for key, value in re.findall(r"(charge|unpaired)\s*=\s*(\S*)", _text(groups, "eht")):
        yield from in_field(key, value, f"$eht{where}")
    for name, key in (("chrg", "charge"), ("charge", "charge"), ("spin", "unpaired")):
        if match := re.match(rf"\${name}(?:\s+from\s+\S+)?\s+(?!constraint|from)(\S+)", _text(groups, name)):
            yield from in_field(key, match[1], f"${name}{where}")
    yield from _occupations(groups, numbers, folder, f"the occupation of the shells{where}")


def file_of(group: list[Line], folder: Path) -> Path | None:
    """The file to which a group's heading refers."""
    named = re.search(r"\bfile\s*=\s*(\S+)", group[0][1], re.IGNORECASE)
    return folder / named[1] if named else None


def _text(groups: Groups, name: str) -> str:
    return " ".join(line for _, line in groups.get(name, [])).lower()


def _occupations(groups: Groups, numbers: np.ndarray, folder: Path, source: str) -> Iterator[Statement]:
    names = ("alpha", "beta") if "alpha" in groups else ("closed", "open")
    if not any(groups.get(name, [])[1:] for name in names):
        return
    first, second = (_shells(groups.get(name, [])) for name in names)
    is_unclear = first is None or second is None
    counts = [float(sum(orbitals * each for orbitals, each in shells or [])) for shells in (first, second)]
    unpaired = abs(counts[0] - counts[1]) if "alpha" in groups else _high_spin(groups, second or [])
    core = _core_electrons(groups, folder)
    if not is_unclear and core is not None:
        yield from in_field("charge", f"{numbers.sum() - core - sum(counts):.3f}", source)
    elif "charge" not in groups and "eht" not in groups:
        yield Statement("charge", None, source)
    if is_unclear or unpaired is None:
        yield Statement("multiplicity", None, source)
    else:
        yield from in_field("unpaired", f"{unpaired:.3f}", source)


def _shells(group: list[Line]) -> list[_Shell] | None:
    """From lines such as `e1g 1-3,5 ( 2 )`, or None if one is otherwise."""
    shells = []
    for _, line in group[1:]:
        if not (match := _SHELLS.fullmatch(line.lower())):
            return None
        ranges = [[int(end) for end in span.split("-")] for span in match[2].split(",")]
        shells.append((_DEGENERACY[match[1]] * sum(ends[-1] - ends[0] + 1 for ends in ranges), Fraction(match[3])))
    return shells


def _high_spin(groups: Groups, shells: list[_Shell]) -> float | None:
    """The unpaired electrons of ROHF, or None where Roothaan's parameters may couple them to a lower spin."""
    unpaired = sum(orbitals * min(electrons, 2 - electrons) for orbitals, electrons in shells)
    parameters = re.findall(r"\ba\s*=\s*(\S+)\s+b\s*=\s*(\S+)", _text(groups, "rohf") + _text(groups, "roothaan"))
    # Half-filled shells of high spin have a = 1 and b = 2, and a single orbital has zeros.
    is_high_spin = all(re.fullmatch(r"(1\.?0* 2|0\.?0* 0)\.?0*", f"{a} {b}") for a, b in parameters)
    return float(unpaired) if unpaired < 2 or is_high_spin else None


def _core_electrons(groups: Groups, folder: Path) -> int | None:
    """Those that effective core potentials replace, which no shell counts. None if a potential's size is not found."""
    library = _text(groups, "ecp")
    if "ecp" in groups and (path := file_of(groups["ecp"], folder)) and os.path.isfile(path):
        library = read_text(path, "the basis file").lower()
    core = 0
    for atoms, settings in re.findall(
        r"\b[a-z]{1,2} +(\d[\d,-]*)\s(.*?)(?=\s[a-z]{1,2} +\d[\d,-]*\s|$)", _text(groups, "atoms")
    ):
        if not (potential := re.search(r"\becp\s*=\s*([a-z]+)\s+(\S+)", settings)):
            continue
        name = rf"\b{potential[1]}\s+{re.escape(potential[2])}\s"
        if not (size := re.search(rf"{name}.*?ncore\s*=\s*(\d+)", library, re.DOTALL)):
            return None
        ranges = [[int(end) for end in span.split("-") if end] for span in atoms.split(",") if span.strip("-")]
        core += int(size[1]) * sum(ends[-1] - ends[0] + 1 for ends in ranges)
    return core
