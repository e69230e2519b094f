"""The one chain of methods below a target, in its own basis, for systems too large for a ladder."""

from __future__ import annotations

import math

from qcsupanova.compute.level import Level, scf_below
from qcsupanova.compute.methods import method_info
from qcsupanova.fitted import Constants
from qcsupanova.levels.grid import LevelGrid, Settings


def chain_to(target: Level, *lowest: Settings) -> LevelGrid:
    methods = ["mp2"] * (method_info(target.method).family in ("cc", "fci")) + [target.method]
    steps = [*lowest, *({"method": method} for method in methods)]
    return LevelGrid(target.program, target.keywords, [steps, [{"basis": target.basis}]])


def assembled_step(target: Level, tolerance: float, constants: Constants) -> Settings:
    """The target's SCF, assembled. The residual is a power of ten, so that like tolerances share their records."""
    fitted, scf = constants.assembly, scf_below(target)
    residual = min(
        1e-3, 10.0 ** math.floor(math.log10(fitted.residual_share * max(tolerance, fitted.tightest_tolerance)))
    )
    rough = scf.keywords.get("density_fit") and tolerance >= fitted.tightest_in_single_precision
    return {"method": scf.method, "scf_residual": residual} | ({"single_precision": True} if rough else {})
