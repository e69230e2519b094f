"""The whole of each system at an assembled level. Its error is computed, and not predicted."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qcsupanova.adaptive import GrowingIdeal, Step, Strategy, Widen
from qcsupanova.compute.assembled import RESIDUAL
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.posets import Element


def error_of_whole(potential: ChemicalPotential) -> float:
    """At the lowest level: the residuals of its calculations, and their rounding."""
    expansion, fitted = potential.expansion, potential.constants.assembly
    weights = expansion.weights({expansion.grid.top._replace(level=expansion.levels.bottom): 1})
    return math.fsum(
        abs(weights[each]) * (fitted.residuals * record.energies[RESIDUAL] + fitted.rounding * abs(record.energy))
        for each, record in potential.evaluator.records(weights).items()
        if RESIDUAL in record.energies
    )


class Assembling(Strategy):
    """`parts` has the potential of each system."""

    def __init__(self, parts: Sequence[ChemicalPotential]) -> None:
        self._parts = parts

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._ideal = ideal

    def next_step(self) -> Step:
        potential, level = self._ideal.potential, self._parts[0].expansion.levels.bottom
        wholes = [potential.grids[system].top._replace(level=level) for system in potential.systems]
        return [] if any(self._ideal.base) else Widen(wholes)

    def estimates(self) -> list[float]:
        rows = self._ideal.potential.weights
        return [math.fsum(abs(w) * self.estimate_of(system) for system, w in enumerate(row) if w) for row in rows]

    def estimate_of(self, system: int) -> float:
        return error_of_whole(self._parts[system]) if self._ideal.base[system] else math.inf
