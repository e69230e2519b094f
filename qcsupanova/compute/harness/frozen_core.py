"""Which occupied orbitals are the atoms' cores. They need not be the lowest: fluorine's 2s lies below gallium's 3d."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto, scf
from scipy.linalg import block_diag

from qcsupanova.compute.cores import DEEP_CORES
from qcsupanova.compute.harness.basis import count_element, orbital_shells
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.level import Level

_SAME_SUBSHELL = 1e-5  # hartree
# Radians between the canonical core and the atoms'. Ordinary bonds stay below the first, and so keep the canonical
# core that other programs freeze. From the second on it is turned all the way, and smoothly in between.
_SLIGHT_MIXING, _STRONG_MIXING = 0.1, 0.2


class AtomicCore(NamedTuple):
    """`orbitals` are over the functions of the free `atom`. The energies are those on both sides of the divide."""

    atom: gto.Mole
    orbitals: np.ndarray
    highest_frozen: float
    lowest_active: float


def core_first(problem: Problem, mf: Any) -> bool:
    """Put the atoms' cores first among the occupied orbitals. Return whether they are still canonical."""
    size = np.shape(mf.mo_occ)[-1]
    orbitals, energies = np.array(mf.mo_coeff), np.array(mf.mo_energy)
    spins = orbitals.reshape(-1, mf.mol.nao, size), energies.reshape(-1, size), np.reshape(mf.mo_occ, (-1, size))
    canonical = True
    for own, own_energies, occupations in zip(*spins, strict=True):
        full = np.flatnonzero(occupations == occupations.max())
        rotation = core_rotation(problem, mf.mol, own[:, full], own_energies[full])
        own[:, full], own_energies[full] = own[:, full] @ rotation, own_energies[full] @ rotation**2
        canonical &= np.count_nonzero(rotation) == len(full)
    if not np.array_equal(orbitals, mf.mo_coeff):
        mf.mo_coeff, mf.mo_energy = orbitals, energies
    return canonical


def core_rotation(problem: Problem, mol: gto.Mole, occupied: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """From canonical occupied orbitals to the core and then the valence, each canonical within itself.

    It is a permutation unless a core orbital and a valence orbital have mixed.
    """
    identity, count = np.eye(len(energies)), problem.n_frozen
    is_intact = count == sum(count_element(problem.level, number)[2] for number in problem.real_numbers)
    if not 0 < count < len(energies) or not is_intact or DEEP_CORES.issuperset(problem.real_numbers):
        return identity
    atomic = np.linalg.svd(occupied.T @ _overlaps_with_cores(problem, mol), full_matrices=False)[0]
    by_character = np.argsort(-(atomic**2).sum(axis=1), kind="stable")
    rotation = identity[:, np.concatenate([np.sort(by_character[:count]), np.sort(by_character[count:])])]
    ours, cosines, theirs = np.linalg.svd(rotation[:, :count].T @ atomic)
    angles = np.arccos(cosines.clip(max=1.0))
    if angles.max() <= _SLIGHT_MIXING:
        return rotation
    core, away = rotation[:, :count] @ ours, atomic @ theirs.T
    away = (away - core * cosines) / np.sin(angles.clip(min=_SLIGHT_MIXING))
    share = ((angles - _SLIGHT_MIXING) / (_STRONG_MIXING - _SLIGHT_MIXING)).clip(0, 1)
    turns = angles * share**2 * (3 - 2 * share)
    spaces = np.split(np.linalg.qr(core * np.cos(turns) + away * np.sin(turns), "complete")[0], [count], axis=1)
    return np.hstack([space @ np.linalg.eigh(space.T * energies @ space)[1] for space in spaces])


def cores_may_interleave(level: Level, numbers: Collection[int], margin: float) -> bool:
    """Whether one free atom's frozen orbitals come within `margin` hartree of another element's active ones."""
    cores = [atomic_core(level, number) for number in set(numbers)]
    pairs = ((first, second) for first in cores for second in cores if first is not second)
    return any(first.highest_frozen + margin > second.lowest_active for first, second in pairs)


@cache
def atomic_core(level: Level, number: int) -> AtomicCore:
    """The lowest full subshells of the spherical free atom that make up the level's frozen core."""
    _, electrons, count = count_element(level, number)
    free = Problem(level, (number,), (True,), np.zeros((1, 3)), np.zeros(0), 0, electrons % 2, 500.0).molecule()
    highest_occupied = 1 if number <= 20 else 2 if number <= 56 else 3
    basis = [shell for shell in orbital_shells(level, number) if shell[0] <= highest_occupied]
    atom = free.build(dump_input=False, parse_arg=False, basis={free.atom_symbol(0): basis}, cart=False)
    mf, overlap = scf.hf.RHF(atom), atom.intor("int1e_ovlp")
    fock = mf.get_hcore() + mf.get_veff(atom, scf.hf.init_guess_by_minao(atom))
    orthonormal = scf.addons.canonical_orth_(overlap, 1e-8)
    energies, orbitals = np.linalg.eigh(orthonormal.T @ fock @ orthonormal)
    frozen: list[int] = []
    for subshell in np.split(np.arange(len(energies)), 1 + np.flatnonzero(np.diff(energies) > _SAME_SUBSHELL)):
        if len(frozen) + len(subshell) <= count:  # xenon's core passes over a 4f that lies below its 5p
            frozen += subshell.tolist()
    if len(frozen) < count:
        frozen = list(range(count))
    highest, lowest = energies[frozen].max(initial=-np.inf), np.delete(energies, frozen).min(initial=np.inf)
    return AtomicCore(atom, orthonormal @ orbitals[:, frozen], float(highest), float(lowest))


def _overlaps_with_cores(problem: Problem, mol: gto.Mole) -> np.ndarray:
    """Of each basis function with each real atom's core orbitals."""
    cored = [i for i in np.flatnonzero(problem.real) if count_element(problem.level, problem.numbers[i])[2]]
    cores = [atomic_core(problem.level, problem.numbers[index]) for index in cored]
    atoms = gto.M(
        atom=[(core.atom.atom_symbol(0), problem.positions[index]) for core, index in zip(cores, cored, strict=True)],
        basis={symbol: shells for core in cores for symbol, shells in core.atom.basis.items()},
        unit="bohr",
        spin=None,
        verbose=0,
        parse_arg=False,
    )
    return gto.intor_cross("int1e_ovlp", mol, atoms) @ block_diag(*(core.orbitals for core in cores))
