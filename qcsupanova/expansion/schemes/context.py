"""The words in which a scheme names its ideal: families of sets of fragments, and levels to put them at."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from qcsupanova.errors import InputError
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.expansion.subset_axis import check_count, subset_axis
from qcsupanova.options.table import TruncationOptions
from qcsupanova.options.values import LAYER_EXTENTS
from qcsupanova.posets import EMPTY, Element, Steps, Subset
from qcsupanova.structure import interaction_graph
from qcsupanova.subproblems.subsystem import as_ranges

Generators = list[Element]


def at(level: Steps, subsets: Iterable[Subset]) -> Generators:
    return [Element(subset, level) for subset in subsets]


def unions(groups: Sequence[Subset], order: int) -> list[Subset]:
    """The n-mers of overlapping groups."""
    groups = list(dict.fromkeys(groups))
    order = min(order, len(groups))
    check_count(math.comb(len(groups), order), f"--order {order} on {len(groups):,} overlapping sets means")
    return [EMPTY.union(*chosen) for chosen in combinations(groups, order)]


@dataclass(frozen=True)
class Context:
    """What a scheme may draw on. It adds to `notices` whatever it assumes."""

    expansion: Expansion
    asked: TruncationOptions
    layers: Sequence[Mapping[str, Any]]
    overlapping: list[list[int]] | None
    """The lists of --fragments, if they overlap and so are sets of the system's fragments."""
    steering: Sequence[str]
    """The flags that were given to steer growth."""
    notices: list[str]

    @property
    def whole(self) -> list[Subset]:
        return [self.expansion.axis.poset.top]

    @property
    def low(self) -> Steps:
        """The lower level of a two-level scheme."""
        if self.expansion.levels.bottom == self.expansion.levels.top:
            raise self.needs("two levels, such as --method hf,mp2 or two of --layer")
        return self.expansion.levels.bottom

    @property
    def high(self) -> Steps:
        return self.expansion.levels.top

    def needs(self, what: str) -> InputError:
        return InputError(f"--scheme {self.asked.scheme} needs {what}")

    def order(self, default: int | None = None) -> int:
        if order := self.asked.order or default:
            return order
        raise self.needs("--order")

    def n_body(self, order: int) -> list[Subset]:
        """The axis's sets of at most `order` fragments, within the cutoff."""
        is_unconnected = len(self.whole[0]) > 1 and not self.expansion.axis.graph.edges
        if self.asked.cutoff is not None and order > 1 and is_unconnected:
            notice = f"No fragments are bonded or within --cutoff {self.asked.cutoff:g} Å, so no pair passes it."
            if notice not in self.notices:
                self.notices.append(notice)
        return self.expansion.axis.up_to_order(order)

    def groups(self) -> list[Subset]:
        """Overlapping sets: the user's, or else each fragment with its neighbours in the graph."""
        if self.overlapping:
            return [self._fragments_of(atoms, "--fragments") for atoms in self.overlapping]
        if self.asked.sets:
            return self._sets(self.asked.sets, "--sets")
        if not self.expansion.axis.graph.edges and len(self.expansion.system.fragments) > 1:
            raise self.needs("overlapping --fragments, --sets, or a --cutoff within which fragments are neighbours")
        self.notices.append("Each overlapping set is a fragment with its neighbours in the graph; --sets gives others.")
        return _neighbourhoods(self.expansion.axis.graph.neighbours)

    def extent(self, index: int) -> list[Subset]:
        """The sets that one layer is to cover: the whole system, unless it says otherwise."""
        layer: Mapping[str, Any] = self.layers[index]
        place = f"--layer {layer['method']}"
        if "atoms" in layer:
            return [self._fragments_of(layer["atoms"], place)]
        if "sets" in layer:
            return unions(self._sets(layer["sets"], place), layer.get("order", 1))
        if "neighbours" in layer:
            graph = interaction_graph(self.expansion.system, layer["neighbours"], join=False)
            return unions(_neighbourhoods(graph.neighbours), layer.get("order", 1))
        if layer.keys() & LAYER_EXTENTS == {"order"} and self.overlapping:
            return unions(self.groups(), layer["order"])
        if "order" in layer:
            axis = subset_axis(self.expansion.system, self.asked.subsets, layer.get("cutoff", self.asked.cutoff))
            self.notices.extend(notice for notice in axis.notices if notice not in self.notices)
            return axis.up_to_order(layer["order"])
        return self.whole

    def _sets(self, lists: Iterable[Iterable[int]], place: str) -> list[Subset]:
        sets, count = [frozenset(each) for each in lists], len(self.expansion.system.fragments)
        if (highest := max(EMPTY.union(*sets))) >= count:
            raise InputError(f"{place}: there is no fragment {highest}; inspect lists them, from 0 to {count - 1}")
        return sets

    def _fragments_of(self, atoms: list[int], place: str) -> Subset:
        count = len(self.expansion.system.fragment_of)
        if (highest := max(atoms)) >= count:
            raise InputError(f"{place}: there is no atom {highest}; indices run from 0 to {count - 1}")
        fragments = frozenset(self.expansion.system.fragment_of[atoms].tolist())
        if extra := {atom for index in fragments for atom in self.expansion.system.fragments[index].atoms} - set(atoms):
            self.notices.append(f"{place} also holds atoms {as_ranges(extra)}, to complete their fragments.")
        return fragments


def _neighbourhoods(neighbours: Sequence[Iterable[int]]) -> list[Subset]:
    return [frozenset((vertex, *others)) for vertex, others in enumerate(neighbours)]
