"""Adaptive growth with the user's own potential in place of quantum chemistry."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from qcsupanova.adaptive.growth import Growth, Iteration
from qcsupanova.adaptive.potential import Potential
from qcsupanova.errors import InputError
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.jobs.job import read_system
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import EnergyOptions, LevelOptions, OutputOptions, names_in, read_options
from qcsupanova.posets import Element, Grid
from qcsupanova.strategies.paper import QueueStrategy
from qcsupanova.strategies.policy import limits_of
from qcsupanova.subproblems.subsystem import Cutter

Model = Callable[[frozenset[int]], tuple[float, float]]


def grow(structure: Any, potential: Model, **options: Any) -> tuple[Iteration, ...]:
    """Run the paper's algorithm on the subsystem axis alone, and return the history by iteration.

    `structure` and the options are those of `run`, less the levels of theory and the quantities.
    `potential` takes a non-empty set of fragments, numbered as `inspect` numbers them with the same options, and
    returns its value and its positive cost. Nothing is cached, and the estimate has no through-space term.

    >>> grow("CCCC", lambda fragments: (len(fragments) ** 2, 1), tol=0, quiet=True)[-1].value
    16.0
    """
    checked = read_options(options)
    given, asked, growth = checked.given(), checked.truncation, checked.growth
    if given.keys() & {"order", "scheme", "method", "basis", "layer"}:
        raise InputError("grow is adaptive and has no level of theory; drop order, scheme, method, basis and layer")
    for name in given.keys() & {"sets", *names_in(LevelOptions, EnergyOptions, OutputOptions)}:
        raise InputError(f"grow has no use for {name!r}, as the potential alone gives each value; drop it")
    system = read_system(structure, checked)
    axis, cutter = subset_axis(system, asked.subsets, asked.cutoff), Cutter(system)
    axis.check_growth()
    Reporter(quiet=checked.computing.quiet).tell([*system.notices, *axis.notices, *axis.collision_notices(None)])
    model = ModelPotential(
        Grid(axis.poset), potential, lambda subset: axis.passes(subset) and cutter.fits(subset, asked.max_atoms)
    )
    strategy = QueueStrategy(given.get("strategy", "threshold"), growth.alpha)
    return tuple(Growth(model, strategy, limits_of(growth)).run().history)


class ModelPotential(Potential):
    def __init__(self, grid: Grid, model: Model, allows: Callable[[frozenset[int]], bool]) -> None:
        self.grids, self._model, self._allows = [grid], model, allows
        self._costs: dict[Element, float] = {}

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        values = []
        for element in elements:
            value, cost = self._model(element.fragments) if element.fragments else (0.0, 0.0)
            if element.fragments and not (math.isfinite(value) and 0 < cost < math.inf):
                raise InputError(
                    f"the potential gave {value} at a cost of {cost} for fragments {sorted(element.fragments)}; "
                    "return a finite value and a positive cost"
                )
            self._costs[element] = cost
            values.append(value)
        return values

    def cost(self, element: Element) -> float:
        return self._costs[element]

    def allows(self, element: Element) -> bool:
        return self._allows(element.fragments)
