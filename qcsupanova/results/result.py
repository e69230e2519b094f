"""The result of a run."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qcsupanova.adaptive import Iteration
from qcsupanova.results.display import result_text
from qcsupanova.results.equality import equal_fields
from qcsupanova.results.inspection import Inspection
from qcsupanova.results.saved.files import destinations, sources_of, write_text

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult


@dataclass(frozen=True, kw_only=True)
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
    coefficient: int | float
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


@dataclass(frozen=True, kw_only=True)
class Contribution:
    """What one element of a grown ideal adds to the sum, beyond all the elements below it.

    An `inclusive` one was computed without those elements, and stands too for all of them that are not listed:
    the whole system as a seed, or as the last step.
    """

    fragments: tuple[int, ...]
    level: str
    value: float
    inclusive: bool


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The calculations of one level and number of fragments, and their own wall times, whenever they were run."""

    level: str
    size: int
    calculations: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer of `run`, in atomic units and in the input's atom order.

    `energy` and its derivatives are always the total's, and `frequencies` are in cm-1. `by_order`, `by_level`,
    `contributions` and `history` are those of the quantity that was asked for.

    `converged` says whether `error_estimate` met `tolerance`. A fixed truncation below the whole system
    estimates nothing, and has None for all three. `stop` says why the run ended: "tolerance", "top" (the whole
    system was reached), "fixed", or the limit "cost", "time", "elements" or "blocked" (by the size limit or
    the cutoff). `uncertainty` is the solvers' noise, propagated through the sum. `computed` and `reused` count
    calculations.

    `coefficients` are the ideal's that are not zero, by set of fragments and name of the level. `subsets` names the
    subsystem axis, and `levels` gives each level's step on every other axis. `basis_files` holds the content of the
    files that `settings` name, and `cache` and `input_file` are where the records and the structure were.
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
    basis_files: dict[str, str]
    subsets: str
    levels: dict[str, tuple[int, ...]]
    coefficients: dict[tuple[frozenset[int], str], int]
    terms: tuple[Term, ...]
    contributions: tuple[Contribution, ...]
    history: tuple[Iteration, ...]
    timings: tuple[Timing, ...]
    notices: tuple[str, ...]
    computed: int
    reused: int
    seconds: float
    cache: str | None
    input_file: str | None = None

    def to_qcschema(self) -> AtomicResult:
        """A QCSchema v2 result for the whole molecule. All that is ours is in `extras["qcsupanova"]`."""
        from qcsupanova.results.saved.document import atomic_result

        return atomic_result(self)

    def to_dict(self) -> dict[str, Any]:
        """`to_qcschema()` as plain JSON data."""
        return self.to_qcschema().model_dump(mode="json")  # model_dump_json refuses a path that is not UTF-8

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the document of `run --json`, from which `load` makes an equal result."""
        checked = destinations({"--save": path or ""}, sources_of(self))["--save"]
        write_text(checked, json.dumps(self.to_dict(), allow_nan=False) + "\n")

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a saved result. Any other file raises InputError."""
        from qcsupanova.results.saved.document import read_result

        return read_result(path)

    def __eq__(self, other: object) -> bool:
        return equal_fields(self, other) if isinstance(other, Result) else NotImplemented

    def _repr_html_(self) -> str:
        from qcsupanova.results.notebook import result_html

        return result_html(self)

    def __str__(self) -> str:
        return result_text(self)

    def __repr__(self) -> str:
        return f"Result(energy={self.energy!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"
