"""The walk to a minimum, one step at a time, for `optimize` and for the relaxation of SMILES."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from qcsupanova.errors import OutOfTime, RecordMissing
from qcsupanova.fitted import FITTED
from qcsupanova.jobs.optimization.curvature import lower_place
from qcsupanova.jobs.optimization.descent import Descent
from qcsupanova.jobs.optimization.growing_surface import GrowingSurface
from qcsupanova.results.optimization import Frame, largest_force
from qcsupanova.structure import Structure
from qcsupanova.structure.docking import docked, touching_groups
from qcsupanova.structure.geometry import component_labels

_LEAST_GAIN = 5e-3  # bohr: a fall in energy counts if it exceeds the largest force allowed times this
_BROUGHT_TOGETHER = "The molecules lay too far apart to feel each other, and were brought into contact."
_UNCHECKED = "The records hold no gradients around the last geometry, so it is not known to be a minimum."


@dataclass(frozen=True)
class Goal:
    """With `energy_alone` the geometry need not stand still: small forces suffice, if no way down is found there."""

    frozen: Sequence[int]
    max_force: float
    max_steps: int
    energy_alone: bool = False


class Walker:
    """Starts at the geometry of the `surface`. `stop` is None until the walk has ended, and then says why.

    `has_time` is asked between calculations alone, so that it has no say in the terms. `tell` hears of each event.
    """

    def __init__(
        self, surface: GrowingSurface, goal: Goal, has_time: Callable[[], bool], tell: Callable[[Walker, str], None]
    ) -> None:
        self.surface, self._goal, self._has_time, self._tell = surface, goal, has_time, tell
        self.frames: list[Frame] = []
        self.notices: list[str] = []
        start = surface.job.expansion.system
        self._start = start.structure
        self._force = FITTED.optimize.force_share * goal.max_force
        self._may_dock = start.embedded is None and component_labels(len(self._start.numbers), self._start.bonds).any()
        self._descent: Descent | None = None
        self._steps = 0
        self._keep(start.structure.coordinates)
        self.stop = "converged" if len(start.fragment_of) == 1 else None

    @property
    def force(self) -> float:
        return largest_force(self.frames[-1].gradient, self._goal.frozen)

    def step(self) -> None:
        try:
            self.stop = self._step()
        except OutOfTime:
            self.surface, self.stop = self._surface_of_the_last_frame, "time"
        self._steps += 1
        if not self.stop and self._steps >= self._goal.max_steps:
            self.stop = "steps"
        elif not self.stop and not self._has_time():
            self.stop = "time"

    def _step(self) -> str | None:
        goal, surface = self._goal, self.surface
        if self._is_apart():
            if not self._may_dock:
                return "apart"
            self._may_dock, here = False, self._here()
            self.notices.append(_BROUGHT_TOGETHER)
            self._jump(docked(here, touching_groups(here.numbers, here.coordinates))[0], "in contact")
            return None
        if not self._descend() or self._is_apart():
            return None
        if self.force + (surface.estimate or 0.0) >= goal.max_force:
            return "terms" if self.force < self._force else None
        if surface.stale_bond and not surface.job.is_exact:
            return "bonds"
        if (lower := self._lower_place()) is None:
            return "converged"
        self._jump(lower, "off a saddle point or a flat stretch")
        return None

    def _descend(self) -> bool:
        """Try one step of the optimiser. Return whether it has come to rest."""
        surface = self.surface
        descent = self._descent or Descent(self._here(), self._goal.frozen, self._force, surface.evaluate)
        self._descent = descent
        at_the_end = descent.step()
        if not np.array_equal(descent.coordinates, self.frames[-1].coordinates):
            self._keep(descent.coordinates)
        elif not at_the_end:
            self._tell(self, "the next went uphill, and is tried shorter")
        at_the_end |= self._goal.energy_alone and self.force < self._force
        if not self._has_time() and surface.grows and not surface.job.is_exact:  # no time is left to check the terms
            surface.notice_a_changed_bond(descent.coordinates)
            return False
        if surface.follow(descent.coordinates, at_the_end=at_the_end):
            self._keep(descent.coordinates, "chosen again", again=True)
            descent.surface_changed()
        return at_the_end

    def _lower_place(self) -> np.ndarray | None:
        last = self.frames[-1]

        def evaluate(coordinates: np.ndarray) -> tuple[float, np.ndarray]:
            if np.array_equal(coordinates, last.coordinates):
                return last.energy, last.gradient
            if not self._has_time():
                raise OutOfTime
            return self.surface.evaluate(coordinates)

        try:
            return lower_place(self._here(), self._goal.frozen, evaluate, _LEAST_GAIN * self._goal.max_force)
        except RecordMissing:
            self.notices.append(_UNCHECKED)
            return None

    def _jump(self, coordinates: np.ndarray, why: str) -> None:
        """What the optimiser has learnt does not hold there."""
        self._descent = None
        self._keep(coordinates, why)
        if self.surface.follow(coordinates, at_the_end=False):
            self._keep(coordinates, "chosen again", again=True)

    def _keep(self, coordinates: np.ndarray, remark: str = "", *, again: bool = False) -> None:
        """A frame that is kept `again`, with other terms, takes the place of the last."""
        frames, (energy, gradient) = self.frames, self.surface.evaluate(coordinates)
        change = frames[-1].change + energy - frames[-1].energy if frames else 0.0
        if again:
            change = frames.pop().change
        frames.append(Frame(coordinates, energy, change, gradient, self.surface.terms))
        self._surface_of_the_last_frame = copy(self.surface)
        self._tell(self, remark)

    def _is_apart(self) -> bool:
        """Frozen atoms may hold the molecules at any distance."""
        return not self._goal.frozen and bool(touching_groups(self._start.numbers, self.frames[-1].coordinates).any())

    def _here(self) -> Structure:
        return replace(self._start, coordinates=self.frames[-1].coordinates.copy())
