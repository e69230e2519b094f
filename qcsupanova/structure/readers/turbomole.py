"""Turbomole's coord and control files, with the groups that xtb adds to them."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.atom_list import MARKED_AS_FIXED, AtomList, number
from qcsupanova.structure.readers.labels import NO_GHOSTS
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.text import Line, Stream
from qcsupanova.structure.readers.turbomole_control import Groups, file_of, stated_in
from qcsupanova.text_files import read_blocks

_NO_COORD = "has no $coord: give a Turbomole coord file"


def read_turbomole(stream: Stream) -> RawStructure:
    """A control file and the coord file that it names are read together, whichever of the two is given."""
    place, folder = stream.place, Path(stream.place).parent
    groups = stream.pick(_structures(stream.lines()), _NO_COORD)
    if path := file_of(groups["coord"], folder):
        coord = Stream(read_blocks(path, f"{place}: its coord file"), str(path))
        others, other_name = coord.pick(_structures(coord.lines()), _NO_COORD), path.name
        coord.notices = stream.notices
    else:
        others, other_name = _control_of(Path(place)), "control"
    for each in (groups, others):
        _refuse_unsupported(each, stream)
    raw = _structure(others, coord) if path else _structure(groups, stream)
    stream.statements += stated_in(groups, raw.numbers, folder, "")
    stream.statements += stated_in(others, raw.numbers, folder, f" in {other_name}")
    return replace(raw, name=place)


def _control_of(coord: Path) -> Groups:
    """The groups of the control file beside it, if that takes its atoms from this file."""
    control = coord.with_name("control")
    if coord == control or not os.path.isfile(control):
        return {}
    groups = next(_structures(Stream(read_blocks(control, ""), str(control)).lines(), needs_coord=False))
    named = file_of(groups["coord"], coord.parent) if "coord" in groups else coord.with_name("coord")
    return groups if named and named.resolve() == coord.resolve() else {}


def _refuse_unsupported(groups: Groups, stream: Stream) -> None:
    for row, setting in groups.get("periodic", [])[:1]:
        if setting.split()[1:] != ["0"]:
            raise stream.error(row, "the system is periodic: remove $periodic to take it as a cluster")
    if any(re.search(r"(?i)\bcharge\s*=", line) for _, line in groups.get("atoms", [])):
        raise InputError(f"{stream.place}: $atoms changes a nuclear charge, as for a ghost atom: {NO_GHOSTS}")


def _structure(groups: Groups, stream: Stream) -> RawStructure:
    heading, *rows = groups["coord"]
    options = re.sub(r"natoms\s*=\s*\d+", "", heading[1].lower()).split()[1:]
    if options not in ([], ["bohr"], ["angs"], ["angstrom"]):
        way_out = "give the file with the atoms, in bohr or with $coord angs"
        raise stream.error(heading[0], f"{heading[1]!r:.40} is not supported: {way_out}")
    if list(groups)[-1] == "coord":
        raise InputError(
            f"{stream.place} is truncated after line {groups['coord'][-1][0]}: fetch it again, or add $end"
        )
    in_bohr = options in ([], ["bohr"])
    atoms = AtomList(stream, "write $coord angs for Å" if in_bohr else "", "bohr" if in_bohr else "Å")
    for line in rows:
        with stream.reading(line, "three coordinates, an element and at most the flag f"):
            x, y, z, label, *flags = line[1].lower().split()
            if not re.fullmatch(r"f?[xyz]*", "".join(flags)):
                raise ValueError
            atoms.add(label.capitalize(), [number(word) for word in (x, y, z)])
    if "fix" in groups or any(line.split()[4:] for _, line in rows):
        stream.notices.append(MARKED_AS_FIXED)
    return atoms.as_raw()


def _structures(lines: Iterator[Line], needs_coord: bool = True) -> Iterator[Groups]:
    """What follows $end belongs to the next structure or, if none comes, to the last."""
    groups: Groups = {}
    after: Groups = {}
    group: list[Line] = []
    for row, line in lines:
        line = line.partition("#")[0].strip()
        if line.startswith("$"):
            name = line.split()[0][1:].lower()
            if name == "coord" and "coord" in groups:
                yield groups | {"end": []}
                groups, after = after, {}
            group = (after if {"coord", "end"} <= groups.keys() else groups).setdefault(name, [])
            if name == "coord":
                groups.pop("end", None)
        if line:
            group.append((row, line))
    if "coord" in groups or not needs_coord:
        yield groups | after
