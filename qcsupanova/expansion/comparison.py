"""Several systems as one potential, whose values are differences of their energies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qcsupanova.adaptive import Contribution, Potential
from qcsupanova.compute.engine import Engine
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.posets import Element, Grid


class Comparison(Potential):
    def __init__(
        self,
        parts: Sequence[ChemicalPotential],
        weights: Sequence[Sequence[float]],
        omitted: Sequence[Element],
        engine: Engine,
    ) -> None:
        self.parts, self.weights, self.omitted, self._engine = parts, [*map(list, weights)], omitted, engine
        expansions = [part.expansion for part in parts]
        self.grids = [Grid(each.axis.poset, each.levels.chains, system) for system, each in enumerate(expansions)]
        self.noise = max(part.noise for part in parts)
        self.offsets = [part.offsets[0] for part in parts]

    def with_levels(self, levels: LevelGrid) -> Comparison:
        """It shares the weights, so a value that is retired in one is retired in both."""
        omitted = [each._replace(level=levels.top) for each in self.omitted]
        other = Comparison([part.with_levels(levels) for part in self.parts], (), omitted, self._engine)
        other.weights = self.weights
        return other

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        shares = list(zip(self.parts, self._by_system(elements), strict=True))
        if len(shares) > 1:  # as one batch, so that no system's calculations wait for another's
            self._engine.records([each for part, own in shares for each in part.calculations(own)], deadline)
        values = {e: value for part, own in shares for e, value in zip(own, part.evaluate(own, deadline), strict=True)}
        return [values[element] for element in elements]

    def cost(self, element: Element) -> float:
        return self.parts[element.system].cost(element)

    def contribution(self, element: Element, value: float, moebius: Mapping[Element, int]) -> Contribution:
        return self.parts[element.system].contribution(element, value, moebius)

    def allows(self, element: Element) -> bool:
        return self.parts[element.system].allows(element)

    def unseen_errors(self, added: Sequence[Element]) -> list[float]:
        return [part.unseen_errors(own)[0] for part, own in zip(self.parts, self._by_system(added), strict=True)]

    def _by_system(self, elements: Sequence[Element]) -> list[list[Element]]:
        return [[each for each in elements if each.system == system] for system in range(len(self.parts))]


def parts_of(potential: ChemicalPotential | Comparison) -> Sequence[ChemicalPotential]:
    """The potential of each system."""
    return potential.parts if isinstance(potential, Comparison) else [potential]
