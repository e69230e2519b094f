"""Several systems as one potential, whose values are differences of their energies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qcsupanova.adaptive import Contribution, Potential
from qcsupanova.compute.engine import Engine
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.posets import Element, Grid


class Combination(Potential):
    def __init__(
        self,
        potentials: Sequence[ChemicalPotential],
        weights: Sequence[Sequence[float]],
        omitted: Sequence[Element],
        engine: Engine,
    ) -> None:
        self.potentials, self.weights, self.omitted, self._engine = potentials, [*map(list, weights)], omitted, engine
        expansions = [one.expansion for one in potentials]
        self.grids = [Grid(each.axis.poset, each.levels.chains, system) for system, each in enumerate(expansions)]
        self.noise = max(one.noise for one in potentials)
        self.offsets = [one.offsets[0] for one in potentials]

    def with_levels(self, levels: LevelGrid) -> Combination:
        """It shares the weights, so a value that is retired in one is retired in both."""
        omitted = [each._replace(level=levels.top) for each in self.omitted]
        other = Combination([one.with_levels(levels) for one in self.potentials], (), omitted, self._engine)
        other.weights = self.weights
        return other

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        shares = list(zip(self.potentials, self._by_system(elements), strict=True))
        if len(shares) > 1:  # as one batch, so that no system's calculations wait for another's
            self._engine.records([each for one, own in shares for each in one.calculations(own)], deadline)
        values = {e: value for one, own in shares for e, value in zip(own, one.evaluate(own, deadline), strict=True)}
        return [values[element] for element in elements]

    def cost(self, element: Element) -> float:
        return self.potentials[element.system].cost(element)

    def contribution(self, element: Element, value: float, moebius: Mapping[Element, int]) -> Contribution:
        return self.potentials[element.system].contribution(element, value, moebius)

    def allows(self, element: Element) -> bool:
        return self.potentials[element.system].allows(element)

    def unseen_errors(self, added: Sequence[Element]) -> list[float]:
        return [one.unseen_errors(own)[0] for one, own in zip(self.potentials, self._by_system(added), strict=True)]

    def _by_system(self, elements: Sequence[Element]) -> list[list[Element]]:
        return [[each for each in elements if each.system == system] for system in range(len(self.potentials))]


def potentials_of(potential: ChemicalPotential | Combination) -> Sequence[ChemicalPotential]:
    """The potential of each system."""
    return potential.potentials if isinstance(potential, Combination) else [potential]
