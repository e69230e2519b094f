"""The loop that grows an ideal until its error estimate or a limit says to stop."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.adaptive.potential import Potential
from qcsupanova.errors import OutOfRoom, OutOfTime, QCSupanovaError, RecordMissing
from qcsupanova.posets import Element, Steps

INTERRUPTIONS = (OutOfTime, OutOfRoom, RecordMissing)


@dataclass(frozen=True)
class Limits:
    """When to stop. A `tolerance` of 0 grows to the top. Cost and elements are checked between iterations.

    The last two are values of `time.monotonic`, for a growth that has only some of its `seconds` left. Once there is
    an answer nothing is computed past `due`, and not even what is known already is added past `cut_off`.
    """

    tolerance: float = 0.0
    cost: float = math.inf
    seconds: float = math.inf
    elements: float = math.inf
    due: float = math.inf
    cut_off: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The state after one iteration. `indicator` is the paper's signed sum over the maximal elements.

    Of several values, it shows the one with the largest estimate.
    """

    index: int
    added: int
    elements: int
    value: float
    indicator: float
    estimate: float
    uncertainty: float
    cost: float
    seconds: float


class Restart(NamedTuple):
    """A step that begins a new ideal, of all that lies below the elements of `base`.

    Without `lists_border` the ideal's border stays empty, and the strategy finds its own candidates.
    """

    potential: Potential
    base: Sequence[Element] = ()
    lists_border: bool = True


class Sample(NamedTuple):
    """A step that adds `elements`, lower ones first, and finds the contributions of `probes` without adding those."""

    elements: Sequence[Element]
    probes: Sequence[Element]


class Widen(NamedTuple):
    """A step that gives the ideal a larger `base`. What has grown outside that stays, if the step `keeps` it."""

    base: Sequence[Element]
    keeps: Callable[[Element], bool] = lambda _: True


Step = Sequence[Element] | Sample | Restart | Widen


