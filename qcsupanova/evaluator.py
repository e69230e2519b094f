"""The one evaluator: from elements and coefficients to records, and from records to sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qcsupanova.adaptive import OutOfTime, Potential
from qcsupanova.compute.engine import DeadlineReached, Engine
from qcsupanova.compute.record import Record
from qcsupanova.expansion import Expansion, Weights
from qcsupanova.posets.product import Element
from qcsupanova.subproblems.cost import abstract_cost
from qcsupanova.subproblems.subsystem import Subproblem
from qcsupanova.subproblems.through_space import ThroughSpace

_SHARE_OWED_TO_NEIGHBOURS = 0.5

# A spanning tree of contacts puts close fragments far apart, so their many-body terms come last of all.
_SHARE_OWED_IN_A_JOINED_GRAPH = 0.2


@dataclass(frozen=True)
class Totals:
    """A weighted sum of subproblems in the whole system's frame, and the records that it came from."""

    records: dict[Subproblem, Record]
    energy: float
    gradient: np.ndarray | None
    hessian: np.ndarray | None


class Evaluator(Potential):
    """An expansion's values, taken from an engine."""

    def __init__(self, expansion: Expansion, engine: Engine) -> None:
        self._expansion, self._engine = expansion, engine
        self._costs: dict[Element, float] = {}
        self._through_space: ThroughSpace | None = None

    def totals(self, weights: Weights, driver: str) -> Totals:
        cutter = self._expansion.cutter
        records = self._records(list(weights), driver)
        size = len(cutter.system.structure.numbers)
        has_gradient = driver != "energy" and all(r.gradient is not None for r in records.values())
        gradient = np.zeros((size, 3)) if has_gradient else None
        hessian = np.zeros((3 * size, 3 * size)) if driver == "hessian" else None
        for subproblem, record in records.items() if driver != "energy" else ():
            sites = cutter.sites(subproblem)
            if gradient is not None and record.gradient is not None:
                sites.add_gradient(gradient, weights[subproblem] * record.gradient)
            if hessian is not None and record.hessian is not None:
                sites.add_hessian(hessian, weights[subproblem] * record.hessian)
        energy = math.fsum(weight * records[subproblem].energy for subproblem, weight in weights.items())
        return Totals(records, energy, gradient, hessian)

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        parts = [self._expansion.weights({element: 1}) for element in elements]
        try:
            records = self._records(list({each: None for part in parts for each in part}), "energy", deadline)
        except DeadlineReached:
            raise OutOfTime from None
        for element, part in zip(elements, parts, strict=True):
            self._costs[element] = sum(abstract_cost(each.level.method, records[each].sizes) for each in part)
        return [math.fsum(weight * records[each].energy for each, weight in part.items()) for part in parts]

    def cost(self, element: Element) -> float:
        return self._costs[element]

    def allows(self, element: Element) -> bool:
        return self._expansion.allows(element[0])

    def unseen_error(self, added: Sequence[Element]) -> float:
        if self._expansion.axis.reaches_every_pair:
            return 0.0
        if self._through_space is None:
            self._through_space = ThroughSpace(self._expansion.system)
        axis, target = self._expansion.axis, self._expansion.levels.top
        if axis.poset.screen:
            self._through_space.hold(element[0] for element in added)
        else:
            # Along a graph, a pair first meets at the two ends of a set, with none of their other neighbours.
            self._through_space.hold((element[0] for element in added), _SHARE_OWED_TO_NEIGHBOURS)
            inner = (lower for each in added if each[1:] == target for lower in axis.poset.lower_covers(each[0]))
            self._through_space.hold(inner, _SHARE_OWED_IN_A_JOINED_GRAPH if axis.graph.joined else 0.0)
        return float(self._through_space)

    def _records(
        self, subproblems: Sequence[Subproblem], driver: str, deadline: float | None = None
    ) -> dict[Subproblem, Record]:
        calculations = [self._expansion.cutter.calculation(each, driver) for each in subproblems]
        return dict(zip(subproblems, self._engine.records(calculations, deadline), strict=True))
