"""Which strategy serves a run, and all that follows from it. The options only say what was asked."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

from qcsupanova.adaptive import Growth, Limits, Restart
from qcsupanova.compute.command import command_deadline
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.expansion.combination import Combination, potentials_of
from qcsupanova.expansion.matching import Matching
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.expansion.subset_axis import MAX_TERMS, SubsetAxis, subset_axis
from qcsupanova.fitted import Constants
from qcsupanova.levels.ladder import Ladder
from qcsupanova.options.table import GrowthOptions, Options, flag_of
from qcsupanova.strategies.climbing import Climb
from qcsupanova.strategies.comparing import ComparingForecaster
from qcsupanova.strategies.default import Default, Route
from qcsupanova.strategies.forecasting import ChemicalForecaster
from qcsupanova.strategies.large_systems import LargeSystems, is_crowded
from qcsupanova.strategies.layers import LadderForecaster
from qcsupanova.strategies.paper import PAPER_STRATEGIES
from qcsupanova.strategies.predictions import Forecaster
from qcsupanova.strategies.routes import routes_of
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
    With a free hand it may take the routes of large systems, and if it `coarsens` it may join fragments on them.
    """

    name: str
    growth: GrowthOptions
    constants: Constants
    memory: float | None = None
    driver: str = "energy"
    notices: tuple[str, ...] = ()
    has_free_hand: bool = False
    coarsens: bool = False
    by_atom: bool = False

    def surveys(self, system: System) -> bool:
        """Whether a total energy of this system needs no list of its pairs."""
        return self.has_free_hand and is_crowded(system, self.constants)

    def axis(self, system: System, subsets: str, cutoff: float | None) -> SubsetAxis:
        if self.name != "default":
            return subset_axis(system, subsets, cutoff)
        axis = subset_axis(system, "bridge-safe", cutoff)
        poset = copy(axis.poset)
        poset.screen = None  # a set that the cutoff bars still reaches the border, and so counts in the estimate
        return replace(axis, poset=poset)

    def growth_of(self, potential: ChemicalPotential | Combination, matching: Matching | None = None) -> Growth:
        limits = limits_of(self.growth)
        if self.name != "default":
            return Growth(potential, PAPER_STRATEGIES[self.name](self.growth.alpha, self.constants), limits)
        if self.has_free_hand:
            large = LargeSystems(potential, limits, self.memory, self.coarsens)
            alone = Route(0.0, Restart(large.plain), self._forecasters(large.plain, matching)[0])
            if routes := large.routes(alone):
                return Growth(large.plain, Default(routes, limits, self.constants), limits)
        forecaster, parts = self._forecasters(potential, matching)
        if isinstance(parts[0], LadderForecaster):
            return Growth(potential, Climb(forecaster, parts, limits), limits)
        return Growth(
            potential, Default(routes_of(potential, forecaster, parts, limits), limits, self.constants), limits
        )

    def _forecasters(
        self, potential: ChemicalPotential | Combination, matching: Matching | None
    ) -> tuple[Forecaster, list[Any]]:
        """That of the potential, and that of each of its systems."""
        systems = potentials_of(potential)
        kind = LadderForecaster if isinstance(systems[0].expansion.levels, Ladder) else ChemicalForecaster
        parts = [kind(each, self.memory, self.driver, by_atom=self.by_atom) for each in systems]
        return ComparingForecaster(parts, matching) if isinstance(potential, Combination) else parts[0], parts


def choose_policy(options: Options, system: System, constants: Constants) -> Policy:
    """The default strategy, unless the options ask for the paper's method or fix the terms."""
    given, growth = options.given(), options.growth
    if "strategy" in given or "scheme" in given or "order" in given or options.levels.has_extents:
        return Policy(given.get("strategy", "threshold"), growth, constants)
    if any("program" in step for axis in options.levels.axis for step in axis):
        given["program"] = PYSCF_PROGRAM
    against = ["alpha", *constants.scope.left_to_threshold]
    against += ["subsets"] * (options.truncation.subsets != "bridge-safe")
    against += ["cutoff"] * (math.comb(len(system.fragments), 2) > MAX_TERMS)  # it would have to weigh every pair
    if flags := [flag_of(name) for name in against if name in given]:
        notice = f"The default strategy does not apply with this {flags[0]}, so THRESHOLD is used."
        return Policy("threshold", growth, constants, notices=(notice,))
    return Policy("default", growth, constants, options.computing.memory, options.outputs.driver)
