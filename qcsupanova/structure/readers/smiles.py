"""SMILES and RDKit molecules, with a reproducible 3D geometry for those that have none."""

import re
from typing import Any

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.conformers import first_conformer
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, symbol
from qcsupanova.structure.readers.raw import RawStructure, frame_notices
from qcsupanova.structure.readers.state_words import in_title
from qcsupanova.structure.readers.text import Stream
from qcsupanova.structure.readers.waiting import waiting

ONE_CONFORMER = "The input geometry is one conformer made by RDKit"
IN_A_ROW = "molecules were placed in a row"
_GAP_ANGSTROM = 3.0
MAX_EMBEDDED_ATOMS = 1000
_ATOM = re.compile(r"\[[^][]*]|[BCNOPSFIbcnops*]")


def read_smi(stream: Stream) -> RawStructure:
    records = (line.split() for _, line in stream.lines() if line.strip() and not line.startswith("#"))
    records = (fields for fields in records if fields[0].lower() != "smiles")
    smiles, *words = stream.pick(records, "holds no SMILES: write one on each line")
    title, place = " ".join(words), stream.place
    if (molecule := parse_smiles(smiles, place)) is None:
        raise InputError(f"{place}: {smiles!r:.80} is not valid SMILES: check its rings, brackets and valences")
    raw = from_rdkit(molecule, title or place)
    stream.statements += in_title(title, raw.numbers.tolist(), "the line's title")
    return raw


def parse_smiles(smiles: str, name: str) -> Any:
    """The RDKit molecule, or None."""
    from rdkit import Chem, rdBase

    # RDKit would drop what follows a space, and characters beyond ASCII at either end.
    if not smiles.isascii() or len(smiles.split()) != 1:
        return None
    # Counted from the text, as parsing alone takes minutes on a long chain of rings.
    _check_size(max(len(_ATOM.findall(smiles[: 50 * MAX_EMBEDDED_ATOMS])), len(smiles) // 50), name)
    with rdBase.BlockLogs():
        return Chem.MolFromSmiles(smiles)


def _check_size(atoms: int, name: str) -> None:
    if atoms > MAX_EMBEDDED_ATOMS:
        raise InputError(f"{name:.60} has over {MAX_EMBEDDED_ATOMS} atoms: give a file with 3D coordinates")


def from_rdkit(original: Any, name: str, frame: int = 0) -> RawStructure:
    """Read conformer number `frame`, or make one if there is none. The caller's molecule is not changed."""
    from rdkit import Chem, rdBase

    molecule = Chem.Mol(original)
    if not molecule.GetNumAtoms():
        raise InputError(f"{name} has no atoms")
    for atom in molecule.GetAtoms():
        symbol(atom.GetAtomicNum())
    conformers = list(molecule.GetConformers())
    if not conformers:
        _check_size(molecule.GetNumAtoms(), name)
    notices, embedded = frame_notices(frame, max(len(conformers), 1), name), None
    with rdBase.BlockLogs():
        try:
            Chem.SanitizeMol(molecule)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{name} has no valid Lewis structure: {' '.join(str(error).split())}") from None
        if not conformers:
            molecule = Chem.AddHs(molecule)
            _check_size(count := molecule.GetNumAtoms(), name)
            with waiting(f"Making a 3D geometry of {count} atoms, which can take minutes; a 3D file needs no wait"):
                positions, made = _embed(molecule, name)
            notices, embedded = notices + made, Chem.Mol(molecule)
        elif not conformers[frame].Is3D():
            raise InputError(f"{name} has flat 2D coordinates: give 3D ones, or its SMILES to have them made")
        elif missing := sum(atom.GetTotalNumHs() for atom in molecule.GetAtoms()):
            raise InputError(f"{name} has {missing} missing hydrogens: add them, or use --add-hydrogens")
        else:
            positions = conformers[frame].GetPositions()
        Chem.Kekulize(molecule, clearAromaticFlags=True)
    atoms, bonds = list(molecule.GetAtoms()), list(molecule.GetBonds())
    charges = np.array([atom.GetFormalCharge() for atom in atoms])
    orders = [0 if b.GetBondType() == Chem.BondType.DATIVE else int(b.GetBondTypeAsDouble()) for b in bonds]
    return RawStructure(
        name,
        np.array([atom.GetAtomicNum() for atom in atoms]),
        positions * BOHR_PER_ANGSTROM,
        charge=int(charges.sum()),
        bonds=np.array([(b.GetBeginAtomIdx(), b.GetEndAtomIdx()) for b in bonds], dtype=int).reshape(-1, 2),
        bond_orders=np.array(orders, dtype=int),
        formal_charges=charges,
        unpaired=np.array([atom.GetNumRadicalElectrons() for atom in atoms]),
        notices=notices,
        embedded=embedded,
    )


def _embed(molecule: Any, name: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Positions in Å. RDKit piles separate molecules on top of each other, so each is embedded alone."""
    from rdkit import Chem

    members: list[tuple[int, ...]] = []
    pieces = Chem.GetMolFrags(molecule, asMols=True, fragsMolAtomMapping=members)
    positions, edge, treatments = np.zeros((molecule.GetNumAtoms(), 3)), 0.0, set()
    for piece, atoms in zip(pieces, members, strict=True):
        placed, treatment, _ = first_conformer(piece, name)
        treatments.add(treatment)
        if len(pieces) > 1:
            placed += np.array([edge, 0, 0]) - placed[placed[:, 0].argmin()]
            edge = placed[:, 0].max() + _GAP_ANGSTROM
        positions[list(atoms)] = placed
    if len(positions) == 1:
        return positions, ()
    notices = [
        f"{ONE_CONFORMER} (ETKDG with a fixed seed, "
        f"{' or '.join(sorted(treatments))}), not necessarily the lowest; energies depend on it."
    ]
    if len(pieces) > 1:
        notices.append(f"The {len(pieces)} {IN_A_ROW}, {_GAP_ANGSTROM:g} Å apart.")
    if any(str(element.specified) == "Unspecified" for element in Chem.FindPotentialStereo(molecule)):
        notices.append("Stereochemistry that the input leaves open was chosen arbitrarily.")
    return positions, tuple(notices)
