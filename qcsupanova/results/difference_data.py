"""What `interaction`, `reaction` and `rank` return, as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

from qcsupanova.results.data import Diagnostics, Outcome, ResultData
from qcsupanova.units import BOLTZMANN

ROOM_TEMPERATURE = 298.15


@dataclass(frozen=True, kw_only=True)
class Share:
    """What one residue or molecule brings to an interaction energy. One with no `atoms` is what none of them owns."""

    name: str
    atoms: tuple[int, ...]
    value: float


@dataclass(frozen=True, kw_only=True)
class Relaxation:
    """The level at which the `species` that came as SMILES were relaxed. The `unfinished` ones reached no minimum."""

    method: str
    basis: str
    species: tuple[int, ...]
    unfinished: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Question:
    """What was asked, but for the structures and the options. `quantity` is "total" or the name of the verb.

    A reaction has a coefficient for each of the structures in `names`. An interaction has the atoms of its `parts`,
    and for each atom the `labels` of a PDB file: its name, and its residue's chain, number and name.

    A ranking has for each structure the first that is the `same_conformer`, and the first with the `same_energy`, of
    which it is an exact copy or mirror image. Either may be the structure itself.
    """

    quantity: str
    names: tuple[str, ...]
    coefficients: tuple[float, ...] = ()
    parts: tuple[tuple[int, ...], ...] = ()
    labels: tuple[tuple[str, str, str, str], ...] = ()
    window: float | None = None
    temperature: float = ROOM_TEMPERATURE
    relaxation: Relaxation | None = None
    same_conformer: tuple[int, ...] = ()
    same_energy: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DifferenceData(Outcome):
    """The fields of a Difference. `_sums` has each system's terms, which need not add up to a total."""

    question: Question
    values: tuple[float, ...]
    error_estimates: tuple[float | None, ...]
    above_window: tuple[int, ...]
    shares: tuple[Share, ...]
    _sums: tuple[ResultData, ...]

    def __post_init__(self) -> None:
        if self.question.relaxation and self.question.relaxation.unfinished and self.converged is not False:
            self._fall_short("relaxation")
        super().__post_init__()

    def _with_sums(self, sums: Sequence[ResultData]) -> Self:
        return replace(self, _sums=tuple(sums))

    @property
    def quantity(self) -> str:
        return self.question.quantity

    @property
    def unit(self) -> str:
        return self._sums[0].unit

    @property
    def settings(self) -> Mapping[str, Any]:
        return self._sums[0].settings

    @property
    def diagnostics(self) -> tuple[Diagnostics, ...]:
        named = zip(self.question.names, self._sums, strict=False)
        return tuple(replace(each, species=name) for name, own in named for each in own.diagnostics)

    @property
    def value(self) -> float | list[float]:
        return list(self.values) if self.quantity == "rank" else self.values[0]

    @property
    def error_estimate(self) -> float | None:
        kept = [each for index, each in enumerate(self.error_estimates) if index not in self.above_window]
        return None if None in kept else max((each or 0.0 for each in kept), default=0.0)

    @property
    def totals(self) -> tuple[Any, ...]:
        return tuple(
            None if self.quantity == "interaction" or each.error_estimate is None else each for each in self._sums
        )

    @property
    def repeat_of(self) -> dict[int, int]:
        kinds, lowest = self.question.same_conformer, dict[int, int]()
        for index in sorted(range(len(kinds)), key=self.values.__getitem__):
            lowest.setdefault(kinds[index], index)
        return {index: lowest[kind] for index, kind in enumerate(kinds) if lowest[kind] != index}

    @property
    def populations(self) -> list[float]:
        least, thermal, repeats = min(self.values), BOLTZMANN * self.question.temperature, self.repeat_of
        factors = [0.0 if at in repeats else math.exp((least - each) / thermal) for at, each in enumerate(self.values)]
        return [factor / math.fsum(factors) for factor in factors]

    @property
    def unresolved(self) -> list[tuple[int, int]]:
        counted = sorted(set(range(len(self.values))) - self.repeat_of.keys())
        order, estimates = sorted(counted, key=self.values.__getitem__), self.error_estimates
        source = self.question.same_energy or range(len(self.values))
        noise = math.hypot(*(each.uncertainty for each in self._sums))
        return [
            (low, high)
            for low, high in pairwise(order)
            if source[low] != source[high]
            and self.values[high] - self.values[low] <= (estimates[low] or 0) + (estimates[high] or 0) + noise
        ]
