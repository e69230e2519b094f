"""Growing an expansion's ideal: its quantity as the potential of the paper's algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from qcsupanova.adaptive import Contribution, Growth, Iteration, Limits, OutOfTime, Potential, Strategy, grow
from qcsupanova.compute.engine import DeadlineReached
from qcsupanova.compute.level import Level
from qcsupanova.evaluator import Evaluator
from qcsupanova.expansion import Expansion
from qcsupanova.options import Options
from qcsupanova.posets.product import Element
from qcsupanova.subproblems.cost import abstract_cost
from qcsupanova.subproblems.through_space import ThroughSpace

_SHARE_OWED_TO_NEIGHBOURS = 0.5

# A spanning tree of contacts puts close fragments far apart, so their many-body terms come last of all.
_SHARE_OWED_IN_A_JOINED_GRAPH = 0.2

_LEAST_NORM_OF_A_PART = 1.0  # about what a bond contributes, in atomic units


def growth_rules(options: Options) -> tuple[Strategy, Limits]:
    budgets = {"cost": options.max_cost, "seconds": options.max_time, "elements": options.max_elements}
    return (
        Strategy("threshold" if options.strategy == "auto" else options.strategy, options.alpha),
        Limits(options.tolerance, **{name: most for name, most in budgets.items() if most is not None}),
    )


def solver_noise(level: Level) -> float:
    """The uncertainty of one energy: the paper's 1e-8, or the level's loosest threshold if that is larger."""
    thresholds = (level.keywords.get(name) for name in ("scf_convergence", "cc_convergence"))
    return max([1e-8, *(value for value in thresholds if isinstance(value, float))])


def grow_ideal(expansion: Expansion, evaluator: Evaluator, on_iteration: Callable[[Iteration], None]) -> Growth:
    return grow(
        expansion.grid,
        _ChemicalPotential(expansion, evaluator),
        *growth_rules(expansion.options),
        value_uncertainty=max(map(solver_noise, expansion.levels.levels)),
        on_iteration=on_iteration,
    )


class _ChemicalPotential(Potential):
    def __init__(self, expansion: Expansion, evaluator: Evaluator) -> None:
        self._expansion, self._evaluator = expansion, evaluator
        self._driver = expansion.options.adapt_on
        self._costs: dict[Element, float] = {}
        self._through_space: ThroughSpace | None = None

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        expansion, energies = self._expansion, self._evaluator.energies
        parts = [expansion.weights({element: 1}, expansion.quantity) for element in elements]
        # A monomer's interaction energy is zero by definition, but its total is needed and tells its cost.
        totals = parts if expansion.quantity.kind == "total" else [expansion.weights({each: 1}) for each in elements]
        try:
            wanted = [each for part in (*parts, *totals) for each in part]
            records = self._evaluator.records(wanted, self._driver, deadline=deadline)
        except DeadlineReached:
            raise OutOfTime from None
        for element, total in zip(elements, totals, strict=True):
            own = [each for each in total if each.is_calculated and each.fragments | each.ghosts >= element[0]]
            self._costs[element] = sum(abstract_cost(each.level.method, records[each].sizes) for each in own)
        return [math.fsum([weight * energies[each] for each, weight in part.items()]) for part in parts]

    def contribution(
        self, element: Element, moebius: Mapping[Element, int], values: Mapping[Element, float]
    ) -> Contribution:
        value, norm = super().contribution(element, moebius, values)
        if self._driver == "energy" and self._expansion.quantity.kind == "total":
            return Contribution(value, norm)
        if self._driver == "gradient":
            weights = self._expansion.weights(moebius, self._expansion.quantity)
            norm = float(np.linalg.norm(np.asarray(self._evaluator.totals(weights, "gradient").gradient)))
        # A part's own contribution can be zero by definition or by symmetry, which says nothing of its pairs.
        return Contribution(value, max(norm, _LEAST_NORM_OF_A_PART) if len(element[0]) == 1 else norm)

    def cost(self, element: Element) -> float:
        return self._costs[element]

    def allows(self, element: Element) -> bool:
        return self._expansion.allows(element[0])

    def unseen_error(self, added: Sequence[Element]) -> float:
        axis, target = self._expansion.axis, self._expansion.levels.top
        if axis.reaches_every_pair:
            return 0.0
        if self._through_space is None:
            self._through_space = ThroughSpace(self._expansion.system)
        if axis.poset.screen:
            self._through_space.hold(element[0] for element in added)
        else:
            # Along a graph, a pair first meets at the two ends of a set, with none of their other neighbours.
            self._through_space.hold((element[0] for element in added), _SHARE_OWED_TO_NEIGHBOURS)
            inner = (lower for each in added if each[1:] == target for lower in axis.poset.lower_covers(each[0]))
            self._through_space.hold(inner, _SHARE_OWED_IN_A_JOINED_GRAPH if axis.graph.joined else 0.0)
        return float(self._through_space)
