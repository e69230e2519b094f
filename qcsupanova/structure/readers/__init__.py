"""From any source to a RawStructure."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.formats import reader_for
from qcsupanova.structure.readers.qcschema import FIELDS, from_mapping
from qcsupanova.structure.readers.raw import RawStructure, frame_notices
from qcsupanova.structure.readers.smiles import from_rdkit, parse_smiles
from qcsupanova.structure.readers.state_keys import in_fields
from qcsupanova.structure.readers.statements import beside, with_settled_state
from qcsupanova.structure.readers.text import Stream
from qcsupanova.text_files import read_blocks

_START = 1 << 17  # the characters that tell the format


def read_structure(
    source: object, frame: int = 0, charge: int | None = None, multiplicity: int | None = None
) -> RawStructure:
    """Read a path, a SMILES string, a QCSchema dictionary, or a qcelemental or RDKit molecule.

    `charge` and `multiplicity` outrank whatever the source states.
    """
    return with_settled_state(_read(source, frame), charge, multiplicity)


def _read(source: Any, frame: int) -> RawStructure:
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        if os.path.exists(path) and not os.path.isdir(path):
            with suppress(MemoryError):  # leaving the block frees what was read
                return _read_file(path, frame)
            raise InputError(f"{path} holds a structure that does not fit in memory: give a smaller one")
        return _read_missing_file(source, frame)
    if hasattr(source, "GetConformers"):
        fields = in_fields((name, source.GetProp(name)) for name in source.GetPropNames())
        return replace(from_rdkit(source, "the RDKit molecule", frame), statements=tuple(fields))
    if isinstance(source, Mapping):
        raw = from_mapping(source, "the molecule")
    elif hasattr(source, "symbols") and hasattr(source, "geometry"):  # a Molecule of qcelemental or qcportal
        raw = from_mapping({field: getattr(source, field, None) for field in FIELDS}, "the molecule")
    else:
        raise InputError(
            f"a {type(source).__name__} is no structure: give a file name, a SMILES string, "
            "or a QCSchema or RDKit molecule"
        )
    frame_notices(frame, 1, raw.name)
    return raw


def _read_file(path: Path, frame: int) -> RawStructure:
    plain = path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst") else path
    stream = Stream(read_blocks(path, ""), str(path), frame)
    start = stream.peek(_START)
    if not start.strip() and len(start) <= _START:
        raise InputError(f"{path} is empty: give a file with a structure")
    raw = reader_for(plain, start, str(path))(stream)
    name = os.fsencode(plain.stem).decode(errors="replace") if raw.name == str(path) else raw.name
    statements = (*stream.statements, *raw.statements, *beside(plain))
    return replace(raw, name=name, statements=statements, notices=(*dict.fromkeys(stream.notices), *raw.notices))


def _read_missing_file(source: str | os.PathLike[str], frame: int) -> RawStructure:
    shown = f"{os.fspath(source)!r:.300}"
    # Outside brackets SMILES has few letters, and most file names have others.
    if isinstance(source, str) and re.fullmatch(
        r"(\[[^]]*]|Cl|Br|[BCNOPSFIbcnops\d()=#$%:./\\<>*+@-])++", source.strip()
    ):
        molecule = parse_smiles(source.strip(), f"{source.strip():.60}")
        if molecule is None:
            raise InputError(f"no such file: {shown}, and it is not valid SMILES either")
        raw = from_rdkit(molecule, source.strip(), frame)
        return replace(raw, notices=(f"{shown} is no file and was read as SMILES.", *raw.notices))
    if os.path.isdir(source):
        raise InputError(f"{shown} is a folder: name a structure file")
    raise InputError(f"no such file: {shown}")
