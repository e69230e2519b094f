"""The result of a run."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qcsupanova._version import __version__
from qcsupanova.errors import InputError
from qcsupanova.results.answer import Answer
from qcsupanova.results.data import ResultData
from qcsupanova.results.document import extras_of
from qcsupanova.results.inspection import Inspection

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ResultData, Answer):
    """The answer of `run`, in atomic units and in the input's atom order.

    `energy` and its derivatives are always the total's, and `frequencies` are in cm-1. `by_order`, `by_level`,
    `contributions` and `history` are those of the quantity that was asked for.

    `converged` says whether `error_estimate` met `tolerance`. A fixed truncation below the whole system
    estimates nothing, and has None for all three. `stop` says why the run ended: "tolerance", "top" (the whole
    system was reached), "fixed", or the limit "cost", "time", "elements" or "blocked" (by the size limit or
    the cutoff), or "unreliable", whose reason is in the one entry of `diagnostics`. `uncertainty` is the solvers'
    noise, propagated through the sum. `computed` and `reused` count calculations.

    `layers` add up to the quantity, and say where its error comes from.

    `strategy` is the one that grew the ideal: "default", "all", "best" or "threshold". A fixed truncation has None,
    and so has a result that was saved before this was stored. `unit` is the one in which its text shows energies.

    `coefficients` are the ideal's that are not zero, by set of fragments and name of the level. `subsets` names the
    subsystem axis, and `levels` gives each level's step on every other axis. `basis_files` holds the content of the
    files that `settings` name, and `cache` and `input_file` are where the records and the structure were.
    `versions` are those of the packages where the run was started, and `keywords` those of the target level.
    `setups` say how the terms were really computed: each level's keywords, shells, elements and ECPs.
    `optimization` says how `optimize` found the geometry, if it did.
    """

    system: Inspection

    def to_qcschema(self) -> AtomicResult:
        """A QCSchema v2 result for the whole molecule. All that is ours is in `extras["qcsupanova"]`."""
        properties: dict[str, Any] = {"return_energy": self.energy, "calcinfo_natom": self.system.atoms}
        derivatives = {"return_gradient": self.gradient, "return_hessian": self.hessian}
        properties |= {name: value for name, value in derivatives.items() if value is not None}
        extras = {"qcsupanova": extras_of(self)}
        return self._record(self.driver, getattr(self, self.driver), properties=properties, extras=extras)

    def to_dict(self) -> dict[str, Any]:
        """`to_qcschema()` as plain JSON data."""
        return self.to_qcschema().model_dump(mode="json")  # model_dump_json refuses a path that is not UTF-8

    def _record(self, driver: str, value: Any, **fields: Any) -> AtomicResult:
        from qcelemental.models.v2 import AtomicResult

        molecule, model = self.system.to_qcschema(), {"method": self.method, "basis": self.basis}
        specification = {"program": "qcsupanova", "driver": driver, "model": model, "keywords": self.settings}
        return AtomicResult(
            input_data={"molecule": molecule, "specification": specification},
            molecule=molecule,
            return_result=value,
            success=True,
            provenance={"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.run"},
            **fields,
        )

    def __repr__(self) -> str:
        return f"Result(energy={self.energy!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"


ResultOrPath = Result | str | os.PathLike[str]


def as_result(result: ResultOrPath) -> Result:
    if hasattr(result, "totals"):
        raise InputError("this needs a total energy, and was given a difference; give one of its `totals`")
    return result if isinstance(result, Result) else Result.load(result)
