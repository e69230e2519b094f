"""From any source to a RawStructure. A new file format needs a reader and a line in READERS."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.mmcif import read_mmcif
from qcsupanova.structure.readers.mol2 import read_mol2
from qcsupanova.structure.readers.pdb import read_pdb
from qcsupanova.structure.readers.qcschema import from_mapping, from_model, read_json
from qcsupanova.structure.readers.raw import RawStructure, frame_notices
from qcsupanova.structure.readers.sdf import read_sdf
from qcsupanova.structure.readers.smiles import from_rdkit, parse_smiles, read_smi
from qcsupanova.structure.readers.text import read_text
from qcsupanova.structure.readers.xyz import read_xyz

# A reader takes the text, the name that messages use, and the index of the wanted structure.
READERS: dict[str, Callable[[str, str, int], RawStructure]] = {
    ".xyz": read_xyz,
    ".extxyz": read_xyz,
    ".pdb": read_pdb,
    ".ent": read_pdb,
    ".cif": read_mmcif,
    ".mmcif": read_mmcif,
    ".sdf": read_sdf,
    ".sd": read_sdf,
    ".mol": read_sdf,
    ".mol2": read_mol2,
    ".json": read_json,
    ".smi": read_smi,
    ".smiles": read_smi,
}


def read_structure(source: object, frame: int = 0) -> RawStructure:
    """Read a path, a SMILES string, a QCSchema dictionary, or a qcelemental or RDKit molecule."""
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        if os.path.exists(path) and not os.path.isdir(path):
            return _read_file(path, frame)
        return _read_missing_file(source, frame)
    if hasattr(source, "GetConformers"):
        return from_rdkit(source, "the RDKit molecule", frame)
    if isinstance(source, Mapping):
        raw = from_mapping(source, "the molecule")
    elif hasattr(source, "symbols") and hasattr(source, "geometry"):
        raw = from_model(source)
    else:
        raise InputError(
            f"a {type(source).__name__} is no structure: give a file name, a SMILES string, "
            "or a QCSchema or RDKit molecule"
        )
    frame_notices(frame, 1, raw.name)
    return raw


def _read_file(path: Path, frame: int) -> RawStructure:
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    reader = READERS.get(plain.suffix.lower())
    text = read_text(path)
    if reader is None and re.match(r"\s*\d+[ \t]*\n", text):
        reader = read_xyz
    if reader is None:
        raise InputError(f"{path} is in no known format: give a file that ends in {', '.join(READERS)}")
    raw = reader(text, str(path), frame)
    printable = os.fsencode(plain.stem).decode(errors="replace")
    return replace(raw, name=printable) if raw.name == str(path) else raw


def _read_missing_file(source: str | os.PathLike[str], frame: int) -> RawStructure:
    shown = f"{os.fspath(source)!r:.300}"
    # Outside brackets SMILES has few letters, and most file names have others.
    if isinstance(source, str) and re.fullmatch(
        r"(\[[^]]*]|Cl|Br|[BCNOPSFIbcnops\d()=#$%:./\\<>*+@-])+", source.strip()
    ):
        molecule = parse_smiles(source.strip())
        if molecule is None:
            raise InputError(f"no such file: {shown}, and it is not valid SMILES either")
        raw = from_rdkit(molecule, source.strip(), frame)
        return replace(raw, notices=(f"{shown} is no file and was read as SMILES.", *raw.notices))
    if os.path.isdir(source):
        raise InputError(f"{shown} is a folder: name a structure file")
    raise InputError(f"no such file: {shown}")
