"""Bonds chosen by SMARTS patterns."""

from collections.abc import Sequence

from qcsupanova.errors import InputError
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.protection import Bond


def matching_bonds(lewis: Lewis, patterns: Sequence[str], option: str) -> set[Bond]:
    """The bonds between the first two atoms of every match. Hydrogens are explicit atoms."""
    if not patterns:
        return set()
    from rdkit import Chem, rdBase

    molecule = Chem.RWMol()
    for element, charge in zip(lewis.skeleton.elements, lewis.charges.tolist(), strict=True):
        atom = Chem.Atom(element)
        atom.SetFormalCharge(charge)
        atom.SetNoImplicit(True)
        molecule.AddAtom(atom)
    for (i, j), order in zip(lewis.bonds.tolist(), lewis.orders.tolist(), strict=True):
        molecule.AddBond(i, j, Chem.BondType.values[order] if order else Chem.BondType.ZERO)
    bonds = set()
    with rdBase.BlockLogs():
        molecule.UpdatePropertyCache(strict=False)
        Chem.SanitizeMol(molecule, Chem.SANITIZE_SYMMRINGS | Chem.SANITIZE_SETAROMATICITY)
        for pattern in patterns:
            query = Chem.MolFromSmarts(pattern) if isinstance(pattern, str) else None
            if query is None or query.GetNumAtoms() < 2 or query.GetBondBetweenAtoms(0, 1) is None:
                raise InputError(f"{option} {pattern!r} must be SMARTS whose first two atoms are bonded")
            matches = molecule.GetSubstructMatches(query, uniquify=False, maxMatches=2**31 - 1)
            if not matches:
                raise InputError(f"{option} {pattern!r} matches no bond: correct the SMARTS, or leave it out")
            bonds |= {(min(match[:2]), max(match[:2])) for match in matches}
    return bonds
