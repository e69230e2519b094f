"""The one chain of methods below a target, in its own basis, where a ladder does not serve."""

from __future__ import annotations

import math

from qcsupanova.compute.level import Level, scf_below
from qcsupanova.compute.methods import method_info
from qcsupanova.fitted import NEGLIGIBLE
from qcsupanova.levels.grid import LevelGrid, Settings

TIGHTEST_ROUGH_TOLERANCE = 1e-4  # hartree, of which the noise of single precision is a negligible share


def chain_to(target: Level, *lowest: Settings) -> LevelGrid:
    methods = ["mp2", target.method] if method_info(target.method).family in ("cc", "fci") else [target.method]
    steps = [*lowest, *({"method": method} for method in methods)]
    return LevelGrid(target.program, target.keywords, [steps, [{"basis": target.basis}]])


def assembled_step(target: Level, tolerance: float) -> Settings:
    """The target's SCF, assembled. The residual is a power of ten, so that like tolerances share their records."""
    scf, tolerance = scf_below(target), max(tolerance, TIGHTEST_ROUGH_TOLERANCE)
    residual = min(1e-3, 10.0 ** math.floor(math.log10(tolerance / 8)))
    # The error of single precision grows with the system, and these are large.
    rough = scf.keywords.get("density_fit") and NEGLIGIBLE * tolerance >= TIGHTEST_ROUGH_TOLERANCE
    return {"method": scf.method, "scf_residual": residual} | ({"single_precision": True} if rough else {})
