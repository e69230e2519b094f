"""The answer of `interaction`, `reaction` and `rank`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qcsupanova.results import document
from qcsupanova.results.answer import Answer
from qcsupanova.results.difference_data import DifferenceData
from qcsupanova.results.result import Result

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult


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
        return [self._sums[0]._record("properties", answer, properties=total)]

    def to_dict(self) -> dict[str, Any]:
        """The document of `--json`, as plain data."""
        sums = zip(self._sums, self.totals, strict=True)
        return document.top_level_of(self) | {
            "records": [each.model_dump(mode="json") for each in self.to_qcschema()],
            "partial_sums": [None if total else each.to_dict() for each, total in sums],
        }

    def __repr__(self) -> str:
        return f"Difference(value={self.value!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"


AnswerOrPath = Result | Difference | str | os.PathLike[str]


def as_answer(given: AnswerOrPath) -> Result | Difference:
    """What any of the verbs returned, or saved at a path."""
    if isinstance(given, Result | Difference):
        return given
    stored = document.read_json(given)
    return document.decode(Difference if document.is_difference(stored) else Result, stored, given)
