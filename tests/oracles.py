"""Answers from plain PySCF, and from the test suite of QCManyBody 0.8.0 (BSD-3-Clause)."""

from pyscf import cc, gto, mp, scf

TIGHT = {"scf_convergence": 1e-12, "cc_convergence": 1e-11}

_SIDE = 3.7794522509156563
HE4 = {
    "symbols": ["He"] * 4,
    "geometry": [0, 0, 0, 0, 0, _SIDE, 0, _SIDE, 0, 0, _SIDE, _SIDE],
    "fragments": [[0], [1], [2], [3]],
    "fragment_charges": [0, 0, 0, 0],
}
HE4_MP2_AUG_CC_PVDZ = {
    "nocp": [-11.530668717083888, -11.522851206178828, -11.523095269671348, -11.523038093664368],
}
MIXED = {
    "symbols": ["F", "H", "F", "H", "H", "He"],
    "geometry": [-2, 0, 0, 0, 0, 0, 4, 0, 0, 0, 3, 0, 0, 3, 2, 0, -3, 0],
    "fragments": [[0], [1, 2], [3, 4], [5]],
    "fragment_charges": [-1, 0, 0, 0],
}
MIXED_HF_CC_PVDZ = [-203.05040290887501, -203.35196718523923, -203.32671800908514, -203.32531316984924]


def plain_energy(atoms, method, basis, **molecule):
    solver = scf.HF(gto.M(atom=atoms, basis=basis, verbose=0, **molecule)).run(conv_tol=1e-11)
    assert solver.converged
    if method == "hf":
        return solver.e_tot
    return {"mp2": mp.MP2, "ccsd": cc.CCSD}[method](solver).run(conv_tol=1e-10).e_tot
