"""Correlation energies on a converged SCF, for a method and for those below it."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qcsupanova.compute.harness.diagnostics import amplitude_diagnostics
from qcsupanova.compute.harness.frontier import Frontier
from qcsupanova.compute.harness.frozen_core import core_first, core_rotation
from qcsupanova.compute.harness.kernel import Solved, coupled_cluster
from qcsupanova.compute.harness.kernel.perturbative import Allowed
from qcsupanova.compute.harness.kernel.solving import Asked
from qcsupanova.compute.harness.meanfield import fix_core_hamiltonian
from qcsupanova.compute.harness.mp2 import has_room_for_mp2, second_order
from qcsupanova.compute.harness.problem import NotConverged, Problem
from qcsupanova.compute.harness.spins import Reference
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.regions import PLAN
from qcsupanova.errors import InputError

# The excitation rank below which a method adds nothing to the one before it.
_FIRST_RANK = {"mp2": 2, "ccsd": 2, "ccsd(t)": 3, "ccsdt": 3, "ccsdt(q)": 4, "ccsdtq": 4, "fci": 2}
_HALF_OF_THEM = 8  # times an occupation, above which lie half as many natural orbitals
_WIDE_GAP = 0.6  # hartree: no pair of electrons moves far across it


@dataclass
class Correlation:
    """Correlation energies by method, and the solver of the last one that is not trivial.

    Analytic gradients need a frozen core that `is_canonical`.
    """

    energies: dict[str, float] = field(default_factory=dict)
    method: str | None = None
    solver: Any = None
    integrals: Any = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    is_canonical: bool = True
    errors: dict[str, float] = field(default_factory=dict)
    plan: dict[str, Any] | None = None


def correlate(problem: Problem, mf: Any, tight: bool) -> Correlation:
    """Climb from MP2 to the problem's method. `tight` converges well enough to differentiate."""
    result = Correlation()
    info = method_info(problem.level.method)
    if info.family == "scf":
        return result
    rank = sum(min(spaces) for spaces in active_spaces(problem, mf))
    if rank > 1 and not problem.unpaired and (frontier := Frontier(problem, mf)).gap < _WIDE_GAP:
        result.diagnostics["pair_amplitude"] = frontier.pair_amplitude()
    result.is_canonical = core_first(problem, mf)
    mf = _in_frozen_solvent(mf) if "solvent" in problem.level.keywords else mf
    frozen = problem.n_frozen or None
    tolerance = problem.level.keywords.get("cc_convergence", 1.0)
    tolerance = min(tolerance, 1e-11) if tight else tolerance
    if rank > 1 and (found := _on_our_kernel(problem, mf, tolerance, tight)):
        result.diagnostics |= found.diagnostics
        return replace(
            result, energies=found.energies, method=problem.level.method, errors=found.errors, plan=found.plan
        )
    has_empty_space = rank > 1 and any(0 in spaces for spaces in active_spaces(problem, mf))
    if has_empty_space and hasattr(mf, "with_df") and not (info.family == "mp2" and has_room_for_mp2(mf)):
        mf = _with_fitted_integrals(mf)
    energy = 0.0
    for method in (*info.lower[1:], problem.level.method):
        if rank >= _FIRST_RANK[method]:
            result.method = method
            if method == "mp2":
                result.solver, energy = _mp2(problem, mf)
            elif method == "ccsd(t)":
                energy += result.solver.ccsd_t(eris=result.integrals)
            elif method == "ccsdt(q)":
                energy += result.solver.ccsdt_q(eris=result.integrals)[1]
            elif method == "fci":
                energy = _full_ci(problem, mf, tolerance)
            else:
                result.solver = _coupled_cluster(method, mf, frozen)
                result.integrals = result.solver.ao2mo()
                energy = _iterate(method, result.solver, result.integrals, tolerance)
                if method == "ccsd":
                    result.diagnostics |= amplitude_diagnostics(
                        result.solver.t1, result.solver.t2, on_rohf=mf.istype("ROHF")
                    )
        if not math.isfinite(energy):
            raise NotConverged(f"The {method} energy is not finite; check the geometry and multiplicity.")
        result.energies[method] = float(energy)
    return result


def _on_our_kernel(problem: Problem, mf: Any, tolerance: float, tight: bool) -> Solved | None:
    """None leaves the calculation to PySCF, whose solvers also serve derivatives and hard cases."""
    method, keywords = problem.level.method, problem.level.keywords
    if "cc_kernel" in keywords or method not in ("ccsd", "ccsd(t)") or tight:
        return None
    asked, size = asked_of_the_kernel(problem, tolerance), keywords.get("region_size", 0)
    return coupled_cluster(Reference(problem, mf), asked, size, only_plan=problem.stage == PLAN)


def asked_of_the_kernel(problem: Problem, tolerance: float) -> Asked:
    method, keywords = problem.level.method, problem.level.keywords
    # The lots are fixed by the input, and independent of any other's, so that errors add as squares.
    state = f"{problem.level.key} {problem.numbers} {problem.real} {problem.charge} {problem.unpaired}"
    batches = 1
    if isinstance(stage := problem.stage, dict):
        state, batches = f"{state} {stage['sets']} {stage['batch']}", stage["batches"]
    allowed = Allowed(keywords.get("cc_error", 0.0), zlib.crc32(state.encode() + problem.positions.tobytes()), batches)
    occupation = keywords.get("fno_threshold", 0.0)
    return Asked(method, tolerance, occupation, allowed, _HALF_OF_THEM * occupation if "one_pass" in keywords else 0.0)


