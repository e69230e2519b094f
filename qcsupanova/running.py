"""A run from start to end: choose the ideal, evaluate it, and gather the result."""

from __future__ import annotations

import math
import time
from dataclasses import fields
from typing import Any

from qcsupanova.adaptive import Growth, Limits, Strategy, grow
from qcsupanova.compute.backends.fractal.backend import Collected
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import Level
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationsPending, QCSupanovaError
from qcsupanova.evaluator import Evaluator
from qcsupanova.expansion import Expansion
from qcsupanova.inspection import describe
from qcsupanova.options import COMPUTING, Options, flag_of
from qcsupanova.planning import term_of
from qcsupanova.progress import Reporter
from qcsupanova.result import Contribution, Result

_LIMITS = {
    "cost": ["max_cost"],
    "time": ["max_time"],
    "elements": ["max_elements"],
    "blocked": ["max_atoms", "cutoff"],
}


def execute(expansion: Expansion) -> Result:
    try:
        return _execute(expansion)
    except CalculationsPending as pending:
        if not (dataset := expansion.options.dataset):
            raise
        message = f"{pending}; the dataset {dataset!r} is made on the last visit, when nothing is pending"
        raise CalculationsPending(message, pending.server_ids) from None


def _execute(expansion: Expansion) -> Result:
    started, options = time.monotonic(), expansion.options
    coefficients = expansion.fixed_coefficients()
    if coefficients is None:
        expansion.starting_coefficients()  # refuses a size limit that no fragment can meet
    growth, reporter = None, Reporter(quiet=options.quiet)

    def preflight() -> None:
        expansion.check_levels()
        reporter.tell(expansion.notices)  # after the checks, so that an error stands alone

    with (
        reporter,
        open_engine(
            backend=options.backend,
            cache=options.cache,
            workers=options.workers,
            memory=options.memory,
            server=_server_settings(options),
            progress=reporter,
            preflight=preflight,
        ) as engine,
    ):
        evaluator = Evaluator(expansion, engine)
        if coefficients is None:
            growth = _grow(expansion, evaluator, reporter)
            coefficients = growth.coefficients
        weights = expansion.weights(coefficients)
        totals = evaluator.totals(weights, options.driver)
        notices = [*expansion.notices, *_closing_notices(growth, options)]
        collected = None
        if options.dataset:
            try:
                collected = engine.collect(options.dataset)
                notices.append(collected.notice)
            except QCSupanovaError as error:
                notices.append(
                    f"The dataset {options.dataset!r} was not made, or not in full: {error}. "
                    "The result is unaffected, and the same command tries the dataset again."
                )
        reporter.tell(notices)

    exact = coefficients == {expansion.grid.top: 1}
    target = expansion.levels[expansion.levels.top]
    return Result(
        energy=totals.energy,
        gradient=totals.gradient,
        hessian=totals.hessian,
        converged=growth.converged if growth else exact or None,
        error_estimate=growth.history[-1].estimate if growth else 0.0 if exact else None,
        tolerance=options.tolerance if growth else None,
        uncertainty=math.hypot(*(weight * _solver_noise(each.level) for each, weight in weights.items())),
        stop=growth.stop if growth else "top" if exact else "fixed",
        method=target.method,
        basis=target.basis,
        driver=options.driver,
        settings=_settings(options),
        system=describe(expansion.system, expansion.axis),
        terms=tuple(
            term_of(expansion, each, weights[each], energy=record.energy, key=record.key, **_origin(record, collected))
            for each, record in totals.records.items()
        ),
        contributions=_contributions(expansion, growth) if growth else (),
        history=tuple(growth.history) if growth else (),
        notices=tuple(notices),
        computed=engine.computed,
        reused=engine.reused,
        seconds=time.monotonic() - started,
    )


def _origin(record: Record, collected: Collected | None) -> dict[str, Any]:
    if record.server is None and collected is not None:
        return {"server": collected.server, "server_id": collected.ids[record.key]}
    return {"server": record.server, "server_id": record.server_id}


def _server_settings(options: Options) -> ServerSettings:
    tag = options.tag and options.tag.strip().lower()  # as managers spell theirs
    return ServerSettings(options.address, options.client, tag, options.priority, wait=not options.no_wait)


def growth_rules(options: Options) -> tuple[Strategy, Limits]:
    budgets = {"cost": options.max_cost, "seconds": options.max_time, "elements": options.max_elements}
    return (
        Strategy("threshold" if options.strategy == "auto" else options.strategy, options.alpha),
        Limits(options.tolerance, **{name: most for name, most in budgets.items() if most is not None}),
    )


def _grow(expansion: Expansion, evaluator: Evaluator, reporter: Reporter) -> Growth:
    return grow(
        expansion.grid,
        evaluator,
        *growth_rules(expansion.options),
        value_uncertainty=max(map(_solver_noise, expansion.levels.levels)),
        on_iteration=reporter.iteration,
    )


def _solver_noise(level: Level) -> float:
    """The uncertainty of one energy: the paper's 1e-8, or the level's loosest threshold if that is larger."""
    thresholds = (level.keywords.get(name) for name in ("scf_convergence", "cc_convergence"))
    return max([1e-8, *(value for value in thresholds if isinstance(value, float))])


def _closing_notices(growth: Growth | None, options: Options) -> list[str]:
    notices = []
    if growth and not growth.converged:
        limits = [flag_of(name) for name in _LIMITS[growth.stop] if getattr(options, name) is not None]
        notices.append(
            f"The run stopped with an error estimate of {growth.history[-1].estimate:.2g} hartree, short of the "
            f"tolerance of {options.tolerance:.2g}; raise {' or '.join(limits)} to carry on from the cache."
        )
    if growth and growth.stop != "top" and options.driver != "energy":
        notices.append(f"The tolerance and the error estimate are those of the energy, not the {options.driver}.")
    return notices


def _contributions(expansion: Expansion, growth: Growth) -> tuple[Contribution, ...]:
    return tuple(
        Contribution(tuple(sorted(element[0])), level.method, level.basis, contribution.value)
        for element, contribution in growth.contributions.items()
        if element[0] and (level := expansion.levels[element[1:]])
    )


def _settings(options: Options) -> dict[str, Any]:
    """The options that shaped the answer and were not at their defaults. Where it was computed is not one."""
    return {
        each.name: getattr(options, each.name)
        for each in fields(options)
        if each.metadata["group"] != COMPUTING and _differs(getattr(options, each.name), each.default)
    }


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else value != default
