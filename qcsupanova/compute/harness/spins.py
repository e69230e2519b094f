"""The orbitals that are correlated, for each spin. Within each space they make that spin's Fock matrix diagonal."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qcsupanova.compute.harness.frozen_core import core_rotation
from qcsupanova.compute.harness.problem import Problem


class Spin(NamedTuple):
    """`gaps[i,a]` is e_i - e_a, and `fock[i,a]` vanishes but for a restricted open shell.

    A closed shell has one of these, which is `paired`.
    """

    occupied: np.ndarray
    virtual: np.ndarray
    gaps: np.ndarray
    fock: np.ndarray
    paired: bool = False

    def within(self, space: np.ndarray) -> Spin:
        """With only the span of these orthonormal mixtures of its virtual orbitals."""
        rotation = space @ np.linalg.eigh(space.T * -self.gaps[0] @ space)[1]
        return self._replace(virtual=self.virtual @ rotation, gaps=self.gaps @ rotation**2, fock=self.fock @ rotation)

    def among(self, space: np.ndarray) -> Spin:
        """The same for its occupied orbitals."""
        rotation = space @ np.linalg.eigh(space.T * self.gaps[:, 0] @ space)[1]
        gaps, fock = (rotation**2).T @ self.gaps, rotation.T @ self.fock
        return self._replace(occupied=self.occupied @ rotation, gaps=gaps, fock=fock)


def canonical_spins(mf: Any, frozen: int) -> list[Spin]:
    """Those of an RHF or a UHF solution."""
    size, spins = np.shape(mf.mo_occ)[-1], []
    orbitals = np.reshape(mf.mo_coeff, (-1, mf.mol.nao, size))
    tables = zip(orbitals, np.reshape(mf.mo_energy, (-1, size)), np.reshape(mf.mo_occ, (-1, size)), strict=True)
    for own, energies, occupations in tables:
        active, empty = np.flatnonzero(occupations)[frozen:], np.flatnonzero(occupations == 0)
        gaps = energies[active, None] - energies[empty]
        spins.append(Spin(own[:, active], own[:, empty], gaps, np.zeros_like(gaps), len(orbitals) == 1))
    return spins


class Reference:
    """A converged SCF, whose core orbitals come first."""

    def __init__(self, problem: Problem, mf: Any) -> None:
        self._problem, self.mf = problem, mf

    @cached_property
    def for_coupled_cluster(self) -> list[Spin]:
        """A restricted open shell freezes the same orbitals for both spins."""
        frozen = self._problem.n_frozen
        if not self.mf.istype("ROHF"):
            return canonical_spins(self.mf, frozen)
        return [_semicanonical(fock, occupied[:, frozen:], virtual) for fock, occupied, virtual in self._spaces]

    @cached_property
    def for_mp2(self) -> list[Spin]:
        """Here each spin of a restricted open shell freezes the core of its own Fock matrix, as in PySCF."""
        frozen, spins = self._problem.n_frozen, []
        if not frozen or not self.mf.istype("ROHF"):
            return self.for_coupled_cluster
        for fock, occupied, virtual in self._spaces:
            energies, canonical = _diagonalised(fock, occupied)
            ordered = canonical @ core_rotation(self._problem, self.mf.mol, canonical, energies)
            spins.append(_semicanonical(fock, ordered[:, frozen:], virtual))
        return spins

    @cached_property
    def _spaces(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each spin of a restricted open shell: its Fock matrix, and its occupied and virtual orbitals."""
        mf = self.mf
        focks = np.asarray(mf.get_hcore() + mf.get_veff(mf.mol, mf.make_rdm1()))
        return [(focks[s], mf.mo_coeff[:, mf.mo_occ > s], mf.mo_coeff[:, mf.mo_occ <= s]) for s in range(2)]


def _semicanonical(fock: np.ndarray, occupied: np.ndarray, virtual: np.ndarray) -> Spin:
    (lower, occupied), (upper, virtual) = _diagonalised(fock, occupied), _diagonalised(fock, virtual)
    return Spin(occupied, virtual, lower[:, None] - upper, occupied.T @ fock @ virtual)


def _diagonalised(fock: np.ndarray, space: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    energies, rotation = np.linalg.eigh(space.T @ fock @ space)
    return energies, space @ rotation
