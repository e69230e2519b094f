"""ORCA input files. Each job of a $new_job chain is one structure."""

import re
from dataclasses import replace
from pathlib import Path

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import NO_ISOTOPES, ONLY_GEOMETRY, AtomList
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.text import Line, Stream
from qcsupanova.structure.readers.xyz import read_xyz
from qcsupanova.structure.readers.zmatrix import ATOM_ROW, position_of
from qcsupanova.text_files import read_blocks

_START = re.compile(r"\*\s*[a-z]|%\s*coords\b", re.IGNORECASE)
_STAR = re.compile(r"\*\s*([a-z]+)\s+([+-]?\d{1,4})\s+(\d{1,4})(?:\s+(.*?))?\s*\*?", re.IGNORECASE)
_ATOM = re.compile(r"([^\s(:>]+)\s*([:>]?)\s*(?:\(\s*(\d{1,9})\s*\))?\s*([:>]?)(.*)")
_BASIS = re.compile(r"\b(new|add|del)\w*(gto|ecp)\b", re.IGNORECASE)
_END = re.compile(r"\bend\b", re.IGNORECASE)
_INTERNAL_ROW = "an element, three atoms, a distance and two angles"


def read_orca(stream: Stream) -> RawStructure:
    job = stream.pick(stream.sections("$new_job"), "holds no ORCA job: give one")
    stream.notices.append(ONLY_GEOMETRY)
    lines = [(row, content) for row, line in job if (content := re.sub(r"#[^#]*#?", " ", line).strip())]
    starts = [k for k, (_, line) in enumerate(lines) if _START.match(line)]
    if len(starts) != 1:
        raise stream.error(job[0][0], f"this ORCA job has {len(starts)} geometries: give one '* xyz' block")
    keywords = " ".join(line[1:] for _, line in lines if line.startswith("!")).lower().split()
    advice = "" if "angs" in keywords else "write ! Bohrs or ! Angs"
    atoms = AtomList(stream, advice, "bohr" if "bohrs" in keywords else "Å")
    first, *rest = lines[starts[0] :]
    if first[1].startswith("%"):
        kind, rest = _read_settings(atoms, [first, *rest])
    elif star := _STAR.fullmatch(first[1]):
        kind, atoms.charge, atoms.multiplicity = star[1].lower(), int(star[2]), int(star[3])
        if kind == "xyzfile" and star[4] and atoms.unit == "Å":
            return _from_file(atoms, star[4].strip('"'))
    else:
        raise stream.malformed(first, "'* xyz', the charge and the multiplicity")
    if kind not in ("xyz", "cart", "cartesian", "int", "internal", "gzmt"):
        raise InputError(
            f"{stream.place}, line {first[0]}: a geometry of the kind {kind!r:.20} cannot be read, nor a file with "
            "! Bohrs: put the atoms in a '* xyz' block, or give the file itself"
        )
    in_basis, is_internal = False, kind.startswith("int")
    for row, line in rest:
        if in_basis:
            in_basis = not _END.search(line)
            continue
        if basis := list(_BASIS.finditer(line)):
            in_basis, line = not _END.search(line, basis[-1].end()), line[: basis[0].start()].strip()
        is_end = line.startswith("*") or _END.match(line)
        if line and not is_end:
            with stream.reading((row, line), _INTERNAL_ROW if is_internal else ATOM_ROW):
                _add_atom(atoms, line.rstrip("*"), is_internal)
        if is_end or line.endswith("*"):
            return atoms.as_raw()
    raise InputError(f"{stream.place} is truncated: close the geometry of line {first[0]} with '*' or 'end'")


def _read_settings(atoms: AtomList, lines: list[Line]) -> tuple[str, list[Line]]:
    """The kind of coordinates in a %coords block, and the lines from its first atom on."""
    start = next((k for k, (_, line) in enumerate(lines) if re.search(r"(?i)(?<!%)\bcoords$", line) and k), None)
    if start is None:
        raise atoms.stream.malformed(lines[0], "a %coords block with a line 'coords' before the atoms")
    ends = [k for k, (_, line) in enumerate(lines) if k > start and line.lower() == "end"]
    around = lines[: start + 1] + (lines[ends[0] : ends[1]] if len(ends) > 1 else [])
    text = " ".join(line for _, line in around).lower()
    settings = dict(re.findall(r"\b(ctyp|charge|mult|units)[\s=]+([\w+-]+)", text))
    with atoms.stream.reading(lines[0], "an integer Charge and Mult, and Units Angs or Bohrs"):
        atoms.charge, atoms.multiplicity = int(settings.get("charge", 0)), int(settings.get("mult", 1))
        if unit := settings.get("units"):
            atoms.unit, atoms.unit_advice = {"ang": ("Å", ""), "boh": ("bohr", "correct Units")}[unit[:3]]
    return settings.get("ctyp", "xyz"), lines[start + 1 :]


def _from_file(atoms: AtomList, name: str) -> RawStructure:
    place, notices = atoms.stream.place, atoms.stream.notices
    path = Path(place).parent / name
    geometry = Stream(read_blocks(path, f"{place}: its geometry file"), str(path))
    raw = read_xyz(geometry)
    notices.append(f"The geometry is the first of {path}, with the ORCA input's charge and multiplicity.")
    notices += [each for each in geometry.notices if "--frame" not in each and not each.startswith("The comment line")]
    return replace(raw, name=place, charge=atoms.charge, multiplicity=atoms.multiplicity)


def _add_atom(atoms: AtomList, text: str, is_internal: bool) -> None:
    if not (match := _ATOM.fullmatch(text)):
        raise ValueError
    label, mark, rest = match[1], match[2] or match[4], match[5]
    if mark == ">" or label.upper() == "Q" or re.search(r"(?i)\bZ\s*=", rest):
        raise InputError(
            "point charges, embedding potentials and changed nuclear charges are not supported: remove them"
        )
    refuse_ghost(label + mark)
    rest, masses = re.subn(r"(?i)\bM(\s*=\s*|\s+)\d[\d.]*", "", rest)
    if masses:
        atoms.stream.notices.append(NO_ISOTOPES)
    words = rest.replace("$", " ").replace(",", " ").split()  # $ freezes a coordinate
    if is_internal:
        if len(words) != 6:
            raise ValueError
        words = [word for k in range(min(len(atoms.labels), 3)) for word in words[k::3]]
    atoms.add(label, position_of(atoms, words, {}), int(match[3]) if match[3] else None)
