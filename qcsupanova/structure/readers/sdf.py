"""SDF and MOL files, V2000 and V3000, with one record or several.

Bonds, bond orders, formal charges, radicals and wedges are taken from the file, and a total charge and spin
from the record's data fields or header. Aromatic bonds are given a Kekulé structure.
Hydrogens that the valences imply but the file omits count as missing, and a drawing is
recognised as such. Queries, R groups and abbreviations are refused, and isotopes are ignored.
"""

import re
from collections.abc import Iterator
from itertools import takewhile

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.bond_table import AROMATIC, DATIVE, BondTable
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.state_keys import in_fields
from qcsupanova.structure.readers.state_words import in_comment, in_title
from qcsupanova.structure.readers.text import Line, Stream

_COUNTS = re.compile(r"\s*\d+\s+\d[\d\s]*(V[23]000)?\s*|[\d\s]*V[23]000\s*", re.IGNORECASE)
_END = re.compile(r"\s*M\s+END\b", re.IGNORECASE)
_V30 = re.compile(r"\s*M\s+V30\s", re.IGNORECASE)
_FIXED_POSITION = re.compile(r"(?=.{5}\..{9}\..{9}\.)(.{10})(.{10})(.{10})( [A-Za-z*].*)")
_ORDERS = {1: 1, 2: 2, 3: 3, 4: AROMATIC, 9: DATIVE}
_HYDROGEN_BOND = 10
_CHARGE_CODES = (0, 3, 2, 1, 0, -1, -2, -3)
_DOUBLET_CODE = 4
_UNPAIRED = {0: 0, 1: 2, 2: 1, 3: 2}
_SINGLET, _TRIPLET = 1, 3
_V3000_WEDGES = {0: 0, 1: 1, 2: 4, 3: 6}


def read_sdf(stream: Stream) -> RawStructure:
    record = stream.pick(stream.sections("$$$$"), "holds no molecule: give an SDF or MOL file with atoms")
    table = BondTable(stream)
    header, counts, body = _split(record, stream.place)
    table.is_2d = any(re.search(r"(\d{10}|\s)2D(\s|$)", line, re.IGNORECASE) for _, line in header[-2:-1])
    radicals: dict[int, int] = {}
    if "V3000" in counts[1].upper():
        _read_v3000(table, body, radicals)
    else:
        _read_v2000(table, counts, body, radicals)
    table.unpaired = {atom: _UNPAIRED[code] for atom, code in radicals.items()}
    spins = [code for code in radicals.values() if code]
    table.multiplicity = spins[0] if spins in ([_SINGLET], [_TRIPLET]) else None
    stream.statements += in_fields(_data_fields(record))
    for _, title in header[-3:-2] or header[:1]:
        stream.statements += in_title(title, table.numbers, "the record's title")
    for _, comment in header[1:][-1:]:
        stream.statements += in_comment(comment, table.numbers, "the record's comment line")
    return table.as_stated()


def _data_fields(record: list[Line]) -> Iterator[tuple[str, str]]:
    """Each name, from a line such as `>  <Charge>  (1)`, with the lines up to the next blank one."""
    lines = [line for _, line in record]
    for index, line in enumerate(lines):
        if heading := re.match(r"\s*>[^<]*<([^>]*)>", line):
            value = takewhile(lambda text: text.strip() and not text.startswith(">"), lines[index + 1 : index + 4])
            yield heading[1], " ".join(value)


def _split(record: list[Line], place: str) -> tuple[list[Line], Line, list[Line]]:
    """The header, the counts line and the filled lines before M  END. Editors often lose a blank title."""
    end = next((k for k, (_, line) in enumerate(record) if k and _END.match(line)), None)
    if end is None:
        raise InputError(f"{place} is truncated, or is no SDF or MOL file: no 'M  END' up to line {record[-1][0]}")
    fitting = [
        k for k, (_, line) in enumerate(record[:end]) if len(line.strip()) < 200 and _COUNTS.fullmatch(line.strip())
    ]
    marked = [k for k in fitting if "V" in record[k][1].upper()] or [k for k in fitting if k >= 3] or fitting
    if not marked:
        raise InputError(f"{place}, line {record[0][0] + 3}: expected the counts of atoms and bonds: correct it")
    start = marked[0]
    return record[:start], record[start], [line for line in record[start + 1 : end] if line[1].strip()]


def _integers(line: str) -> list[int]:
    """Fields of three columns, which run together from 100 on, or else fields between any spaces."""
    fields = [line[k : k + 3] for k in range(0, len(line.rstrip()), 3)]
    if not all(re.fullmatch(r"   |  \d| \d\d|\d\d\d", field) for field in fields):
        fields = line.split()
    return [int(field.strip() or 0) for field in fields]


