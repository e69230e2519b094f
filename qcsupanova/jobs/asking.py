"""What lies around the growth of a difference: its copies are left out, and its geometries are accounted for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.inquiry import Inquiry, make_inquiry
from qcsupanova.jobs.progress import Reporter
from qcsupanova.jobs.repeats import computed_ones, repeat_notices, with_copies, without_copies
from qcsupanova.options.table import Options
from qcsupanova.results.difference import Difference
from qcsupanova.results.difference_data import Question
from qcsupanova.structure import System

_REPULSIVE = (
    "The molecules repel each other at this level, though they lie at a minimum of the relaxation's. A very weak "
    "complex may still be bound further apart; give a file with that geometry."
)


def inquiry_for(question: Question, systems: Sequence[System], options: Options, notices: Sequence[str]) -> Inquiry:
    said = [*_relaxation_notices(question), *notices, *repeat_notices(question)]
    return make_inquiry(without_copies(question), [systems[at] for at in computed_ones(question)], options, said)


def answer_to(question: Question, inquiry: Inquiry, reporter: Reporter) -> Difference:
    found = with_copies(answer(inquiry, reporter), question)
    if question.relaxation and question.quantity == "interaction" and cast(float, found.value) > 0:
        reporter.tell([_REPULSIVE])
        found = replace(found, notices=tuple(dict.fromkeys((*found.notices, _REPULSIVE))))
    if question.relaxation and question.relaxation.unfinished and found.converged is not False:
        return replace(found, converged=False, stop="relaxation")
    return found


def _relaxation_notices(question: Question) -> list[str]:
    if not (done := question.relaxation):
        return []
    notices = [
        f"What came as SMILES was relaxed at {done.method}/{done.basis}, from the best of a few conformers; the error "
        "estimate does not cover the geometries, and --no-relax keeps the force field's."
    ]
    if done.unfinished:
        names = ", ".join(question.names[index] for index in done.unfinished)
        notices.append(
            f"The relaxation of {names} did NOT converge, so the value may be far off. If --max-time stopped it, the "
            "same command carries on; else give a file with the geometry."
        )
    return notices
