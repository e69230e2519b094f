"""Point charges and the uniform field: their potential, and their share of the gradient.

PySCF's own QM/MM gradient leaves the rows of ghost atoms uninitialised, so it is not used.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.problem import Problem

_BLOCK_FLOATS = 4_000_000


def external_potential(problem: Problem, mol: gto.Mole) -> tuple[np.ndarray | float, float]:
    """The one-electron operator, and the nuclei's energy. Charge-charge terms are left out."""
    operator: np.ndarray | float = 0.0
    nuclear = 0.0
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


def _blocks(problem: Problem, mol: gto.Mole) -> Iterator[slice]:
    size = max(_BLOCK_FLOATS // mol.nao**2, 1)
    return (slice(start, start + size) for start in range(0, len(problem.point_charges), size))


def _nucleus_charge_pairs(problem: Problem, mol: gto.Mole) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    if problem.point_charges.size:
        for atom in np.flatnonzero(problem.real).tolist():
            offsets = problem.positions[atom] - problem.charge_positions
            yield atom, mol.atom_charge(atom) * problem.point_charges, offsets
