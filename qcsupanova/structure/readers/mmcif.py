"""mmCIF files, parsed by gemmi."""

import math
import re
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.raw import RawStructure, Residue, frame_notices
from qcsupanova.structure.readers.residue_atoms import AtomRecord, from_records

_CELL = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")


def read_mmcif(text: str, place: str, frame: int) -> RawStructure:
    from gemmi import cif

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
    notices = frame_notices(frame, len(models), place)
    block, wanted = models[frame]
    if block is blocks[-1] and _ends_within_atoms(text):
        if _last_value_is_cut(block):
            raise InputError(
                f"{place} looks truncated within the last value of _atom_site: "
                "fetch it again or, if it is whole, end the line"
            )
        notices = (*notices, "The last atom's row has no line end, so the file may be truncated; check the formula.")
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
    for row, (model, name, location, chain, number, insertion, kind, element, charge, *xyz) in enumerate(rows):
        if model == wanted:
            x, y, z = map(cif.as_number, xyz)
            stated = cif.as_number(charge)
            residue = Residue(chain, number + insertion, kind.upper())
            where, whole = f"row {row + 1} of _atom_site", int(stated) if abs(stated) < 10 else 0
            records.append(AtomRecord(where, name.upper(), location, residue, (x, y, z), element, whole))
    cell = [cif.as_number(block.find_value(f"_cell.{key}") or "?") for key in _CELL]
    return from_records(records, cell if all(map(math.isfinite, cell)) else None, place, notices)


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
