"""A run from start to end: open the engine, choose the ideal, have it summed, and say what happened."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qcsupanova.adaptive import Growth
from qcsupanova.compute.backends.fractal.backend import Collected
from qcsupanova.compute.backends.fractal.settings import ServerSettings
from qcsupanova.compute.cache import default_cache_path
from qcsupanova.compute.engine import Engine, open_engine
from qcsupanova.errors import CalculationsPending, QCSupanovaError
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.point_charges import charge_level, computed_charges
from qcsupanova.expansion.potential import grow_ideal
from qcsupanova.jobs.assembly import Effort, assemble, sum_ideal
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import Options, flag_of
from qcsupanova.posets.product import Element
from qcsupanova.results.result import Result
from qcsupanova.results.saved.settings import basis_files
from qcsupanova.strategies.routes import grow_automatically

_LIMITS = {
    "cost": ["max_cost"],
    "time": ["max_time"],
    "elements": ["max_elements"],
    "blocked": ["max_atoms", "cutoff", "memory"],
}


def cache_path(options: Options) -> str:
    return os.path.abspath(os.path.expanduser(options.cache or default_cache_path()))


@contextmanager
def engine_for(expansion: Expansion, reporter: Reporter) -> Iterator[Engine]:
    """The engine that the options ask for. It checks the levels before its first calculation."""
    options = expansion.options
    tag = options.tag and options.tag.strip().lower()  # as managers spell theirs

    def preflight() -> None:
        expansion.check_levels()
        reporter.tell(expansion.notices)  # after the checks, so that an error stands alone

    try:
        with (
            reporter,
            open_engine(
                backend=options.backend,
                cache=options.cache,
                workers=options.workers,
                memory=options.memory,
                server=ServerSettings(options.address, options.client, tag, options.priority, wait=not options.no_wait),
                progress=reporter,
                preflight=preflight,
            ) as engine,
        ):
            yield engine
    except CalculationsPending as pending:
        if not options.dataset:
            raise
        message = f"{pending}; the dataset {options.dataset!r} is made on the last visit, when nothing is pending"
        raise CalculationsPending(message, pending.server_ids) from None


def execute(
    expansion: Expansion, reporter: Reporter, *, hold_charges: bool = False
) -> tuple[Result, dict[Element, int]]:
    """The result, and the coefficients of its ideal. With `hold_charges`, computed charges count as constants."""
    started, options = time.monotonic(), expansion.options
    if expansion.fixed is None:
        expansion.starting_coefficients()  # refuses a size limit that no fragment can meet
    files = basis_files(options, expansion.levels.levels)  # now, as they may be edited during a long run
    with engine_for(expansion, reporter) as engine:
        notices = _embed(expansion, engine, hold_charges)
        evaluator = Evaluator(expansion.cutter, engine)
        growth = None
        if expansion.fixed is None and options.automatic:
            growth = grow_automatically(expansion, evaluator, reporter.iteration, notices)
        elif expansion.fixed is None:
            growth = grow_ideal(expansion, evaluator, reporter.iteration)
        coefficients = growth.coefficients if growth else expansion.fixed or {}
        sums = sum_ideal(expansion, evaluator, coefficients)
        notices = [*expansion.notices, *notices, *_quantity_notices(expansion), *_closing_notices(growth, options)]
        if options.bsse != "nocp" and len(expansion.system.fragments) > 1 and not any(s.ghosts for s in sums.weights):
            notices.append(f"--bsse {options.bsse} corrected nothing, as no term holds two fragments.")
        notices += engine.notices
        collected = _collect(engine, options.dataset, notices) if options.dataset else None
        reporter.tell(notices)

    effort = Effort(engine.computed, engine.reused, time.monotonic() - started, cache_path(options), collected)
    return assemble(expansion, evaluator, growth, sums, effort, notices, files), coefficients


def _embed(expansion: Expansion, engine: Engine, hold_charges: bool) -> list[str]:
    if expansion.options.embedding != "computed":
        return []
    level = charge_level(expansion.levels[expansion.levels.bottom].parts[0][0])
    if expansion.charges is None:
        expansion.embed(computed_charges(expansion.cutter, level, engine))
    notices = [f"The point charges are meta-Löwdin charges of the lone fragments at {level}."]
    if expansion.options.driver != "energy" and not hold_charges:
        notices.append(
            f"The {expansion.options.driver} is not exact: it holds the computed point charges fixed, though they "
            "follow the geometry. It is exact for charges given with --embedding, and on a Surface."
        )
    return notices


def _collect(engine: Engine, dataset: str, notices: list[str]) -> Collected | None:
    try:
        collected = engine.collect(dataset)
    except QCSupanovaError as error:
        notices.append(
            f"The dataset {dataset!r} was not made, or not in full: {error}. "
            "The result is unaffected, and the same command tries the dataset again."
        )
        return None
    notices.append(collected.notice)
    return collected


def _quantity_notices(expansion: Expansion) -> list[str]:
    if expansion.options.quantity != "atomization":
        return []
    notices = []
    if charge := expansion.system.structure.charge:
        notices.append(f"The atomization energy leads from a charge of {charge:+} to neutral atoms.")
    if any("solvent" in level.keywords for level in expansion.levels.levels):
        notices.append("The free atoms of the atomization energy are in the solvent too.")
    return notices


def _closing_notices(growth: Growth | None, options: Options) -> list[str]:
    notices = []
    if growth and not growth.converged:
        limits = [flag_of(name) for name in _LIMITS[growth.stop] if getattr(options, name) is not None]
        goal = f"the tolerance of {options.tolerance:.2g}" if options.tolerance else "the whole system"
        notices.append(
            f"The run stopped with an error estimate of {growth.history[-1].estimate:.2g} {options.estimate_unit}, "
            f"short of {goal}; raise {' or '.join(limits)} to carry on."
        )
    plain = (options.quantity, options.adapt_on, options.driver, options.dipole) == ("total", "energy", "energy", False)
    if growth and growth.stop != "top" and not plain:
        subject = f"{options.quantity} energy" + "'s gradient" * (options.adapt_on == "gradient")
        notices.append(f"The tolerance and the error estimate are those of the {subject}, and of nothing else.")
    return notices
