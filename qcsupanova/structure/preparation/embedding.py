"""3D coordinates for a 2D drawing, with the stereochemistry that its wedges and double bonds show."""

from dataclasses import replace
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.structure.checks import is_drawing
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, ION_CHARGE, TRANSITION_METALS
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.smiles import from_rdkit

_UP, _CROSSED, _WAVY, _DOWN = 1, 3, 4, 6


def in_3d(raw: RawStructure) -> RawStructure:
    """The drawing's atoms in their order, followed by the hydrogens that it leaves out."""
    if not is_drawing(raw):
        return replace(raw, notices=(*raw.notices, "The structure is no drawing, so --make-3d left it as it is."))
    if raw.bond_orders is None:
        raise InputError(f"{raw.name} has 2D coordinates and no bond orders: give --make-3d an SDF or MOL file")
    made = from_rdkit(_to_rdkit(raw), raw.name)
    notice = (
        f"The drawing was made 3D, with {len(made.numbers) - len(raw.numbers)} hydrogens added after its atoms, "
        "in the protonation that it shows."
    )
    notices = (*raw.notices, notice, *made.notices)
    return replace(made, charge=raw.charge, multiplicity=raw.multiplicity, notices=notices)


def _to_rdkit(raw: RawStructure) -> Any:
    from rdkit import Chem, rdBase

    assert raw.bonds is not None and raw.bond_orders is not None
    molecule = Chem.RWMol()
    for index, number in enumerate(raw.numbers.tolist()):
        atom = Chem.Atom(number)
        atom.SetFormalCharge(0 if raw.formal_charges is None else int(raw.formal_charges[index]))
        atom.SetNumRadicalElectrons(0 if raw.unpaired is None else int(raw.unpaired[index]))
        atom.SetNoImplicit(number in TRANSITION_METALS or number in ION_CHARGE)
        molecule.AddAtom(atom)
    ways = Chem.BondDir
    directions = {_UP: ways.BEGINWEDGE, _DOWN: ways.BEGINDASH, _WAVY: ways.UNKNOWN, _CROSSED: ways.EITHERDOUBLE}
    for index, ((i, j), order) in enumerate(zip(raw.bonds.tolist(), raw.bond_orders.tolist(), strict=True)):
        molecule.AddBond(i, j, Chem.BondType.values[order] if order else Chem.BondType.DATIVE)
        wedge = 0 if raw.wedges is None else int(raw.wedges[index])
        molecule.GetBondWithIdx(index).SetBondDir(directions.get(wedge, ways.NONE))
    conformer = Chem.Conformer(len(raw.numbers))
    conformer.SetPositions(raw.coordinates / BOHR_PER_ANGSTROM)
    conformer.Set3D(False)
    molecule.AddConformer(conformer)
    with rdBase.BlockLogs():
        try:
            Chem.SanitizeMol(molecule)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{raw.name} has no valid Lewis structure: {' '.join(str(error).split())}") from None
        Chem.AssignChiralTypesFromBondDirs(molecule)
        Chem.DetectBondStereochemistry(molecule)
        Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    molecule.RemoveAllConformers()
    return molecule


def prepared_rdkit(original: Any, *, add_hydrogens: bool, make_3d: bool) -> Any:
    """A copy of an RDKit molecule, which knows its own stereochemistry and hydrogens, that can be read."""
    from rdkit import Chem

    molecule = Chem.Mol(original)
    molecule.UpdatePropertyCache(strict=False)
    if make_3d and not any(conformer.Is3D() for conformer in molecule.GetConformers()):
        molecule.RemoveAllConformers()
    return Chem.AddHs(molecule, addCoords=True) if add_hydrogens and molecule.GetNumConformers() else molecule
