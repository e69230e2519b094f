"""Our closed-shell CCSD(T): PySCF's SCF and integrals, and matrix products on NumPy's BLAS."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from pyscf import lib

from qcsupanova.compute.harness.diagnostics import amplitude_diagnostics
from qcsupanova.compute.harness.factors import Factors, repacked
from qcsupanova.compute.harness.integrals import forget_integrals
from qcsupanova.compute.harness.kernel.blocks import make_blocks
from qcsupanova.compute.harness.kernel.ccsd import solve_ccsd
from qcsupanova.compute.harness.kernel.cholesky import cholesky_factors
from qcsupanova.compute.harness.kernel.ladder import Ladder
from qcsupanova.compute.harness.kernel.triples import triples_energy
from qcsupanova.compute.harness.mp2 import mp2_energy, natural_virtuals
from qcsupanova.compute.runtime import kernel_bytes

_ALWAYS_ROOM = 3e7  # bytes: less than PySCF's solvers would take in its place
_TIGHTEST_IN_SINGLE = 1e-8  # hartree: the rounding of single precision is about this large


class Solved(NamedTuple):
    energies: dict[str, float]
    diagnostics: dict[str, float]


def coupled_cluster(mf: Any, frozen: int, method: str, tolerance: float, occupation: float) -> Solved | None:
    """The correlation energies of MP2, CCSD and perhaps CCSD(T). None if they do not fit the memory, or diverge.

    With an `occupation`, coupled cluster leaves out the natural orbitals below it, and MP2 stands in for them.
    """
    dtype = np.float32 if tolerance >= _TIGHTEST_IN_SINGLE else np.float64
    active, empty = np.flatnonzero(mf.mo_occ)[frozen:], np.flatnonzero(mf.mo_occ == 0)
    occupied, virtual = mf.mo_coeff[:, active], mf.mo_coeff[:, empty]
    gaps, factors = mf.mo_energy[active, None] - mf.mo_energy[empty], _factors(mf, tolerance)
    ov = factors.transformed(occupied, virtual)
    energies = {"mp2": mp2_energy(ov, gaps)}
    if occupation:
        rotation = natural_virtuals(ov, gaps, occupation)
        ov, virtual, gaps = rotation.T.astype(ov.dtype) @ ov, virtual @ rotation, gaps @ rotation**2
    threads, stored = lib.num_threads(), 1e6 * factors.megabytes + getattr(mf._eri, "nbytes", 0)
    room = max(_ALWAYS_ROOM, 1e6 * (mf.max_memory - lib.current_memory()[0]) + stored)
    least, ladder_bytes = kernel_bytes(len(active), gaps.shape[1], factors.count, threads, np.dtype(dtype).itemsize)
    if least > room and occupation:  # the answer must not depend on the memory, and a retry may have more
        raise MemoryError(f"coupled cluster needs {(least - room) / 2**30:.2g} GiB more")
    if least > room:
        return None
    oo, vv = (factors.transformed(each, each, dtype) for each in (occupied, virtual))
    del factors
    if least + ladder_bytes > room - stored:  # the SCF's integrals make way
        if hasattr(mf, "with_df"):
            mf.with_df.reset()
        mf._eri = None
        forget_integrals()
    blocks = make_blocks(gaps, oo, ov, vv)
    ladder = Ladder(vv, blocks.ovvv, blocks.ovov, keep=least + ladder_bytes <= room)
    del oo, ov, vv
    if (amplitudes := solve_ccsd(blocks, ladder, tolerance)) is None:
        return None
    del ladder
    energies["ccsd"] = energies["mp2"] + amplitudes.beyond_mp2
    if method == "ccsd(t)":
        energies[method] = energies["ccsd"] + triples_energy(blocks, amplitudes, threads)
    return Solved(energies, amplitude_diagnostics(amplitudes.singles, amplitudes.doubles))


def _factors(mf: Any, tolerance: float) -> Factors:
    if hasattr(mf, "with_df"):
        return mf.with_df.factors
    return repacked(mf.mol, cholesky_factors(mf.mol, mf._eri, min(max(tolerance, 1e-12), 1e-8)))