def _mp2(problem: Problem, mf: Any) -> tuple[Any, float]:
    """PySCF's solver, if it was needed, and the energy."""
    if hasattr(mf, "with_df") and has_room_for_mp2(mf):
        return None, second_order(mf.with_df.factors, Reference(problem, mf).for_mp2).energy
    from pyscf import mp

    solver = mp.MP2(mf, frozen=problem.n_frozen or None)
    energy = _restricted_open_mp2(problem, solver) if mf.istype("ROHF") else solver.kernel(with_t2=False)[0]
    return solver, float(energy)


def active_spaces(problem: Problem, mf: Any) -> list[tuple[int, int]]:
    """For each spin, the numbers of correlated occupied and of virtual orbitals."""
    n_orbitals = np.shape(mf.mo_occ)[-1]
    return [(count - problem.n_frozen, n_orbitals - count) for count in problem.electrons]


def _in_frozen_solvent(mf: Any) -> Any:
    """The solvent answers to the SCF density only, and is a fixed potential from here on."""
    potential = mf.with_solvent.kernel(mf.make_rdm1())[1]
    bare = mf.undo_solvent()
    fix_core_hamiltonian(bare, mf.get_hcore() + potential)
    return bare


def _with_fitted_integrals(mf: Any) -> Any:
    """The same Hamiltonian for the conventional solvers, which alone allow an empty orbital space."""
    conventional = mf.undo_df()
    conventional._eri = mf.with_df.get_eri()
    conventional.mol.incore_anyway = True
    return conventional


def _restricted_open_mp2(problem: Problem, solver: Any) -> float:
    """PySCF makes orbitals for each spin in the order of their energies, and its `kernel` would do so again."""
    from pyscf.mp.mp2 import MP2Base

    spins = zip(solver.mo_coeff, solver.mo_energy, solver.fock_semi, problem.electrons, strict=True)
    for orbitals, energies, fock, count in spins:
        rotation = np.eye(len(energies))
        rotation[:count, :count] = core_rotation(problem, solver.mol, orbitals[:, :count], energies[:count])
        orbitals[:], energies[:], fock[:] = orbitals @ rotation, energies @ rotation**2, rotation.T @ fock @ rotation
    return MP2Base.kernel(solver, with_t2=False)[0]


def _coupled_cluster(method: str, mf: Any, frozen: int | None) -> Any:
    from pyscf import cc
    from pyscf.cc import rccsdt, rccsdtq

    from qcsupanova.compute.harness.quadruples import OpenShellCCSDT

    if mf.istype("ROHF"):
        mf = _semicanonical(mf, frozen or 0)
    with_triples = OpenShellCCSDT if mf.istype("UHF") else rccsdt.RCCSDT
    solver = {"ccsd": cc.CCSD, "ccsdt": with_triples, "ccsdtq": rccsdtq.RCCSDTQ}[method](mf, frozen=frozen)
    solver.async_io = False  # its background threads would overrun the cores that we were given
    return solver


def _semicanonical(rohf: Any, frozen: int) -> Any:
    """(T) takes the occupied and the virtual block of each spin's Fock matrix to be diagonal."""
    mf = rohf.to_uhf()
    fix_core_hamiltonian(mf, rohf.get_hcore())
    orbitals = np.array(mf.mo_coeff)
    for coefficients, fock, occupations in zip(orbitals, mf.get_fock(), mf.mo_occ, strict=True):
        for block in (np.flatnonzero(occupations)[frozen:], np.flatnonzero(occupations == 0)):
            space = coefficients[:, block]
            coefficients[:, block] = space @ np.linalg.eigh(space.T @ fock @ space)[1]
    mf.mo_coeff = orbitals
    return mf


def _iterate(method: str, solver: Any, integrals: Any, tolerance: float) -> float:
    solver.conv_tol = tolerance
    solver.conv_tol_normt = min(solver.conv_tol_normt, 1e3 * tolerance if tolerance > 1e-11 else 1e-8)
    for cycles, shift, damping, space in ((100, 0.0, 1.0, solver.diis_space), (400, 0.3, 0.7, 12)):
        solver.max_cycle, solver.level_shift = cycles, shift
        solver.iterative_damping, solver.diis_space = damping, space
        try:
            solver.kernel(eris=integrals)
        except np.linalg.LinAlgError:  # diverging amplitudes break DIIS
            continue
        if solver.converged:
            solver.level_shift = 0.0
            return solver.e_corr
    raise NotConverged(
        f"{method.upper()} did not converge to {tolerance:g} hartree, even damped and level-shifted; "
        "check the geometry and multiplicity, or lower --method."
    )


def _full_ci(problem: Problem, mf: Any, tolerance: float) -> float:
    from pyscf import fci, mcscf

    (occupied, virtual), _ = active_spaces(problem, mf)
    determinants = math.comb(occupied + virtual, occupied) ** 2
    if 6 * 8e-6 * determinants > problem.memory_mb:  # the solver holds at least six vectors
        raise InputError(
            f"FCI over {determinants:.1e} determinants does not fit in {problem.memory_mb:.0f} MB; "
            "use a smaller --basis, --frozen-core or a lower --method."
        )
    solver = mcscf.CASCI(mf, occupied + virtual, 2 * occupied)
    solver.canonicalization = False
    solver.fcisolver = fci.direct_spin0.FCI(mf.mol)  # symmetric in the spins, so never a triplet
    solver.fcisolver.conv_tol = min(tolerance, 1e-10)
    solver.fcisolver.max_cycle = 400
    solver.kernel()
    if solver.converged and solver.fcisolver.spin_square(solver.ci, solver.ncas, solver.nelecas)[0] > 0.01:
        solver.fix_spin_(shift=0.5, ss=0)
        solver.ci = None
        solver.kernel()
    if not solver.converged:
        raise NotConverged(f"FCI did not converge to {tolerance:g} hartree; check the geometry.")
    return solver.e_tot - mf.energy_tot()
