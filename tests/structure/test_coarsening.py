"""Residue-sized fragments."""

import pytest

from qcsupanova.structure import load_system
from qcsupanova.structure.coarsening import coarsened

PEPTIDE = "[NH3+]C(CC(C)C)C(=O)NC(CCCC[NH3+])C(=O)NC(Cc1ccccc1)C(=O)NC(CCC(=O)[O-])C(=O)NC"


@pytest.mark.parametrize("smiles", [PEPTIDE, "C" * 20, "COCCOCCOCC[CH]COC", "O.O.[Cl-]"])
@pytest.mark.parametrize("most", [1, 9, 24])
def test_fragments_join_whole_and_keep_their_charge_and_spin(smiles, most):
    fine = load_system(smiles)
    coarse = coarsened(fine, most)
    for index, joined in enumerate(coarse.fragments):
        parts = [each for each in fine.fragments if coarse.fragment_of[each.atoms[0]] == index]
        assert joined.atoms == tuple(sorted(atom for each in parts for atom in each.atoms))
        assert len(joined.atoms) <= most or len(parts) == 1
        assert joined.charge == sum(each.charge for each in parts)
        assert joined.multiplicity == 1 + sum(each.multiplicity - 1 for each in parts)
    owners = coarse.fragment_of
    assert coarse.cut_bonds.tolist() == [[a, b] for a, b in fine.structure.bonds.tolist() if owners[a] != owners[b]]
    assert coarsened(coarse, most).fragments == coarse.fragments


def test_a_peptide_is_cut_once_for_a_residue_and_between_carbons():
    coarse = coarsened(load_system(PEPTIDE), 24)
    assert sorted(each.charge for each in coarse.fragments) == [-1, 0, 1, 1]
    assert coarse.structure.numbers[coarse.cut_bonds].tolist() == [[6, 6]] * 3
