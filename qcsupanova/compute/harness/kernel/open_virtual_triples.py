"""The (T) of `open_triples.py` as a sum over triples of virtual orbitals. The orbitals i, j, a and b have one spin."""

from __future__ import annotations

import numpy as np

from qcsupanova.compute.harness.kernel.open_terms import SpinTerms
from qcsupanova.compute.harness.kernel.virtual_triples import (
    Product,
    VirtualTriples,
    dots,
    in_three_orders,
    over_first,
    over_last,
)


class OneSpinTriples(VirtualTriples):
    """For a > b > c."""

    def __init__(self, terms: SpinTerms) -> None:
        super().__init__((terms.gaps[terms.s],) * 3)
        self._product = Product(terms.large.swapaxes(0, 1), _by_last_orbital(terms.small))
        self._singles = terms.singles[terms.s].transpose(2, 1, 0)
        self._with_singles = np.ascontiguousarray(terms.with_singles.transpose(3, 2, 0, 1))

    def squares(self) -> np.ndarray:
        return in_three_orders(self._product.squares(), self.a, self.b)

    def energies(self, ab: np.ndarray, c: np.ndarray) -> np.ndarray:
        a, b = self.a[ab], self.b[ab]
        orders = (1, ab, c), (-1, a * (a - 1) // 2 + c, b), (1, b * (b - 1) // 2 + c, a)
        part = np.asarray(sum(sign * self._product(pair, third, *self.shape) for sign, pair, third in orders))
        w = part + part.transpose(0, 2, 3, 1) + part.transpose(0, 3, 1, 2)
        x = w / self.denominators(ab, c)
        disconnected = (
            sign * dots(over_first(self._singles[third], x), self._with_singles[pair]) for sign, pair, third in orders
        )
        return dots(x, w) / 6 + sum(disconnected) / 2


class TwoSpinTriples(VirtualTriples):
    """For a > b, and any c of the other spin."""

    def __init__(self, terms: SpinTerms) -> None:
        s, r = terms.s, 1 - terms.s
        super().__init__((terms.gaps[s], terms.gaps[s], terms.gaps[r]))
        t2, own, other = terms.doubles[s, r], terms.blocks[s, r], terms.blocks[r, s]
        self._of_the_pair = Product(
            terms.large.swapaxes(0, 1), _by_last_orbital(np.concatenate([t2, -own.ooov.transpose(1, 2, 0, 3)], axis=2))
        )
        # In the other two, b and c are the pair, and i or k is the occupied orbital that goes with them.
        self._with_i = Product(
            _by_pair(own.ovvv.transpose(1, 3, 0, 2), t2.transpose(2, 3, 0, 1)),
            _by_last_orbital(np.concatenate([-t2.swapaxes(2, 3), other.ooov.transpose(2, 1, 0, 3)], axis=2)),
        )
        self._with_k = Product(
            _by_pair(other.ovvv.transpose(3, 1, 0, 2), t2.transpose(2, 3, 1, 0)), -_by_last_orbital(terms.small)
        )
        self._singles = [terms.singles[each].transpose(2, 1, 0) for each in (s, r)]
        self._with_third = np.ascontiguousarray(terms.with_singles.transpose(3, 2, 0, 1))
        self._with_first = np.stack([own.ovov.transpose(1, 3, 0, 2), t2.transpose(2, 3, 0, 1)], axis=2).copy()

    def squares(self) -> np.ndarray:
        crossed = (2 * self._with_i.squares() + self._with_k.squares()).reshape(*self._with_first.shape[:2], -1)
        return 2 * self._of_the_pair.squares() + crossed[self.b, :, self.a] + crossed[self.a, :, self.b]

    def energies(self, ab: np.ndarray, c: np.ndarray) -> np.ndarray:
        a, b, (o, _, other_o), (singles, others) = self.a[ab], self.b[ab], self.shape, self._singles
        ac, bc = a * len(others) + c, b * len(others) + c
        part = self._of_the_pair(ab, c, *self.shape)
        part += self._with_i(bc, a, *self.shape)
        part -= self._with_i(ac, b, *self.shape)
        w = part - part.swapaxes(1, 2)
        w += (self._with_k(bc, a, other_o, o, o) - self._with_k(ac, b, other_o, o, o)).transpose(0, 2, 3, 1)
        x = w / self.denominators(ab, c)
        energies = (dots(x, w) + dots(over_last(x, others[c]), self._with_third[ab])) / 2
        energies += dots(over_first(singles[a], x), self._with_first[b, c])
        return energies - dots(over_first(singles[b], x), self._with_first[a, c])


def _by_last_orbital(array: np.ndarray) -> np.ndarray:
    """[j,k,e,c] as [c,e,jk]."""
    return np.ascontiguousarray(array.transpose(3, 2, 0, 1)).reshape(array.shape[3], array.shape[2], -1)


def _by_pair(integrals: np.ndarray, doubles: np.ndarray) -> np.ndarray:
    """[b,c,i,e] and [b,c,i,m] as [bc,i,e], in which e runs through both."""
    both = np.empty((*integrals.shape[:3], integrals.shape[3] + doubles.shape[3]), doubles.dtype)
    return np.concatenate([integrals, doubles], axis=3, out=both).reshape(-1, *both.shape[2:])