class Strategy(ABC):
    """Says what to compute next, and how far off we are. Its answers depend on values and costs, never on a clock."""

    # Why it has no next step:
    needs_more_time = False
    has_no_larger_basis = False

    @abstractmethod
    def observe(self, ideal: GrowingIdeal, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        """Learn that `added` have joined the ideal, and that `bordering` could now follow. A new ideal adds none."""

    @abstractmethod
    def next_step(self) -> Step:
        """Some elements of the border, or one of the other steps. No elements mean no way on."""

    @abstractmethod
    def estimates(self) -> Sequence[float]:
        """The truncation error of each of the potential's values: infinite while nothing is known."""

    def estimate_of(self, system: int) -> float:
        """The truncation error of one system's own sum, if the strategy can tell."""
        return math.inf

    def errors_by_level(self) -> Sequence[Mapping[Steps, float]]:
        """For each value, the error of each level's layer. Unless the strategy can tell, the lowest has it all."""
        return [{(): estimate} for estimate in self.estimates()]

    def retreat(self) -> Widen | None:
        """Once a limit has stopped the growth, a step that drops unfinished work which spoils the answer."""
        return None

    def notices(self) -> list[str]:
        """What the user should know of how it went about the answer."""
        return []


class _Answer(NamedTuple):
    ideal: GrowingIdeal
    strategy: Strategy
    estimates: Sequence[float]


class Growth:
    """An ideal of a potential's grids, grown from all below `base` by a strategy, one `step` at a time.

    `stop` is None until it is "top", "tolerance", "cost", "time", "elements" or "blocked". No limit applies while the
    estimate is infinite, but for the clock once it has been finite. `estimates` has one entry for each of
    `ideal.values`. If the potential runs out of time, room or records, the best answer so far stands, and
    `interruption` has the error; without an answer it is raised.
    """

    def __init__(self, potential: Potential, strategy: Strategy, limits: Limits, base: Sequence[Element] = ()) -> None:
        self.strategy, self._limits, self._started = strategy, limits, time.monotonic()
        self.history: list[Iteration] = []
        self.stop: str | None = None
        self.interruption: QCSupanovaError | None = None
        self._has_answered = False
        self._given_up: list[_Answer] = []  # those of the ideals before a restart
        self.estimates: Sequence[float]
        self.ideal: GrowingIdeal
        self._begin(Restart(potential, base), spent=0.0)

    @property
    def converged(self) -> bool:
        return self.stop in ("top", "tolerance")

    @property
    def has_answer(self) -> bool:
        """Whether it has had a finite estimate."""
        return self._has_answered or bool(self._given_up) or max(self.estimates) < math.inf

    def run(self) -> Growth:
        while not self.stop:
            self.step()
        return self

    def step(self) -> Iteration | None:
        """Do one iteration. None returns if the ideal stays as it is, with nothing to add or no time for it."""
        try:
            iteration = self._advance()
        except INTERRUPTIONS as error:
            if not self.has_answer:
                raise
            iteration = None
            self._interrupt(error)
        is_cut_short = self.stop and not self.converged
        while is_cut_short and (retreat := self.strategy.retreat()):
            held = len(self.ideal.contributions)
            self._widen(retreat, None)
            self.estimates = self.strategy.estimates()
            if len(self.ideal.contributions) < held or self.history[-1].estimate != max(self.estimates):
                self.history.append(iteration := self._snapshot(0))
        if is_cut_short and self._go_back_to_a_better_ideal():
            self.history.append(iteration := self._snapshot(0))
        if self.interruption and max(self.estimates) == math.inf:
            raise self.interruption
        return iteration

    def retire(self, value: int) -> None:
        """Spend no more on one value. Its row of weights becomes zero, so read it and its estimate first."""
        weights: Any = self.ideal.potential.weights
        weights[value][:] = [0] * len(weights[value])
        self.estimates = [0.0 if index == value else each for index, each in enumerate(self.estimates)]
        if max(self.estimates) < self._limits.tolerance or not self.ideal.potential.systems:
            self.stop = "tolerance"

    def judge(self, tolerance: float, lack: QCSupanovaError) -> None:
        """Once it has gone on for as long as it could, say whether that was enough, or else what it lacked."""
        if self.stop != "top" and max(self.estimates) < tolerance:
            self.stop, self.interruption = "tolerance", None
        elif self.stop in ("blocked", "time"):
            self._interrupt(lack)

    def follow(self, earlier: Growth) -> None:
        """Take the place of an `earlier` growth, as one more iteration of its history."""
        last = replace(self.history[-1], index=len(earlier.history), seconds=time.monotonic() - earlier._started)
        self.history = [*earlier.history, last]

    def _interrupt(self, error: QCSupanovaError) -> None:
        self.stop, self.interruption = "time" if isinstance(error, OutOfTime) else "blocked", error

    def _advance(self) -> Iteration | None:
        self._has_answered |= max(self.estimates) < math.inf  # a new layer may make the estimate infinite again
        step = [] if self.ideal.is_complete else self.strategy.next_step()
        if not step and not self.ideal.is_complete:
            self.stop = "time" if self.strategy.needs_more_time else "blocked"
            return None
        if isinstance(step, Restart):
            added = self._restart(step)
        elif isinstance(step, Widen):
            added = self._widen(step, self._deadline())
        else:
            added = self._add(step if isinstance(step, Sample) else Sample(step, ()), self._deadline())
        self.estimates = [0.0] * len(self.estimates) if self.ideal.is_complete else self.strategy.estimates()
        self.history.append(self._snapshot(added))
        self.stop = "top" if self.ideal.is_complete else self._reason_to_stop(self.history[-1])
        return self.history[-1]

    def _restart(self, step: Restart) -> int:
        before = _Answer(self.ideal, copy(self.strategy), self.estimates)
        self._begin(step, float(self.ideal.cost))
        if max(before.estimates) < math.inf:
            self._given_up.append(before)
        return len(step.base)

    def _deadline(self) -> float | None:
        due = min(self._started + self._limits.seconds, self._limits.due)
        return due if due < math.inf and (self._has_answered or self._given_up) else None

    def _go_back_to_a_better_ideal(self) -> bool:
        best = min(self._given_up, key=lambda answer: max(answer.estimates), default=None)
        if best is None or max(best.estimates) >= max(self.estimates):
            return False
        best.ideal.cost = self.ideal.cost
        self.ideal, self.strategy, estimates = best
        rows = self.ideal.potential.weights  # some may have been retired since
        self.estimates = [each if any(row) else 0.0 for each, row in zip(estimates, rows, strict=True)]
        return True

    def _add(self, step: Sample, deadline: float | None) -> int:
        elements, bordering = step.elements, self.ideal.add(step.elements, deadline, step.probes)
        if not self.ideal.is_complete:
            self.strategy.observe(self.ideal, elements, bordering)
        return len(elements)

    def _widen(self, step: Widen, deadline: float | None) -> int:
        old, (base, keeps) = self.ideal, step
        self.ideal = GrowingIdeal(old.potential, base, old, deadline, lists_border=old.lists_border)
        if not self.ideal.is_complete:
            self.strategy.observe(self.ideal, [], list(self.ideal.border))
        while known := [each for each in self.ideal.border if each in old.contributions and keeps(each)]:
            self._add(Sample(known, ()), None)
        return len(base)

    def _begin(self, start: Restart, spent: float) -> None:
        self.ideal = GrowingIdeal(start.potential, start.base, None, self._deadline(), lists_border=start.lists_border)
        self.ideal.cost.add(spent)
        self._has_answered = False
        self.estimates = [math.inf] * len(start.potential.weights)
        self.strategy.observe(self.ideal, [], list(self.ideal.border))

    def _snapshot(self, added: int) -> Iteration:
        ideal, worst = self.ideal, self.estimates.index(max(self.estimates))
        return Iteration(
            index=len(self.history),
            added=added,
            elements=len(ideal.contributions),
            value=ideal.values[worst],
            indicator=ideal.indicators[worst],
            estimate=self.estimates[worst],
            uncertainty=ideal.uncertainties[worst],
            cost=float(ideal.cost),
            seconds=time.monotonic() - self._started,
        )

    def _reason_to_stop(self, last: Iteration) -> str | None:
        if last.estimate < self._limits.tolerance:
            return "tolerance"
        if time.monotonic() >= self._limits.cut_off and last.estimate < math.inf:
            return "time"
        used = {"cost": last.cost, "time": last.seconds, "elements": last.elements}
        most = {"cost": self._limits.cost, "time": self._limits.seconds, "elements": self._limits.elements}
        return next((name for name in used if used[name] >= most[name] and last.estimate < math.inf), None)
