"""The SCF in the double-zeta member of a series of bases, from which those in the larger members start.

The state is then searched for where that is cheap, and is the same in all the bases whose energies are combined.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.state import State, has_competing_states
from qcsupanova.compute.keywords import OF_COUPLED_CLUSTER
from qcsupanova.compute.methods import is_functional
from qcsupanova.errors import InputError

_SERIES = re.compile(r"((?:polar-)?(?:aug-)?cc-pv)[dtq56]z")
_AFTER_THE_SCF = {"frozen_core", *OF_COUPLED_CLUSTER}
_MOST_KEPT = 64

_kept: dict[Any, SmallSolution] = {}


class SmallSolution(NamedTuple):
    """The occupied `orbitals` are one set, or one for each spin. `descent` is how far the first solution lay above."""

    mol: gto.Mole
    orbitals: list[np.ndarray]
    occupations: list[np.ndarray]
    lowest_unpairing: float
    is_firm: bool
    descent: float

    @classmethod
    def of(cls, state: State, first_energy: float | None) -> SmallSolution:
        mf = state.mf
        occupations = np.atleast_2d(mf.mo_occ)
        order = [np.argsort(-each, kind="stable")[: np.count_nonzero(each)] for each in occupations]
        orbitals = np.reshape(mf.mo_coeff, (len(order), mf.mol.nao, -1))
        return cls(
            mf.mol,
            [each[:, filled] for each, filled in zip(orbitals, order, strict=True)],
            [each[filled] for each, filled in zip(occupations, order, strict=True)],
            state.lowest_unpairing,
            state.is_firm,
            0.0 if first_energy is None else first_energy - float(mf.e_tot),
        )

    def density_for(self, mf: Any) -> Any:
        """That of the nearest determinant in the basis of `mf`."""
        basis = mf.check_linear_dependency(mf.get_ovlp())
        overlaps = basis.T @ gto.intor_cross("int1e_ovlp", mf.mol, self.mol)
        # Pairs come first, so that making the orbitals orthonormal mixes no unpaired one into them.
        orbitals = np.zeros((len(self.orbitals), len(basis), len(self.occupations[0])))
        occupations = np.zeros((len(self.orbitals), len(self.occupations[0])))
        for spin, (own, filled) in enumerate(zip(self.orbitals, self.occupations, strict=True)):
            orbitals[spin, :, : len(filled)] = basis @ np.linalg.qr(overlaps @ own)[0]
            occupations[spin, : len(filled)] = filled
        return mf.make_rdm1(orbitals, occupations) if mf.istype("UHF") else mf.make_rdm1(orbitals[0], occupations[0])


def in_double_zeta(problem: Problem) -> Problem | None:
    """The problem's Hartree-Fock in that basis. None where it would be no guide.

    The order of a metal's states can change with the basis, and a functional's grid is no cheaper in a small one.
    """
    level, series = problem.level, _SERIES.fullmatch(str(problem.level.basis))
    if not series or "basis_text" in level.keywords or is_functional(level.method) or has_competing_states(problem):
        return None
    if not problem.unpaired and not level.keywords.get(
        "density_fit"
    ):  # its best start is a fitted SCF in its own basis
        return None
    keywords = {name: value for name, value in level.keywords.items() if name not in _AFTER_THE_SCF}
    small = replace(problem, level=replace(level, method="hf", basis=f"{series[1]}dz", keywords=keywords))
    try:
        small.check()
    except InputError:
        return None
    return small if small.electrons == problem.electrons and any(problem.electrons) else None


def kept(small: Problem) -> SmallSolution | None:
    return _kept.get(_content(small))


def keep(small: Problem, solution: SmallSolution) -> None:
    """It is what solving again would give, so no result depends on what a worker did before."""
    _kept[_content(small)] = solution
    if len(_kept) > _MOST_KEPT:
        del _kept[next(iter(_kept))]


def _content(small: Problem) -> tuple[Any, ...]:
    arrays = (each.tobytes() for each in (small.positions, small.point_charges, small.electric_field))
    return small.level, small.numbers, small.real, small.charge, small.unpaired, *arrays
