"""The default strategy's route: an expansion, then one on a draft of the whole system, then the full calculation.

Each is given up for the next when that promises to be quicker.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from qcsupanova.adaptive import Growth, Iteration
from qcsupanova.adaptive.predictive import grow_by_prediction, jump_to_top
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.compute.runtime import Demand, demand, guessed_sizes
from qcsupanova.evaluator import Evaluator
from qcsupanova.expansion import Expansion
from qcsupanova.forecasting import ChemicalForecaster
from qcsupanova.growth import growth_rules, solver_noise
from qcsupanova.levels import level_grid
from qcsupanova.posets.product import Element
from qcsupanova.subproblems.cost import abstract_cost

_SEED_SHARE = 0.1  # of the full calculation's time
_ASSUMED_GIBIBYTES = 16.0  # unless --memory says otherwise, so that every machine makes the same choices

_DRAFT_SHARE = 0.6  # of the full calculation's time, the fragments that correct the draft included
_SECONDS_OF_CORRECTIONS = 0.2  # for each atom
_TIGHTEST_DRAFT_TOLERANCE = 5e-4


def grow_automatically(
    expansion: Expansion, evaluator: Evaluator, on_iteration: Callable[[Iteration], None], notices: list[str]
) -> Growth:
    """Grow the ideal, and add what was chosen to `notices`. The expansion's grid may gain a draft."""
    limits, potential = growth_rules(expansion.options)[1], ChemicalForecaster(expansion, evaluator)
    full_seconds = _seconds_if_allowed(expansion, potential.demand(expansion.grid.top))

    def attempt(seed: Element | None, rival_seconds: float, earlier: Sequence[Iteration] = ()) -> Growth:
        return grow_by_prediction(
            expansion.grid,
            ChemicalForecaster(expansion, evaluator),
            limits,
            seed=seed,
            rival_seconds=rival_seconds,
            earlier=earlier,
            value_uncertainty=max(map(solver_noise, expansion.levels.levels)),
            on_iteration=on_iteration,
        )

    seed, growth = None, Growth({}, {}, [], "abandoned")
    if limits.tolerance > 0 or full_seconds == math.inf:
        seed, draft_seconds = _cheap_seed(expansion, potential), _seconds_by_draft(expansion, potential)
        growth = attempt(seed, min(full_seconds, draft_seconds))
        if growth.stop == "abandoned" and draft_seconds < full_seconds:
            expansion.add_draft()
            seed = (expansion.axis.poset.top, *expansion.levels.bottom)
            growth = attempt(seed, full_seconds, growth.history)
    levels = expansion.levels
    if growth.stop == "abandoned":
        noise = max(solver_noise(level) for level, _ in levels[levels.top].parts)
        growth = jump_to_top(expansion.grid, potential, growth, limits, noise)
    notices.append(_account(expansion, growth, seed))
    return growth


def _account(expansion: Expansion, growth: Growth, seed: Element | None) -> str:
    levels = expansion.levels
    target = levels[levels.top].name
    if growth.stop == "top":
        return f"The whole system was computed at {target}; no expansion promised to meet --tol sooner."
    names = ", ".join(levels[level].name for level in levels)
    base = f", on top of the whole system at {levels[seed[1:]].name}" if seed else ""
    if expansion.drafted:
        names, base = target, ", on top of a draft of the whole system with a coarse density fit"
    embedding = "with" if expansion.total.embedded else "without"
    return f"The default strategy expanded {expansion.axis.name} subsets at {names} {embedding} embedding{base}."


def _seconds_if_allowed(expansion: Expansion, whole: Demand) -> float:
    """The time of a calculation of the whole system, or infinity if a limit bars it."""
    options = expansion.options
    too_costly = options.max_cost is not None and _full_cost(expansion) > options.max_cost
    budgeted = too_costly or options.max_elements is not None
    too_long = options.max_time is not None and whole.seconds > options.max_time
    fits = expansion.allows(expansion.axis.poset.top) and whole.gibibytes <= (options.memory or _ASSUMED_GIBIBYTES)
    return whole.seconds if fits and not too_long and not budgeted else math.inf


def _full_cost(expansion: Expansion) -> float:
    numbers, target = expansion.system.structure.numbers.tolist(), expansion.levels[expansion.levels.top]
    return sum(abstract_cost(level.method, guessed_sizes(level, numbers)) for level, _ in target.parts)


def _cheap_seed(expansion: Expansion, potential: ChemicalForecaster) -> Element | None:
    """The whole system at the dearest of the grid's levels that costs little beside the target."""
    most = _SEED_SHARE * potential.seconds(expansion.grid.top)
    wholes = [(expansion.axis.poset.top, *level) for level in expansion.levels]
    cheap = [each for each in wholes if _seconds_if_allowed(expansion, potential.demand(each)) <= most]
    return max(cheap, key=lambda element: (potential.seconds(element), element[1:]), default=None)


def _seconds_by_draft(expansion: Expansion, potential: ChemicalForecaster) -> float:
    """The time of a draft of the whole system with its corrections, or infinity if that is no way to go."""
    target, *others = expansion.levels.levels
    numbers = expansion.system.structure.numbers.tolist()
    if others or not can_be_drafted(target, numbers) or expansion.options.tolerance < _TIGHTEST_DRAFT_TOLERANCE:
        return math.inf
    draft = level_grid(expansion.options, draft=True).levels[0]
    seconds = _seconds_if_allowed(expansion, demand(draft, numbers)) + _SECONDS_OF_CORRECTIONS * len(numbers)
    return seconds if seconds <= _DRAFT_SHARE * potential.seconds(expansion.grid.top) else math.inf
