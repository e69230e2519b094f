"""The expansion of an interaction energy between parts that no bond joins."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from qcsupanova.compute.level import Level
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.posets import Subset
from qcsupanova.quantities.counterpoise import Weighted, between_parts


@dataclass(frozen=True, eq=False, kw_only=True)
class Interaction(Expansion):
    """Each set of fragments is worth the interaction of its pieces of the `parts`, and nothing if it lies in one."""

    parts: tuple[Subset, ...]

    def subproblems(self, fragments: Subset, level: Level, quantity: str) -> Weighted:
        return between_parts([fragments & part for part in self.parts], level, self.energy.bsse)

    def check_sizes(self, subsets: Collection[Subset], way_out: str) -> None:
        """A fragment is never computed alone, and a pair that does not fit counts in the estimate."""
