"""What an XYZ file's comment line says of charge, spin, unit, columns and cell."""

import re

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import number
from qcsupanova.structure.readers.raw import whole_number
from qcsupanova.structure.readers.residue_cell import cell_vectors

_PAIR = r"([+-]?\d{1,2})(?:\.0+)?[\s,]+([1-9]\d?)(?:\.0+)?"
_PAIRS = (
    rf"^\s*{_PAIR}\s*$",
    rf"^\s*(?=[0+-]){_PAIR}\s+(?![fpn]s\b|K\b)[#!(A-Za-z]",  # unlike "1,2 dichloroethane" and "0 5 ps"
    rf"\bcharge\W{{1,3}}(?:and )?(?:spin[ _])?mult(?:iplicity)?[\s:=)]+{_PAIR}(?![\w.])",
    r"\bq\s*=\s*([+-]?\d{1,2})[\s,;]+(?:m|mult|multiplicity)\s*=\s*(\d\d?)(?![\w.])",
)
_VALUE = r"""["']?(?:\s*[=:]\s*|\s+)["']?([+-]?\d{1,9}(?:\.\d*)?(?:[+-](?!\w))?)(?![\w.]|\s+[+-]?\d*\.\d)"""
_CHARGE = r"(?<!partial )(?:(?:total|tot|net|molecular|mol|formal)_?)?(?:charge|chrg|chg)"
_MULTIPLICITY = r"(?:(?:spin|molecular)_?)?(?:mult(?:i|iplicity)?|2S\+1)"
_UNPAIRED = r"uhf|n?_?unpaired(?:[ _]electrons)?"
_UNIT = re.compile(
    r"""(?:(?<!energy )(?<!force )\b(?:length_|distance_|pos_)?units?\s*[=:]?\s*["']?"""
    r"|\b(?:coord\w*|geometry|positions)\W{1,3}(?:in\s+)?)"
    r"(?:(?P<bohr>bohrs?|a\.?u\b\.?|atomic)|(?P<Å>ang\w*|å\w*)|(?P<nm>nm|nanomet\w+)|(?P<pm>pm|picomet\w+))"
    r"(?![\w*^/])",
    re.IGNORECASE,
)
_MAY_BE_BOHR = re.compile(r"(?<![/*])(\bbohrs?\b|\batomic units|^\s*a\.?u\.?\s*$)(?![*^/])", re.IGNORECASE)
_SAYS_BOHR = re.compile(r"(^\s*|\bin\s+|[(\[])bohrs?\b(?![*^/])|[a-z,;]\s+bohrs?\s*$", re.IGNORECASE)


def stated_unit(comment: str) -> str | None:
    if match := _UNIT.search(comment):
        return match.lastgroup
    return "bohr" if _SAYS_BOHR.search(comment) and not re.search("(?i)[aå]ngstr", comment) else None


def mentions_bohr(comment: str) -> bool:
    return bool(_MAY_BE_BOHR.search(comment))


def stated_state(comment: str, protons: int, place: str) -> tuple[int | None, int | None, list[str]]:
    """The charge, the multiplicity, and notices of what was read and what was not."""
    comment = re.sub(r"(?i)\bProperties\s*=\s*\S+", "", comment)

    def find(key: str, what: str) -> int | None:
        words = re.findall(rf"(?<![\w:])(?:{key}){_VALUE}", comment, re.IGNORECASE)
        values = {float(word[-1] + word[:-1].lstrip("+-") if word[-1] in "+-" else word) for word in words}
        if len(values) > 1:
            raise InputError(f"{place}: the comment line gives more than one {what}: keep one")
        return whole_number(values.pop(), f"{place}: the comment line's {what}") if values else None

    notices: list[str] = []
    charge: int | None
    multiplicity: int | None
    if pair := next(filter(None, (re.search(pattern, comment, re.IGNORECASE) for pattern in _PAIRS)), None):
        charge, multiplicity = int(pair[1]), int(pair[2])
    else:
        charge, multiplicity = find(_CHARGE, "charge"), find(_MULTIPLICITY, "multiplicity")
        if multiplicity is None and (unpaired := find(_UNPAIRED, "unpaired count")) is not None:
            multiplicity = unpaired + 1
    if multiplicity is None and (spin := re.search(rf"(?<![\w:])spin{_VALUE}", comment, re.IGNORECASE)):
        if charge is not None and spin[1].isdecimal():
            # Only one of 2S and 2S+1 has the parity of the electron count.
            multiplicity = int(spin[1]) + (protons - charge - int(spin[1]) + 1) % 2
            meaning = "2S+1" if multiplicity == int(spin[1]) else "2S"
            notices.append(f"The comment line's 'spin' was taken as {meaning}, which fits the number of electrons.")
        else:
            notices.append("The comment line's 'spin' may mean 2S or 2S+1 and was ignored; use --multiplicity.")
    elif multiplicity is None and (word := re.search(r"(?i)\b(multiplicity|triplet|quartet|quintet)\b", comment)):
        notices.append(f"The comment line's {word[1]!r} was not read as a spin; use --multiplicity.")
    if charge is None and re.search(r"(?i)\bcharge\b", comment):
        notices.append("The comment line's 'charge' was not read as the total charge; use --charge.")
    stated = {"charge": charge, "multiplicity": multiplicity}
    if told := " and ".join(f"{key} {value}" for key, value in stated.items() if value is not None):
        notices.insert(0, f"The comment line was read as {told}.")
    elif re.match(rf"\s*{_PAIR}[\s,;]+\S", comment):
        notices.append("The comment line's numbers were not read as charge and multiplicity: more follows them.")
    return charge, multiplicity, notices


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
