"""Carrying a saved run on to a tighter tolerance, from the records that lie behind it."""

from __future__ import annotations

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from qcsupanova.compute.cache.fixture import open_records
from qcsupanova.compute.cache.store import RecordCache, default_cache_path
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.doubtful import is_doubtful
from qcsupanova.compute.keywords import REVISION
from qcsupanova.compute.level import PYSCF_PROGRAM, keyed_level, make_level
from qcsupanova.errors import InputError, OutOfRoom, OutOfTime, QCSupanovaError, RecordMissing
from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.api import within_max_time
from qcsupanova.jobs.computing import cache_path
from qcsupanova.jobs.job import make_job
from qcsupanova.jobs.outputs import Outputs
from qcsupanova.jobs.problem import Problem, difference_problem, moving_charge_notices, total_problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.jobs.stopping import STOPPED_SHORT, how_to_carry_on
from qcsupanova.options.table import BUDGETS, REFINING, ComputingOptions, Options, flag_of, read_options
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.results.answer import AnswerOrPath, Difference, Result, as_answer
from qcsupanova.results.display import error_in_words, number
from qcsupanova.results.files import destinations, sources
from qcsupanova.results.inspection import system_of
from qcsupanova.results.settings import settings_of, with_bases
from qcsupanova.units import Energy

_SAVED = "The saved"  # how each note on the refining itself begins


class SavedRecords(NamedTuple):
    """The cache of a saved answer, and the standing of its records.

    They may be neither trusted nor doubtful: those of an answer that has no diagnostics, if the cache lacks some.
    """

    cache: str
    are_trusted: bool
    are_doubtful: bool
    notices: list[str]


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
    if others := options.keys() - set(REFINING):
        raise InputError(f"refine keeps the saved settings and has no {min(others)!r}; it takes {', '.join(REFINING)}")
    saved = as_answer(result)
    if saved.tolerance is None:
        raise InputError(
            "the saved result is a fixed truncation, which has no tolerance to tighten; use `qcsupanova run` with "
            "--tol or a higher --order, which reuses its calculations from the cache"
        )
    given = {name: value for name, value in options.items() if value is not None}
    # The tolerance is always stated: without it and the budgets, a composite scheme would not grow.
    tolerance = Energy(saved.tolerance)
    tolerance.unit = saved.unit
    shaping = {name: value for name, value in saved.settings.items() if name not in REFINING}
    checked = read_options(shaping | {"tol": tolerance, "max_atoms": saved.settings.get("max_atoms")} | given)
    records = _find_records(saved, checked.computing)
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
    return outputs.write(replace(refined._with_sums(sums), **reporter.effort()))


def _better_of_both(saved: Result | Difference, options: Options, records: SavedRecords, reporter: Reporter) -> Any:
    """A new growth's answer, unless the saved one is better. One that rests on a doubtful record never is."""
    notices = [*records.notices, *_change_notices(saved, options)]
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
        return _standing(saved, options, f"{_SAVED} answer stands, as a new growth gave none ({error}).", stop)
    may_stand = records.are_trusted or not (records.are_doubtful or new.converged)
    # More terms on top of the saved ones are better knowledge, even where they raise the estimate.
    knows_more = not records.notices and new.history[-1].elements > saved.history[-1].elements > 0
    if not may_stand or knows_more or new.stop == "unreliable" or new.error_estimate <= saved.error_estimate:
        return new
    shift = max(abs(now - before) for now, before in zip(new.values, saved.values, strict=True))
    why = (
        f"{_SAVED} answer stands, as a new growth ended {number(shift, new.unit)} {new.unit} from it "
        f"with a larger error estimate, {error_in_words(new, new.error_estimate)}"
    )
    if settled.growth and not _meets(saved, options):
        why += f"; {how_to_carry_on(settled.growth, options)}"
    return _standing(saved, options, f"{why}.", new.stop)


def _meets(saved: Result | Difference, options: Options) -> bool:
    estimate = saved.error_estimate
    return estimate is not None and (estimate == 0 or estimate < options.growth.tolerance)


def _standing(saved: Result | Difference, options: Options, why: str, limit: str = "blocked") -> Any:
    """The saved answer, judged against the new tolerance. If it falls short, that is put down to the `limit`."""
    converged = _meets(saved, options)
    stop = saved.stop if saved.stop == "top" else "tolerance" if converged else limit
    notices = (*(each for each in saved.notices if not each.startswith((STOPPED_SHORT, _SAVED))), why)
    return replace(saved, converged=converged, stop=stop, tolerance=options.growth.tolerance, notices=notices)


