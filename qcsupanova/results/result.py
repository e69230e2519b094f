"""The result of a run."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qcsupanova.errors import InputError
from qcsupanova.results.blocks import as_html, as_text
from qcsupanova.results.data import ResultData
from qcsupanova.results.display import answer_blocks
from qcsupanova.results.document import atomic_result, decode_result, read_json
from qcsupanova.results.files import destinations, sources_of, write_text
from qcsupanova.results.inspection import Inspection

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ResultData):
    """The answer of `run`, in atomic units and in the input's atom order.

    `energy` and its derivatives are always the total's, and `frequencies` are in cm-1. `by_order`, `by_level`,
    `contributions` and `history` are those of the quantity that was asked for.

    `converged` says whether `error_estimate` met `tolerance`. A fixed truncation below the whole system
    estimates nothing, and has None for all three. `stop` says why the run ended: "tolerance", "top" (the whole
    system was reached), "fixed", or the limit "cost", "time", "elements" or "blocked" (by the size limit or
    the cutoff), or "unreliable", whose reason is in the one entry of `diagnostics`. `uncertainty` is the solvers'
    noise, propagated through the sum. `computed` and `reused` count calculations.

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
        return atomic_result(self, self.system)

    def to_dict(self) -> dict[str, Any]:
        """`to_qcschema()` as plain JSON data."""
        return self.to_qcschema().model_dump(mode="json")  # model_dump_json refuses a path that is not UTF-8

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the document of `run --json`, from which `load` makes an equal result.

        `path` is the file, which is replaced if it exists.

        >>> import qcsupanova
        >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
        >>> result.save("methanol.json")
        >>> qcsupanova.Result.load("methanol.json") == result
        True
        """
        checked = destinations({"--save": path or ""}, sources_of(self))["--save"]
        write_text(checked, json.dumps(self.to_dict(), allow_nan=False) + "\n")

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read the saved result at `path`; see `save`. Any other file raises InputError."""
        return Result(**vars(decode_result(read_json(path), path)))

    def _repr_html_(self) -> str:
        return as_html(answer_blocks(self), self.notices)

    def __str__(self) -> str:
        return as_text(answer_blocks(self))

    def __repr__(self) -> str:
        return f"Result(energy={self.energy!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"


ResultOrPath = Result | str | os.PathLike[str]


def as_result(result: ResultOrPath) -> Result:
    if hasattr(result, "totals"):
        raise InputError("this needs a total energy, and was given a difference; give one of its `totals`")
    return result if isinstance(result, Result) else Result.load(result)
