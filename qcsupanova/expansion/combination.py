"""The systems of a question as one potential, whose values are weighted sums of their energies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from qcsupanova.adaptive.potential import Contribution, Potential
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.potential import ChemicalPotential, solver_noise
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.posets import Element, Grid, Steps


class Combination(Potential):
    def __init__(
        self, potentials: Sequence[ChemicalPotential], weights: Sequence[Sequence[float]], omitted: Sequence[Element]
    ) -> None:
        self.potentials, self.weights, self.omitted = potentials, [*map(list, weights)], omitted
        self.engine = potentials[0].evaluator.engine
        expansions = [one.expansion for one in potentials]
        self.grids = [Grid(each.axis.poset, each.levels.top, system) for system, each in enumerate(expansions)]
        self.levels = expansions[0].levels
        self.noise = max(map(solver_noise, self.levels.levels))
        self.offsets = [one.offset for one in potentials]

    def with_levels(self, levels: LevelGrid) -> Combination:
        potentials = [replace(one, expansion=replace(one.expansion, levels=levels)) for one in self.potentials]
        return self._with(potentials)

    def with_expansion(self, expansion: Expansion) -> Combination:
        """Its one system, with other fragments or charges."""
        (only,) = self.potentials
        return self._with([replace(only, expansion=expansion, evaluator=Evaluator(expansion.cutter, self.engine))])

    def wholes_at(self, level: Steps) -> list[Element]:
        """Of the systems that some value needs."""
        return [self.grids[system].top._replace(level=level) for system in self.systems]

    def is_held(self, elements: Sequence[Element]) -> bool:
        return all(self.potentials[each.system].is_held(each) for each in elements)

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        shares = list(zip(self.potentials, self._by_system(elements), strict=True))
        if len(shares) > 1:  # as one batch, so that no system's calculations wait for another's
            self.engine.records([each for one, own in shares for each in one.calculations(own)], deadline)
        values = {e: value for one, own in shares for e, value in zip(own, one.evaluate(own, deadline), strict=True)}
        return [values[element] for element in elements]

    def cost(self, element: Element) -> float:
        return self.potentials[element.system].costs[element]

    def contribution(self, element: Element, value: float, moebius: Mapping[Element, int]) -> Contribution:
        return self.potentials[element.system].contribution(element, value, moebius)

    def allows(self, element: Element) -> bool:
        if not self.potentials[element.system].expansion.allows(element.fragments):
            return False
        return not self.engine.only_held or self.is_held([*self.grids[element.system].moebius_vector(element)])

    def unseen_errors(self, added: Sequence[Element]) -> list[float]:
        return [one.unseen_error(own) for one, own in zip(self.potentials, self._by_system(added), strict=True)]

    def _with(self, potentials: Sequence[ChemicalPotential]) -> Combination:
        """It shares the weights, so a value that is retired in one is retired in both."""
        omitted = [each._replace(level=potentials[0].expansion.levels.top) for each in self.omitted]
        other = Combination(potentials, (), omitted)
        other.weights = self.weights
        return other

    def _by_system(self, elements: Sequence[Element]) -> list[list[Element]]:
        return [[each for each in elements if each.system == system] for system in range(len(self.potentials))]
