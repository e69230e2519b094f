"""Answers from plain PySCF, and from the test suite of QCManyBody 0.8.0 (BSD-3-Clause)."""

import numpy as np
from pyscf import cc, gto, mp, scf

from tests.stored import STORE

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
    "cp": [-11.530668717083888, -11.522467757090013, -11.522702864080149, -11.522639870651439],
    "vmfc": [-11.530668717083888, -11.52244892169719, -11.52268452228489, -11.522621528856181],
}
HE4_CCSD_MP2_MP2_HF_631G = {
    "nocp": [-11.480648555603, -11.472000052247, -11.472089645469, -11.472068853166],
    "cp": [-11.480648555603, -11.471058574581, -11.471324608815, -11.471272244751],
    "vmfc": [-11.480648555603, -11.471163557706, -11.471402496106, -11.471350132042],
}
MIXED = {
    "symbols": ["F", "H", "F", "H", "H", "He"],
    "geometry": [-2, 0, 0, 0, 0, 0, 4, 0, 0, 0, 3, 0, 0, 3, 2, 0, -3, 0],
    "fragments": [[0], [1, 2], [3, 4], [5]],
    "fragment_charges": [-1, 0, 0, 0],
}
MIXED_HF_CC_PVDZ = [-203.05040290887501, -203.35196718523923, -203.32671800908514, -203.32531316984924]
MIXED_GRADIENT = [
    [-0.0740362091, 0.00284130342, 0.0100812419],
    [0.0757644607, -0.000148383966, -0.00173598306],
    [0.026081274, 0.00044015341, 0.00202181413],
    [-0.00852081479, -0.0226666899, -0.110830218],
    [-0.00603761361, -0.0154080944, 0.10051065],
    [-0.0132510973, 0.0349417115, -4.75050095e-05],
]
MIXED_CHARGES = [-1, 0.5, -0.5, -0.5, 0.5, 0]
MIXED_EMBEDDED = {2: -203.33800560627736, 3: -203.32602370522727, 4: -203.325313169849}


def plain_energy(atoms, method, basis, **molecule):
    built = gto.M(atom=atoms, basis=basis, verbose=0, **molecule)
    symbols = [built.atom_symbol(atom) for atom in range(built.natm)]
    description = [symbols, built.atom_coords().round(9).tolist(), method, basis, repr(molecule)]
    return STORE.plain_energy(description, lambda: _solved(built, method))


def _solved(molecule, method):
    solver = scf.HF(molecule).run(conv_tol=1e-11)
    assert solver.converged
    if method == "hf":
        return solver.e_tot
    correlated = (mp.MP2 if method == "mp2" else cc.CCSD)(solver).run(conv_tol=1e-10)
    return correlated.e_tot + (correlated.ccsd_t() if method == "ccsd(t)" else 0.0)


def plain_hf(molecule, basis):
    """The converged SCF of a QCSchema dictionary."""
    atoms = list(zip(molecule["symbols"], coordinates(molecule), strict=True))
    built = gto.M(atom=atoms, unit="bohr", basis=basis, charge=molecule.get("molecular_charge", 0), verbose=0)
    return scf.HF(built).run(conv_tol=1e-12)


def coordinates(molecule):
    return np.reshape(molecule["geometry"], (-1, 3)).astype(float)


def moved(molecule, geometry):
    return molecule | {"geometry": np.ravel(geometry).tolist()}


def slope(function, point, direction, step=1e-3):
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)


def random_direction(shape, seed):
    direction = np.random.default_rng(seed).normal(size=shape)
    return direction / np.linalg.norm(direction)
