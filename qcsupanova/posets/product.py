"""The direct product of any number of axes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from qcsupanova.posets.base import Poset, add_weighted

E = TypeVar("E", bound=tuple[Any, ...])


class Product(Poset[E]):
    """Tuples with one entry per axis, ordered entry by entry. Put the largest axis first.

    >>> from qcsupanova.posets.chain import Chain
    >>> sorted(Product(Chain(2), Chain(2)).coefficients([(1, 0), (0, 1)]).items())
    [((0, 0), -1), ((0, 1), 1), ((1, 0), 1)]
    """

    def __init__(self, *axes: Poset[Any]) -> None:
        self.axes = axes
        self._make: Callable[[tuple[Any, ...]], Any] = tuple
        self._fixed: tuple[Any, ...] = ()  # entries that follow those of the axes
        # An axis of one element has no covers and adds nothing to any key, so the loops below skip it.
        self._moving = [(index, axis) for index, axis in enumerate(axes) if axis.bottom != axis.top]

    @property
    def bottom(self) -> E:
        return self._make((*(axis.bottom for axis in self.axes), *self._fixed))

    @property
    def top(self) -> E:
        return self._make((*(axis.top for axis in self.axes), *self._fixed))

    def leq(self, lower: E, upper: E) -> bool:
        return all(axis.leq(lower[index], upper[index]) for index, axis in self._moving)

    def upper_covers(self, element: E) -> list[E]:
        return [self._replace(element, i, up) for i, axis in self._moving for up in axis.upper_covers(element[i])]

    def lower_covers(self, element: E) -> list[E]:
        return [self._replace(element, i, low) for i, axis in self._moving for low in axis.lower_covers(element[i])]

    def height(self, element: E) -> int:
        return sum(axis.height(element[index]) for index, axis in self._moving)

    def sort_key(self, element: E) -> tuple[Any, ...]:
        return tuple(axis.sort_key(element[index]) for index, axis in self._moving)

    def moebius_vector(self, element: E) -> dict[E, int]:
        vector = {element: 1}
        for index, axis in self._moving:
            factors = axis.moebius_vector(element[index]).items()
            vector = {
                self._replace(partial, index, lower): value * factor
                for partial, value in vector.items()
                for lower, factor in factors
            }
        return vector

    def coefficients(self, generators: Iterable[E]) -> dict[E, int]:
        """Slice the ideal along the first axis, which is then never listed."""
        heads_by_tail: dict[Any, list[Any]] = {}
        for generator in generators:
            heads_by_tail.setdefault(generator[1:], []).append(generator[0])
        others: Product[Any] = Product(*self.axes[1:])
        # Slices with the same generators are equal, so their Möbius vectors are summed first. Most cancel.
        factors_by_slice: dict[tuple[Any, ...], dict[Any, int]] = {}
        for tail in others.order_ideal(heads_by_tail):
            above = tuple(upper for upper in heads_by_tail if others.leq(tail, upper))
            add_weighted(factors_by_slice.setdefault(above, {}), others.moebius_vector(tail))
        total: dict[E, int] = {}
        for above, factors in factors_by_slice.items():
            sliced = self.axes[0].coefficients(head for upper in above for head in heads_by_tail[upper])
            for tail, factor in factors.items():
                terms = {self._make((head, *tail)): factor * value for head, value in sliced.items()}
                if total:
                    add_weighted(total, terms)
                else:
                    total = terms
        return total

    def admissible_covers(
        self, element: E, in_ideal: Callable[[E], bool], *, exhaustive: bool = False
    ) -> Iterator[tuple[E, Sequence[E]]]:
        lowers_by_axis: dict[int, Sequence[Any]] = {}

        def lowers_along(index: int) -> Sequence[Any]:
            if index not in lowers_by_axis:
                lowers_by_axis[index] = self.axes[index].lower_covers(element[index])
            return lowers_by_axis[index]

        for index, axis in self._moving:
            in_slice = self._slice(in_ideal, element[:index], element[index + 1 :])
            for value, lowers in axis.admissible_covers(element[index], in_slice, exhaustive=exhaustive):
                cover = self._replace(element, index, value)
                across = [
                    self._replace(cover, i, low) for i, _ in self._moving if i != index for low in lowers_along(i)
                ]
                if all(map(in_ideal, across)):
                    yield cover, [*(self._replace(cover, index, lower) for lower in lowers), *across]

    def exits(self, element: E, bound: E) -> set[E]:
        return {self._replace(element, i, out) for i, axis in self._moving for out in axis.exits(element[i], bound[i])}

    def _replace(self, element: E, index: int, value: Any) -> E:
        return self._make((*element[:index], value, *element[index + 1 :]))

    def _slice(self, in_ideal: Callable[[E], bool], before: Any, after: Any) -> Callable[[Any], bool]:
        make = self._make
        return lambda value: in_ideal(make((*before, value, *after)))
