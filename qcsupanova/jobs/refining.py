"""Carrying a saved run on to a tighter tolerance."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcsupanova.compute.backends.replay import RecordMissing
from qcsupanova.errors import InputError, OutOfRoom, OutOfTime
from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.api import within_max_time
from qcsupanova.jobs.computing import cache_path
from qcsupanova.jobs.job import make_job
from qcsupanova.jobs.outputs import Outputs
from qcsupanova.jobs.problem import Problem, difference_problem, moving_charge_notices, total_problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.jobs.saved_records import SavedRecords, find_records
from qcsupanova.jobs.stopping import STOPPED_SHORT, way_on
from qcsupanova.options.table import BUDGETS, REFINING, Options, flag_of, read_options
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.results.data import NO_EFFORT
from qcsupanova.results.difference import AnswerOrPath, Difference, as_answer
from qcsupanova.results.display import error_in_words
from qcsupanova.results.files import destinations, sources
from qcsupanova.results.inspection import system_of
from qcsupanova.results.layer_display import number
from qcsupanova.results.result import Result
from qcsupanova.results.settings import settings_of, with_bases
from qcsupanova.units import Energy

_SAVED = "The saved"  # how each note on the refining itself begins


@within_max_time
def refine(result: AnswerOrPath, *, save: Any = None, report: Any = None, **options: Any) -> Any:
    """Continue an adaptive run to the tolerance `tol`, computing only what the cache lacks.

    The structure, fragments and settings are the saved ones, and so are `tol` and `max_atoms` unless they are given.
    The budgets `max_cost`, `max_time` and `max_elements` do not carry over. The other options are those of `run`
    that say where to compute; without `cache`, the first run's is looked for.

    The saved answer stands if it meets `tol` already, or if a limit leaves the new one a larger error estimate.

    `result` is a Result, a Difference, or the path of a saved one. `save` and `report` are files to write, as in `run`.

    >>> import qcsupanova
    >>> first = qcsupanova.run("CCO", method="hf", basis="sto-3g", strategy="all", max_elements=4, quiet=True)
    >>> first.converged, qcsupanova.refine(first, tol="1 kcal/mol", quiet=True).converged
    (False, True)
    """
    for name in sorted(options.keys() - set(REFINING)):
        raise InputError(f"refine keeps the saved settings and has no {name!r}; it takes {', '.join(REFINING)}")
    saved = as_answer(result)
    if saved.tolerance is None:
        raise InputError(
            "the saved result is a fixed truncation, which has no tolerance to tighten; use `qcsupanova run` with "
            "--tol or a higher --order, which reuses its calculations from the cache"
        )
    given = {name: value for name, value in options.items() if value is not None}
    checked = read_options(_carried_over(saved) | given)
    records = find_records(saved, checked.computing)
    checked = checked.changed(cache=records.cache)
    destinations({"--report": report}, [("the saved result", saved._loaded_from)])  # which --save may replace
    outputs = Outputs(checked, sources(saved), save=save, report=report)
    reporter = Reporter(quiet=checked.computing.quiet)
    if records.are_trusted and _meets(saved, checked) and not checked.computing.dataset:
        state = "is exact" if saved.stop == "top" else "meets this tolerance"
        refined = _standing(saved, checked, f"{_SAVED} answer {state} already, so nothing was computed.")
    else:
        refined = _better_of_both(saved, checked, records, reporter)
    reporter.tell(each for each in refined.notices if each.startswith(_SAVED))
    cache = cache_path(checked.computing) if not records.notices else refined._sums[0].cache  # it may have moved
    settings = settings_of(checked, checked.computing.memory if refined.strategy == "default" else None)
    sums = [
        replace(_with_the_origin_of(old, new), settings=settings, unit=checked.growth.unit, cache=cache)
        for new, old in zip(refined._sums, saved._sums, strict=True)
    ]
    return outputs.write(refined._with_sums(sums))


def _better_of_both(saved: Result | Difference, options: Options, records: SavedRecords, reporter: Reporter) -> Any:
    """A new growth's answer, unless the saved one is better. One that rests on a doubtful record never is."""
    started, notices = time.monotonic(), [*records.notices, *_change_notices(saved, options)]
    if records.are_doubtful:
        notices.append(f"{_SAVED} answer rests on records of an earlier release that may be wrong, so it is replaced.")
    try:
        problem = _problem_of(saved, options, notices)
        reporter.tell(notices)
        new, settled = answer(problem, reporter)
    except (OutOfTime, OutOfRoom, RecordMissing) as error:
        if records.are_doubtful:
            raise
        stop = "time" if isinstance(error, OutOfTime) else "blocked"
        standing = _standing(saved, options, f"{_SAVED} answer stands, as a new growth gave none ({error}).", stop)
        return replace(standing, seconds=time.monotonic() - started)
    may_stand = records.are_trusted or not (records.are_doubtful or new.converged)
    if not may_stand or new.stop == "unreliable" or new.error_estimate <= saved.error_estimate:
        return new
    shift = max(abs(now - before) for now, before in zip(new.values, saved.values, strict=True))
    why = (
        f"{_SAVED} answer stands, as a new growth ended {number(shift, new.unit)} {new.unit} from it "
        f"with a larger error estimate, {error_in_words(new, new.error_estimate)}"
    )
    if settled.growth and not _meets(saved, options):
        why += f"; {way_on(settled.growth, options)}"
    standing = _standing(saved, options, f"{why}.", new.stop)
    return replace(standing, computed=new.computed, reused=new.reused, seconds=new.seconds)


