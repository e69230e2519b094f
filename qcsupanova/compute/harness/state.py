"""From the first SCF solution to the lowest one that has the spin which was asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from qcsupanova.compute.breakdown import BROKEN_PAIR
from qcsupanova.compute.harness.diagnostics import spin_diagnostics
from qcsupanova.compute.harness.frontier import Frontier
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solvers import SAME_STATE, descend, has_converged, rescue
from qcsupanova.compute.methods import is_functional
from qcsupanova.compute.shells import has_open_inner_shell

# Hartree. Exact exchange can outweigh a gap of up to the first. The second allows for the orbitals outside the
# frontier, and the third for a functional's kernel.
_MOST_EXCHANGE, _OUTER_ORBITALS, _KERNEL = 0.6, 0.01, 0.03
_SAME_SPIN = 0.05  # in <S²>
_CLEARLY_LOWER = 2e-3  # hartree: more than lies between the two forms of a Jahn-Teller state


class State(NamedTuple):
    """`lowest_unpairing` is that of a lower unrestricted solution which was turned down for its spin."""

    mf: Any
    lowest_unpairing: float = 0.0


def settled(problem: Problem, mf: Any, was_easy: bool, restricted: Callable[[], Any]) -> State:
    """Follow a converged SCF downhill, without leaving its spin state. `restricted` makes the ROHF of the problem.

    An unrestricted determinant can also fall by mixing in a higher spin. Where it does, ROHF, which cannot, finds the
    state, and the unrestricted orbitals only relax from there.
    """
    lower = mf if was_easy and _is_plainly_stable(problem, mf) else descend(mf)
    before, after = spin_diagnostics(mf), spin_diagnostics(lower)
    if not after or (after["s_squared"] < before["s_squared"] + _SAME_SPIN and after["unpairing"] < BROKEN_PAIR):
        return State(_unless_artificial(problem, mf, lower) if was_easy else lower)
    pure, candidates = restricted(), [mf]
    pure.kernel(dm0=mf.make_rdm1())
    if has_converged(pure) or rescue(pure):
        relaxed = mf.copy()
        relaxed.kernel(dm0=_unless_artificial(problem, pure, descend(pure)).make_rdm1())
        if has_converged(relaxed) or rescue(relaxed):
            candidates.append(relaxed)
    return best_of(State(each, after["unpairing"]) for each in candidates)


def best_of(states: Iterable[State]) -> State:
    """The lowest that is in the right spin state, or else the lowest. Of equal ones it is the first."""
    found = list(states)
    found = [each for each in found if spin_diagnostics(each.mf).get("unpairing", 0) < BROKEN_PAIR] or found
    lowest = min(each.mf.e_tot for each in found)
    return next(each for each in found if each.mf.e_tot < lowest + SAME_STATE)


def has_competing_states(problem: Problem) -> bool:
    """Open d and f shells have minima of different occupation, which no downhill step connects."""
    return bool(problem.unpaired) and any(map(has_open_inner_shell, problem.real_numbers))


def _is_plainly_stable(problem: Problem, mf: Any) -> bool:
    """The full test costs several SCFs, so the frontier orbitals are asked first."""
    if mf.istype("ROHF") or has_competing_states(problem):
        return False
    exchange, margin = 1.0, _OUTER_ORBITALS
    if is_functional(problem.level.method):
        _, long_range, short_range = mf._numint.rsh_and_hybrid_coeff(mf.xc, spin=mf.mol.spin)
        exchange, margin = max(long_range, short_range), _OUTER_ORBITALS + _KERNEL
    frontier = Frontier(problem, mf)
    if not problem.unpaired and frontier.gap > margin + exchange * _MOST_EXCHANGE:
        return True
    return frontier.lowest_curvature(exchange) > margin


def _unless_artificial(problem: Problem, first: Any, lower: Any) -> Any:
    """The `lower` Hartree-Fock solution, unless it is lower only for want of correlation, as in B2 and C2.

    A functional tells, since it has some. It is no judge of how a metal's d and s shells are filled.
    """
    if lower is first or is_functional(problem.level.method) or has_competing_states(problem):
        return lower
    return first if _hybrid_energy(first) < _hybrid_energy(lower) - _CLEARLY_LOWER else lower


def _hybrid_energy(mf: Any) -> float:
    """That of PBE0 on the orbitals of a Hartree-Fock solution."""
    from pyscf import dft

    densities = np.asarray(mf.make_rdm1())
    densities = densities if densities.ndim == 3 else np.array([densities, densities]) / 2
    grids = dft.Grids(mf.mol).set(level=1).build()
    semilocal = dft.numint.NumInt().nr_uks(mf.mol, grids, "pbe0", densities)[1]
    exchange = -np.vdot(densities, mf.get_k(mf.mol, densities)) / 2
    return float(mf.e_tot + semilocal - 0.75 * exchange)
