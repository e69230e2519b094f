"""Sets of a given number of fragments, without a list of them all: the largest in order, or drawn at random."""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations, count

import numpy as np

from qcsupanova.fitted import FITTED
from qcsupanova.posets import Subset

Rows = Callable[[int], np.ndarray]

_NUMBERS_KEPT = 20_000_000
_FIRST_PARTNERS = 16


class Ranking:
    """The sets of `order` fragments by falling size, found as they are asked for.

    `rows` gives the size of each pair. A further fragment multiplies a set's in proportion to its pair with a member.
    """

    def __init__(self, rows: Rows, n_fragments: int) -> None:
        scale = FITTED.coupling.bonded / FITTED.errors.polarisation
        self._rows, self._count, self._scale = rows, n_fragments, scale
        self._partners: list[list[tuple[float, int]]] = [[] for _ in range(n_fragments)]
        self._strongest = max(self._partner(fragment, 0)[0] for fragment in range(n_fragments)) / scale
        self._found: dict[int, list[tuple[float, Subset]]] = {1: [(scale, frozenset((i,))) for i in range(n_fragments)]}
        self._searches: dict[int, Iterator[tuple[float, Subset]]] = {1: iter(())}

    def at(self, order: int, place: int) -> tuple[float, Subset] | None:
        """The size and the set at a place from 0, or None beyond the last."""
        if order not in self._found:
            self._found[order], self._searches[order] = [], self._search(order)
        found = self._found[order]
        while len(found) <= place and (entry := next(self._searches[order], None)):
            found.append(entry)
        return found[place] if place < len(found) else None

    def _search(self, order: int) -> Iterator[tuple[float, Subset]]:
        # Less the size; the smaller set's place, its member, and the rank of that one's partner.
        heap: list[tuple[float, int, int, int]] = []
        seen: set[Subset] = set()
        places = count()

        def offer(place: int, member: int, rank: int) -> None:
            if rank < self._count - 1:
                size = self._found[order - 1][place][0] * self._partner(member, rank)[0] / self._scale
                heapq.heappush(heap, (-size, place, member, rank))

        smaller = self.at(order - 1, place := next(places))
        while heap or smaller:
            if smaller and (not heap or smaller[0] * self._strongest > -heap[0][0]):
                for member in smaller[1]:
                    offer(place, member, 0)
                smaller = self.at(order - 1, place := next(places))
                continue
            less, origin, member, rank = heapq.heappop(heap)
            offer(origin, member, rank + 1)
            grown = self._found[order - 1][origin][1] | {self._partner(member, rank)[1]}
            if len(grown) == order and grown not in seen:
                seen.add(grown)
                yield -less, grown

    def _partner(self, fragment: int, rank: int) -> tuple[float, int]:
        if rank >= len(self._partners[fragment]):
            row = self._rows(fragment)
            best = np.argsort(-row, kind="stable")[: max(_FIRST_PARTNERS, 4 * rank)]
            self._partners[fragment] = list(zip(row[best].tolist(), best.tolist(), strict=True))
        return self._partners[fragment][rank]


class Lottery:
    """A fixed sequence of random sets for each order, each with its known chance.

    A set grows from any fragment: a member picks a partner, with a chance that follows their coupling to a `power`.
    A draw that picks a member again is empty. A power below 1 keeps a set that the model underrates within reach.
    """

    def __init__(self, rows: Rows, n_fragments: int, power: float) -> None:
        self._rows, self._count, self._power = rows, n_fragments, power
        self._cumulative = lru_cache(max(1, _NUMBERS_KEPT // n_fragments))(self._cumulative_chances)
        self._draws: dict[int, tuple[random.Random, list[Subset]]] = {}

    def draws(self, order: int) -> Iterator[Subset]:
        generator, made = self._draws.setdefault(order, (random.Random(order), []))
        for place in count():
            if place == len(made):
                made.append(self._draw(order, generator.random))
            yield made[place]

    def chance(self, subset: Subset) -> float:
        """That one draw gives this set, in any order of its members."""
        members = sorted(subset)
        steps = {(a, b): self._step(a, b) for a in members for b in members if a != b}
        chances: dict[tuple[int, ...], float] = {(member,): 1 / self._count for member in members}
        for size in range(2, len(members) + 1):
            for own in combinations(members, size):
                ways = ((own[:place] + own[place + 1 :], last) for place, last in enumerate(own))
                total = math.fsum(chances[rest] * steps[each, last] for rest, last in ways for each in rest)
                chances[own] = total / (size - 1)
        return chances[tuple(members)]

    def _draw(self, order: int, uniform: Callable[[], float]) -> Subset:
        members = [int(uniform() * self._count)]
        while len(members) < order:
            chances = self._cumulative(members[int(uniform() * len(members))])
            if (partner := int(chances.searchsorted(uniform(), "right"))) in members:
                return frozenset()
            members.append(partner)
        return frozenset(members)

    def _step(self, member: int, partner: int) -> float:
        chances = self._cumulative(member)
        return float(chances[partner] - (chances[partner - 1] if partner else 0.0))

    def _cumulative_chances(self, fragment: int) -> np.ndarray:
        sums = np.cumsum(self._rows(fragment).astype(float) ** self._power)
        return sums / sums[-1]
