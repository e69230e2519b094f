"""Psi4 input files, or a molecule block's content alone. Each molecule is one structure."""

import re
from collections.abc import Iterator
from dataclasses import replace

from qcsupanova.errors import InputError
from qcsupanova.structure.ground_states import ground_state
from qcsupanova.structure.readers.atom_list import NO_ISOTOPES, ONLY_GEOMETRY, AtomList, number
from qcsupanova.structure.readers.labels import refuse_ghost
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.text import Line, Stream
from qcsupanova.structure.readers.zmatrix import ATOM_ROW, position_of

OPENING = re.compile(r"""^[ \t]*molecule\b[ \t\w]*\{|\bgeometry\(\s*(\"\"\"|''')""", re.IGNORECASE | re.MULTILINE)
_STATE = re.compile(r"([+-]?\d{1,4})(?:\.0*)?[\s,]+(\d{1,4})")
_UNITS = re.compile(r"units?[\s=]+(?:(bohr|au|a\.u\.)|ang(?:strom)?)", re.IGNORECASE)
_IGNORED = re.compile(r"no_?com|no_?reorient|symmetry[\s=]+\w+", re.IGNORECASE)
_VARIABLE = re.compile(r"([A-Za-z]\w*)\s*=\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)")
_CHANGE = re.compile(r"\.(set_(molecular_charge|multiplicity|geometry|units|ghost_\w+|variable))\s*\(")


def read_psi4(stream: Stream) -> RawStructure:
    lines = [(row, content) for row, line in stream.lines() if (content := line.partition("#")[0].strip())]
    block = stream.pick(_molecules(lines, stream.place), "holds no molecule: give one")
    stream.notices.append(ONLY_GEOMETRY)
    atoms = AtomList(stream, "write 'units bohr' or 'units angstrom' in the molecule")
    variables = {match[1].lower(): number(match[2]) for _, line in block if (match := _VARIABLE.fullmatch(line))}
    for row, code in lines:
        assigned = re.match(r"\w+\.(\w+)\s*=", code)
        if _CHANGE.search(code) or (assigned and assigned[1].lower() in variables):
            raise stream.error(row, "code changes the molecule, and is not run: put it in the molecule")
    states: dict[int, tuple[int, int]] = {}
    fragment = 0
    for line in block:
        if line[1] == "--":
            fragment += 1
        elif units := _UNITS.fullmatch(line[1]):
            atoms.unit, atoms.unit_advice = ("bohr", atoms.unit_advice) if units[1] else ("Å", "")
        elif state := _STATE.fullmatch(line[1]):
            if fragment in states:
                raise stream.malformed(line, "one charge and multiplicity in a fragment, and '--' before the next")
            states[fragment] = int(state[1]), int(state[2])
        elif re.match(r"(?i)pubchem|efp\b", line[1]):
            raise stream.error(line[0], "PubChem names and EFP fragments are not read: give the atoms")
        elif not (_IGNORED.fullmatch(line[1]) or _VARIABLE.fullmatch(line[1])):
            label, *words = line[1].replace(",", " ").split() or [","]
            label, masses = re.subn(r"@\d[\d.]*$", "", label)
            if masses:
                stream.notices.append(NO_ISOTOPES)
            with stream.reading(line, ATOM_ROW):
                refuse_ghost(label)
                atoms.add(label, position_of(atoms, words, variables), fragment)
    _set_charges(atoms, states)
    return _with_spins(atoms.as_raw(), states)


def _molecules(lines: list[Line], place: str) -> Iterator[list[Line]]:
    if lines and not any(OPENING.search(line) for _, line in lines):
        yield lines
    rest = iter(lines)
    for start, line in rest:
        if opening := OPENING.search(line):
            closing, block, row, line = opening[1] or "}", [], start, line[opening.end() :]
            while closing not in line:
                block.append((row, line))
                row, line = next(rest, (0, ""))
                if not row:
                    raise InputError(f"{place} is truncated: close the molecule of line {start} with {closing}")
            block.append((row, line.partition(closing)[0]))
            yield [(row, line.strip()) for row, line in block if line.strip()]


def _set_charges(atoms: AtomList, states: dict[int, tuple[int, int]]) -> None:
    """A state before the first '--' with no atoms is the total. As in Psi4, what is not stated is neutral."""
    fragments = {fragment for fragment in atoms.fragment_of if fragment is not None}
    total = None if 0 in fragments else states.pop(0, None)
    if states.keys() - fragments:
        raise InputError(
            f"{atoms.stream.place} has a charge and multiplicity for a fragment with no atoms: remove them"
        )
    silent = fragments - states.keys()
    left = total[0] - sum(charge for charge, _ in states.values()) if total else 0
    if not (left and len(silent) > 1):
        atoms.fragment_states = {**dict.fromkeys(silent, (left, None)), **states}
    elif states:
        raise InputError(f"{atoms.stream.place} leaves a charge of {left} to several fragments: give each its own")
    atoms.charge, atoms.multiplicity = total or (sum(charge for charge, _ in states.values()), None)
    if silent and not total:
        atoms.stream.notices.append(
            "What the input gives no state was taken as neutral and of the lowest spin, as in Psi4, except that "
            "atoms and well-known diatomics are in their ground states."
        )


def _with_spins(raw: RawStructure, states: dict[int, tuple[int, int]]) -> RawStructure:
    """A fragment with no state has what a stated total leaves it, or else its lowest spin. Spins are parallel."""
    if raw.fragments is None:
        if raw.multiplicity is not None or (not states and ground_state(raw.numbers.tolist(), 0)):
            return raw
        stated = [multiplicity for _, multiplicity in states.values()]
        return replace(raw, multiplicity=stated[0] if stated else 1 + int(raw.numbers.sum()) % 2)
    if raw.fragment_charges is None:
        return raw
    spins = dict(raw.fragment_multiplicities or {})
    silent = [index for index in range(len(raw.fragments)) if index not in spins]
    if raw.multiplicity is not None and len(silent) == 1:
        spins[silent[0]] = max(raw.multiplicity - sum(spin - 1 for spin in spins.values()), 1)
    for index in silent:
        numbers, charge = raw.numbers[raw.fragments[index]].tolist(), raw.fragment_charges[index]
        spins.setdefault(index, ground_state(numbers, charge) or 1 + (sum(numbers) - charge) % 2)
    if states and raw.multiplicity is None:
        raw = replace(raw, multiplicity=1 + sum(spin - 1 for spin in spins.values()))
    return replace(raw, fragment_multiplicities=spins)
