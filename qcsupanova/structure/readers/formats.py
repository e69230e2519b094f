"""Which reader a file needs. A new file format needs a reader and a line in READERS."""

import re
from collections.abc import Callable
from pathlib import Path

from qcsupanova.errors import InputError
from qcsupanova.structure.readers.gaussian import read_gaussian
from qcsupanova.structure.readers.gro import read_gro
from qcsupanova.structure.readers.mmcif import read_mmcif
from qcsupanova.structure.readers.mol2 import read_mol2
from qcsupanova.structure.readers.orca import read_orca
from qcsupanova.structure.readers.pdb import read_pdb, read_pqr
from qcsupanova.structure.readers.psi4 import OPENING, read_psi4
from qcsupanova.structure.readers.qcschema import read_json
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.sdf import read_sdf
from qcsupanova.structure.readers.smiles import read_smi
from qcsupanova.structure.readers.text import Stream
from qcsupanova.structure.readers.turbomole import read_turbomole
from qcsupanova.structure.readers.xyz import read_xyz

Reader = Callable[[Stream], RawStructure]
READERS: dict[str, Reader] = {
    **dict.fromkeys((".xyz", ".extxyz", ".allxyz"), read_xyz),
    **dict.fromkeys((".pdb", ".ent"), read_pdb),
    ".pqr": read_pqr,
    **dict.fromkeys((".cif", ".mmcif"), read_mmcif),
    ".gro": read_gro,
    **dict.fromkeys((".sdf", ".sd", ".mol"), read_sdf),
    ".mol2": read_mol2,
    ".json": read_json,
    **dict.fromkeys((".smi", ".smiles"), read_smi),
    **dict.fromkeys((".gjf", ".gau"), read_gaussian),
    ".psi4": read_psi4,
    **dict.fromkeys((".coord", ".tmol"), read_turbomole),
}
# Many programs share .inp, .in, .com and .dat, so there the text decides. Outputs come first, as they echo an input.
_SIGNS: dict[str, Reader | str] = {
    r"\A\s*\d+[ \t]*\n": read_xyz,
    r"Psi4: An Open-Source|\* O   R   C   A \*|Entering Gaussian System": "a program's output",
    r"^[ \t]*\$molecule\b": "a Q-Chem input",
    r"^[ \t]*\$(contrl|data)\b": "a GAMESS input",
    r"^[ \t]*&(global|force_eval)\b": "a CP2K input",
    r"^[ \t]*\$coord\b": read_turbomole,
    r"^[ \t]*(\*[ \t]*(xyz|int|gzmt|pdb|cart)|%[ \t]*coords\b)": read_orca,
    OPENING.pattern: read_psi4,
    r"\A(\s*[%!].*\n)*+\s*#(?s:.*?)\n[ \t]*\n[ \t]*[+-]?\d+[ \t,]+\d": read_gaussian,
}


def reader_for(name: Path, start: str, place: str) -> Reader:
    """By the name's ending, or else by the start of the text."""
    if reader := READERS.get(name.suffix.lower()):
        return reader
    for sign, found in _SIGNS.items():
        if re.search(sign, start, re.IGNORECASE | re.MULTILINE):
            if isinstance(found, str):
                raise InputError(f"{place} is {found}, which is not read: save the geometry as XYZ")
            return found
    if name.suffix.lower() == ".com":
        return read_gaussian
    raise InputError(
        f"{place} is in no known format: give a Gaussian, ORCA, Psi4 or Turbomole input with its geometry, "
        f"or a file that ends in {', '.join(READERS)}"
    )
