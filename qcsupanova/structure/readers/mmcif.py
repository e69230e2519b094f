"""mmCIF files, parsed by gemmi."""

import math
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


def _column(block: Any, *keys: str) -> list[str]:
    """The first of these columns that the atom table has, with "" for an unknown value."""
    from gemmi import cif

    count = len(block.find_values("_atom_site.Cartn_x"))
    for key in keys:
        if len(values := block.find_values(f"_atom_site.{key}")) == count:
            return [cif.as_string(value) for value in values]
    return [""] * count
