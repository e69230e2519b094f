"""The result of a run, and its form as a QCSchema record."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qcsupanova._version import __version__
from qcsupanova.adaptive import Iteration
from qcsupanova.display import result_text
from qcsupanova.inspection import Inspection

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Term:
    """One calculation in the sum. In a result it has its energy, and the key of the record that gave it.

    `ghosts` are the fragments that lend their basis. `program` is given if it is not ours, and `keywords` where they
    tell the grid's levels apart. With embedding the energy includes that of the point charges among themselves,
    and a term with no fragments is that alone. `server_id` is the record's id on the QCFractal server at the address
    `server`: the one that computed it, or else the one that holds this run's dataset.
    """

    fragments: tuple[int, ...]
    method: str
    basis: str | None
    coefficient: float
    atoms: int
    ghosts: tuple[int, ...] | None = None
    program: str | None = None
    keywords: dict[str, Any] | None = None
    energy: float | None = None
    key: str | None = None
    server_id: int | None = None
    server: str | None = None

    def to_dict(self) -> dict[str, Any]:
        stated = {name: value for name, value in vars(self).items() if value is not None or name == "basis"}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in stated.items()}


@dataclass(frozen=True)
class Contribution:
    """What one element of a grown ideal adds to the sum, beyond all the elements below it."""

    fragments: tuple[int, ...]
    level: str
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer of `run`, in atomic units and in the input's atom order.

    `energy` and its derivatives are always the total's, and `frequencies` are in cm-1. `by_order`, `by_level`,
    `contributions` and `history` are those of the quantity that was asked for.

    `converged` says whether `error_estimate` met `tolerance`. A fixed truncation below the whole system
    estimates nothing, and has None for all three. `stop` says why the run ended: "tolerance", "top" (the whole
    system was reached), "fixed", or the limit "cost", "time", "elements" or "blocked" (by the size limit or
    the cutoff). `uncertainty` is the solvers' noise, propagated through the sum. `computed` and `reused` count
    calculations.
    """

    energy: float
    gradient: np.ndarray | None
    hessian: np.ndarray | None
    dipole: np.ndarray | None
    frequencies: np.ndarray | None
    interaction_energy: float | None
    atomization_energy: float | None
    by_order: dict[int, float]
    by_level: dict[str, float]
    point_charges: np.ndarray | None
    converged: bool | None
    error_estimate: float | None
    tolerance: float | None
    uncertainty: float
    stop: str
    method: str
    basis: str | None
    driver: str
    settings: Mapping[str, Any]
    system: Inspection
    terms: tuple[Term, ...]
    contributions: tuple[Contribution, ...]
    history: tuple[Iteration, ...]
    notices: tuple[str, ...]
    computed: int
    reused: int
    seconds: float

    def to_qcschema(self) -> AtomicResult:
        """A QCSchema v2 result for the whole molecule. All that is ours is in `extras["qcsupanova"]`."""
        from qcelemental.models.v2 import AtomicResult

        molecule = self.system.to_qcschema()
        properties = {"return_energy": self.energy, "calcinfo_natom": self.system.atoms}
        derivatives = {"return_gradient": self.gradient, "return_hessian": self.hessian}
        specification = {
            "program": "qcsupanova",
            "driver": self.driver,
            "model": {"method": self.method, "basis": self.basis},
            "keywords": self.settings,
        }
        return AtomicResult(
            input_data={"molecule": molecule, "specification": specification},
            molecule=molecule,
            properties=properties | {name: value for name, value in derivatives.items() if value is not None},
            return_result=getattr(self, self.driver),
            success=True,
            provenance={"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.run"},
            extras={"qcsupanova": self._extras()},
        )

    def to_dict(self) -> dict[str, Any]:
        """`to_qcschema()` as plain JSON data."""
        return json.loads(self.to_qcschema().model_dump_json())

    def __str__(self) -> str:
        return result_text(self)

    def __repr__(self) -> str:
        return f"Result(energy={self.energy!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"

    def _extras(self) -> dict[str, Any]:
        plain: tuple[str, ...] = ("converged", "tolerance", "uncertainty", "stop", "computed", "reused", "seconds")
        plain += ("interaction_energy", "atomization_energy", "by_level")
        arrays = {name: getattr(self, name) for name in ("dipole", "frequencies", "point_charges")}
        system = self.system.to_dict()
        return {
            "format_version": FORMAT_VERSION,
            "error_estimate": _finite(self.error_estimate),
            **{name: getattr(self, name) for name in plain},
            **{name: None if array is None else array.tolist() for name, array in arrays.items()},
            "by_order": {str(order): value for order, value in self.by_order.items()},
            "notices": list(self.notices),
            "fragments": system["fragments"],
            "edges": system["edges"],
            "cut_bonds": system["cut_bonds"],
            "terms": [term.to_dict() for term in self.terms],
            "contributions": [vars(each) | {"fragments": list(each.fragments)} for each in self.contributions],
            "history": [vars(step) | {"estimate": _finite(step.estimate)} for step in self.history],
        }


def _finite(estimate: float | None) -> float | None:
    """JSON has no infinity, so an estimate of which nothing is known yet is null."""
    return None if estimate == math.inf else estimate
