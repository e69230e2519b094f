"""What chemistry says of the elements of several systems, and of how well matched ones cancel."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

from qcsupanova.expansion.matching import Matching
from qcsupanova.posets import Element
from qcsupanova.strategies.forecasting import ChemicalForecaster
from qcsupanova.strategies.predictions import Forecaster, Prior


class ComparingForecaster(Forecaster):
    def __init__(self, parts: Sequence[ChemicalForecaster], matching: Matching | None) -> None:
        self._parts, self._matching, self._fitted = parts, matching, parts[0].constants.difference

    def seconds(self, element: Element) -> float:
        return self._parts[element.system].seconds(element)

    def stratum(self, element: Element) -> Hashable:
        return self._parts[element.system].stratum(element)

    def is_small_correction(self, element: Element) -> bool:
        return self._parts[element.system].is_small_correction(element)

    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        return self._parts[element.system].prior(element, from_below, lower_norms)

    def takes_either_sign(self, element: Element) -> bool:
        return self._parts[element.system].takes_either_sign(element)

    def matched(self, element: Element) -> Sequence[Element]:
        return self._matching.matched(element) if self._matching else [element]

    def uncancelled(self, first: Element, second: Element) -> tuple[float, float]:
        assert self._matching
        fitted = self._fitted
        own, around = (min(1, self._matching.change(first, second, reach) / fitted.length) for reach in (0, 1))
        # A set that has one shape in both systems still keeps the larger sets waiting that do not.
        return max(own, fitted.least_share), (1 - own) * max(fitted.next_shell * around, fitted.next_shell**2)
