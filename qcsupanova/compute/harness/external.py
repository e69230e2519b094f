"""Point charges, the uniform field and scalar relativity: their potential, and their share of the gradient.

PySCF's own QM/MM gradient leaves the rows of ghost atoms uninitialised, so it is not used.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscf import gto, scf

from qcsupanova.compute.harness.problem import Problem

_BLOCK_FLOATS = 4_000_000


def external_potential(problem: Problem, mol: gto.Mole) -> tuple[np.ndarray | float, float]:
    """The one-electron operator, and the nuclei's energy. Charge-charge terms are left out."""
    operator: np.ndarray | float = 0.0
    nuclear = 0.0
    if "relativity" in problem.level.keywords:
        operator = _x2c(mol).get_hcore() - scf.hf.get_hcore(mol)
    for block in _blocks(problem, mol):
        integrals = mol.intor("int1e_grids", hermi=1, grids=problem.charge_positions[block])
        operator = operator - np.einsum("kpq,k->pq", integrals, problem.point_charges[block])
    for _, products, offsets in _nucleus_charge_pairs(problem, mol):
        nuclear += float(np.sum(products / np.linalg.norm(offsets, axis=1)))
    if problem.electric_field.any():
        operator = operator + np.einsum("x,xpq->pq", problem.electric_field, mol.intor("int1e_r"))
        nuclear -= float(mol.atom_charges() @ mol.atom_coords() @ problem.electric_field)
    return operator, nuclear


def point_charge_terms(problem: Problem, mol: gto.Mole, density: np.ndarray) -> np.ndarray:
    """What the charges add to the gradient on atoms and charges, given the relaxed density."""
    gradient = np.zeros_like(problem.positions)
    on_charges = gradient[mol.natm :]
    for block in _blocks(problem, mol):
        integrals = mol.intor("int1e_grids_ip", grids=problem.charge_positions[block])
        by_function = 2 * np.einsum("xkpq,pq->pkx", integrals, density) * problem.point_charges[block, None]
        on_charges[block] -= by_function.sum(axis=0)
        for atom, (start, stop) in enumerate(mol.aoslice_by_atom()[:, 2:]):
            gradient[atom] += by_function[start:stop].sum(axis=(0, 1))
    for atom, products, offsets in _nucleus_charge_pairs(problem, mol):
        forces = offsets * (products / np.linalg.norm(offsets, axis=1) ** 3)[:, None]
        gradient[atom] -= forces.sum(axis=0)
        on_charges += forces
    return gradient


def relativistic_terms(problem: Problem, mol: gto.Mole, density: np.ndarray) -> np.ndarray | float:
    """What X2C adds to the gradient on the atoms, given the relaxed density."""
    if "relativity" not in problem.level.keywords:
        return 0.0
    relativistic, plain = _x2c(mol).hcore_deriv_generator(mol), scf.hf.RHF(mol).nuc_grad_method().hcore_generator(mol)
    return np.array([np.einsum("xpq,pq->x", relativistic(atom) - plain(atom), density) for atom in range(mol.natm)])


def _x2c(mol: gto.Mole) -> Any:
    """The spin-free one-electron X2C Hamiltonian, decoupled for all atoms at once in the uncontracted basis."""
    from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

    helper = SpinFreeX2CHelper(mol)
    helper.approx, helper.xuncontract = "1e", True
    return helper


def _blocks(problem: Problem, mol: gto.Mole) -> Iterator[slice]:
    size = max(_BLOCK_FLOATS // mol.nao**2, 1)
    return (slice(start, start + size) for start in range(0, len(problem.point_charges), size))


def _nucleus_charge_pairs(problem: Problem, mol: gto.Mole) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    if problem.point_charges.size:
        for atom in np.flatnonzero(problem.real).tolist():
            offsets = problem.positions[atom] - problem.charge_positions
            yield atom, mol.atom_charge(atom) * problem.point_charges, offsets