def _problem_of(saved: Result | Difference, options: Options, notices: list[str]) -> Problem:
    """The saved content stands in place of every file that the options name."""
    systems, first = [system_of(each.system) for each in saved._sums], saved._sums[0]
    if options.energy.embedding not in (None, *FOUND_CHARGES) and first.point_charges is not None:
        options = options.changed(embedding=tuple(first.point_charges.tolist()))
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: os.path.join(folder, f"{index}.nw") for index, name in enumerate(first.basis_files)}
        for name, path in paths.items():
            Path(path).write_text(first.basis_files[name], encoding="utf-8")
        options = replace(options, levels=with_bases(options.levels, paths))
        if isinstance(saved, Difference):
            problem = difference_problem(saved.question, systems, options, notices)
        else:
            problem = total_problem(make_job(systems[0], options, [*notices, *moving_charge_notices(options)]))
    levels = problem.jobs[0].expansion.levels
    if (basis := levels[levels.top].basis) != first.basis:
        raise InputError(f"the saved settings now give the basis {basis}, not {first.basis}; use `qcsupanova run`")
    return problem


def _with_the_origin_of(old: Result, new: Result) -> Result:
    optimiser = {name: version for name, version in old.versions.items() if name == "geometric"}
    origin: dict[str, Any] = {name: getattr(old, name) for name in ("basis_files", "input_file", "optimization")}
    return replace(new, **origin, versions=new.versions | optimiser)


def _change_notices(saved: Result | Difference, options: Options) -> list[str]:
    notices = []
    limits = [name for name in (*BUDGETS, "memory") if name in saved.settings]
    if dropped := [flag_of(name) for name in limits if name not in options.given()]:
        notices.append(f"{_SAVED} {' and '.join(dropped)} no longer applies; refine takes a new limit if you give one.")
    if options.computing.backend == "local" and any(term.server for term in saved._sums[0].terms):
        notices.append(f"{_SAVED} run used a server, but new terms are computed here; --address sends them to one.")
    return notices


def _find_records(saved: Result | Difference, options: ComputingOptions) -> SavedRecords:
    """Of the caches that may be meant, the one that holds most of the saved terms."""
    keys = sorted({term.key for each in saved._sums for term in each.terms if term.key})
    places = _places(saved._sums[0].cache, saved._loaded_from, options)
    best, most, are_doubtful = places[-1], 0, False
    for place in places:
        held, any_doubtful = _look_into(place, keys, options.backend)
        if held > most:
            best, most, are_doubtful = place, held, any_doubtful
        if most == len(keys):
            return SavedRecords(str(best), not are_doubtful, are_doubtful, [])
    outcome = "must be computed again" if options.backend != "fractal" else "will be asked of the server"
    notice = (
        f"The cache {best} lacks {len(keys) - most:,} of the {len(keys):,} records of the saved terms, which "
        f"{outcome}; --cache names the first run's cache."
    )
    return SavedRecords(str(best), bool(saved.diagnostics) and not are_doubtful, are_doubtful, [notice])


def _places(first_cache: str | None, saved_path: str, options: ComputingOptions) -> list[Path]:
    if options.cache is not None:
        return [Path(options.cache).expanduser()]
    if first_cache is None:
        return [default_cache_path()]
    # If a folder has moved with both files in it, the cache's path still ends as it did.
    names, folders = Path(first_cache).parts, Path(saved_path or "file").absolute().parents
    moved = [folder.joinpath(*names[start:]) for folder in folders for start in range(len(names) - 1, 0, -1)]
    return [Path(first_cache), *moved, default_cache_path()]


def _look_into(path: Path, keys: list[str], backend: str) -> tuple[int, bool]:
    """How many of the records a cache holds, and whether any of those may be wrong."""
    if not os.path.isfile(path):
        return 0, False
    try:
        with open_records(path) if backend == "replay" else RecordCache(path, read_only=True) as records:
            held = records.look_up(keys)
            older = [key for key, record in held.items() if record.revision < REVISION]
            return len(held), any(is_doubtful(*each) or _has_a_new_key(each[0]) for each in records.entries(older))
    except QCSupanovaError:  # if the run goes on to use this file, it says what is wrong
        return 0, False


def _has_a_new_key(stored: Calculation) -> bool:
    """What the first release got wrong is now refused, or asked for under another key."""
    if (level := stored.level).program != PYSCF_PROGRAM or "revision" in level.keywords:
        return False
    try:
        today = make_level(level.method, level.basis, keywords=level.keywords)
    except InputError:
        return True
    return keyed_level(today, stored.numbers, stored.real is not None, stored.driver) != level
