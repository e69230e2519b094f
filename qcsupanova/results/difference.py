"""The answer of `interaction`, `reaction` and `rank`, and its stored form."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from qcsupanova.errors import InputError
from qcsupanova.results import document
from qcsupanova.results.blocks import as_html, as_text
from qcsupanova.results.difference_data import DifferenceData
from qcsupanova.results.display import STATUS, answer_blocks
from qcsupanova.results.files import destinations, sources_of, write_text
from qcsupanova.results.result import Result

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult

FORMAT_VERSION = 1
_OPTIONAL = ("relaxation", "same_conformer", "same_energy")  # of the question
_PLAIN = ("converged", "computed", "reused", "seconds", "tolerance", "stop", "strategy", "above_window", "notices")


@dataclass(frozen=True, kw_only=True, repr=False)
class Difference(DifferenceData):
    """An interaction energy, a reaction energy or a ranking, in hartree.

    `value` is a number, or for a ranking a list whose first entry is 0. `values` and `error_estimates` have an entry
    for each, and `error_estimate` is the largest that is not `above_window`. `converged`, `tolerance`, `stop`,
    `strategy`, `history`, `notices`, `computed`, `reused` and `seconds` are as in a Result. `question` says what was
    asked, and `diagnostics` how well a single reference describes each species.

    An interaction has `shares`, which add up to it. A ranking has Boltzmann `populations`, and the pairs of neighbours
    in its order that are `unresolved`. `repeat_of` leads from each repeat of a conformer to the structure that has its
    weight. `totals` has a Result for each system, or None where no total was computed.
    """

    _sums: tuple[Result, ...]

    @property
    def totals(self) -> tuple[Result | None, ...]:
        return cast("tuple[Result | None, ...]", super().totals)

    def to_qcschema(self) -> list[AtomicResult]:
        """A QCSchema v2 record of each system's total energy, where it has one, and one of an interaction energy."""
        from qcelemental.models.v2 import AtomicResult

        records = [each.to_qcschema() for each in self.totals if each]
        if self.question.quantity != "interaction":
            return records
        fields = self._sums[0].to_qcschema().model_dump(include={"molecule", "input_data", "provenance", "success"})
        fields["input_data"]["specification"]["driver"] = "properties"
        whole = [each for each in self._sums[0].terms if len(each.fragments) == len(self._sums[0].system.fragments)]
        whole += [each for each in self._sums[0].terms if not each.fragments and each.coefficient > 0]  # a recipe's
        totals = {"return_energy": sum(e.coefficient * (e.energy or 0) for e in whole)} if self.stop == "top" else {}
        answer = {"interaction_energy": self.value, "error_estimate": document.finite(self.error_estimate)}
        return [*records, AtomicResult(**fields, properties=totals, return_result=answer)]

    def to_dict(self) -> dict[str, Any]:
        """The document of `--json`, as plain data."""
        ours = {
            "format": document.DIFFERENCE,
            "format_version": FORMAT_VERSION,
            "value": self.value,
            "error_estimate": document.finite(self.error_estimate),
            "error_estimates": [*map(document.finite, self.error_estimates)],
            **{name: getattr(self, name) for name in _PLAIN},
            "question": {name: each for name, each in asdict(self.question).items() if each or name not in _OPTIONAL},
            **({"diagnostics": [each.to_dict() for each in self.diagnostics]} if self.diagnostics else {}),
            "shares": [*map(asdict, self.shares)],
            **({"populations": self.populations, "unresolved": self.unresolved} if self.values[1:] else {}),
            "history": [vars(step) | {"estimate": document.finite(step.estimate)} for step in self.history],
            "records": [each.model_dump(mode="json") for each in self.to_qcschema()],
            "partial_sums": [
                None if total else each.to_dict() for each, total in zip(self._sums, self.totals, strict=True)
            ],
        }
        return json.loads(json.dumps(ours))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the document of `--json` to `path`, from which `load` makes an equal answer."""
        checked = destinations({"--save": path or ""}, sources(self))["--save"]
        write_text(checked, json.dumps(self.to_dict(), allow_nan=False) + "\n")

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Difference:
        """Read the saved answer at `path`. Any other file raises InputError."""
        if not isinstance(found := as_answer(path), Difference):
            raise InputError(f"{path} holds a total energy; open it with Result.load")
        return found

    def _repr_html_(self) -> str:
        return as_html(answer_blocks(self), self.notices)

    def __str__(self) -> str:
        return as_text(answer_blocks(self))

    def __repr__(self) -> str:
        return f"Difference(value={self.value!r}, error_estimate={self.error_estimate!r}, stop={self.stop!r})"


AnswerOrPath = Result | Difference | str | os.PathLike[str]


def sums_of(answer: Result | Difference) -> tuple[Result, ...]:
    return answer._sums if isinstance(answer, Difference) else (answer,)


def with_sums(answer: Any, sums: Sequence[Result]) -> Any:
    return replace(answer, _sums=tuple(sums)) if isinstance(answer, Difference) else sums[0]


def sources(answer: Result | Difference) -> list[tuple[str, Any]]:
    return [source for each in sums_of(answer) for source in sources_of(each)]


def as_answer(given: AnswerOrPath) -> Result | Difference:
    """What any of the verbs returned, or saved at a path."""
    if isinstance(given, Result | Difference):
        return given
    stored = document.read_json(given)
    if not document.is_difference(stored):
        return Result(**vars(document.decode_result(stored, given)))
    document.check_version(stored.get("format_version"), FORMAT_VERSION, given)
    with document.reporting_damage(given):
        return _decode(stored, given)


def _decode(stored: dict[str, Any], path: str | os.PathLike[str]) -> Difference:
    records, unknown = iter(stored["records"]), math.inf if stored["tolerance"] is not None else None
    sums = tuple(
        Result(**vars(document.decode_result(each or next(records, {}), path))) for each in stored["partial_sums"]
    )
    fields = {name: stored[name] for name in (*_PLAIN, "question", "shares")} | {
        "values": stored["value"] if isinstance(stored["value"], list) else [stored["value"]],
        "error_estimates": [unknown if each is None else each for each in stored["error_estimates"]],
        "history": [step | {"estimate": math.inf} if step["estimate"] is None else step for step in stored["history"]],
    }
    found = Difference(**document.typed(DifferenceData, fields), _sums=sums, _loaded_from=sums[0]._loaded_from)
    asked, atoms = found.question, range(sums[0].system.atoms)
    is_rank, is_interaction = asked.quantity == "rank", asked.quantity == "interaction"
    sound = {
        "question": asked.quantity in ("interaction", "reaction", "rank")
        and len(asked.names) == len(sums) == (len(found.values) if is_rank else len(asked.coefficients or [1]))
        and asked.temperature > 0,
        "repeats": len(asked.same_conformer) == len(asked.same_energy) in (0, len(sums))
        and all(
            0 <= first <= at for each in (asked.same_conformer, asked.same_energy) for at, first in enumerate(each)
        ),
        "relaxation": not asked.relaxation
        or set(asked.relaxation.unfinished) <= set(asked.relaxation.species) <= set(range(len(sums))),
        "parts": not is_interaction or sorted(sum(asked.parts, ())) == list(atoms) == list(range(len(asked.labels))),
        "value": len(found.values) == len(found.error_estimates) == (len(sums) if is_rank else 1)
        and all(map(math.isfinite, found.values)),
        "shares": all(atom in atoms for share in found.shares for atom in share.atoms),
        "above_window": set(found.above_window) <= set(range(len(found.values))),
        "stop": found.stop in STATUS,
    }
    document.check_sound(sound)
    return found
