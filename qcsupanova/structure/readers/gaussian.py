"""Gaussian input files. Each job of a --Link1-- chain is one structure."""

import re
from itertools import groupby

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import NO_ISOTOPES, ONLY_GEOMETRY, AtomList, number
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.text import Line, Stream
from qcsupanova.structure.readers.zmatrix import ATOM_ROW, position_of

_STATE = re.compile(r"[+-]?\d{1,4}[\s,]+[+-]?\d{1,4}([\s,]+[+-]?\d{1,4}[\s,]+[+-]?\d{1,4})*,?")
_ATOM = re.compile(r"([^\s,(]+)\s*(?:\(([^)]*)\))?(.*)")
_VARIABLE = re.compile(r"([A-Za-z]\w*)[\s=,]+([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)(?:[\s,].*)?")
_CONSTRAINT = re.compile(r"[XBADL](\s+(\d+|\*)){2,5}(\s+(-1\b|[A-Z]\b).*)?", re.IGNORECASE)
_LAYERS = ("H", "M", "L", "HIGH", "MEDIUM", "LOW")
_HEADING = re.compile(r"(variables|constants):?", re.IGNORECASE)


def read_gaussian(stream: Stream) -> RawStructure:
    job = stream.pick(stream.sections("--link1--"), "holds no Gaussian job: give one")
    route, (state, *rows), later = _split(job, stream)
    stream.notices.append(ONLY_GEOMETRY)
    units = " ".join(re.findall(r"\bunits?\s*(?:=?\s*\([^)]*\)|=?\s*\w+)", route))
    advice = "" if "ang" in units else "write Units=Bohr or Units=Angstrom in the route"
    atoms = AtomList(stream, advice, "bohr" if re.search(r"\b(au|bohrs?)\b", units) else "Å")
    atoms.charge, atoms.multiplicity, *others = map(int, state[1].replace(",", " ").split())
    if "oniom" in route:
        stream.notices.append("The ONIOM layers were ignored: all atoms were read, with the real system's state.")
    else:  # a negative multiplicity is a fragment of β spin
        atoms.fragment_states = {k // 2 + 1: (others[k], abs(others[k + 1])) for k in range(0, len(others), 2)}
    if re.search(r"\bqst[23]\b", route):
        stream.notices.append("Of the QST job's geometries, the first was taken.")
    end = next((k for k, (_, row) in enumerate(rows) if _HEADING.fullmatch(row)), len(rows))
    definitions = [_VARIABLE.fullmatch(row) for section in (rows[end:], *filter(_defines, later)) for _, row in section]
    variables = {match[1].lower(): number(match[2]) for match in reversed(definitions) if match}
    for line in rows[:end]:
        with stream.reading(line, ATOM_ROW):
            _add_atom(atoms, line[1], variables, "rad" in units)
    for row, content in (section[0] for section in later[:1]):
        if re.fullmatch(r"\S+([\s,]+-?\d)?([\s,]+[+-]?\d*\.\d+){3}", content) and "charge" not in route:
            raise stream.error(row, "more atoms follow a blank line, which ends a molecule: remove it")
    return atoms.as_raw()


def _split(job: list[Line], stream: Stream) -> tuple[str, list[Line], list[list[Line]]]:
    """The route in lower case, the molecule from its charge on, and the sections that may define its variables."""
    lines = [(row, text.partition("!")[0].strip()) for row, text in job if not text.lstrip().startswith(("!", "%"))]
    paragraphs = [list(run) for is_filled, run in groupby(lines, key=lambda line: bool(line[1])) if is_filled]
    if not paragraphs or not paragraphs[0][0][1].startswith("#"):
        raise stream.error(job[0][0], "a Gaussian job starts with a route, as in '# hf/sto-3g': add it")
    route = " ".join(text for _, text in paragraphs[0]).lower()
    if re.search(r"\bgeom\w*\s*(=\s*|=?\s*\([^)]*?)\b(all)?(check|chk)", route):
        raise InputError(
            f"{stream.place}, line {paragraphs[0][0][0]}: the geometry is in a checkpoint file, which cannot be read: "
            "give the atoms in the input, or pick another job with --frame"
        )
    # The title may be missing, or look like a charge and a multiplicity.
    for k in (2, 1):
        if len(paragraphs) > k and len(paragraphs[k]) > 1 and _STATE.fullmatch(paragraphs[k][0][1]):
            return route, paragraphs[k], paragraphs[k + 1 : k + 3]
    line = paragraphs[min(2, len(paragraphs) - 1)][0]
    raise stream.malformed(line, "a blank line, a title, a blank line, the charge and multiplicity, and the atoms")


def _defines(section: list[Line]) -> bool:
    """Whether it holds variables. A basis set's `H 0` and ModRedundant's `L 1 2 3 -1` only look like them."""
    lines = [text for _, text in section if not _HEADING.fullmatch(text)]
    return all(_VARIABLE.fullmatch(text) for text in lines) and not all(_CONSTRAINT.fullmatch(text) for text in lines)


def _without_layer(words: list[str], atoms: AtomList, variables: dict[str, float]) -> list[str]:
    """The words before an ONIOM layer and its link atom. H, M and L may also name an earlier atom or a variable."""
    for index, word in enumerate(words):
        if word.upper() not in _LAYERS:
            continue
        is_partner = index in (0, 2, 4)[: len(atoms.labels)] and index + 1 < len(words)
        is_cartesian = index in (3, 4) and all("." in each for each in words[index - 3 : index])
        if is_cartesian or index >= 6 or not (is_partner or word.lower() in variables):
            return words[:index]
    return words


def _has_freeze_code(words: list[str], atoms: AtomList) -> bool:
    """No atom has such a number, but of three words it may be the x coordinate."""
    if not words or not re.fullmatch(r"0|-\d+", words[0]):
        return False
    return len(words) != 3 or (len(atoms.labels) == 1 and words[1] == "1" and not words[2].isdecimal())


def _add_atom(atoms: AtomList, text: str, variables: dict[str, float], radians: bool) -> None:
    if not (match := _ATOM.fullmatch(text)):
        raise ValueError
    label, parameters, words = "X" if match[1] == "-1" else match[1], match[2] or "", match[3].replace(",", " ").split()
    refuse_ghost(label)
    if label.lower() == "tv":
        raise InputError("Tv makes the system periodic: remove those lines to take the atoms as a cluster")
    if re.search(r"(?i)\bznuc", parameters):
        raise InputError("ZNuc changes a nuclear charge, which is not supported: remove it")
    if re.search(r"(?i)\biso", parameters):
        atoms.stream.notices.append(NO_ISOTOPES)
    words = _without_layer(words, atoms, variables)
    if _has_freeze_code(words, atoms):
        del words[0]
    fragment = re.search(r"(?i)\bfrag\w*\s*=\s*(\d{1,9})", parameters)
    tag = int(fragment[1]) if fragment else None
    side = 0
    if len(words) == 4 and len(atoms.labels) != 2 and not words[3].isdecimal() and words[0].isdecimal():
        del words[0]
    elif len(words) == 4 and words[3].isdecimal() and "." in words[0]:  # the older way to number a fragment
        tag = int(words.pop()[:9]) or None
    elif len(words) == 7 and words[6] in ("0", "1", "+1", "-1"):
        side = int(words.pop())
    elif len(words) == 2 * len(atoms.labels) + 1 != 3 and len(words) < 7 and words[-1] == "0":
        del words[-1]
    atoms.add(label.partition("-")[0], position_of(atoms, words, variables, radians, side), tag)
