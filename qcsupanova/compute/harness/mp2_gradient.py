"""The analytic gradient of density-fitted MP2, on RHF or UHF, with a frozen core and ghost atoms.

i, j are occupied orbitals, a, b virtual ones, p, q any, and Q counts the factors. Matrices are in each spin's own
orbitals until the end. A closed shell has one "spin", whose orbitals hold two electrons.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import df, gto, scf
from scipy.sparse.linalg import LinearOperator, cg

from qcsupanova.compute.harness.factors import Factors, metric_root
from qcsupanova.compute.harness.problem import NotConverged

_RESPONSE_RESIDUAL, _MOST_RESPONSE_STEPS = 1e-8, 200
_FLOATS_AT_ONCE = 2_000_000


class _Spin:
    """`b` is B[i,p,Q], `gamma` the energy's derivative by B[i,a,Q], and `density` what MP2 adds to the SCF's."""

    def __init__(self, factors: Factors, orbitals: np.ndarray, energies: np.ndarray, filled: np.ndarray, frozen: int):
        order, count = np.argsort(filled == 0, kind="stable"), np.count_nonzero(filled)
        self.factors, self.electrons = factors, float(filled.max())
        self.orbitals, self.energies = orbitals[:, order], energies[order]
        self.core, self.active = slice(frozen), slice(frozen, count)
        self.occupied, self.virtual = slice(count), slice(count, None)
        self.b = factors.transformed(self.orbitals[:, self.occupied], self.orbitals)
        self.gaps = self.energies[self.virtual] - self.energies[self.occupied, None]
        self.density = np.zeros((len(order), len(order)))
        self.gamma = np.zeros(self.b[self.active, self.virtual].shape)

    def in_functions(self, matrix: np.ndarray) -> np.ndarray:
        return self.orbitals @ matrix @ self.orbitals.T

    def exchange(self, matrix: np.ndarray) -> np.ndarray:
        """K[q,i] of a symmetric density matrix."""
        weighted, own, empty = self.orbitals @ matrix, self.occupied, self.virtual
        if matrix[empty, empty].any():
            return self.orbitals.T @ self.factors.contracted(weighted @ self.b)
        rows = np.concatenate([matrix[own, empty] @ self.b[:, empty], self.b[:, own]], axis=1)
        return self.orbitals.T @ self.factors.contracted(np.hstack([self.orbitals[:, own], weighted[:, own]]) @ rows)


def fitted_mp2_gradient(mf: Any, frozen: int) -> tuple[np.ndarray, np.ndarray]:
    """The total energy's gradient without the terms of any external potential, and the relaxed density."""
    factors, mol, size = mf.with_df.factors, mf.mol, np.shape(mf.mo_occ)[-1]
    energies, filled = np.reshape(mf.mo_energy, (-1, size)), np.reshape(mf.mo_occ, (-1, size))
    orbitals = np.reshape(mf.mo_coeff, (-1, mol.nao, size))
    spins = [_Spin(factors, *each, frozen) for each in zip(orbitals, energies, filled, strict=True)]
    for spin in spins:
        for other in spins:
            _add_pairs(spin, other)
    rotations = _relax(spins)
    weighted = sum(each.in_functions(x + x.T) / 4 for each, x in zip(spins, rotations, strict=True))
    density = sum(each.in_functions(each.density + _scf_density(each)) for each in spins)
    on_atoms = _one_electron_terms(mol, np.asarray(density), np.asarray(weighted))
    return on_atoms + _two_electron_terms(mol, mf.with_df.auxmol, spins), np.asarray(density)


def _add_pairs(spin: _Spin, other: _Spin) -> None:
    """The amplitudes of one orbital of the `other` spin at a time, as [i,a,b]."""
    ours, count = np.ascontiguousarray(spin.b[spin.active, spin.virtual]), len(spin.gamma)
    ours, gaps = ours.reshape(-1, ours.shape[2]), spin.gaps[spin.active]
    for theirs, their_gaps in zip(other.b[other.active, other.virtual], other.gaps[other.active], strict=True):
        plain = (ours @ theirs.T).reshape(*gaps.shape, -1) / -(gaps[:, :, None] + their_gaps)
        adapted = spin.electrons * (spin.electrons * plain - plain.swapaxes(1, 2) if spin is other else plain)
        spin.gamma += (2 * adapted.reshape(len(ours), -1) @ theirs).reshape(spin.gamma.shape)
        spin.density[spin.active, spin.active] -= adapted.reshape(count, -1) @ plain.reshape(count, -1).T
        spin.density[spin.virtual, spin.virtual] += np.tensordot(adapted, plain, ([0, 2], [0, 2]))


def _relax(spins: Sequence[_Spin]) -> list[np.ndarray]:
    """Complete the densities. Return X[q,p], the energy's derivative by the share of orbital q in orbital p."""
    rotations = [_amplitude_rotations(each) for each in spins]
    for spin, x in zip(spins, rotations, strict=True):
        core, active = spin.core, spin.active
        spin.density[core, active] = x[core, active] / (2 * (spin.energies[active] - spin.energies[core, None]))
        spin.density[active, core] = spin.density[core, active].T
    _add_fields(spins, [each.density for each in spins], rotations)
    response = _response(spins, [(x.T - x)[s.virtual, s.occupied] for s, x in zip(spins, rotations, strict=True)])
    _add_fields(spins, response, rotations)
    for spin, matrix, x in zip(spins, response, rotations, strict=True):
        spin.density += matrix
        x += 2 * spin.energies[:, None] * (spin.density + _scf_density(spin))
    return rotations