def _read_v2000(table: BondTable, counts: Line, body: list[Line], radicals: dict[int, int]) -> None:
    with table.stream.reading(counts, "the counts of atoms and bonds"):
        atoms, bonds = _integers(re.sub("[Vv]2000", "", counts[1]))[:2]
    if len(body) < atoms + bonds:
        raise InputError(
            f"{table.stream.place} is truncated: line {counts[0]} announces {atoms} atoms and {bonds} bonds"
        )
    for atom, line in enumerate(body[:atoms]):
        with table.stream.reading(line, "three coordinates and an element"):
            fixed = _FIXED_POSITION.fullmatch(line[1])
            x, y, z, label, *flags = (" ".join(fixed.groups()) if fixed else line[1]).split()
            table.add_atom(atom + 1, label, [x, y, z])
            _, code, _, _, _, valence = map(int, (flags + ["0"] * 6)[:6])
            table.charges[atom] = _CHARGE_CODES[code]
            radicals[atom] = 2 if code == _DOUBLET_CODE else 0
            if valence:
                table.valences[atom] = valence % 15
    for line in body[atoms : atoms + bonds]:
        with table.stream.reading(line, "two atoms of the molecule and a bond type of 1 to 4 or 9"):
            first, second, kind, wedge = [*_integers(line[1]), 0][:4]
            if kind != _HYDROGEN_BOND:
                table.add_bond(first, second, _ORDERS[kind], wedge)
    _read_properties(table, body[atoms + bonds :], radicals)


def _read_properties(table: BondTable, lines: list[Line], radicals: dict[int, int]) -> None:
    if lines and re.match(r"\s*[\d-]", lines[0][1]):
        raise table.stream.error(lines[0][0], "more atoms or bonds than the counts say: correct them")
    replaced = False
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        fields = line.upper().split()
        if fields[0] == "A" and len(fields) == 2 and fields[1].isdigit():
            table.stream.notices.append(
                f"The label {following.strip()!r:.20} on line {number + 1} was not expanded to atoms."
            )
        if fields[:2] not in (["M", "CHG"], ["M", "RAD"]):
            continue
        if not replaced:  # the first such line voids all of the atom block's values
            table.charges.clear()
            radicals.clear()
            replaced = True
        with table.stream.reading((number, line), "a count, and that many pairs of an atom and a value"):
            count, *values = map(int, fields[2:])
            for _, serial, value in zip(range(count), values[::2], values[1::2], strict=True):
                if fields[1] == "CHG":
                    table.set_charge(table.index[serial], value)
                else:
                    radicals[table.index[serial]] = range(4).index(value)


def _v3000_lines(body: list[Line]) -> Iterator[Line]:
    pending = ""
    for number, line in body:
        if prefix := _V30.match(line):
            pending += line[prefix.end() :].rstrip()
            if pending.endswith("-"):
                pending = pending[:-1]
            elif pending:
                yield number, pending
                pending = ""


def _read_v3000(table: BondTable, body: list[Line], radicals: dict[int, int]) -> None:
    block, counts, bonds = "", None, 0
    for line in _v3000_lines(body):
        fields = line[1].upper().split()
        options = dict(field.split("=", 1) for field in fields if "=" in field)
        if fields[0] in ("BEGIN", "END"):
            block = " ".join(fields)
        elif fields[0] == "COUNTS":
            with table.stream.reading(line, "the counts of atoms and bonds"):
                counts = int(fields[1]), int(fields[2])
            table.check_count(counts[0])
        elif block == "BEGIN ATOM":
            with table.stream.reading(line, "a new atom number, an element, three coordinates and integer values"):
                atom = table.add_atom(int(fields[0]), fields[1], [fields[2], fields[3], fields[4]])
                table.set_charge(atom, int(options.get("CHG", 0)))
                radicals[atom] = range(4).index(int(options.get("RAD", 0)))
                if valence := int(options.get("VAL", 0)):
                    table.valences[atom] = max(valence, 0)
        elif block == "BEGIN BOND":
            bonds += 1
            with table.stream.reading(line, "a number, a bond type of 1 to 4 or 9, and two atoms of the molecule"):
                kind, first, second = map(int, fields[1:4])
                if kind != _HYDROGEN_BOND:
                    code = int(options.get("CFG", 0))  # V2000's tell a crossed double bond from a wavy single one
                    table.add_bond(first, second, _ORDERS[kind], 3 if code == kind == 2 else _V3000_WEDGES[code])
    if counts != (len(table.numbers), bonds):
        raise InputError(
            f"{table.stream.place} is truncated or miscounted: it lists {len(table.numbers)} atoms and {bonds} bonds, "
            "which its COUNTS line must announce"
        )
