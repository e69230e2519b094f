"""Growing an expansion's ideal: its quantity as the potential of the paper's algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from qcsupanova.adaptive import Contribution, Growth, Iteration, Limits, OutOfTime, Potential, Strategy, grow
from qcsupanova.compute.engine import DeadlineReached
from qcsupanova.compute.level import Level
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.options.table import Options
from qcsupanova.posets.product import Element
from qcsupanova.subproblems.cost import abstract_cost
from qcsupanova.subproblems.through_space import ThroughSpace

_SHARE_OWED_TO_NEIGHBOURS = 0.5

# A spanning tree of contacts puts close fragments far apart, so their many-body terms come last of all.
_SHARE_OWED_IN_A_JOINED_GRAPH = 0.2

_LEAST_NORM_OF_A_PART = 1.0  # about what a bond contributes, in atomic units
_DECAY_BY_LEVEL = 0.1  # the least share of a pair's interaction that a step of a level is taken to change
_DECAY_LENGTH = 1.0  # bohr over which a contribution changes by about its own size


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
        ChemicalPotential(expansion, evaluator),
        *growth_rules(expansion.options),
        value_uncertainty=max(map(solver_noise, expansion.levels.levels)),
        on_iteration=on_iteration,
    )


class ChemicalPotential(Potential):
    def __init__(self, expansion: Expansion, evaluator: Evaluator) -> None:
        self._expansion, self._evaluator = expansion, evaluator
        self._driver = expansion.options.adapt_on
        self._costs: dict[Element, float] = {}
        self._link_artefacts: dict[Element, float] = {}  # by the chain that will cancel each

    @cached_property
    def _through_space(self) -> ThroughSpace:
        return ThroughSpace(self._expansion.system)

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
        fragments, quantity = element[0], self._expansion.quantity
        if self._driver == "gradient":
            weights = self._expansion.weights(moebius, quantity)
            gradient = np.asarray(self._evaluator.totals(weights, "gradient").gradient)
            # A pair at its own minimum feels no force, however strongly it acts on a third.
            norm = max(float(np.linalg.norm(gradient)), norm / _DECAY_LENGTH)
        if len(fragments) == 1 and (self._driver, quantity.kind) != ("energy", "total"):
            # A part's own contribution can be zero by definition or by symmetry, which says nothing of its pairs.
            norm = max(norm, _LEAST_NORM_OF_A_PART)
        if len(fragments) == 2 and quantity.bsse != "nocp":
            # Once corrected, a pair's attraction in a small basis can all but cancel its repulsion.
            norm = max(norm, self._through_space.pair_size(*fragments) * _DECAY_BY_LEVEL ** sum(element[1:]))
        if len(fragments) == 2 and (between := quantity.cutter.bridge(fragments)):
            # Link atoms that face each other across one bond are an error until that bond is filled in.
            chain = (fragments | between, *element[1:])
            self._link_artefacts[chain] = self._link_artefacts.get(chain, 0.0) + norm
        return Contribution(value, norm)

    def cost(self, element: Element) -> float:
        return self._costs[element]

    def allows(self, element: Element) -> bool:
        return self._expansion.allows(element[0])

    def unseen_error(self, added: Sequence[Element]) -> float:
        self._link_artefacts = {
            chain: size
            for chain, size in self._link_artefacts.items()
            if not any(chain[0] <= each[0] and chain[1:] == each[1:] for each in added)
        }
        return math.fsum(self._link_artefacts.values()) + self._pairs_left_out(added)

    def _pairs_left_out(self, added: Sequence[Element]) -> float:
        axis, target = self._expansion.axis, self._expansion.levels.top
        if axis.reaches_every_pair:
            return 0.0
        if axis.poset.screen:
            self._through_space.hold(element[0] for element in added)
        else:
            # Along a graph, a pair first meets at the two ends of a set, with none of their other neighbours.
            self._through_space.hold((element[0] for element in added), _SHARE_OWED_TO_NEIGHBOURS)
            inner = (lower for each in added if each[1:] == target for lower in axis.poset.lower_covers(each[0]))
            self._through_space.hold(inner, _SHARE_OWED_IN_A_JOINED_GRAPH if axis.graph.joined else 0.0)
        return float(self._through_space)
