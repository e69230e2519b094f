"""Each method's last layer, up to the basis-set limit. It is never computed, and a larger basis shrinks it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from qcsupanova.adaptive.growth import Widen
from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.levels.limit import QUADRUPLE_ZETA
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.basis_error import BasisError
from qcsupanova.strategies.default import Layers, Offer, Way


class LargerBasis(Way):
    """`_rungs` has the highest open rung of each method that climbs, and is empty below a named basis."""

    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        self._ladder = ladder = layers.model.potential.levels
        self._rungs: list[int] = []
        self._openings: list[tuple[int, list[float]]] = []  # the method that went up a rung, and the estimates before
        self._dropped: list[Steps] = []
        if ladder.to_the_limit:
            self._rungs = [*ladder.first_rungs]
            self._limits = [(method, ladder.top[1]) for method in range(len(self._rungs))]
            # From that rung on, a layer's error has no bearing on those below.
            layers.independent |= {level for level in ladder if level[1] >= QUADRUPLE_ZETA}
            self._open()

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        if self._rungs:
            ideal = self.layers.ideal
            # A layer that has just been opened says nothing yet, and neither does a system that has been retired.
            held = {e.level for e in ideal.coefficients if e.fragments and e.system in ideal.potential.systems}
            self._reached = [max((r for m, r in held if m >= method), default=0) for method, _ in self._limits]
            self._error = BasisError(LayerSums(self.layers.model.potential, ideal.coefficients), self._reached)

    def errors(self, row: int) -> Mapping[Steps, float]:
        if not self._rungs:
            return {}
        return dict(zip(self._limits, self._error.by_method(self.layers.rows[row]), strict=True))

    def offers(self) -> Iterator[Offer]:
        """For each method that has much of the basis's error, if that is too large."""
        layers, prices = self.layers, self.layers.model.prices
        self.needs_more_time = self.has_no_larger_basis = layers.may_open_another = False
        if not self._rungs or self._reached != self._rungs:
            return
        together = layers.worst(layers.independent if self._ladder.orbitals else self._limits)
        for limit, rung in zip(self._limits, self._rungs, strict=True):
            error, level = layers.worst([limit]), (limit[0], rung + 1)
            if not layers.is_worth_removing(error, together):
                continue
            if level == limit:
                self.has_no_larger_basis |= error == max(layers.worst([each]) for each in self._limits)
                continue
            if not prices.is_in_time(seconds := prices.of_opening(level, layers.wholes)):
                self.needs_more_time = not prices.only_held
                continue
            layers.may_open_another = True
            # Until the sets are good enough to judge the basis by, a larger one is the last resort.
            is_judged = layers.worst(layers.open) < max(error, layers.limits.tolerance)
            if is_judged or not prices.only_held:
                yield Offer(self, frozenset([limit]), seconds if is_judged else math.inf)

    def step(self, accepted: Sequence[Offer]) -> Widen:
        ((method, _),) = max(accepted, key=self.layers.worth).levels
        before = [self.layers.error(row) for row in self.layers.values]
        if method and self._lowest_should_lead():
            method = 0
        lowest_must_follow = method > 0 and self._rungs[0] == self._rungs[method]
        for each in (0, method) if lowest_must_follow else (method,):
            self._rungs[each] += 1
            self._openings.append((each, before))
        return self._reopened()

    def retreat(self) -> Widen | None:
        """Close the last layer again if it has no pair, or its missing sets outweigh the other errors, now and before.

        A finished layer stays even if the estimate rose with it, since it then showed the earlier one to be too low.
        """
        if not self._openings:
            return None
        layers, (method, before) = self.layers, self._openings.pop()
        earlier = max((before[row] for row in layers.values if any(layers.rows[row])), default=math.inf)
        level, of_bases = (method, self._rungs[method]), [layers.worst([each]) for each in self._limits]
        is_model_alone = level in layers.without_a_pair and layers.worst([level]) > 0
        if level in layers.wholes or not (is_model_alone or layers.worst(layers.open) > max([earlier, *of_bases])):
            return None
        self._dropped.append(level)
        self._rungs[method] -= 1
        return self._reopened()

    def notices(self) -> list[str]:
        if not (dropped := [self._ladder[each].name for each in self._dropped]):
            return []
        return [f"The answer leaves out {' and '.join(dropped)}, which a limit cut short; the cache keeps that work."]

    def _lowest_should_lead(self) -> bool:
        """A rung ahead, it shows a step that was small by accident. It is dear only beside another on fragments."""
        (lowest, other), prices = self._rungs, self.layers.model.prices
        if not lowest == other + 1 < self._limits[0][1] - 1:
            return False
        own, others = (prices.of_opening(each, self.layers.wholes) for each in ((0, lowest + 1), (1, lowest)))
        return prices.is_in_time(own) and (own <= others or others == prices.of_whole((1, lowest), self.layers.wholes))

    def _open(self) -> None:
        rungs = [*self._rungs, 0]  # coupled cluster in natural orbitals does not climb
        self.layers.open = {level for level in self._ladder if level[1] <= rungs[level[0]]}

    def _reopened(self) -> Widen:
        """The step after which the other ways work on the layers up to the rungs."""
        self._open()
        layers = self.layers
        base = [each for system in layers.potential.systems for each in layers.ideal.base[system]]
        return Widen(base, lambda each: each.level in layers.open)
