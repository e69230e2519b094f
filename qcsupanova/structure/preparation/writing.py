"""Writing a prepared structure, with its charge and multiplicity, as XYZ or PDB."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from qcsupanova.errors import CalculationError, InputError
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM
from qcsupanova.structure.model import Structure
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import POLYMER_RESIDUES

_ORIGIN = "prepared by qcsupanova, format 1"


def check_suffix(path: Path, flag: str, name: str, has_residues: object) -> None:
    if path.suffix.lower() not in (".xyz", ".pdb"):
        raise InputError(f"{flag} {path}: give a name that ends in .xyz or .pdb")
    if path.suffix.lower() == ".pdb" and not has_residues:
        raise InputError(f"{flag} {path}: {name:.60} names no residues: give a name that ends in .xyz")


def check_destination(path: Path, source: object, raw: RawStructure) -> None:
    option = f"--write-prepared {path}"
    check_suffix(path, "--write-prepared", raw.name, raw.residues and raw.atom_names)
    if not os.path.isdir(path.parent) or os.path.isdir(path):
        raise InputError(f"{option}: name a file in a folder that exists")
    if isinstance(source, str | os.PathLike):
        original = os.path.expanduser(source)
        if os.path.exists(original) and os.path.exists(path) and os.path.samefile(original, path):
            raise InputError(f"{option} would overwrite the input: give another name")


def structure_text(
    suffix: str, structure: Structure, names: Sequence[str] | None, residues: Sequence[tuple[str, str, str]] | None
) -> str:
    lines = pdb_lines(structure, names or (), residues or ()) if suffix.lower() == ".pdb" else xyz_lines(structure)
    return "\n".join(lines) + "\n"


def write_structure(path: Path, structure: Structure, raw: RawStructure) -> None:
    text = structure_text(path.suffix, structure, raw.atom_names, raw.residues)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise CalculationError(f"{path} cannot be written: {error.strerror}; change --write-prepared") from error


def xyz_lines(structure: Structure, *remarks: str) -> Iterator[str]:
    yield str(len(structure.numbers))
    yield " ".join([f'charge={structure.charge} multiplicity={structure.multiplicity} origin="{_ORIGIN}"', *remarks])
    for symbol, (x, y, z) in zip(structure.symbols, (structure.coordinates / BOHR_PER_ANGSTROM).tolist(), strict=True):
        yield f"{symbol:2} {x:17.10f} {y:17.10f} {z:17.10f}"


def pdb_lines(
    structure: Structure,
    names: Sequence[str],
    residues: Sequence[tuple[str, str, str]],
    b_factors: Sequence[float] = (),
) -> Iterator[str]:
    angstrom = structure.coordinates / BOHR_PER_ANGSTROM
    if angstrom.min() < -999 or angstrom.max() > 9999:
        raise InputError("the coordinates do not fit a PDB file's columns: write another format")
    yield f"REMARK 250 {_ORIGIN.upper()}"
    yield f"REMARK 250 TOTAL CHARGE {structure.charge} MULTIPLICITY {structure.multiplicity}"
    atoms = zip(structure.symbols, names, residues, angstrom.tolist(), strict=True)
    for serial, (symbol, name, (chain, number, kind), (x, y, z)) in enumerate(atoms, 1):
        record = "ATOM" if kind in POLYMER_RESIDUES else "HETATM"
        name = f" {name}" if len(name) < 4 and len(symbol) == 1 else name
        letter, segment = (chain, "") if len(chain) < 2 else ("", chain)
        b_factor = f"{b_factors[serial - 1] if b_factors else 0:6.2f}"  # a large one loses its last decimals
        number = f"{number:>4}" if number[-1:].isdigit() else f"{number:>5}"
        yield (
            f"{record:6}{serial % 100_000:5} {name:4.4} {kind:>3.4}".ljust(21) + f"{letter:1}{number:8.8}"
            f"{x:8.3f}{y:8.3f}{z:8.3f}  1.00{b_factor:6.6}      {segment:4.4}{symbol.upper():>2}"
        )
    yield "END"
