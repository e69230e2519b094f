"""Our strategy: an answer is a sum of layers, and each step buys the improvement that removes most error for its time.

A *layer* is what one level adds to those below it. A *way* is one manner of computing layers, such as on the whole or
on sets of fragments. Each way tells the errors that it has left, and offers a price for finishing some layers.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from qcsupanova.adaptive.growth import Limits, Step, Strategy, Widen
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.adaptive.potential import Potential
from qcsupanova.fitted import FITTED
from qcsupanova.posets import Element, Steps, chains


class Offer(NamedTuple):
    """A way's price in modelled seconds for finishing the layers at some levels. Infinite is a last resort.

    `choice` is the way's own note of what it would do, if it has several offers for those layers.
    """

    way: Way
    levels: frozenset[Steps]
    seconds: float
    choice: Any = None


class Way:
    """Made anew for each potential. A way has to say only what applies to it."""

    # Why it has no offer:
    needs_more_time = False
    has_no_larger_basis = False

    def __init__(self, layers: Layers) -> None:
        self.layers = layers

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        """As for a strategy. Nothing is `added` when the ideal is a new one."""

    def errors(self, row: int) -> Mapping[Steps, float]:
        """What it leaves of each layer, for one of `layers.rows`."""
        return {}

    def offers(self) -> Iterable[Offer]:
        return ()

    def step(self, accepted: Sequence[Offer]) -> Step:
        """Begin on those of its offers that were the cheapest. No elements mean that it has to wait."""
        return []

    def retreat(self) -> Widen | None:
        """As for a strategy."""
        return None

    def notices(self) -> list[str]:
        return []


class Layers:
    """The layers of one potential, each known by its level, and what the ways share.

    Work goes only to the `open` ones, and a way says if it `may_open_another`. Those in `wholes` are exact, and those
    `without_a_pair` rest on a model alone. The errors of `independent` ones add as squares, and the others add up.
    `rows` weigh the systems: first for each value, and then for each system alone.
    """

    ideal: GrowingIdeal
    may_open_another = False

    def __init__(self, potential: Potential, limits: Limits, model: Any, ways: Iterable[Callable[..., Way]]) -> None:
        self.potential, self.limits, self.model = potential, limits, model
        self.top = potential.grids[0].top.level
        self.open, self.wholes, self.independent = set(chains.order_ideal([self.top])), set[Steps](), set[Steps]()
        self.without_a_pair: frozenset[Steps] = frozenset()
        count = len(potential.grids)
        alone = [[int(other == system) for other in range(count)] for system in range(count) if count > 1]
        self.rows = [*potential.weights, *alone]
        self.values = range(len(potential.weights))
        self.ways = [way(self) for way in ways]

    @property
    def unfinished(self) -> frozenset[Steps]:
        return frozenset(self.open - self.wholes)

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self.ideal, self._errors = ideal, dict[int, Mapping[Steps, float]]()
        self.wholes = set(chains.order_ideal(whole.level for base in ideal.base for whole in base))
        for way in self.ways:
            way.observe(added, bordering)

    def errors(self, row: int) -> Mapping[Steps, float]:
        if not any(self.rows[row]):
            return {}
        if row not in self._errors:
            errors = Counter[Steps]()
            for way in self.ways:
                errors.update(way.errors(row))  # type: ignore[arg-type]
            self._errors[row] = errors
        return self._errors[row]

    def error(self, row: int, levels: Iterable[Steps] | None = None) -> float:
        """Of some layers together, or of all."""
        errors = self.errors(row)
        counted = errors.keys() if levels is None else errors.keys() & set(levels)
        added_up = math.fsum(errors[level] for level in counted - self.independent)
        return math.hypot(added_up, *(errors[level] for level in sorted(counted & self.independent)))

    def worst(self, levels: Iterable[Steps]) -> float:
        """Their error in the value that suffers most from them."""
        return max(self.error(row, levels) for row in self.values)

    def is_worth_removing(self, error: float, total: float) -> bool:
        """Whether it is much of a known total that is too large."""
        return FITTED.prices.aim * self.limits.tolerance < total <= 2 * error and total < math.inf

    def worth(self, offer: Offer) -> tuple[float, float]:
        """The squared error that it removes in a second. Where errors are not known yet, the quickest goes first."""
        if offer.seconds == math.inf:
            return 0.0, -math.inf
        return self.worst(offer.levels) ** 2 / offer.seconds if offer.seconds else math.inf, -offer.seconds


class Default(Strategy):
    """`model_of` gives what the ways know of a potential before they compute: its `prices` and its `priors`."""

    layers: Layers

    def __init__(self, ways: Sequence[Callable[..., Way]], model_of: Callable[[Any], Any], limits: Limits) -> None:
        self._ways, self._model_of, self._limits = ways, model_of, limits

    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        if not hasattr(self, "layers") or ideal.potential is not self.layers.potential:
            self.layers = Layers(ideal.potential, self._limits, self._model_of(ideal.potential), self._ways)
        self.layers.observe(ideal, added, bordering)

    def next_step(self) -> Step:
        plan = cheapest(offer for way in self.layers.ways for offer in way.offers())
        for best in sorted(plan, key=self.layers.worth, reverse=True):
            if step := best.way.step([offer for offer in plan if offer.way is best.way]):
                return step
        self.needs_more_time = any(way.needs_more_time for way in self.layers.ways)
        self.has_no_larger_basis = any(way.has_no_larger_basis for way in self.layers.ways)
        return []

    def estimates(self) -> list[float]:
        return [self.layers.error(row) for row in self.layers.values]

    def estimate_of(self, system: int) -> float:
        return self.layers.error(system - len(self.layers.potential.grids))

    def errors_by_level(self) -> list[Mapping[Steps, float]]:
        return [self.layers.errors(row) for row in self.layers.values]

    def retreat(self) -> Widen | None:
        return next(filter(None, (way.retreat() for way in self.layers.ways)), None)

    def notices(self) -> list[str]:
        return [notice for way in self.layers.ways for notice in way.notices()]


def cheapest(offers: Iterable[Offer]) -> list[Offer]:
    """Those that finish all layers soonest. A wide offer is held against the sum of the narrower ones within it."""
    plan: list[Offer] = []
    for offer in sorted(offers, key=lambda each: len(each.levels)):
        within = [each for each in plan if each.levels <= offer.levels]
        is_the_only_one = not offer.levels <= frozenset().union(*(each.levels for each in plan))
        if is_the_only_one or (within and offer.seconds <= sum(each.seconds for each in within)):
            plan = [*(each for each in plan if each not in within), offer]
    return plan
