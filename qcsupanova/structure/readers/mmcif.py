"""mmCIF files, parsed by gemmi."""

import re
from collections.abc import Iterator
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import RawStructure, Residue, frame_notices
from qcsupanova.structure.readers.residue_atoms import AtomRecord, from_records
from qcsupanova.structure.readers.residue_cell import cell_vectors
from qcsupanova.structure.readers.text import LOOK_AHEAD, Line, Stream

_MODEL = "_atom_site.pdbx_pdb_model_num"
_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


def read_mmcif(stream: Stream) -> RawStructure:
    if len(text := stream.peek(LOOK_AHEAD)) <= LOOK_AHEAD:
        return _parse(text, stream, stream.frame)
    # gemmi parses all that it is given, so of a long file it gets one model.
    head, rows = stream.pick(_models(stream.lines()), "has no _atom_site: give an mmCIF file")
    return _parse("\n".join(head + rows), stream, 0)


def _models(lines: Iterator[Line]) -> Iterator[tuple[list[str], list[str]]]:
    """For each model, its data block up to the atoms, and the lines from its first atom on."""
    head: list[str] = []
    rows: list[str] = []
    tags: list[str] = []
    model, in_table = None, False
    for _, line in lines:
        start = line.lstrip()[:11].lower()
        if start.startswith("data_") and rows:
            yield head, [*rows, ""]
            head, rows, tags, model = [], [], [], None
        if start == "_atom_site." and not rows:
            tags.append(line.split()[0].lower())
            in_table = True
        elif rows and start.startswith(("_", "loop_")):
            in_table = False
        elif in_table and _MODEL in tags and len(fields := line.split()) == len(tags):
            previous, model = model, fields[tags.index(_MODEL)]
            if previous not in (None, model):
                yield head, [*rows, ""]
                rows = []
        (rows if tags and (rows or start != "_atom_site.") else head).append(line)
    if tags:
        yield head, rows


def _parse(text: str, stream: Stream, frame: int) -> RawStructure:
    from gemmi import cif

    place, notices = stream.place, stream.notices
    try:
        blocks = [block for block in cif.read_string(text) if len(block.find_values("_atom_site.Cartn_x"))]
    except (ValueError, RuntimeError) as error:
        reason = " ".join(str(error).split()).removeprefix("string:").removeprefix("data:")
        raise InputError(f"{place} is truncated or is not mmCIF, at line {reason:.120}: fetch it again") from None
    if not blocks:
        raise InputError(
            f"{place} has no _atom_site.Cartn_x, so it is truncated or is a small-molecule CIF: "
            "give mmCIF, or export the molecule as XYZ"
        )
    models = [(block, model) for block in blocks for model in dict.fromkeys(_column(block, "pdbx_PDB_model_num"))]
    notices += frame_notices(frame, len(models), place)
    block, wanted = models[frame]
    if block is blocks[-1] and _ends_within_atoms(text):
        if _last_value_is_cut(block):
            raise InputError(
                f"{place} looks truncated within the last value of _atom_site: "
                "fetch it again or, if it is complete, end the line"
            )
        notices.append("The last atom's row has no line end, so the file may be truncated; check the formula.")
    rows = zip(
        _column(block, "pdbx_PDB_model_num"),
        _column(block, "label_atom_id", "auth_atom_id", "type_symbol"),
        _column(block, "label_alt_id"),
        _column(block, "auth_asym_id", "label_asym_id"),
        _column(block, "auth_seq_id", "label_seq_id"),
        _column(block, "pdbx_PDB_ins_code"),
        _column(block, "label_comp_id", "auth_comp_id"),
        _column(block, "type_symbol"),
        _column(block, "pdbx_formal_charge"),
        *(_column(block, f"Cartn_{axis}") for axis in "xyz"),
        strict=True,
    )
    records = []
    for row, (model, name, location, asym, number, insertion, kind, element, charge, *xyz) in enumerate(rows):
        if model == wanted:
            stated, *position = map(cif.as_number, (charge, *xyz))
            residue = Residue(asym, number + insertion, kind.upper())
            where, formal = f"row {row + 1} of _atom_site", int(stated) if abs(stated) < 10 else 0
            records.append(AtomRecord(where, name.upper(), residue, position, element, location, formal))
    cell = [cif.as_number(block.find_value(f"_cell.{key}") or "?") for key in _CELL]
    return from_records(records, cell_vectors(cell), stream)


def _ends_within_atoms(text: str) -> bool:
    """A cut in a row's last value, or just after it, leaves a table that still parses."""
    unfinished = text[text.rfind("\n") + 1 :].strip()
    if not unfinished or unfinished.startswith("#"):
        return False
    tags = re.findall(r"^[ \t]*(_\w+)", text, re.MULTILINE)
    return bool(tags) and tags[-1].lower() == "_atom_site"


def _last_value_is_cut(block: Any) -> bool:
    """Whether it has fewer decimals than the value above it, or is only the start of that one."""
    table = block.find_mmcif_category("_atom_site.")
    if len(table) < 2:
        return False
    above, last = table[-2][-1], table[-1][-1]
    fewer_decimals = len(last.partition(".")[2]) < len(above.partition(".")[2])
    return fewer_decimals or (last != above and above.startswith(last))


def _column(block: Any, *keys: str) -> list[str]:
    """The first of these columns that the atom table has, with "" for an unknown value."""
    from gemmi import cif

    count = len(block.find_values("_atom_site.Cartn_x"))
    for key in keys:
        if len(values := block.find_values(f"_atom_site.{key}")) == count:
            return [cif.as_string(value) for value in values]
    return [""] * count
