"""The highest occupied and the lowest antibonding orbitals. A wrong SCF solution and a broken bond both show in these.

They are few whatever the basis, so a look at them costs about one iteration of the SCF.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyscf import df, fci, gto, lib, scf
from scipy.linalg import block_diag

from qcsupanova.compute.cores import S_BLOCK_METALS
from qcsupanova.compute.harness.factors import metric_root
from qcsupanova.compute.harness.problem import Problem

_MOST_ORBITALS = 16  # on each side of the gap
_MOST_HOLES, _MOST_PARTICLES = 5, 3
_VALENCE_SHARE = 0.3  # of a virtual orbital that the free atoms' shells must span
_EMPTY_P_SHELL = [[1, [0.08, 1.0]]]  # one Gaussian, near enough to the valence p of any s-block metal
_FLOATS_AT_ONCE = 4_000_000


class _Spin(NamedTuple):
    """`gaps[i,a]` is e_a - e_i."""

    occupied: np.ndarray
    virtual: np.ndarray
    gaps: np.ndarray


class Frontier:
    """Of a restricted closed shell, which has one "spin", or of an unrestricted solution."""

    def __init__(self, problem: Problem, mf: Any) -> None:
        self._problem, self._mf = problem, mf
        size, valence = np.shape(mf.mo_occ)[-1], _overlaps_with_atomic_shells(mf.mol)
        orbitals = np.reshape(mf.mo_coeff, (-1, mf.mol.nao, size))
        tables = zip(orbitals, np.reshape(mf.mo_energy, (-1, size)), np.reshape(mf.mo_occ, (-1, size)), strict=True)
        self._is_closed = len(orbitals) == 1
        self._spins = [spin for each in tables if (spin := _frontier_of(*each, valence)).gaps.size]

    @property
    def gap(self) -> float:
        """Diffuse functions bring low virtual orbitals that are no antibonds, and do not narrow this."""
        return min((float(spin.gaps.min()) for spin in self._spins), default=np.inf)

    def lowest_curvature(self, exchange: float) -> float:
        """The least eigenvalue of the orbital Hessian A + B, with that share of exact `exchange`.

        A functional's own kernel is taken to cancel the Coulomb term as far as it replaces exact exchange.
        """
        if not self._spins:
            return np.inf
        ov = np.vstack([each.reshape(-1, each.shape[2]) for _, each, _ in self._factors])
        hessian, start = (4 if self._is_closed else 2) * ov @ ov.T, 0
        for oo, own, vv in self._factors:
            size = own[..., 0].size
            terms = np.tensordot(oo, vv, (2, 2)).transpose(0, 2, 1, 3) + np.tensordot(own, own, (2, 2)).swapaxes(1, 3)
            hessian[start : start + size, start : start + size] -= terms.reshape(size, size)
            start += size
        gaps = np.concatenate([spin.gaps.ravel() for spin in self._spins])
        return float(np.linalg.eigvalsh(np.diag(gaps) + exchange * hessian)[0])

    def pair_amplitude(self) -> float:
        """How far a closed shell's weakest pair has moved into its antibond, from 0 to 1 for a broken bond.

        It comes from FCI among the orbitals that MP2 empties and fills most. MP2's own amplitude stays small where
        two determinants are degenerate.
        """
        gaps, (oo, ov, vv) = self._spins[0].gaps, self._factors[0]
        doubles = np.tensordot(ov, ov, (2, 2)) / np.add.outer(gaps, gaps)
        holes, particles = (
            np.linalg.svd(each.reshape(len(each), -1), full_matrices=False)[0][:, :most]
            for each, most in ((doubles, _MOST_HOLES), (doubles.swapaxes(0, 1), _MOST_PARTICLES))
        )
        active, pairs = block_diag(holes, particles), holes.shape[1]
        factors = np.concatenate([np.hstack([oo, ov]), np.hstack([ov.swapaxes(0, 1), vv])])
        factors = np.einsum("pqx,pr,qs->rsx", factors, active, active, optimize=True)
        integrals, own = np.tensordot(factors, factors, (2, 2)), slice(pairs)
        fock = active.T * np.concatenate([gaps[0, 0] - gaps[:, 0], gaps[0]]) @ active
        core = (
            fock - 2 * np.einsum("pqii->pq", integrals[..., own, own]) + np.einsum("piiq->pq", integrals[:, own, own])
        )
        solver = fci.direct_spin0.FCI().set(verbose=0)
        vector = solver.kernel(core, integrals, len(core), 2 * pairs)[1]
        occupations = np.linalg.eigvalsh(solver.make_rdm1(vector, len(core), 2 * pairs))[::-1]
        return float(np.sqrt(abs(occupations[pairs] / occupations[pairs - 1])))

    @cached_property
    def _factors(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each spin, B[p,q,Q] over occupied and virtual orbitals as oo, ov and vv."""
        spaces = [np.hstack([spin.occupied, spin.virtual]) for spin in self._spins]
        if hasattr(self._mf, "with_df"):
            both = [self._mf.with_df.factors.transformed(each, each, float) for each in spaces]
        else:
            both = _fitted_on_the_way(self._mf.mol, self._problem.auxiliary_basis(), spaces)
        counts = (len(spin.gaps) for spin in self._spins)
        return [(b[:o, :o], b[:o, o:], b[o:, o:]) for b, o in zip(both, counts, strict=True)]


