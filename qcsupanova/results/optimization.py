"""An optimisation as a QCSchema record, as a trajectory, and as text for people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qcsupanova._version import __version__
from qcsupanova.results.answer import Result
from qcsupanova.results.blocks import as_text
from qcsupanova.results.display import STATUS, effort, error_in_words, layers_table, number
from qcsupanova.results.document import json_data
from qcsupanova.results.level_words import level_line
from qcsupanova.structure import Structure
from qcsupanova.structure.preparation.writing import xyz_lines
from qcsupanova.units import in_unit

if TYPE_CHECKING:
    from qcelemental.models.v2 import OptimizationResult

SHORT = {
    "steps": "stopped by --max-steps; raise it, and the run carries on",
    "time": "stopped by --max-time; the same command carries on",
    "terms": "a limit keeps the forces' error too large; raise it, or --max-force",
    "apart": "the molecules drift apart, so this level has no minimum near the start; --freeze can hold them",
    "bonds": "the bonds have changed, and the fragments no longer fit; check the geometry, and start again from it",
    "unreliable": "the method has broken down at the last geometry",
    "energy": "the forces are small, but a limit keeps the energy from --tol; raise either",
}


class Frame(NamedTuple):
    """`change` is the energy less the first, without the jumps that come from choosing the terms again."""

    coordinates: np.ndarray
    energy: float
    change: float
    gradient: np.ndarray
    terms: int


class Walk(NamedTuple):
    """The steps that were kept. `force` is the largest on a free atom at the last, and `estimate` its error."""

    frames: Sequence[Frame]
    force: float
    estimate: float | None
    stop: str
    notices: Sequence[str]


def largest_force(gradient: np.ndarray, frozen: Sequence[int]) -> float:
    return float(np.linalg.norm(np.delete(gradient, list(frozen), axis=0), axis=1).max())


def step_line(frames: Sequence[Frame], frozen: Sequence[int], unit: str, remark: str = "") -> str:
    last, terms = frames[-1], "terms" if frames[-1].terms > 1 else "term"
    line = (
        f"step {len(frames) - 1}: {in_unit(last.change, unit):+.4f} {unit}, largest force "
        f"{largest_force(last.gradient, frozen):.1e} hartree/bohr, {last.terms:,} {terms}"
    )
    return f"{line}, {remark}" if remark else line


def trajectory_text(structure: Structure, frames: Sequence[Frame]) -> str:
    moved = ((replace(structure, coordinates=each.coordinates.copy()), each.energy) for each in frames)
    return "".join(f"{line}\n" for each, energy in moved for line in xyz_lines(each, f"energy_hartree={energy:.8f}"))


def optimization_result(walk: Walk, last: Result, asked: Mapping[str, Any]) -> OptimizationResult:
    """`last` is the run at the last geometry. Our fields are in `extras["qcsupanova"]`, and our text in `stdout`."""
    from qcelemental.models.v2 import OptimizationResult

    steps = []
    for frame in walk.frames:
        there = replace(last, system=replace(last.system, coordinates=frame.coordinates))
        steps.append(replace(there, energy=frame.energy, gradient=frame.gradient, driver="gradient")._record())
    stop = walk.stop
    if stop == "converged" and last.converged is False:
        stop = "unreliable" if last.stop == "unreliable" else "energy"
    ours = {
        "format_version": 1,
        "converged": stop == "converged",
        "stop": stop,
        "level": level_line([last]),
        "unit": last.unit,
        "energy_change": walk.frames[-1].change,
        "error_estimate": last.error_estimate,
        "force_estimate": walk.estimate,
        "layers": [vars(each) for each in last.layers],
        "computed": last.computed,
        "reused": last.reused,
        "seconds": last.seconds,
        "notices": [*dict.fromkeys([*last.notices, *short_notices(stop)])],
    }
    specification: dict[str, Any] = {"program": "geometric", "keywords": dict(asked)}
    specification |= {"protocols": {"trajectory_results": "all"}, "specification": steps[0].input_data.specification}
    return OptimizationResult(
        input_data={"initial_molecule": steps[0].molecule, "specification": specification},
        final_molecule=steps[-1].molecule,
        trajectory_results=steps,
        trajectory_properties=[step.properties for step in steps],
        properties={
            "return_energy": last.energy,
            "return_gradient": walk.frames[-1].gradient,
            "optimization_iterations": len(steps) - 1,
            "final_max_force": walk.force,
        },
        stdout=as_text([layers_table(last), _summary(walk, last, stop)]),
        success=True,
        provenance={"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.optimize"},
        extras={"qcsupanova": json_data(ours)},
    )


def short_notices(stop: str) -> list[str]:
    return [f"The optimisation did NOT converge: {SHORT[stop]}."] if stop in SHORT else []


def _summary(walk: Walk, last: Result, stop: str) -> dict[str, str]:
    energy_error = f" ± {error_in_words(last, last.error_estimate)}" if last.error_estimate else ""
    force_error = f" ± {walk.estimate:.1e}" if walk.estimate else ""
    done = "converged" if walk.estimate is not None else f"converged on {STATUS['fixed']}"
    return {
        "Level": level_line([last]),
        "Energy": f"{last.energy:.8f} hartree{energy_error}",
        "Change": f"{number(walk.frames[-1].change, last.unit)} {last.unit} in {len(walk.frames) - 1} steps",
        "Largest force": f"{walk.force:.1e}{force_error} hartree/bohr",
        "Status": done if stop == "converged" else f"NOT CONVERGED: {SHORT[stop]}",
        "Calculations": effort(last),
    }
