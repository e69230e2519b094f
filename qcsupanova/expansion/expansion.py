"""What a run expands: a fragmented system, a grid of subsystems x levels, and each element's subproblems."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcsupanova.compute.level import Level
from qcsupanova.errors import InputError
from qcsupanova.expansion.subset_axis import SubsetAxis
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.options.table import EnergyOptions
from qcsupanova.posets import Element, Grid, Subset
from qcsupanova.quantities.counterpoise import Weighted
from qcsupanova.quantities.energies import QUANTITIES
from qcsupanova.structure import System
from qcsupanova.subproblems.subsystem import Cutter, Weights, as_ranges

_CANCELLED = 1e-11  # what is left when the weights of an extrapolation cancel


@dataclass(frozen=True, eq=False)
class Expansion:
    """The grid of one system. It never changes: `dataclasses.replace` gives one with other levels, atoms or charges.

    `charges` are those of an embedding, one for each atom. Computed ones are zero until a run has found them.
    """

    system: System
    axis: SubsetAxis
    levels: LevelGrid
    energy: EnergyOptions
    charges: np.ndarray | None = None
    max_atoms: int | None = None

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.axis.poset, self.levels.chains)

    @cached_property
    def cutter(self) -> Cutter:
        return Cutter(self.system, self.charges)

    def fits(self, fragments: Subset) -> bool:
        return self.cutter.fits(fragments, self.max_atoms)

    def starting_coefficients(self) -> dict[Element, int]:
        """The first ideal of an adaptive run that holds every fragment: the smallest sets at the lowest level."""
        smallest = [*map(self.axis.poset.smallest_holding, range(len(self.system.fragments)))]
        self.check_sizes(smallest, "cut the system finer with --fragments or --cut")
        return self.grid.coefficients(Element(subset, self.levels.bottom) for subset in smallest)

    def subproblems(self, fragments: Subset, level: Level, quantity: str) -> Weighted:
        return QUANTITIES[quantity](self.cutter, fragments, level, self.energy.bsse)

    def weights(self, coefficients: Mapping[Element, int], quantity: str = "total") -> Weights:
        """The weighted subproblems of a quantity's sum with these coefficients, in a fixed order."""
        target = self.levels[self.levels.top].parts[0][0]
        weights: Weights = {}
        for element in sorted(coefficients, key=self.grid.sort_key):
            for level, share in self.levels[element.level].parts:
                for subproblem, weight in self.subproblems(element.fragments, level, quantity):
                    if not subproblem.is_calculated:  # the charges alone are the same at every level
                        subproblem = subproblem._replace(level=target)
                    weights[subproblem] = weights.get(subproblem, 0) + coefficients[element] * share * weight
        return {subproblem: weight for subproblem, weight in weights.items() if abs(weight) > _CANCELLED}

    def check_sizes(self, subsets: Collection[Subset], way_out: str) -> None:
        if self.max_atoms is None:
            return
        if self.energy.bsse == "cp":
            subsets, way_out = [self.axis.poset.top], "use --bsse vmfc, which has fewer ghost atoms"
        largest = max(subsets, key=self.cutter.count_atoms)
        if not self.fits(largest):
            raise InputError(
                f"the calculation of fragments {as_ranges(largest)} has {self.cutter.count_atoms(largest)} atoms with "
                f"its link atoms, more than --max-atoms {self.max_atoms}; raise that, or {way_out}"
            )