def _meets(saved: Result | Difference, options: Options) -> bool:
    estimate = saved.error_estimate
    return estimate is not None and (estimate == 0 or estimate < options.growth.tolerance)


def _standing(saved: Result | Difference, options: Options, why: str, limit: str = "blocked") -> Any:
    """The saved answer, judged against the new tolerance. If it falls short, that is put down to the `limit`."""
    converged = _meets(saved, options)
    stop = saved.stop if saved.stop == "top" else "tolerance" if converged else limit
    notices = (*(each for each in saved.notices if not each.startswith((STOPPED_SHORT, _SAVED))), why)
    status = {"converged": converged, "stop": stop, "tolerance": options.growth.tolerance, "notices": notices}
    return replace(saved, **{**NO_EFFORT, **status})


def _problem_of(saved: Result | Difference, options: Options, notices: list[str]) -> Problem:
    systems, first = [system_of(each.system) for each in saved._sums], saved._sums[0]
    with _saved_files(first, options) as complete:
        if isinstance(saved, Difference):
            problem = difference_problem(saved.question, systems, complete, notices)
        else:
            problem = total_problem(make_job(systems[0], complete, [*notices, *moving_charge_notices(options)]))
    levels = problem.jobs[0].expansion.levels
    if (basis := levels[levels.top].basis) != first.basis:
        raise InputError(f"the saved settings now give the basis {basis}, not {first.basis}; use `qcsupanova run`")
    return problem


def _with_the_origin_of(old: Result, new: Result) -> Result:
    optimiser = {name: version for name, version in old.versions.items() if name == "geometric"}
    origin: dict[str, Any] = {name: getattr(old, name) for name in ("basis_files", "input_file", "optimization")}
    return replace(new, **origin, versions=new.versions | optimiser)


def _carried_over(saved: Result | Difference) -> dict[str, Any]:
    """The tolerance is always stated: without it and the budgets, a composite scheme would not grow."""
    tolerance = Energy(saved.tolerance or 0)
    tolerance.unit = saved.unit
    shaping = {name: value for name, value in saved.settings.items() if name not in REFINING}
    return shaping | {"tol": tolerance, "max_atoms": saved.settings.get("max_atoms")}


@contextmanager
def _saved_files(saved: Result, options: Options) -> Iterator[Options]:
    """The options with the saved content in place of every file."""
    if options.energy.embedding not in (None, *FOUND_CHARGES) and saved.point_charges is not None:
        options = options.changed(embedding=tuple(saved.point_charges.tolist()))
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: os.path.join(folder, f"{index}.nw") for index, name in enumerate(saved.basis_files)}
        for name, path in paths.items():
            Path(path).write_text(saved.basis_files[name], encoding="utf-8")
        yield replace(options, levels=with_bases(options.levels, paths))


def _change_notices(saved: Result | Difference, options: Options) -> list[str]:
    notices = []
    limits = [name for name in (*BUDGETS, "memory") if name in saved.settings]
    if dropped := [flag_of(name) for name in limits if name not in options.given()]:
        notices.append(f"{_SAVED} {' and '.join(dropped)} no longer applies; refine takes a new limit if you give one.")
    if options.computing.backend == "local" and any(term.server for term in saved._sums[0].terms):
        notices.append(f"{_SAVED} run used a server, but new terms are computed here; --address sends them to one.")
    return notices
