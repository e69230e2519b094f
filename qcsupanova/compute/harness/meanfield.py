"""A converged Hartree-Fock or Kohn-Sham solution."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyscf import df, gto, scf

from qcsupanova.compute.assembled import is_assembled, subsystems_of
from qcsupanova.compute.harness.assembly import assembled_density
from qcsupanova.compute.harness.checks import dielectric_constant
from qcsupanova.compute.harness.external import external_potential
from qcsupanova.compute.harness.few_builds import relax
from qcsupanova.compute.harness.fitting import Fitting
from qcsupanova.compute.harness.integrals import forget_integrals, integrals_in_memory
from qcsupanova.compute.harness.problem import NotConverged, Problem
from qcsupanova.compute.harness.small_basis import SmallSolution, in_double_zeta, keep, kept
from qcsupanova.compute.harness.solvers import SAME_STATE, SturdyDIIS, has_converged, rescue
from qcsupanova.compute.harness.state import State, best_of, has_competing_states, is_same_state, settled
from qcsupanova.compute.keywords import is_restricted
from qcsupanova.compute.methods import is_functional

_FEW_ELECTRONS = 80
_GRADIENT_IN_SINGLE = 3e-5  # below this, rounding holds an SCF up


def solve_scf(
    problem: Problem,
    mol: gto.Mole,
    potential: np.ndarray | float,
    orbital_gradient: float | None,
    guess: np.ndarray | None,
) -> tuple[State, float | None]:
    """Converge the SCF, to an `orbital_gradient` if one is given.

    A `guess` density, from a geometry close by, fixes the state. Without one, the solution is followed downhill
    within its spin state. If that leaves the first solution behind, its energy is returned too.
    """
    small = in_double_zeta(problem) if guess is None else None
    start = None if small is None or small.level.basis == problem.level.basis else _small_solution(small)
    mf = _configured(problem, mol, potential)
    if orbital_gradient is not None:
        mf.conv_tol_grad = min(orbital_gradient, mf.conv_tol**0.5)
    if start is not None and (continued := _continued(problem, mf, start)):
        return continued
    best, left = _searched(problem, mf, guess)
    if small is not None and small.level.basis == problem.level.basis and orbital_gradient is None:
        keep(small, SmallSolution.of(best, left))
    return best, left


def _small_solution(small: Problem) -> SmallSolution | None:
    if kept(small) is None:
        mol = small.molecule()
        mf = _configured(small, mol, external_potential(small, mol)[0], in_passing=True)
        with suppress(NotConverged):
            keep(small, SmallSolution.of(*_searched(small, mf, None)))
    return kept(small)


def _continued(problem: Problem, mf: Any, start: SmallSolution) -> tuple[State, float | None] | None:
    """The state of the small basis in this one. None if the SCF does not stay in it."""
    density = start.density_for(mf)
    mf.kernel(dm0=density)
    if not has_converged(mf) or not is_same_state(mf, density):
        return None
    first = float(mf.e_tot) + start.descent
    state = State(mf, start.lowest_unpairing)
    # ROHF is not tested again, since what a larger basis could show is only the loss of its symmetry.
    if not start.is_firm and not mf.istype("ROHF"):
        state = settled(problem, mf, True, partial(_with_reference, problem, mf))
    return state, first if state.mf.e_tot < first - SAME_STATE else None


def _searched(problem: Problem, mf: Any, guess: np.ndarray | None) -> tuple[State, float | None]:
    starts = [_fitted_guess(problem, mf) if guess is None else guess]
    if guess is None and has_competing_states(problem):
        starts += [mf.get_init_guess(key=key) for key in ("atom", "1e")]
    found, first = list[State](), None
    for start in starts:
        # Copies share the integrals of the first run.
        trial = mf if len(starts) == 1 else (found[0].mf if found else mf).copy()
        trial.mo_coeff = None
        trial.kernel(dm0=start)
        was_easy = has_converged(trial)
        if was_easy or rescue(trial):
            first = float(trial.e_tot) if first is None else first
            with_reference = partial(_with_reference, problem, trial)
            found.append(settled(problem, trial, was_easy, with_reference) if guess is None else State(trial))
    if first is None:
        raise NotConverged(
            f"The SCF of {problem.level} did not converge to {mf.conv_tol:g} hartree with DIIS, "
            "a level shift or the second-order solver; check the geometry, charge and multiplicity."
        )
    best = best_of(found)
    return best, first if best.mf.e_tot < first - SAME_STATE else None


def _with_reference(problem: Problem, mf: Any, reference: str) -> Any:
    """Another SCF of the problem, on the integrals of `mf`."""
    level = replace(problem.level, keywords={**problem.level.keywords, "reference": reference})
    other = _without_integrals(replace(problem, level=level), mf.mol, getattr(mf, "with_df", None))
    other._eri = mf._eri
    if hasattr(mf, "with_df"):
        mf.with_df.factors.afresh()
    fix_core_hamiltonian(other, mf.get_hcore())
    return other


def final_energy(problem: Problem, mf: Any) -> float:
    """Single precision leaves some microhartree in the exchange energy, which a many-body sum would magnify."""
    if not problem.level.keywords.get("single_precision") or is_functional(problem.level.method):
        return float(mf.e_tot)
    return float(mf.energy_tot() - mf.with_df.rounding_in_the_last_field())


def assembled_scf(problem: Problem, mol: gto.Mole, potential: np.ndarray | float) -> tuple[Any, float] | None:
    """The SCF as far as `scf_residual` asks, and its residual. None for open shells and hard cases."""
    if problem.unpaired or not subsystems_of(problem.level):
        return None
    guess = assembled_density(problem, mol, _configured)
    mf = _configured(problem, mol, potential)
    residual = relax(mf, guess, problem.level.keywords["scf_residual"])
    return None if residual is None else (mf, residual)


def unsolved_scf(problem: Problem) -> Any:
    """For its integrals alone."""
    return _configured(problem, problem.molecule(), 0.0)


def fix_core_hamiltonian(mf: Any, matrix: np.ndarray) -> None:
    mf.get_hcore = lambda *_: matrix


def _configured(problem: Problem, mol: gto.Mole, potential: np.ndarray | float, *, in_passing: bool = False) -> Any:
    """An SCF `in_passing` does not displace the integrals that the last calculation has left for the next."""
    keywords, fitting = problem.level.keywords, None
    if keywords.get("density_fit"):
        dtype = np.float32 if keywords.get("single_precision") else np.float64
        tiered = dtype is np.float32 and is_assembled(problem.level)
        fitting = Fitting(mol, problem.auxiliary_basis(), dtype, tiered=tiered, in_passing=in_passing)
    mf = _without_integrals(problem, mol, fitting)
    if fitting is None and is_assembled(problem.level):
        mf._is_mem_enough = lambda: False  # a few screened builds cost less than all the integrals
    elif fitting is None and not in_passing:
        mf._eri = integrals_in_memory(problem, mol)
    fix_core_hamiltonian(mf, mf.get_hcore() + potential)
    return mf


def _without_integrals(problem: Problem, mol: gto.Mole, fitting: Fitting | None) -> Any:
    """Defaults of PySCF that shape the answer are written out, so that another release cannot change them."""
    keywords = problem.level.keywords
    kind = 0 if not problem.unpaired else 1 if is_restricted(keywords) else 2
    # The plain classes, since PySCF's one-electron shortcuts ignore solvents and skip convergence.
    if is_functional(problem.level.method):
        mf = _on_grid(problem, mol, kind)
    else:
        mf = (scf.hf.RHF, scf.rohf.ROHF, scf.uhf.UHF)[kind](mol)
    if fitting is not None:
        mf = mf.density_fit(with_df=fitting)
    if "solvent" in keywords:
        from pyscf.solvent import PCM

        mf = PCM(mf)
        mf.with_solvent.method = keywords.get("solvent_model", "c-pcm").upper()
        mf.with_solvent.eps = dielectric_constant(keywords["solvent"])
        mf.with_solvent.lebedev_order, mf.with_solvent.vdw_scale, mf.with_solvent.r_probe = 29, 1.2, 0.0
    mf.conv_tol, mf.DIIS = keywords["scf_convergence"], SturdyDIIS
    if keywords.get("single_precision"):
        _judge_by_the_gradient(mf)
        # Correlation errs to first order in the gradient, and the smallest sets have the largest coefficients.
        share = 1.0 if is_functional(problem.level.method) else min(1.0, max(mol.nelectron, 10) / _FEW_ELECTRONS)
        mf.conv_tol_grad = max(share * mf.conv_tol**0.5, min(mf.conv_tol**0.5, _GRADIENT_IN_SINGLE))
    mf.init_guess, mf.direct_scf_tol = "minao" if mol.nelectron else "1e", 1e-13
    return mf


def _fitted_guess(problem: Problem, mf: Any) -> np.ndarray | None:
    """Where every iteration computes the integrals anew, a density-fitted SCF saves most of them. None elsewhere."""
    mol = mf.mol
    if hasattr(mf, "with_df") or mf._eri is not None or mf._is_mem_enough() or problem.unpaired:
        return None
    fitting = Fitting(mol, problem.auxiliary_basis(), np.float32)
    if 2e-6 * df.addons.make_auxmol(mol, fitting.auxbasis).nao * float(mol.nao) ** 2 > 2 * problem.memory_mb:
        return None
    rough = mf.copy().density_fit(with_df=fitting)
    _judge_by_the_gradient(rough).run(conv_tol=1e-8, conv_tol_grad=None, max_cycle=25, scf_summary={})
    forget_integrals()
    return rough.make_rdm1() if np.isfinite(rough.e_tot) else None


def _judge_by_the_gradient(mf: Any) -> Any:
    """In single precision the energy is too noisy to tell convergence."""
    return mf.set(check_convergence=lambda state: state["norm_gorb"] < state["conv_tol_grad"], conv_check=False)


def _on_grid(problem: Problem, mol: gto.Mole, kind: int) -> Any:
    from pyscf.dft import gen_grid, radi, rks, roks, uks

    from qcsupanova.compute.harness.functionals import kohn_sham

    mf = kohn_sham((rks.RKS, roks.ROKS, uks.UKS)[kind], mol, problem.level.method)
    mf.small_rho_cutoff = 0
    for grids in (mf.grids, mf.nlcgrids):
        grids.level, grids.prune, grids.becke_scheme = 3, gen_grid.nwchem_prune, gen_grid.original_becke
        grids.radi_method, grids.radii_adjust = radi.treutler, radi.treutler_atomic_radii_adjust
    if isinstance(grid := problem.level.keywords["dft_grid"], list):
        mf.grids.atom_grid = tuple(grid)
    else:
        mf.grids.level = grid
    return mf
