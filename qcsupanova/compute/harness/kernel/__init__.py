"""Our CCSD(T), of closed and open shells: PySCF's SCF and integrals, and matrix products on NumPy's BLAS."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

from pyscf import lib

from qcsupanova.compute.harness.factors import repacked
from qcsupanova.compute.harness.integrals import forget_integrals
from qcsupanova.compute.harness.kernel.cholesky import cholesky_factors
from qcsupanova.compute.harness.kernel.regions import solve_regions
from qcsupanova.compute.harness.kernel.solving import Asked, Found, mp2_before, solve_among
from qcsupanova.compute.harness.kernel.workspace import Workspace
from qcsupanova.compute.harness.mp2 import second_order
from qcsupanova.compute.harness.spins import Reference
from qcsupanova.compute.regions import MP2_LEFT_OUT, OUTSIDE_THE_REGIONS
from qcsupanova.compute.sampled import CCSD_ERROR, TRIPLES_ERROR

_ALWAYS_ROOM = 3e7  # bytes: less than PySCF's solvers would take in its place


class Solved(NamedTuple):
    """`errors` has what the calculation left, of what it was allowed."""

    energies: dict[str, float]
    diagnostics: dict[str, float]
    errors: dict[str, float]


def coupled_cluster(reference: Reference, asked: Asked, region_size: int = 0) -> Solved | None:
    """The correlation energies of MP2, CCSD and perhaps CCSD(T). None if they do not fit the memory, or diverge.

    MP2 stands in for the natural orbitals that are left out, and for the pairs of electrons that share no region.
    """
    mf, spins = reference.mf, reference.for_coupled_cluster
    workspace, on_rohf = _workspace(mf, asked.tolerance), mf.istype("ROHF")
    mp2 = start = mp2_before(workspace.factors, spins, asked)
    if reference.for_mp2 is not spins:
        mp2 = second_order(workspace.factors, reference.for_mp2)
    found: Found | None
    if 0 < region_size < len(spins[-1].gaps):
        found, outside = solve_regions(mf.mol, spins, start, workspace, asked, region_size, on_rohf=on_rohf)
    else:
        found, outside = solve_among(spins, start, workspace, asked, on_rohf=on_rohf), 0.0
    if found is None:
        return None
    energies = {"mp2": mp2.energy, "ccsd": start.energy + found.beyond_mp2}
    if asked.method == "ccsd(t)":
        energies[asked.method] = energies["ccsd"] + found.triples.value
    errors = {
        CCSD_ERROR: found.remainder,
        TRIPLES_ERROR: found.triples.variance**0.5,
        MP2_LEFT_OUT: start.energy - found.mp2,
        OUTSIDE_THE_REGIONS: outside * found.mp2,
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
