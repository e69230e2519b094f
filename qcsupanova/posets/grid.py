"""The poset of one system: its sets of fragments times its levels of theory."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from qcsupanova.posets.chain import Chain
from qcsupanova.posets.product import Product
from qcsupanova.posets.subsets import Subset, SubsetPoset

Steps = tuple[int, ...]


class Element(NamedTuple):
    """A set of fragments at a level, which is a step on each chain. `system` says whose fragments they are."""

    fragments: Subset
    level: Steps = ()
    system: int = 0


class Grid(Product[Element]):
    """The elements of one system, ordered by inclusion and by each chain.

    >>> from qcsupanova.posets.subsets import AllSubsets
    >>> Grid(AllSubsets(2), [Chain(3)]).top
    Element(fragments=frozenset({0, 1}), level=(2,), system=0)
    """

    def __init__(self, subsets: SubsetPoset, chains: Sequence[Chain] = (), system: int = 0) -> None:
        super().__init__(subsets, Product(*chains))
        self.subsets, self._fixed = subsets, (system,)
        self._make = partial(tuple.__new__, Element)  # three times as quick as calling the class
