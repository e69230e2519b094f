"""What an XYZ file's comment line says of the unit, columns and cell."""

import re

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import number
from qcsupanova.structure.readers.residue_cell import cell_vectors

_UNIT = re.compile(
    r"""(?:(?<!energy )(?<!force )\b(?:length_|distance_|pos_)?units?\s*[=:]?\s*["']?"""
    r"|\b(?:coord\w*|geometry|positions)\W{1,3}(?:in\s+)?)"
    r"(?:(?P<bohr>bohrs?|a\.?u\b\.?|atomic)|(?P<Å>ang\w*|å\w*)|(?P<nm>nm|nanomet\w+)|(?P<pm>pm|picomet\w+))"
    r"(?![\w*^/])",
    re.IGNORECASE,
)
MAY_BE_BOHR = re.compile(r"(?<![/*])(\bbohrs?\b|\batomic units|^\s*a\.?u\.?\s*$)(?![*^/])", re.IGNORECASE)
_SAYS_BOHR = re.compile(r"(^\s*|\bin\s+|[(\[])bohrs?\b(?![*^/])|[a-z,;]\s+bohrs?\s*$", re.IGNORECASE)


def stated_unit(comment: str) -> str | None:
    if match := _UNIT.search(comment):
        return match.lastgroup
    return "bohr" if _SAYS_BOHR.search(comment) and not re.search("(?i)[aå]ngstr", comment) else None


def named_columns(comment: str, place: str) -> dict[str, int] | None:
    """Where each of extended XYZ's Properties starts, and under "" how many columns there are."""
    stated = re.search(r"""\bProperties\s*=\s*["']?([^\s"']*:[^\s"']*)""", comment, re.IGNORECASE)
    if not stated:
        return None
    if not re.fullmatch(r"([^:]+:[SRIL]:\d{1,4}(:|$))+", stated[1], re.IGNORECASE):
        raise InputError(f"{place}: the comment line's Properties are malformed: write each as name:type:columns")
    starts, column = {}, 0
    for name, width in re.findall(r"([^:]+):\w:(\d+)", stated[1]):
        starts[name.lower()] = column
        column += int(width)
    for name, aliases in {"species": ("element", "symbols", "z", "numbers"), "pos": ("positions",)}.items():
        found = [starts[key] for key in (name, *aliases) if key in starts]
        if not found:
            raise InputError(f"{place}: the comment line's Properties lack 'species' or 'pos': add them")
        starts[name] = found[0]
    return starts | {"": column}


def periodic_edges(comment: str, place: str) -> np.ndarray | None:
    """The cell's edges along which it repeats, as rows. There are none if only `pbc` says that it does."""
    flags = re.search(r"""\bpbc\s*=\s*(?:["'\[{]([^"'\]}]*)|(\w+))""", comment, re.IGNORECASE)
    repeats = [word[0] in "Tt1" for word in re.findall(r"\w+", flags[1] or flags[2] or "")] if flags else []
    if repeats and not any(repeats):
        return None
    lattice = re.search(r"\bLattice\s*=\s*([^A-Za-z=]|(?<=[\d.])[eEdD])*", comment, re.IGNORECASE)
    if not lattice:
        return np.zeros((0, 3)) if repeats else None
    try:
        values = [number(word) for word in re.findall(r"[+-]?\.?\d[\w.+-]*", lattice[0])]
        if len(values) < 2:  # a remark, such as a lattice constant
            return np.zeros((0, 3))
        edges = np.diag(values) if len(values) == 3 else cell_vectors(values)
        edges = np.reshape(values, (3, 3)) if edges is None else edges
    except ValueError:
        raise InputError(f"{place}: the comment line's Lattice needs nine numbers: correct or remove it") from None
    return edges[repeats] if len(repeats) == 3 else edges
