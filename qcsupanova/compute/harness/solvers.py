"""Bringing a configured SCF to convergence, and from a saddle point down to a minimum."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf.scf import diis, stability

SAME_STATE = 1e-7  # hartree; solutions closer than this are not told apart
_MOST_DESCENTS = 5


class SturdyDIIS(diis.CDIIS):
    """It survives LAPACK's rare failure on the tiny, nearly equal errors of a well converged SCF."""

    def update(self, overlap: Any, density: Any, fock: Any, *others: Any, **keywords: Any) -> Any:
        try:
            return super().update(overlap, density, fock, *others, **keywords)
        except np.linalg.LinAlgError:
            return fock


def has_converged(mf: Any) -> bool:
    return bool(mf.converged and np.isfinite(mf.e_tot))


def rescue(mf: Any) -> bool:
    """Try the second-order solver from where DIIS stopped, then start afresh with a level shift."""
    if second_order(mf, mf.mo_coeff):
        return True
    mf.level_shift, mf.damp, mf.diis_start_cycle, mf.max_cycle = 0.3, 0.5, 5, 200
    mf.kernel(dm0=mf.get_init_guess())
    mf.level_shift, mf.damp, mf.diis_start_cycle, mf.max_cycle = 0, 0, 1, 50
    return has_converged(mf) or second_order(mf, mf.mo_coeff)


def descend(mf: Any) -> Any:
    """A solution of the same kind that no real rotation of its orbitals lowers. It is `mf` if that is stable."""
    for _ in range(_MOST_DESCENTS):
        if not _can_rotate(mf) or mf.mol.nelectron < 2:
            break
        kind = "uhf" if mf.istype("UHF") else "rohf" if mf.istype("ROHF") else "rhf"
        analyse = getattr(stability, f"{kind}_internal")
        orbitals, stable = analyse(mf, with_symmetry=False, return_status=True)
        if stable:
            break
        # The direction's sign is an accident of the frame, and the two sides may hold different minima.
        own = np.asarray(mf.mo_coeff)
        reversed_turn = own @ np.asarray(orbitals).swapaxes(-1, -2) @ mf.get_ovlp() @ own
        sides = [side for start in (orbitals, reversed_turn) if second_order(side := mf.copy(), start)]
        lower = min(sides, key=lambda side: side.e_tot, default=mf)
        if lower.e_tot > mf.e_tot - SAME_STATE:
            break
        mf = lower
    return mf


def second_order(mf: Any, orbitals: np.ndarray) -> bool:
    if not _can_rotate(mf) or not np.isfinite(mf.e_tot):
        return False
    solver = mf.newton()
    solver.kernel(orbitals, mf.mo_occ)
    for name in ("converged", "e_tot", "mo_coeff", "mo_energy", "mo_occ"):
        setattr(mf, name, getattr(solver, name))
    if not mf.converged:  # it stalls just short of tight thresholds, where DIIS does well
        mf.kernel(dm0=mf.make_rdm1())
    return has_converged(mf)


def _can_rotate(mf: Any) -> bool:
    return any(np.ptp(occupations) > 0 for occupations in np.atleast_2d(mf.mo_occ))
