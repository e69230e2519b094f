"""Gaussian input files. Each job of a --Link1-- chain is one structure."""

import re
from itertools import groupby

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import ONLY_GEOMETRY, AtomList, number
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.text import Line, Stream, Text, malformed, sections
from qcsupanova.structure.readers.zmatrix import position_of

_STATE = re.compile(r"[+-]?\d{1,4}[\s,]+[+-]?\d{1,4}([\s,]+[+-]?\d{1,4}[\s,]+[+-]?\d{1,4})*,?")
_ATOM = re.compile(r"([^\s,(]+)\s*(?:\(([^)]*)\))?(.*)")
_VARIABLE = re.compile(r"([A-Za-z]\w*)[\s=,]+([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)(?:[\s,].*)?")
_HEADING = re.compile(r"(variables|constants):?", re.IGNORECASE)


def read_gaussian(text: Text, place: str, frame: int) -> RawStructure:
    stream = Stream(text, place)
    job, said = stream.pick(sections(stream.lines(), "--link1--"), frame, "holds no Gaussian job: give one")
    route, (state, *rows), later = _parts(job, place)
    units = " ".join(re.findall(r"\bunits?\s*(?:=?\s*\([^)]*\)|=?\s*\w+)", route))
    advice = "" if "ang" in units else "write Units=Bohr or Units=Angstrom in the route"
    atoms = AtomList(place, [*said, ONLY_GEOMETRY], advice, "bohr" if re.search(r"\b(au|bohrs?)\b", units) else "Å")
    atoms.charge, atoms.multiplicity, *others = map(int, state[1].replace(",", " ").split())
    if "oniom" in route:
        atoms.notices.append("The ONIOM layers were ignored: all atoms were read, with the real system's state.")
    else:  # a negative multiplicity is a fragment of β spin
        atoms.fragment_states = {k // 2 + 1: (others[k], abs(others[k + 1])) for k in range(0, len(others), 2)}
    if re.search(r"\bqst[23]\b", route):
        atoms.notices.append("Of the QST job's geometries, the first was taken.")
    end = next((k for k, (_, row) in enumerate(rows) if _HEADING.fullmatch(row)), len(rows))
    definitions = [_VARIABLE.fullmatch(row) for _, row in rows[end:] + later]
    variables = {match[1].lower(): number(match[2]) for match in reversed(definitions) if match}
    for line in rows[:end]:
        _add_atom(atoms, line, variables, "rad" in units)
    for row, content in later[:1]:
        if re.fullmatch(r"\S+([\s,]+-?\d)?([\s,]+[+-]?\d*\.\d+){3}", content) and "charge" not in route:
            raise InputError(f"{place}, line {row}: more atoms follow a blank line, which ends a molecule: remove it")
    return atoms.as_raw()


def _parts(job: list[Line], place: str) -> tuple[str, list[Line], list[Line]]:
    """The route in lower case, the molecule from its charge on, and the lines that may define its variables."""
    lines = [(row, text.partition("!")[0].strip()) for row, text in job if not text.lstrip().startswith(("!", "%"))]
    parts = [list(run) for is_filled, run in groupby(lines, key=lambda line: bool(line[1])) if is_filled]
    if not parts or not parts[0][0][1].startswith("#"):
        raise InputError(f"{place}, line {job[0][0]}: a Gaussian job starts with a route, as in '# hf/sto-3g': add it")
    route = " ".join(text for _, text in parts[0]).lower()
    if re.search(r"\bgeom\w*\s*(=\s*|=?\s*\([^)]*?)\b(all)?(check|chk)", route):
        raise InputError(
            f"{place}, line {parts[0][0][0]}: the geometry is in a checkpoint file, which cannot be read: "
            "give the atoms in the input, or pick another job with --frame"
        )
    # The title may be missing, or look like a charge and a multiplicity.
    for k in (2, 1):
        if len(parts) > k and len(parts[k]) > 1 and _STATE.fullmatch(parts[k][0][1]):
            return route, parts[k], [line for part in parts[k + 1 : k + 3] for line in part]
    line = parts[min(2, len(parts) - 1)][0]
    raise malformed(place, line, "a blank line, a title, a blank line, the charge and multiplicity, and the atoms")


def _add_atom(atoms: AtomList, line: Line, variables: dict[str, float], radians: bool) -> None:
    where = f"{atoms.place}, line {line[0]}"
    if not (match := _ATOM.fullmatch(line[1])):
        raise malformed(atoms.place, line, "an atom")
    label, parameters, words = "X" if match[1] == "-1" else match[1], match[2] or "", match[3].replace(",", " ").split()
    refuse_ghost(label, where)
    if label.lower() == "tv":
        raise InputError(f"{where}: Tv makes the system periodic: remove those lines to take the atoms as a cluster")
    if re.search(r"(?i)\bznuc", parameters):
        raise InputError(f"{where}: ZNuc changes a nuclear charge, which is not supported: remove it")
    if re.search(r"(?i)\biso", parameters) and (notice := "Isotopes were ignored.") not in atoms.notices:
        atoms.notices.append(notice)
    layers = (k for k, word in enumerate(words) if word.upper() in ("H", "M", "L") and word.lower() not in variables)
    is_label = {each.upper() for each in atoms.labels} if len(words) > 1 and words[0].isalpha() else set()
    words = words[: next((k for k in layers if k > 2 or words[k].upper() not in is_label), None)]
    if len(words) in (4, 5) and re.fullmatch(r"0|-\d+", words[0]):  # a freeze code, as no atom has such a number
        del words[0]
    fragment = re.search(r"(?i)\bfrag\w*\s*=\s*(\d{1,9})", parameters)
    tag = int(fragment[1]) if fragment else None
    if len(words) == 4 and len(atoms.labels) != 2 and not words[3].isdecimal() and words[0].isdecimal():
        del words[0]
    elif len(words) == 4 and words[3].isdecimal() and "." in words[0]:  # the older way to number a fragment
        tag = int(words.pop()[:9]) or None
    elif len(words) == 7 and words[6] == "0":
        del words[6]
    atoms.add(line[0], label.partition("-")[0], position_of(atoms, line, words, variables, radians), tag)
