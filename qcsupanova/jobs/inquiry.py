"""A question about one or more systems, with a job for each and the notes on them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qcsupanova.errors import InputError
from qcsupanova.expansion.interaction import Interaction
from qcsupanova.jobs.job import Job, make_job
from qcsupanova.jobs.notes import Noted, merged_notes
from qcsupanova.options.table import Options
from qcsupanova.quantities.empirical import leftover_notices
from qcsupanova.quantities.energies import check_corrections
from qcsupanova.results.difference_data import Question
from qcsupanova.strategies.choosing_levels import Purpose
from qcsupanova.structure import System

_STATE_OPTIONS = r"--(charge|multiplicity)( (and|or) --multiplicity)?\b"


@dataclass(frozen=True)
class Inquiry:
    """A question, with a job for each of its systems."""

    question: Question
    options: Options
    jobs: tuple[Job, ...]
    notices: tuple[str, ...]


def make_inquiry(
    question: Question,
    systems: Sequence[System],
    options: Options,
    notices: Sequence[str],
) -> Inquiry:
    for flag in options.steering_flags if options.truncation.order else ():
        if flag != "--max-time":
            raise InputError(f"--order fixes the terms, while {flag} steers growth; drop one")
    if options.truncation.order and options.truncation.max_atoms:
        raise InputError("--order fixes the terms, while --max-atoms would leave some out; drop one")
    purpose = Purpose(systems, difference=True, fixed=bool(options.truncation.order))
    jobs = [make_job(system, options.changed(order=None, bsse="nocp"), (), purpose) for system in systems]
    if len({job.policy.name for job in jobs}) > 1:  # one is too large for the default strategy
        return make_inquiry(question, systems, options.changed(strategy="threshold"), notices)
    species = [
        Noted(name, system.structure.name, job.notices)
        for name, system, job in zip(question.names, systems, jobs, strict=True)
    ]
    if question.quantity == "reaction":
        species = [each._replace(notes=[*map(_in_an_equation, each.notes)]) for each in species]
    said = merged_notes(species)
    if question.quantity == "interaction":
        plain, system = jobs[0].expansion, systems[0]
        said += check_corrections(options.energy, plain.levels.levels)
        parts = tuple(frozenset(system.fragment_of[list(atoms)].tolist()) for atoms in question.parts)
        between = Interaction(system, plain.axis, plain.levels, options.energy, None, plain.max_atoms, parts=parts)
        jobs = [replace(jobs[0], expansion=between)]
        said += leftover_notices(between.empirical())
    return Inquiry(question, options, tuple(replace(job, options=options) for job in jobs), (*said, *notices))


def _in_an_equation(note: str) -> str:
    """A reaction refuses --charge and --multiplicity, since each species has a state of its own."""
    note = re.sub(rf"{_STATE_OPTIONS} sets?\b[^.;]*", "braces, as in a.xyz{0,2}, set another state", note)
    return re.sub(_STATE_OPTIONS, "the state in braces, as in a.xyz{0,2}", note)
