"""A question made ready to compute: a job for each system, and a row of weights for each value that is wanted."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qcsupanova.errors import InputError
from qcsupanova.expansion.matching import Matching, shared_by_isomers, shared_in_a_reaction
from qcsupanova.fitted import NEGLIGIBLE
from qcsupanova.jobs.job import Job, make_job
from qcsupanova.jobs.notes import Noted, merged_notes
from qcsupanova.jobs.repeats import repeat_notices, structures_to_compute
from qcsupanova.options.table import Options
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.posets import Element
from qcsupanova.quantities.empirical import leftover_notices
from qcsupanova.quantities.energies import check_corrections
from qcsupanova.results.data import Question
from qcsupanova.strategies.choosing_levels import Purpose
from qcsupanova.structure import System

_STATE_OPTIONS = r"--(charge|multiplicity)( (and|or) --multiplicity)?\b"


@dataclass(frozen=True)
class Problem:
    """`jobs` are those of the question's systems, less the copies in a ranking.

    `matching` has the terms that the systems share. The contributions below the `omitted` elements are zero or cancel,
    and need no calculation.
    """

    question: Question
    jobs: Sequence[Job]
    notices: Sequence[str]
    matching: Matching | None = None
    omitted: Sequence[Element] = ()

    @property
    def options(self) -> Options:
        return self.jobs[0].options

    @property
    def is_total(self) -> bool:
        return self.question.quantity == "total"

    @property
    def order(self) -> int | None:
        """The size of the largest sets, if that fixes the terms. They then have no error estimate."""
        return self.options.truncation.order

    @property
    def weights(self) -> list[list[float]]:
        """For each value, the weight of each job's system. A ranking's first value is zero, and has no row."""
        if self.question.quantity != "rank":
            return [list(self.question.coefficients or [1])]
        systems = range(len(self.jobs))
        return [[int(system == row) - int(system == 0) for system in systems] for row in systems[1:]]


def total_problem(job: Job) -> Problem:
    """A total is one system with weight 1."""
    return Problem(Question(quantity="total", names=(job.expansion.system.structure.name,)), [job], job.notices)


def difference_problem(
    question: Question, systems: Sequence[System], options: Options, earlier_notices: Sequence[str]
) -> Problem:
    """The jobs of an interaction, a reaction or a ranking, and what cancels between them. It computes nothing."""
    computed = structures_to_compute(question)
    names, systems = [question.names[index] for index in computed], [systems[index] for index in computed]
    jobs = _difference_jobs(systems, options)
    species = []
    for name, job in zip(names, jobs, strict=True):
        notes = [*map(_in_an_equation, job.notices)] if question.quantity == "reaction" else job.notices
        species.append(Noted(name, job.expansion.system.structure.name, notes))
    notices = merged_notes(species)
    if question.quantity == "interaction":
        jobs = [_between_parts(jobs[0], question.parts, notices)]
    notices += [*_relaxation_notices(question), *earlier_notices, *repeat_notices(question)]
    return _with_what_cancels(Problem(question, jobs, notices), names)


def _difference_jobs(systems: Sequence[System], options: Options) -> list[Job]:
    """They have the same levels and the same strategy."""
    if options.truncation.order and (steering := [flag for flag in options.steering_flags if flag != "--max-time"]):
        raise InputError(f"--order fixes the terms, while {steering[0]} steers growth; drop one")
    if options.truncation.order and options.truncation.max_atoms:
        raise InputError("--order fixes the terms, while --max-atoms would leave some out; drop one")
    purpose = Purpose(systems, difference=True, fixed=bool(options.truncation.order))
    jobs = [make_job(system, options.changed(order=None, bsse="nocp"), (), purpose) for system in systems]
    if len({job.policy.name for job in jobs}) > 1:  # one is too large for the default strategy
        return _difference_jobs(systems, options.changed(strategy="threshold"))
    return [replace(job, options=options) for job in jobs]


def at_geometry(job: Job, system: System) -> Job:
    """The same terms, levels and charges, for the same fragments in another place."""
    return replace(job, expansion=replace(job.expansion, system=system))


def moving_charge_notices(options: Options) -> list[str]:
    if options.energy.embedding not in FOUND_CHARGES or options.outputs.driver == "energy":
        return []
    return [
        f"The {options.outputs.driver} is not exact: it holds the computed point charges fixed, though they "
        "follow the geometry. It is exact for charges given with --embedding, and on a Surface."
    ]


def _between_parts(job: Job, atoms_of_parts: Sequence[Sequence[int]], notices: list[str]) -> Job:
    plain, system, energy = job.expansion, job.expansion.system, job.options.energy
    notices += check_corrections(energy, plain.levels.levels)
    parts = tuple(frozenset(system.fragment_of[list(atoms)].tolist()) for atoms in atoms_of_parts)
    between = replace(plain, energy=energy, charges=None, parts=parts)
    notices += leftover_notices(between.empirical())
    return replace(job, expansion=between)


def _with_what_cancels(problem: Problem, names: Sequence[str]) -> Problem:
    question, options, expansions = problem.question, problem.options, [job.expansion for job in problem.jobs]
    if (between := expansions[0]).parts:
        return replace(problem, omitted=[Element(part, between.levels.top) for part in between.parts])
    systems = [each.system for each in expansions]
    if question.quantity == "rank":
        matching = Matching(expansions, shared_by_isomers(systems))
    else:
        matching = Matching(expansions, shared_in_a_reaction(systems, question.coefficients))
    if options.energy.embedding:  # a fragment then feels the rest, and is the same in no two systems
        return replace(problem, matching=matching)
    omitted, notices = matching.congruent(problem.weights, NEGLIGIBLE * options.growth.tolerance), [*problem.notices]
    if omitted:
        system = omitted[0].system
        count = sum(len(each.fragments) for each in omitted if each.system == system)
        notices.append(f"{count} fragments of {names[system]} keep their shape, so their own terms cancel uncomputed.")
    return replace(problem, notices=notices, matching=matching, omitted=omitted)


def _in_an_equation(note: str) -> str:
    """A reaction refuses --charge and --multiplicity, since each species has a state of its own."""
    note = re.sub(rf"{_STATE_OPTIONS} sets?\b[^.;]*", "braces, as in a.xyz{0,2}, set another state", note)
    return re.sub(_STATE_OPTIONS, "the state in braces, as in a.xyz{0,2}", note)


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
