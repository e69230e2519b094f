"""Our CCSD(T), of closed and open shells: PySCF's SCF and integrals, and matrix products on NumPy's BLAS."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from pyscf import lib

from qcsupanova.compute.harness.factors import repacked
from qcsupanova.compute.harness.integrals import forget_integrals
from qcsupanova.compute.harness.kernel.cholesky import cholesky_factors
from qcsupanova.compute.harness.kernel.covering import cover
from qcsupanova.compute.harness.kernel.regions import Localised
from qcsupanova.compute.harness.kernel.solving import Asked, Found, mp2_before, solve_among
from qcsupanova.compute.harness.kernel.workspace import Workspace
from qcsupanova.compute.harness.mp2 import natural_virtuals, second_order
from qcsupanova.compute.harness.spins import Reference
from qcsupanova.compute.regions import (
    LAST_PASS,
    MP2_LEFT_OUT,
    OUTSIDE_THE_REGIONS,
    OrbitalSet,
    added_up,
    count_regions,
    largest_diagnostics,
    sets_of,
    summed,
)
from qcsupanova.compute.sampled import CCSD_ERROR, TRIPLES_ERROR

_ALWAYS_ROOM = 3e7  # bytes: less than PySCF's solvers would take in its place


class Solved(NamedTuple):
    """`errors` has what the calculation left out, by the names in a record. A `plan` has sets that are yet to do."""

    energies: dict[str, float]
    diagnostics: dict[str, float]
    errors: dict[str, float]
    plan: dict[str, Any] | None = None


def coupled_cluster(
    reference: Reference, asked: Asked, region_size: int = 0, *, only_plan: bool = False
) -> Solved | None:
    """The correlation energies of MP2, CCSD and perhaps CCSD(T). None if they do not fit the memory, or diverge.

    MP2 stands in for the natural orbitals that are left out, and for the pairs of electrons that share no region.
    """
    mf, spins = reference.mf, reference.for_coupled_cluster
    workspace, on_rohf = _workspace(mf, asked.tolerance), mf.istype("ROHF")
    mp2 = start = mp2_before(workspace, spins, asked)
    if reference.for_mp2 is not spins:
        mp2 = second_order(workspace.factors, reference.for_mp2)
    has_regions = 0 < region_size < len(spins[-1].gaps)
    if not (has_regions or only_plan) or not all(each.gaps.size for each in spins):
        found = solve_among(spins, start, workspace, asked, on_rohf=on_rohf)
        return found and _solved(found, asked.method, mp2.energy, start.energy)

    if has_regions:
        spins = natural_virtuals(spins, start.densities, workspace.overlap, asked.occupation)
    localised = Localised.of(mf.mol, spins, workspace.overlap)
    regions, outside = [frozenset(range(len(spins[-1].gaps)))], 0.0
    if has_regions:
        pairs = localised.pair_energies(workspace.factors)
        regions, outside = cover(pairs, region_size, count_regions(len(pairs), region_size))
    sets = sets_of(regions, mf.mol.spin)
    energies = {"mp2": mp2.energy, "ccsd": start.energy, asked.method: start.energy}
    whole = Solved(energies, {}, {MP2_LEFT_OUT: start.energy, OUTSIDE_THE_REGIONS: outside * start.energy})
    if only_plan:
        plan = {"orbitals": localised.to_text(), "on_rohf": on_rohf, "sets": [*map(list, sets)]}
        return whole._replace(plan=plan)
    solved = _sum_of(sets, localised, workspace, asked, on_rohf=on_rohf)
    total = added_up(whole.energies | whole.errors, solved.energies | solved.errors)
    return Solved({method: total.pop(method) for method in energies}, solved.diagnostics, total)


def some_sets(mf: Any, asked: Asked, stage: Mapping[str, Any]) -> Solved:
    """Their part of a plan's correlation energies. `mf` has the integrals, and need not have run."""
    sets, localised = [*map(OrbitalSet._make, stage["sets"])], Localised.from_text(stage["orbitals"])
    return _sum_of(sets, localised, _workspace(mf, asked.tolerance), asked, on_rohf=stage["on_rohf"])


def _sum_of(
    sets: Sequence[OrbitalSet], localised: Localised, workspace: Workspace, asked: Asked, *, on_rohf: bool
) -> Solved:
    shared, solved = None, []
    if len(sets) > 1:  # one pass over the whole's integrals serves them all
        shared = workspace.narrowed(localised.spins, asked.dtype, asked.least_factor, needed=math.inf)
        localised = localised._replace(spins=shared.moved(localised.spins))
    for index, (members, _, share) in enumerate(sets):
        allowed = asked.allowed._replace(error=share * asked.allowed.error, seed=asked.allowed.seed + index)
        own = Workspace(shared.factors, shared.overlap, shared.spare) if shared else workspace
        found = localised.solve(members, own, asked._replace(allowed=allowed), on_rohf=on_rohf)
        solved.append(_solved(found, asked.method, found.mp2, found.mp2))
    total = summed([(each.coefficient, own.energies | own.errors) for each, own in zip(sets, solved, strict=True)])
    energies = {method: total.pop(method) for method in solved[0].energies}
    return Solved(energies, largest_diagnostics([each.diagnostics for each in solved], sets), total)


def _solved(found: Found, method: str, mp2: float, below_ccsd: float) -> Solved:
    """On ROHF, the MP2 that is `below_ccsd` freezes a slightly other core."""
    energies = {"mp2": mp2, "ccsd": below_ccsd + found.beyond_mp2}
    energies[method] = energies["ccsd"] + found.triples.value
    errors = {
        CCSD_ERROR: found.remainder,
        TRIPLES_ERROR: found.triples.variance**0.5,
        LAST_PASS: found.gain,
        MP2_LEFT_OUT: below_ccsd - found.mp2,
    }
    return Solved(energies, found.diagnostics, {name: each for name, each in errors.items() if each})


def _workspace(mf: Any, tolerance: float) -> Workspace:
    if hasattr(mf, "with_df"):
        factors = mf.with_df.factors
    else:
        factors = repacked(mf.mol, cholesky_factors(mf.mol, mf._eri, min(max(tolerance, 1e-12), 1e-8)))
    stored = 1e6 * factors.megabytes + getattr(mf._eri, "nbytes", 0)
    room = max(_ALWAYS_ROOM, 1e6 * (mf.max_memory - lib.current_memory()[0]) + stored)
    return Workspace(factors, mf.get_ovlp(), room, stored, partial(_forget_the_integrals, mf))


def _forget_the_integrals(mf: Any) -> None:
    if hasattr(mf, "with_df"):
        mf.with_df.reset()
    mf._eri = None
    forget_integrals()
