"""Carrying a saved run on to a tighter tolerance."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from qcsupanova.compute.cache import RecordCache, default_cache_path, open_records
from qcsupanova.errors import InputError, QCSupanovaError
from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.api import within_max_time
from qcsupanova.jobs.job import make_job
from qcsupanova.jobs.outputs import Outputs
from qcsupanova.jobs.problem import difference_problem, moving_charge_notices, total_problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import BUDGETS, REFINING, ComputingOptions, Options, flag_of, read_options
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.results.difference import AnswerOrPath, Difference, as_answer, sources, sums_of, with_sums
from qcsupanova.results.files import destinations
from qcsupanova.results.inspection import system_of
from qcsupanova.results.result import Result
from qcsupanova.results.settings import settings_of, with_bases
from qcsupanova.units import Energy

_EXACT = "The saved result is exact already, so nothing was computed."


@within_max_time
def refine(result: AnswerOrPath, *, save: Any = None, report: Any = None, **options: Any) -> Any:
    """Continue an adaptive run to the tolerance `tol`, computing only what the cache lacks.

    The structure, fragments and settings are the saved ones, and so are `tol` and `max_atoms` unless they are given.
    The budgets `max_cost`, `max_time` and `max_elements` do not carry over. The other options are those of `run`
    that say where to compute; without `cache`, the first run's is looked for.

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
    first, given = sums_of(saved)[0], {name: value for name, value in options.items() if value is not None}
    checked = read_options(_carried_over(saved) | given)
    cache, notices = _find_cache(saved, checked.computing)
    checked = checked.changed(cache=cache)
    destinations({"--report": report}, [("the saved result", saved._loaded_from)])  # which --save may replace
    outputs = Outputs(checked, sources(saved), save=save, report=report)
    reporter = Reporter(quiet=checked.computing.quiet)
    refined: Any
    if saved.stop == "top" and saved.diagnostics:  # one without them may rest on a record that is no longer trusted
        reporter.tell([_EXACT])
        unchanged = replace(saved, tolerance=checked.growth.tolerance, computed=0, reused=0, seconds=0.0)
        refined = replace(unchanged, notices=tuple(dict.fromkeys((*saved.notices, _EXACT))))
    else:
        notices += _change_notices(saved, checked)
        systems = [system_of(each.system) for each in sums_of(saved)]
        with _saved_files(first, checked) as complete:
            if isinstance(saved, Difference):
                problem = difference_problem(saved.question, systems, complete, notices)
            else:
                problem = total_problem(make_job(systems[0], complete, [*notices, *moving_charge_notices(checked)]))
        job = problem.jobs[0]
        if (basis := job.expansion.levels[job.expansion.levels.top].basis) != first.basis:
            raise InputError(f"the saved settings now give the basis {basis}, not {first.basis}; use `qcsupanova run`")
        reporter.tell(notices)
        refined, _ = answer(problem, reporter)
    settings = settings_of(checked, checked.computing.memory if refined.strategy == "default" else None)
    sums = tuple(
        replace(_with_the_origin_of(old, new), settings=settings, unit=checked.growth.unit)
        for new, old in zip(sums_of(refined), sums_of(saved), strict=True)
    )
    return outputs.write(with_sums(refined, sums))


def _with_the_origin_of(old: Result, new: Result) -> Result:
    optimiser = {name: version for name, version in old.versions.items() if name == "geometric"}
    origin: dict[str, Any] = {name: getattr(old, name) for name in ("basis_files", "input_file", "optimization")}
    return replace(new, **origin, versions=new.versions | optimiser)


def _carried_over(saved: Result | Difference) -> dict[str, Any]:
    """The tolerance is always stated: without it and the budgets, a composite scheme would not grow."""
    first, tolerance = sums_of(saved)[0], Energy(saved.tolerance or 0)
    tolerance.unit = first.unit
    shaping = {name: value for name, value in first.settings.items() if name not in REFINING}
    return shaping | {"tol": tolerance, "max_atoms": first.settings.get("max_atoms")}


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


def _find_cache(found: Result | Difference, options: ComputingOptions) -> tuple[str, list[str]]:
    """The cache that holds most of the saved terms, and a notice if it lacks any."""
    saved, places = sums_of(found)[0], [default_cache_path()]
    if options.cache is not None:
        places = [Path(options.cache).expanduser()]
    elif saved.cache is not None:
        # If a folder has moved with both files in it, the cache's path still ends as it did.
        parts, folders = Path(saved.cache).parts, Path(saved._loaded_from or "file").absolute().parents
        moved = [folder.joinpath(*parts[start:]) for folder in folders for start in range(len(parts) - 1, 0, -1)]
        places = [Path(saved.cache), *moved, *places]
    keys = sorted({term.key for each in sums_of(found) for term in each.terms if term.key})
    best, most = places[-1], 0
    for place in places:
        if (held := _count_held(place, keys, options.backend)) > most:
            best, most = place, held
        if most == len(keys):
            return str(best), []
    outcome = "must be computed again" if options.backend != "fractal" else "will be asked of the server"
    return str(best), [
        f"The cache {best} lacks {len(keys) - most:,} of the {len(keys):,} records of the saved terms, which "
        f"{outcome}; --cache names the first run's cache."
    ]


def _count_held(path: Path, keys: list[str], backend: str) -> int:
    if not os.path.isfile(path):
        return 0
    try:
        with open_records(path) if backend == "replay" else RecordCache(path, read_only=True) as records:
            return len(records.look_up(keys))
    except QCSupanovaError:  # if the run goes on to use this file, it says what is wrong
        return 0


def _change_notices(saved: Result | Difference, options: Options) -> list[str]:
    notices = []
    limits = [name for name in (*BUDGETS, "memory") if name in sums_of(saved)[0].settings]
    if dropped := [flag_of(name) for name in limits if name not in options.given()]:
        notices.append(
            f"The saved {' and '.join(dropped)} no longer applies; refine takes a new limit if you give one."
        )
    if saved.converged and options.growth.tolerance > (saved.tolerance or 0):
        notices.append("This --tol is looser than the saved one, so the result may be less accurate than that was.")
    if options.computing.backend == "local" and any(term.server for term in sums_of(saved)[0].terms):
        notices.append("The saved run used a server, but new terms are computed here; --address sends them to one.")
    return notices
