"""The default strategy's route: an expansion, then one on a seed or draft of the whole, then the full calculation.

Each is given up for the next when that promises to be quicker.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from qcsupanova.adaptive import Growth, Iteration
from qcsupanova.adaptive.predictive import grow_by_prediction, jump_to_top
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.compute.runtime import Demand, demand, guessed_sizes
from qcsupanova.errors import InputError
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.potential import growth_rules, solver_noise
from qcsupanova.levels.grid import level_grid
from qcsupanova.posets.product import Element
from qcsupanova.strategies.forecasting import ChemicalForecaster
from qcsupanova.subproblems.cost import abstract_cost

_SEED_SHARE = 0.1  # of the full calculation's time
_SECONDS_OF_A_PROMPT_SEED = 3600.0  # before a longer one, fragments alone have a try
_ASSUMED_GIBIBYTES = 16.0  # unless --memory says otherwise, so that every machine makes the same choices

_DRAFT_SHARE = 0.6  # of the full calculation's time, the fragments that correct the draft included
_SECONDS_OF_CORRECTIONS = 0.2  # for each atom
_TIGHTEST_DRAFT_TOLERANCE = 5e-4


def grow_automatically(
    expansion: Expansion, evaluator: Evaluator, on_iteration: Callable[[Iteration], None], notices: list[str]
) -> Growth:
    """Grow the ideal, and add what was chosen to `notices`. The expansion's grid may gain a draft."""
    limits, potential = growth_rules(expansion.options)[1], ChemicalForecaster(expansion, evaluator)
    _check_fragments_fit(expansion, potential)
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
        seed, detour_seconds = _cheap_seed(expansion, potential), _seconds_by_draft(expansion, potential)
        put_off = None
        if seed and potential.seconds(seed) > _SECONDS_OF_A_PROMPT_SEED:
            detour_seconds, put_off, seed = potential.seconds(seed), seed, None
        growth = attempt(seed, min(full_seconds, detour_seconds))
        if growth.stop == "abandoned" and detour_seconds < full_seconds:
            seed = put_off or _drafted_whole(expansion)
            growth = attempt(seed, full_seconds, growth.history)
    levels = expansion.levels
    if growth.stop == "abandoned":
        noise = max(solver_noise(level) for level, _ in levels[levels.top].parts)
        growth = jump_to_top(expansion.grid, potential, growth, limits, noise)
    notices.append(_account(expansion, growth, seed))
    return growth


def _check_fragments_fit(expansion: Expansion, potential: ChemicalForecaster) -> None:
    """No run converges before it has each fragment at the target level."""
    if expansion.memory_limit is None:
        return
    poset, levels = expansion.axis.poset, expansion.levels
    for index in range(poset.n_vertices):
        needed = potential.demand((poset.smallest_holding(index), *levels.top)).gibibytes
        if needed > expansion.memory_limit:
            raise InputError(
                f"fragment {index} alone needs about {needed:.2g} GiB at {levels[levels.top].name}, more than --memory "
                f"{expansion.memory_limit:g}; raise or drop that, or lower the level"
            )


def _drafted_whole(expansion: Expansion) -> Element:
    expansion.add_draft()
    return (expansion.axis.poset.top, *expansion.levels.bottom)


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
    memory = expansion.memory_limit or _ASSUMED_GIBIBYTES
    fits = expansion.allows(expansion.axis.poset.top) and whole.gibibytes <= memory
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
