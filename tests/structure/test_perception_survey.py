"""Charge, spin and cut bonds from bare coordinates, against the SMILES that the coordinates were made from."""

import numpy as np
import pytest
from rdkit import Chem

from qcsupanova.errors import InputError
from qcsupanova.structure import load_system

CLEAR = """
Cn1cnc2c1c(=O)n(C)c(=O)n2C CN(C)C(=[NH2+])NC(N)=N Cc1ncc([N+](=O)[O-])n1CCO C[n+]1ccc(cc1)-c1cc[n+](C)cc1
[N-]=[N+]=[N-] [S-]C#N [O-]S(=O)(=O)[S-] OP(=O)([O-])[O-] F[B-](F)(F)F [AlH4-] C[P+](C)(C)C C[S+](C)(C)=O
c1ccccc1[I+]c1ccccc1 [O-]c1ccccc1 CC#[O+] c1ccccc1[N+]#N CC(N)=[OH+] Cn1cc[n+](C)c1 c1cc[o+]cc1 c1csc[nH+]1
CN(C)C=CC=CC=[N+](C)C CN(C)C(=S)[S-] [NH3+]CCS(=O)(=O)[O-] [O-][n+]1ccccc1 CC#[N+][O-] C[N+]#[C-] [NH3+][BH3-]
CN=[N+](C)[O-] CC(=O)C=[N+]=[N-] C=C[CH2] [CH2]c1ccccc1 C[CH]OC [CH2]N(C)C C[Si](C)C [CH2]Oc1ccccc1
c1ccc2nsnc2c1 c1ccc2cccc2cc1 O=c1cccccc1O C12C3C4C1C5C2C3C45 C=C=C=C CN=C=S CS(C)(=O)=N COP(=S)([O-])OC
OB(O)c1ccccc1 C[Si](C)(C)O[Si](C)(C)C [Na+].CC(=O)[O-] [Li+].[CH3-] [Ca+2].[Cl-].[Cl-] [OH3+].O.O [OH-].O.O
Nc1ncnc2c1ncn2C1OC(COP(=O)([O-])[O-])C(O)C1O Cn1c[n+](C)c2nc(N)[nH]c(=O)c12 COP(=O)([O-])OP(=O)([O-])[O-]
"""
AMBIGUOUS = "[cH+]1cccccc1.[Br-] C[N+](C)(C)C.[cH-]1cccc1 [CH2]C[NH3+] c1nnn[n-]1 CO[O] CN(C)[O] [CH2]CC[CH2]"


def state_of(smiles):
    molecule = Chem.MolFromSmiles(smiles)
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())
    return {"charge": Chem.GetFormalCharge(molecule), "multiplicity": unpaired + 1}


@pytest.mark.parametrize("smiles", CLEAR.split())
def test_bare_coordinates_in_any_order_give_the_state_and_cuts_of_the_smiles(smiles, bare):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    order = np.random.default_rng(0).permutation(molecule.GetNumAtoms())
    found = load_system(bare(smiles, order))
    assert {"charge": found.structure.charge, "multiplicity": found.structure.multiplicity} == state_of(smiles)
    cuts = np.sort(order[found.cut_bonds], axis=1).tolist()
    assert all(str(molecule.GetBondBetweenAtoms(i, j).GetBondType()) == "SINGLE" for i, j in cuts)
    assert sorted(cuts) == load_system(smiles).cut_bonds.tolist()


@pytest.mark.parametrize("smiles", AMBIGUOUS.split())
def test_an_ambiguous_structure_is_refused_until_its_state_is_given(smiles, bare):
    state = state_of(smiles)
    coordinates = bare(smiles, **state)
    with pytest.raises(InputError, match="--charge and --multiplicity"):
        load_system(coordinates)
    structure = load_system(coordinates, **state).structure
    assert {"charge": structure.charge, "multiplicity": structure.multiplicity} == state


def test_a_stated_charge_turns_an_onium_ion_into_its_radical(bare):
    system = load_system(bare("CCCC[n+]1ccccc1"), charge=0)
    assert [(f.charge, f.multiplicity) for f in system.fragments] == [(0, 1)] * 4 + [(0, 2)]
