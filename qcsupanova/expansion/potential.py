"""One system's quantity at each element of its grid. A Combination of these is the potential that grows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcsupanova.adaptive.potential import Contribution
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.fitted import FITTED
from qcsupanova.levels.ladder import Ladder
from qcsupanova.options.table import OutputOptions
from qcsupanova.posets import Element
from qcsupanova.subproblems.cost import abstract_cost
from qcsupanova.subproblems.through_space import ThroughSpace

BOND = 1.0  # hartree: about what a bond contributes, for a term of which nothing else is known


def solver_noise(level: Level) -> float:
    """The uncertainty of one energy: the paper's 1e-8, or the level's loosest threshold if that is larger."""
    thresholds = (level.keywords.get(name) for name in ("scf_convergence", "cc_convergence"))
    rounding = 1e-5 if level.keywords.get("single_precision") else 1e-8
    return max([rounding, *(value for value in thresholds if isinstance(value, float))])


@dataclass
class ChemicalPotential:
    """`outputs` has the derivatives that are computed with each energy, so that growth may be stopped at any time."""

    expansion: Expansion
    evaluator: Evaluator
    outputs: OutputOptions | None = None

    def __post_init__(self) -> None:
        self._asked = self.expansion.energy
        empirical = self.expansion.empirical(self._asked.quantity)
        self.offset = self.evaluator.energy(empirical) if empirical else 0.0
        self.costs: dict[Element, float] = {}
        self._held: dict[Element, bool] = {}
        self._link_artefacts: dict[Element, float] = {}  # by the chain that will cancel each

    @cached_property
    def through_space(self) -> ThroughSpace:
        return ThroughSpace(self.expansion.system)

    def calculations(self, elements: Sequence[Element]) -> list[Calculation]:
        """Those of the energies of some elements."""
        subproblems = (each for element in elements for each in self.expansion.weights({element: 1}))
        return [self.expansion.cutter.calculation(each) for each in subproblems if each.is_calculated]

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        expansion, quantity = self.expansion, self._asked.quantity
        asked = [expansion.weights({element: 1}, quantity) for element in elements]
        # A monomer's interaction energy is zero by definition, but its total is needed and tells its cost.
        totals = asked if quantity == "total" else [expansion.weights({each: 1}) for each in elements]
        if self.outputs:
            terms = [each for total in totals for each in total]
            self.evaluator.records(terms, self.outputs.driver, self.outputs.properties, deadline)
        wanted = [each for terms in (*asked, *totals) for each in terms]
        records = self.evaluator.records(wanted, self._asked.adapt_on, deadline=deadline)
        for element, total in zip(elements, totals, strict=True):
            own = [each for each in total if each.is_calculated and each.fragments | each.ghosts >= element.fragments]
            self.costs[element] = sum(abstract_cost(each.level.method, records[each].sizes) for each in own)
        return [*map(self.evaluator.energy, asked)]

    def contribution(self, element: Element, value: float, moebius: Mapping[Element, int]) -> Contribution:
        norm, fragments, asked = abs(value), element.fragments, self._asked
        if asked.adapt_on == "gradient":
            gradient = self.evaluator.totals(self.expansion.weights(moebius, asked.quantity), "gradient").gradient
            # A pair at its own minimum feels no force, however strongly it acts on a third. Its size changes
            # over about a bohr.
            norm = max(float(np.linalg.norm(np.asarray(gradient))), norm)
        if len(fragments) == 1 and (asked.adapt_on, asked.quantity) != ("energy", "total"):
            # A fragment's own contribution can be zero by definition or by symmetry, which says nothing of its pairs.
            norm = max(norm, BOND)
        scaled_by_layer = isinstance(self.expansion.levels, Ladder) and any(element.level)
        if len(fragments) == 2 and asked.bsse != "nocp" and not scaled_by_layer:
            # Once corrected, a pair's attraction in a small basis can all but cancel its repulsion.
            decay = FITTED.errors.steepest_decay ** sum(element.level)
            norm = max(norm, decay * self.through_space.pair_size(*fragments))
        if len(fragments) == 2 and (between := self.expansion.cutter.bridge(fragments)):
            # Link atoms that face each other across one bond are an error until that bond is filled in.
            chain = element._replace(fragments=fragments | between)
            self._link_artefacts[chain] = self._link_artefacts.get(chain, 0.0) + norm
        return Contribution(value, norm)

    def is_held(self, element: Element) -> bool:
        """Whether the cache has all the records that evaluating an element needs."""
        if (element := element._replace(system=0)) not in self._held:
            expansion, wanted = self.expansion, [(self._asked.adapt_on, tuple[str, ...]())]
            if self.outputs:
                wanted.append((self.outputs.driver, self.outputs.properties))
            terms = expansion.weights({element: 1}) | expansion.weights({element: 1}, self._asked.quantity)
            calculated = [each for each in terms if each.is_calculated]
            needed = [expansion.cutter.calculation(each, *how) for each in calculated for how in wanted]
            self._held[element] = self.evaluator.engine.holds(needed)
        return self._held[element]

    def unseen_error(self, added: Sequence[Element]) -> float:
        self._link_artefacts = {
            chain: size
            for chain, size in self._link_artefacts.items()
            if not any(chain.fragments <= each.fragments and chain.level == each.level for each in added)
        }
        return math.fsum(self._link_artefacts.values()) + self._pairs_left_out(added)

    def _pairs_left_out(self, added: Sequence[Element]) -> float:
        axis, target, owed = self.expansion.axis, self.expansion.levels.top, FITTED.pairs.owed_to_neighbours
        if axis.reaches_every_pair:
            return 0.0
        # Along a graph, a pair first meets at the two ends of a set, with none of their other neighbours.
        self.through_space.hold((each.fragments for each in added), 0.0 if axis.screen else owed)
        if not axis.screen:
            inner = (low for each in added if each.level == target for low in axis.poset.lower_covers(each.fragments))
            # A tree of contacts puts close fragments far apart, so there the same share again stays open for good.
            self.through_space.hold(inner, owed**2 if axis.graph.joined else 0.0)
        return float(self.through_space)
