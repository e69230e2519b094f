"""From a good closed-shell density to its SCF energy in a few Fock builds, with a computed error.

Only the first build needs every integral. A later one adds the field of the change in the density, and enters the
energy times that change, so it can leave out most of them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qcsupanova.compute.harness.solvers import SturdyDIIS

_MOST_BUILDS = 25
# On an integral times the density that it meets. The first build's error is under 1e-6 hartree for 20 waters.
_FIRST_SCREEN, _LATER_SCREEN = 1e-8, 1e-6
PRIMITIVE_SCREEN = 2e-9  # the loosest that libcint takes
WELL_CONDITIONED = 1e-3  # the overlap's least eigenvalue, below which the orbitals magnify what is left out


def relax(mf: Any, guess: np.ndarray, threshold: float) -> float | None:
    """Improve `guess` until the residual is below `threshold`, and return that. None if it never is.

    `mf` is left with the last density's orbitals and energy.
    """
    overlap, core, count = mf.get_ovlp(), mf.get_hcore(), mf.mol.nelectron // 2
    basis = mf.check_linear_dependency(overlap)
    # The natural orbitals give the nearest idempotent density.
    orbitals = basis @ np.linalg.eigh(-basis.T @ overlap @ guess @ overlap @ basis)[1]
    occupations = np.where(np.arange(orbitals.shape[1]) < count, 2.0, 0.0)
    diis = SturdyDIIS(Corth=basis)
    diis.incore = True
    care = math.sqrt(min(1.0, np.linalg.norm(basis, 2) ** -2 / WELL_CONDITIONED))
    density: Any = None
    potential = None
    field, repulsion = np.zeros_like(core), 0.0
    for build in range(_MOST_BUILDS):
        mf.direct_scf_tol, mf._opt = care * (_LATER_SCREEN if build else _FIRST_SCREEN), {None: None}
        before, density = density, mf.make_rdm1(orbitals, occupations)
        # Fitted integrals have a screen of their own.
        with mf.mol.with_integral_screen(None if hasattr(mf, "with_df") else PRIMITIVE_SCREEN * care**4):
            potential = mf.get_veff(mf.mol, density, before, potential)
        old, field = field, _coulomb_and_exchange(potential)
        repulsion += np.vdot(density if before is None else density - before, old + field) / 2
        fock = mf.get_fock(core, overlap, potential, density)
        mf.mo_coeff, mf.mo_occ = orbitals, occupations
        mf.e_tot = mf.energy_tot(density, core, potential) + repulsion - np.vdot(density, field) / 2
        residual = _residual(fock, orbitals, count)
        if not math.isfinite(mf.e_tot):
            break
        if residual < threshold:
            return residual
        orbitals = basis @ np.linalg.eigh(basis.T @ diis.update(overlap, density, fock) @ basis)[1]
    return None


def _coulomb_and_exchange(potential: Any) -> np.ndarray:
    """The term of the effective potential that is linear in the density."""
    if getattr(potential, "exc", None) is None:
        return np.asarray(potential)
    return potential.vj if potential.vk is None else potential.vj - potential.vk / 2


def _residual(fock: np.ndarray, orbitals: np.ndarray, count: int) -> float:
    """Twice the sum of F_ia² / (e_a - e_i). It is infinite unless the occupied orbitals are the lowest."""
    matrix = orbitals.T @ fock @ orbitals
    (low, occupied), (high, virtual) = np.linalg.eigh(matrix[:count, :count]), np.linalg.eigh(matrix[count:, count:])
    gaps = high - low[:, None]
    return (
        2 * float(((occupied.T @ matrix[:count, count:] @ virtual) ** 2 / gaps).sum()) if (gaps > 0).all() else math.inf
    )
