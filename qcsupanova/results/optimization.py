"""An optimisation as a QCSchema record, as a trajectory, and as text for people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qcsupanova._version import __version__
from qcsupanova.results.blocks import as_text
from qcsupanova.results.data import Layer
from qcsupanova.results.display import STATUS, effort
from qcsupanova.results.document import json_data
from qcsupanova.results.layer_display import number, sum_table
from qcsupanova.results.level_words import level_line
from qcsupanova.results.result import Result
from qcsupanova.structure import Structure
from qcsupanova.structure.preparation.writing import xyz_lines
from qcsupanova.units import in_unit

if TYPE_CHECKING:
    from qcelemental.models.v2 import OptimizationResult

FORMAT_VERSION = 1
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


@dataclass(frozen=True)
class Walk:
    """The steps that were kept. `force` is the largest on a free atom at the last, and `estimate` its error."""

    frames: Sequence[Frame]
    force: float
    estimate: float | None
    stop: str
    notices: Sequence[str]
    computed: int
    reused: int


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


def optimization_result(walk: Walk, last: Result, asked: Mapping[str, Any], seconds: float) -> OptimizationResult:
    """`last` is the run at the last geometry. All that is ours is in `extras["qcsupanova"]`."""
    from qcelemental.models.v2 import OptimizationResult

    provenance = {"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.optimize"}
    model = {"method": last.method, "basis": last.basis}
    level = {"program": "qcsupanova", "driver": "gradient", "model": model, "keywords": last.settings}
    molecules = [replace(last.system, coordinates=each.coordinates).to_qcschema() for each in walk.frames]
    properties = [
        {"return_energy": each.energy, "return_gradient": each.gradient, "calcinfo_natom": last.system.atoms}
        for each in walk.frames
    ]
    steps = [
        {
            "input_data": {"molecule": molecule, "specification": level},
            "molecule": molecule,
            "properties": own,
            "return_result": own["return_gradient"],
            "success": True,
            "provenance": provenance,
        }
        for molecule, own in zip(molecules, properties, strict=True)
    ]
    stop = walk.stop
    if stop == "converged" and last.converged is False:
        stop = "unreliable" if last.stop == "unreliable" else "energy"
    ours = {
        "format_version": FORMAT_VERSION,
        "converged": stop == "converged",
        "stop": stop,
        "level": level_line([last]),
        "unit": last.unit,
        "energy_change": walk.frames[-1].change,
        "error_estimate": last.error_estimate,
        "force_estimate": walk.estimate,
        "layers": [vars(each) for each in last.layers],
        "computed": walk.computed + last.computed,
        "reused": walk.reused + last.reused,
        "seconds": seconds,
        "notices": [*dict.fromkeys([*last.notices, *short_notices(stop)])],
    }
    specification = {"program": "geometric", "keywords": dict(asked), "protocols": {"trajectory_results": "all"}}
    return OptimizationResult(
        input_data={"initial_molecule": molecules[0], "specification": specification | {"specification": level}},
        final_molecule=molecules[-1],
        trajectory_results=steps,
        trajectory_properties=properties,
        properties={
            "return_energy": last.energy,
            "return_gradient": walk.frames[-1].gradient,
            "optimization_iterations": len(steps) - 1,
            "final_max_force": walk.force,
        },
        success=True,
        provenance=provenance,
        extras={"qcsupanova": json_data(ours)},
    )


def short_notices(stop: str) -> list[str]:
    return [f"The optimisation did NOT converge: {SHORT[stop]}."] if stop in SHORT else []


def optimization_text(found: OptimizationResult) -> str:
    ours, properties = found.extras["qcsupanova"], found.properties
    unit = ours["unit"]
    energy, force = f"{properties.return_energy:.8f} hartree", f"{properties.final_max_force:.1e}"
    energy += f" ± {in_unit(ours['error_estimate'], unit):.2g} {unit}" if ours["error_estimate"] else ""
    force += f" ± {ours['force_estimate']:.1e}" if ours["force_estimate"] else ""
    done = "converged" if ours["force_estimate"] is not None else f"converged on {STATUS['fixed']}"
    lines = {
        "Level": ours["level"],
        "Energy": energy,
        "Change": f"{number(ours['energy_change'], unit)} {unit} in {properties.optimization_iterations} steps",
        "Largest force": f"{force} hartree/bohr",
        "Status": done if ours["converged"] else f"NOT CONVERGED: {SHORT[ours['stop']]}",
        "Calculations": effort(ours["computed"], ours["reused"], ours["seconds"]),
    }
    layers = [Layer(**each) for each in ours["layers"]]
    table = sum_table(layers, [properties.return_energy], [ours["error_estimate"]], unit, is_total=True)
    return as_text([table, lines])
