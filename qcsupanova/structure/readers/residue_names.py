"""The names of common residues, and which atoms belong to one residue."""

from collections.abc import Sequence

import numpy as np

from qcsupanova.structure.readers.raw import Residue

WATERS = frozenset("HOH DOD WAT H2O SOL TIP TIP3 TIP4 TIP5 TP3 T3P T4P T4E SPC SPCE OPC SWM4".split())  # noqa: SIM905
_AMINO_ACIDS = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"
_FORCE_FIELD_NAMES = {
    "HIS": "HID HIE HIP HSD HSE HSP HISD HISE HISH HISA HISB",
    "CYS": "CYX CYM CYS2 CYSH",
    "ASP": "ASH ASPH ASPP",
    "GLU": "GLH GLUH GLUP",
    "LYS": "LYN LYSH LSN",
    "A": "RA ADE",
    "C": "RC CYT",
    "G": "RG GUA",
    "U": "RU URA",
    "DT": "THY",
}
_NUCLEOTIDES = ("A", "C", "G", "U", "DA", "DC", "DG", "DT")
# From a residue's name in a file to its name in the PDB's dictionary of components.
POLYMER_RESIDUES = (
    {end + name: name for name in _AMINO_ACIDS.split() for end in ("", "N", "C")}
    | {name + end: name for name in _NUCLEOTIDES for end in ("", "3", "5")}
    | {alias: name for name, aliases in _FORCE_FIELD_NAMES.items() for alias in aliases.split()}
)


def residue_indices(residues: Sequence[Residue], names: Sequence[str]) -> np.ndarray:
    """Each atom's residue, counted along the file, as residue numbers repeat or stick once they overflow."""
    indices, index, previous, first_name = [], -1, None, ""
    for residue, name in zip(residues, names, strict=True):
        repeats = name == first_name and (residue.name in WATERS or residue.name in POLYMER_RESIDUES)
        if residue != previous or (repeats and not name.startswith("H")):
            index, previous, first_name = index + 1, residue, name
        indices.append(index)
    return np.array(indices, dtype=int)