def _amplitude_rotations(spin: _Spin) -> np.ndarray:
    x, virtuals = np.zeros_like(spin.density), spin.orbitals[:, spin.virtual]
    x[:, spin.active] = spin.orbitals.T @ spin.factors.contracted(virtuals @ spin.gamma)
    x[:, spin.virtual] = sum(b @ gamma.T for b, gamma in zip(spin.b[spin.active], spin.gamma, strict=True))
    return x


def _add_fields(spins: Sequence[_Spin], densities: Sequence[np.ndarray], rotations: Sequence[np.ndarray]) -> None:
    """What the SCF's field does to these densities' energy, as the occupied orbitals turn."""
    charges = spins[0].factors.charges(sum(s.in_functions(d) for s, d in zip(spins, densities, strict=True)))
    for spin, density, x in zip(spins, densities, rotations, strict=True):
        x[:, spin.occupied] += 2 * (spin.electrons * (spin.b @ charges).T - spin.exchange(density))


def _response(spins: Sequence[_Spin], forces: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The Z-vector, as the block of each density between virtual and occupied orbitals."""
    gaps = np.concatenate([2 * each.gaps.T.ravel() for each in spins])

    def matrices(vector: np.ndarray) -> list[np.ndarray]:
        found = [np.zeros_like(each.density) for each in spins]
        for spin, matrix, piece in zip(spins, found, np.split(vector, [spins[0].gaps.size]), strict=False):
            matrix[spin.virtual, spin.occupied] = piece.reshape(spin.gaps.T.shape)
        return [each + each.T for each in found]

    def hessian_times(vector: np.ndarray) -> np.ndarray:
        fields = [np.zeros_like(each.density) for each in spins]
        _add_fields(spins, matrices(vector), fields)
        pieces = (x[each.virtual, each.occupied].ravel() for each, x in zip(spins, fields, strict=True))
        return gaps * vector + np.concatenate([*pieces])

    shape, wanted = (len(gaps), len(gaps)), np.concatenate([each.ravel() for each in forces])
    hessian, guess = (LinearOperator(shape, each, dtype=float) for each in (hessian_times, lambda v: v / gaps))
    vector, failed = cg(hessian, wanted, rtol=0, atol=_RESPONSE_RESIDUAL, maxiter=_MOST_RESPONSE_STEPS, M=guess)
    if failed:
        raise NotConverged("The orbital response of MP2 did not converge; check the geometry and multiplicity.")
    return matrices(vector)


def _scf_density(spin: _Spin) -> np.ndarray:
    return np.diag(spin.electrons * (np.arange(len(spin.density)) < len(spin.b)))


def _one_electron_terms(mol: gto.Mole, density: np.ndarray, energy_weighted: np.ndarray) -> np.ndarray:
    solver = scf.hf.RHF(mol).nuc_grad_method()
    core, by_function = solver.hcore_generator(mol), np.einsum("xpq,pq->px", solver.get_ovlp(mol), energy_weighted)
    terms = np.array([np.tensordot(core(atom), density) for atom in range(mol.natm)])
    return solver.grad_nuc(mol) + terms - 2 * _by_atom(mol, by_function)


def _two_electron_terms(mol: gto.Mole, auxiliary: gto.Mole, spins: Sequence[_Spin]) -> np.ndarray:
    """The energy's derivative by the factors has an occupied index, but for the Coulomb field of the SCF."""
    root, factors = metric_root(auxiliary), spins[0].factors
    partners = [each.density + _scf_density(each) / 2 for each in spins]
    partner = np.asarray(sum(s.in_functions(matrix) for s, matrix in zip(spins, partners, strict=True)))
    of_scf, of_partner = factors.charges(sum(s.in_functions(_scf_density(s)) for s in spins)), factors.charges(partner)
    metric, halves = np.outer(of_partner, of_scf), []
    for spin, matrix in zip(spins, partners, strict=True):
        y = -2 * matrix @ spin.b
        y[spin.active, spin.virtual] += spin.gamma
        y[(np.arange(len(y)),) * 2] += spin.electrons * of_partner
        metric += spin.b.reshape(-1, factors.count).T @ y.reshape(-1, factors.count)
        halves += [root.T @ (spin.orbitals @ each).T for each in y]
    metric = root.T @ (metric + metric.T) @ root / 2
    occupied = np.hstack([each.orbitals[:, each.occupied] for each in spins])
    on_fitting = np.einsum("xpq,pq->px", auxiliary.intor("int2c2e_ip1"), metric)
    on_functions, coulomb, edges = np.zeros((mol.nao, 3)), of_scf @ root, auxiliary.ao_loc
    step = max(1, _FLOATS_AT_ONCE // (mol.nao**2 * int(np.diff(edges).max())))
    for first in range(0, auxiliary.nbas, step):
        last = min(first + step, auxiliary.nbas)
        own, shells = slice(edges[first], edges[last]), (0, mol.nbas, 0, mol.nbas, first, last)
        weights = occupied @ np.stack([each[own] for each in halves], axis=1)
        weights = weights + weights.swapaxes(1, 2) + 2 * coulomb[own, None, None] * partner
        integrals = df.incore.aux_e2(mol, auxiliary, "int3c2e_ip1", comp=3, shls_slice=shells)
        pieces = np.einsum("xpnm,pnm->pmx", integrals.transpose(0, 3, 2, 1), weights)
        on_functions -= pieces.sum(axis=0)
        on_fitting[own] += pieces.sum(axis=1)  # moving all three functions together changes nothing
    return _by_atom(mol, on_functions) + _by_atom(auxiliary, on_fitting)


def _by_atom(mol: gto.Mole, rows: np.ndarray) -> np.ndarray:
    return np.array([rows[start:stop].sum(axis=0) for start, stop in mol.aoslice_by_atom()[:, 2:]])