def _frontier_of(orbitals: np.ndarray, energies: np.ndarray, occupations: np.ndarray, valence: np.ndarray) -> _Spin:
    full, empty = np.flatnonzero(occupations), np.flatnonzero(occupations == 0)
    full = full[np.argsort(energies[full])][-_MOST_ORBITALS:]
    mixtures, overlaps, _ = np.linalg.svd(orbitals[:, empty].T @ valence, full_matrices=False)
    antibonds = mixtures[:, overlaps**2 > _VALENCE_SHARE]
    empty_energies, canonical = np.linalg.eigh(antibonds.T * energies[empty] @ antibonds)
    virtual = orbitals[:, empty] @ (antibonds @ canonical[:, :_MOST_ORBITALS])
    return _Spin(orbitals[:, full], virtual, empty_energies[:_MOST_ORBITALS] - energies[full, None])


def _overlaps_with_atomic_shells(mol: gto.Mole) -> np.ndarray:
    """Of each basis function with an orthonormal basis of the free atoms' valence and core shells."""
    guess, overlap = scf.hf.init_guess_by_minao(mol), mol.intor("int1e_ovlp", hermi=1)
    shells = guess.mo_coeff[:, guess.mo_occ > 0]
    metals = [atom for atom in range(mol.natm) if mol.atom_charge(atom) + mol.atom_nelec_core(atom) in S_BLOCK_METALS]
    if metals:
        centres = [("X", mol.atom_coord(atom)) for atom in metals]
        empty = gto.M(atom=centres, unit="bohr", basis={"X": _EMPTY_P_SHELL}, cart=mol.cart, verbose=0, parse_arg=False)
        shells = np.hstack([shells, scf.addons.project_mo_nr2nr(empty, np.eye(empty.nao), mol)])
    return overlap @ shells @ scf.addons.canonical_orth_(shells.T @ overlap @ shells, 1e-8)


def _fitted_on_the_way(mol: gto.Mole, basis: Any, spaces: list[np.ndarray]) -> list[np.ndarray]:
    """The factors of a few orbitals, from one pass over three-centre integrals that are not kept."""
    auxiliary = df.addons.make_auxmol(mol, basis)
    step = max(1, _FLOATS_AT_ONCE // (mol.nao**2 * int(np.diff(auxiliary.ao_loc).max())))
    pieces: list[list[np.ndarray]] = [[] for _ in spaces]
    for first in range(0, auxiliary.nbas, step):
        shells = (0, mol.nbas, 0, mol.nbas, first, min(first + step, auxiliary.nbas))
        integrals = lib.unpack_tril(df.incore.aux_e2(mol, auxiliary, aosym="s2ij", shls_slice=shells).T)
        for own, space in zip(pieces, spaces, strict=True):
            own.append(space.T @ integrals @ space)
    root = metric_root(auxiliary)
    return [np.tensordot(np.concatenate(own), root, (0, 1)) for own in pieces]
