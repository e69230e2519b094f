"""The poset of one system: its sets of fragments times its levels of theory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from qcsupanova.posets import chains
from qcsupanova.posets.chains import Steps, with_step
from qcsupanova.posets.inclusion_exclusion import Subset, add_weighted
from qcsupanova.posets.subsets import EMPTY, SubsetPoset


class Element(NamedTuple):
    """A set of fragments at a level, which is a step on each chain. `system` says whose fragments they are."""

    fragments: Subset
    level: Steps = ()
    system: int = 0


_element = partial(tuple.__new__, Element)  # three times as quick as calling the class


class Grid:
    """The elements of one system up to `top_level`, ordered by inclusion and by each chain, and made on demand.

    >>> from qcsupanova.posets.subsets import AllSubsets
    >>> Grid(AllSubsets(2), (2,)).top
    Element(fragments=frozenset({0, 1}), level=(2,), system=0)
    """

    def __init__(self, subsets: SubsetPoset, top_level: Steps = (), system: int = 0) -> None:
        self.subsets = subsets
        self.bottom = Element(EMPTY, (0,) * len(top_level), system)
        self.top = Element(subsets.top, top_level, system)

    def leq(self, lower: Element, upper: Element) -> bool:
        return lower.fragments <= upper.fragments and chains.leq(lower.level, upper.level)

    def sort_key(self, element: Element) -> tuple[tuple[int, ...], Steps]:
        """A key for a total order that extends the partial one. It breaks every tie."""
        return (len(element.fragments), *sorted(element.fragments)), element.level

    def lower_covers(self, element: Element) -> list[Element]:
        return _with_sets(element, self.subsets.lower_covers(element.fragments)) + _cheaper(element)

    def moebius_vector(self, element: Element) -> dict[Element, int]:
        """The non-zero values of μ(lower, element), by `lower`."""
        factors = chains.moebius_vector(element.level).items()
        return {
            _element((fragments, level, element.system)): value * factor
            for fragments, value in self.subsets.moebius_vector(element.fragments).items()
            for level, factor in factors
        }

    def coefficients(self, generators: Iterable[Element]) -> dict[Element, int]:
        """The non-zero combination coefficients of the ideal that `generators` generate, which need be no antichain.

        The coefficient of s is the sum of μ(s, t) over the ideal's elements t. The ideal is sliced by level, so that
        its sets are never listed.
        """
        sets_at: dict[Steps, list[Subset]] = defaultdict(list)
        for generator in generators:
            sets_at[generator.level].append(generator.fragments)
        # Slices with the same generators are equal, so their Möbius vectors are summed first. Most cancel.
        factors_by_slice: dict[tuple[Steps, ...], dict[Steps, int]] = defaultdict(dict)
        for level in chains.order_ideal(sets_at):
            above = tuple(upper for upper in sets_at if chains.leq(level, upper))
            add_weighted(factors_by_slice[above], chains.moebius_vector(level))
        total: dict[Element, int] = {}
        for above, factors in factors_by_slice.items():
            sliced = self.subsets.coefficients(fragments for upper in above for fragments in sets_at[upper])
            for level, factor in factors.items():
                terms = {_element((own, level, self.top.system)): factor * value for own, value in sliced.items()}
                if total:
                    add_weighted(total, terms)
                else:
                    total = terms
        return total

    def admissible_covers(
        self, element: Element, in_ideal: Callable[[Element], bool], *, exhaustive: bool = False
    ) -> Iterator[tuple[Element, list[Element]]]:
        """Yield each upper cover of a member that could join the ideal next, with its lower covers.

        A cover is admissible when it is outside the ideal and all its lower covers are inside. Sets that are far
        larger than the member's may be passed over unless `exhaustive` is set.
        """
        fragments, level, system = element
        for larger, subsets in self.subsets.admissible_covers(
            fragments, lambda subset: in_ideal(_element((subset, level, system))), exhaustive=exhaustive
        ):
            cover = _element((larger, level, system))
            if all(map(in_ideal, cheaper := _cheaper(cover))):
                yield cover, _with_sets(cover, subsets) + cheaper
        for cover in self._dearer(element, level):
            if not in_ideal(cover) and all(map(in_ideal, cheaper := _cheaper(cover))):
                smaller = _with_sets(cover, self.subsets.lower_covers(fragments))
                if all(map(in_ideal, smaller)):
                    yield cover, cheaper + smaller

    def minimal_outside(self, generators: Sequence[Element]) -> list[Element]:
        """The minimal elements outside the ideal of `generators`, found without listing that ideal."""
        candidates = {self.bottom}
        for bound in generators:
            swallowed = {element for element in candidates if self.leq(element, bound)}
            candidates -= swallowed
            exits = {outside for element in swallowed for outside in self._exits(element, bound)}
            for height, peers in groupby(sorted(exits, key=_height), key=_height):
                lower = [other for other in candidates if _height(other) < height]
                candidates.update(outside for outside in peers if not any(self.leq(each, outside) for each in lower))
        return sorted(candidates, key=self.sort_key)

    def _exits(self, element: Element, bound: Element) -> list[Element]:
        """Elements above `element` and not below `bound`, among them every minimal one."""
        larger = self.subsets.exits(element.fragments, bound.fragments)
        return _with_sets(element, larger) + self._dearer(element, bound.level)

    def _dearer(self, element: Element, bound: Steps) -> list[Element]:
        """The same set one step beyond `bound`, along each chain that goes on."""
        return [
            _element((element.fragments, with_step(element.level, chain, step + 1), element.system))
            for chain, step in enumerate(bound)
            if step < self.top.level[chain]
        ]


def _with_sets(element: Element, subsets: Iterable[Subset]) -> list[Element]:
    return [_element((subset, element.level, element.system)) for subset in subsets]


def _cheaper(element: Element) -> list[Element]:
    """The same set one step down each chain."""
    return [_element((element.fragments, level, element.system)) for level in chains.lower_covers(element.level)]


def _height(element: Element) -> int:
    return len(element.fragments) + sum(element.level)
