"""The default strategy's routes for a molecule, from the first to try to the last.

The *supersystem* is the whole system at a lower level, which fragments then correct. A run grows on it if it is cheap,
and else on fragments alone; then on a dearer supersystem or a draft; and last it does the full calculation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from qcsupanova.adaptive import Limits, Potential, Restart
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import guessed_sizes
from qcsupanova.errors import InputError
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.default import Route
from qcsupanova.strategies.forecasting import ChemicalForecaster
from qcsupanova.strategies.giving_way import is_in_time
from qcsupanova.strategies.predictions import Forecaster
from qcsupanova.subproblems.cost import abstract_cost


def routes_of(
    potential: Potential, forecaster: Forecaster, parts: Sequence[ChemicalForecaster], limits: Limits
) -> list[Route]:
    """`parts` has the forecaster of each of the potential's systems, which all take the same route."""
    for part in parts:
        check_fragments_fit(part, part.expansion.levels.top)
    fitted, levels = parts[0].constants.route, parts[0].expansion.levels

    def whole_at(level: Steps) -> Route:
        wholes = [grid.top._replace(level=level) for grid in potential.grids]
        seconds = sum(seconds_of_whole(parts[each.system], each, limits) for each in wholes)
        return Route(seconds, Restart(potential, wholes), forecaster)

    full = whole_at(levels.top)._replace(forecaster=None)
    if not all(part.expansion.axis.passes(part.expansion.axis.poset.top) for part in parts):
        full = full._replace(seconds=math.inf)
    if not limits.tolerance and full.seconds < math.inf:
        return [full]
    most = fitted.supersystem_share * sum(part.demand(part.expansion.grid.top).seconds for part in parts)
    routes = [Route(0.0, Restart(potential), forecaster)]
    routes += _on_a_draft(parts[0], limits) if forecaster is parts[0] else []
    if cheap := [route for route in map(whole_at, levels) if route.seconds <= most < math.inf]:
        dearest = max(cheap, key=lambda route: (route.seconds, route.start.base[0].level))
        # Where most of the systems cancel uncomputed, fragments alone may be far quicker than any whole.
        prompt = dearest.seconds <= fitted.prompt_supersystem and not (potential.omitted and parts[1:])
        routes = [dearest] if prompt else [routes[0], dearest]
    return [route for route in routes if route.seconds < full.seconds] + [full] * (full.seconds < math.inf)


def check_fragments_fit(forecaster: ChemicalForecaster, level: Steps) -> None:
    """No run converges before it has each fragment at this level. Up to CCSD(T), the disk can stand in for memory."""
    poset, levels = forecaster.expansion.axis.poset, forecaster.expansion.levels
    if (method := method_info(levels[level].method)).family != "fci" and method.excitations <= 2:
        return
    for index in range(poset.n_vertices) if forecaster.memory else ():
        needed = forecaster.demand(Element(poset.smallest_holding(index), level)).gibibytes
        if needed > (forecaster.memory or math.inf):
            raise InputError(
                f"fragment {index} alone needs about {needed:.2g} GiB at {levels[level].name}, more than --memory "
                f"{forecaster.memory:g}; raise or drop that, or lower the level"
            )


def seconds_of_whole(forecaster: ChemicalForecaster, whole: Element, limits: Limits) -> float:
    """The time of a calculation of the whole system, or infinity if a limit bars it."""
    expansion, (seconds, gibibytes) = forecaster.expansion, forecaster.demand(whole)
    numbers, target = expansion.system.structure.numbers.tolist(), expansion.levels[expansion.levels.top]
    full_cost = sum(abstract_cost(level.method, guessed_sizes(level, numbers)) for level, _ in target.weighted)
    in_time = is_in_time(seconds, limits, forecaster.constants)
    in_budget = full_cost <= limits.cost and limits.elements == math.inf and in_time
    memory = forecaster.memory or forecaster.constants.route.assumed_gibibytes
    return seconds if in_budget and gibibytes <= memory and expansion.fits(whole.fragments) else math.inf


def _on_a_draft(plain: ChemicalForecaster, limits: Limits) -> list[Route]:
    """The route on a draft of the whole system, if that is a way to go."""
    expansion, fitted = plain.expansion, plain.constants.route
    (target, *others), numbers = expansion.levels.levels, expansion.system.structure.numbers.tolist()
    validated = (expansion.energy.bsse, expansion.energy.adapt_on) == ("nocp", "energy")
    if (
        others
        or not validated
        or not can_be_drafted(target, numbers)
        or limits.tolerance < fitted.tightest_draft_tolerance
    ):
        return []
    drafted = replace(expansion, levels=expansion.levels.with_draft())
    forecaster = replace(plain, potential=replace(plain.potential, expansion=drafted))
    whole = drafted.grid.top._replace(level=drafted.levels.bottom)
    seconds = seconds_of_whole(forecaster, whole, limits) + fitted.draft_corrections * len(numbers)
    pays = seconds <= fitted.draft_share * plain.demand(expansion.grid.top).seconds
    return [Route(seconds, Restart(forecaster.potential, [whole]), forecaster)] * pays
