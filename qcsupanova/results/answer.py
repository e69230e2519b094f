"""The answer of a verb, and its two documented faces: a Result for a total energy, and a Difference."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from qcsupanova._version import __version__
from qcsupanova.errors import InputError
from qcsupanova.results import document
from qcsupanova.results.blocks import Shown
from qcsupanova.results.data import DifferenceData, ResultData
from qcsupanova.results.display import answer_blocks
from qcsupanova.results.files import destinations, sources, write_text
from qcsupanova.results.inspection import Inspection

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult


class Answer(Shown):
    _blocks = answer_blocks

    def save(self: Any, path: str | os.PathLike[str]) -> None:
        """Write the document of `--json`, from which `load` makes an equal answer.

        `path` is the file, which is replaced if it exists.

        >>> import qcsupanova
        >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
        >>> result.save("methanol.json")
        >>> qcsupanova.Result.load("methanol.json") == result
        True
        """
        checked = destinations({"--save": path or ""}, sources(self))["--save"]
        write_text(checked, json.dumps(self.to_dict(), allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the saved answer at `path`; see `save`. Any other file raises InputError."""
        found = document.read(path, Result, Difference)
        if isinstance(found, cls):
            return found
        if isinstance(found, Result):
            raise InputError(f"{path} holds a total energy; open it with Result.load")
        raise InputError(f"{path} holds an energy difference, and this needs a total; Difference.load opens it")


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
        return self._record(extras={"qcsupanova": document.extras_of(self)})

    def to_dict(self) -> dict[str, Any]:
        """`to_qcschema()` as plain JSON data."""
        return self.to_qcschema().model_dump(mode="json")  # model_dump_json refuses a path that is not UTF-8

    def _record(self, **fields: Any) -> AtomicResult:
        """The energy and its derivatives, but for the `fields` of the record that are given in their place."""
        from qcelemental.models.v2 import AtomicResult

        molecule, model = self.system.to_qcschema(), {"method": self.method, "basis": self.basis}
        specification = {"program": "qcsupanova", "driver": self.driver, "model": model, "keywords": self.settings}
        values = {"return_energy": self.energy, "return_gradient": self.gradient, "return_hessian": self.hessian}
        properties = {name: value for name, value in values.items() if value is not None}
        record = {
            "input_data": {"molecule": molecule, "specification": specification},
            "properties": properties | {"calcinfo_natom": self.system.atoms},
            "return_result": values.get(f"return_{self.driver}"),
            "provenance": {"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.run"},
        }
        return AtomicResult(molecule=molecule, success=True, **record | fields)

    def __repr__(self) -> str:
        return f"Result(energy={self.energy!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Difference(DifferenceData, Answer):
    """An interaction energy, a reaction energy or a ranking, in hartree.

    `value` is a number, or for a ranking a list whose first entry is 0. `values` and `error_estimates` have an entry
    for each, and `error_estimate` is the largest that is not `above_window`. `converged`, `tolerance`, `stop`,
    `strategy`, `layers`, `history`, `notices`, `computed`, `reused` and `seconds` are as in a Result. `question` says
    what was asked, and `diagnostics` how well a single reference describes each species.

    An interaction has `shares`, which add up to it. A ranking has Boltzmann `populations`, and the pairs of neighbours
    in its order that are `unresolved`. `repeat_of` leads from each repeat of a conformer to the structure that has its
    weight. `totals` has a Result for each system, or None where no total was computed.
    """

    _sums: tuple[Result, ...]

    def to_qcschema(self) -> list[AtomicResult]:
        """A QCSchema v2 record of each system's total energy, where it has one, or one of an interaction energy."""
        if self.quantity != "interaction":
            return [each.to_qcschema() for each in self.totals if each]
        terms, count = self._sums[0].terms, len(self._sums[0].system.fragments)
        whole = [each for each in terms if len(each.fragments) == count]
        whole += [each for each in terms if not each.fragments and each.coefficient > 0]  # a recipe's
        total = {"return_energy": sum(e.coefficient * (e.energy or 0) for e in whole)} if self.stop == "top" else {}
        answer = document.json_data({"interaction_energy": self.value, "error_estimate": self.error_estimate})
        return [replace(self._sums[0], driver="properties")._record(return_result=answer, properties=total)]

    def to_dict(self) -> dict[str, Any]:
        """The document of `--json`, as plain data."""
        sums = zip(self._sums, self.totals, strict=True)
        return document.top_level_of(self) | {
            "records": [each.model_dump(mode="json") for each in self.to_qcschema()],
            "partial_sums": [None if total else each.to_dict() for each, total in sums],
        }

    def __repr__(self) -> str:
        return f"Difference(value={self.value!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"


ResultOrPath = Result | str | os.PathLike[str]
AnswerOrPath = ResultOrPath | Difference


def as_answer(given: AnswerOrPath) -> Result | Difference:
    """What any of the verbs returned, or saved at a path."""
    return given if isinstance(given, Result | Difference) else document.read(given, Result, Difference)


def as_result(given: AnswerOrPath) -> Result:
    if isinstance(given, Difference):
        raise InputError("this needs a total energy, and was given a difference; give one of its `totals`")
    return given if isinstance(given, Result) else Result.load(given)
