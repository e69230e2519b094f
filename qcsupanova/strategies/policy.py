"""Which strategy serves a run, and all that follows from it. The options only say what was asked."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, field, replace

from qcsupanova.adaptive.growth import Growth, Limits
from qcsupanova.compute.command import command_deadline
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.matching import Matching
from qcsupanova.expansion.subset_axis import MAX_TERMS, SubsetAxis, subset_axis
from qcsupanova.options.table import GrowthOptions, Options, flag_of
from qcsupanova.strategies.default import Default
from qcsupanova.strategies.model import Leeway, Model
from qcsupanova.strategies.paper import QueueStrategy
from qcsupanova.strategies.prices import check_fragments_fit
from qcsupanova.strategies.ways import WAYS
from qcsupanova.structure import System


def limits_of(growth: GrowthOptions) -> Limits:
    budgets = (growth.max_cost, growth.max_time, growth.max_elements)
    limits = Limits(growth.tolerance, *(math.inf if most is None else most for most in budgets))
    if growth.max_time is not None and (deadline := command_deadline()):
        return replace(limits, due=deadline.due, cut_off=deadline.cut_off)
    return limits


@dataclass(frozen=True)
class Policy:
    """The strategy `name`: "default", or one of the paper's.

    `memory` and `driver` are those that shape the default's choices, unlike the ones that a Surface is given later.
    """

    name: str
    growth: GrowthOptions
    memory: float | None = None
    driver: str = "energy"
    notices: tuple[str, ...] = ()
    leeway: Leeway = field(default_factory=Leeway)

    def axis(self, system: System, subsets: str, cutoff: float | None) -> SubsetAxis:
        if self.name != "default":
            return subset_axis(system, subsets, cutoff)
        axis = subset_axis(system, "bridge-safe", cutoff)
        poset = copy(axis.poset)
        poset.screen = None  # a set that the cutoff bars still reaches the border, and so counts in the estimate
        return replace(axis, poset=poset)

    def growth_of(self, potential: Combination, matching: Matching | None = None) -> Growth:
        """If the engine may compute nothing, the growth does not stop before it has used all that the cache holds."""
        limits = limits_of(self.growth)
        to_the_end = replace(limits, tolerance=0.0, seconds=math.inf, due=math.inf)
        stops = to_the_end if potential.engine.only_held else limits
        if self.name != "default":
            return Growth(potential, QueueStrategy(self.name, self.growth.alpha), stops)
        levels = potential.levels
        check_fragments_fit(potential, (levels.top[0], 0) if levels.to_the_limit else levels.top, self.memory)
        model = Model(potential, potential, limits, self.leeway, matching, self.memory, self.driver)
        return Growth(potential, Default(WAYS, model.of, stops), stops)


def choose_policy(options: Options, system: System) -> Policy:
    """The default strategy, unless the options ask for the paper's method or fix the terms."""
    given, growth = options.given(), options.growth
    if "strategy" in given or "scheme" in given or "order" in given or options.levels.has_extents:
        return Policy(given.get("strategy", "threshold"), growth)
    rules_it_out = {
        "alpha": True,
        "subsets": options.truncation.subsets != "bridge-safe",
        "cutoff": math.comb(len(system.fragments), 2) > MAX_TERMS,  # it would have to weigh every pair
    }
    if flags := [flag_of(name) for name, does in rules_it_out.items() if does and name in given]:
        notice = f"The default strategy does not apply with this {flags[0]}, so THRESHOLD is used."
        return Policy("threshold", growth, notices=(notice,))
    return Policy("default", growth, options.computing.memory, options.outputs.driver)
