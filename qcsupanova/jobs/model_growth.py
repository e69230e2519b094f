"""Adaptive growth with the user's own potential in place of quantum chemistry."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from qcsupanova import adaptive
from qcsupanova.errors import InputError
from qcsupanova.expansion import read_system
from qcsupanova.expansion.potential import growth_rules
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import LEVELS, OPTIONS, OUTPUTS, read_options
from qcsupanova.posets import Product
from qcsupanova.posets.product import Element
from qcsupanova.subproblems.subsystem import Cutter

Model = Callable[[frozenset[int]], tuple[float, float]]


def grow(structure: Any, potential: Model, **options: Any) -> tuple[adaptive.Iteration, ...]:
    """Run the paper's algorithm on the subsystem axis alone, and return the history by iteration.

    `potential` takes a non-empty set of fragments, numbered as `inspect` numbers them with the same options, and
    returns its value and its positive cost. Nothing is cached, and the estimate has no through-space part.

    >>> grow("CCCC", lambda fragments: (len(fragments) ** 2, 1), tol=0, quiet=True)[-1].value
    16.0
    """
    checked = read_options(options)
    if checked.order or checked.method or checked.basis or checked.layer or checked.scheme != "auto":
        raise InputError("grow is adaptive and has no level of theory; drop order, scheme, method, basis and layer")
    for name, option in OPTIONS.items():
        without_use = name == "sets" or option.metadata["group"] in (LEVELS, OUTPUTS)
        if without_use and getattr(checked, name) != option.default:
            raise InputError(f"grow has no use for {name!r}, as the potential alone gives each value; drop it")
    system = read_system(structure, checked)
    axis, cutter = subset_axis(system, checked.subsets, checked.cutoff), Cutter(system)
    axis.check_growth()
    Reporter(quiet=checked.quiet).tell([*system.notices, *axis.notices, *axis.collision_notices(None)])
    model = _ModelPotential(potential, lambda subset: axis.passes(subset) and cutter.fits(subset, checked.max_atoms))
    return tuple(adaptive.grow(Product(axis.poset), model, *growth_rules(checked)).history)


class _ModelPotential(adaptive.Potential):
    def __init__(self, model: Model, allows: Callable[[frozenset[int]], bool]) -> None:
        self._model, self._allows = model, allows
        self._costs: dict[Element, float] = {}

    def evaluate(self, elements: Sequence[Element], deadline: float | None) -> list[float]:
        values = []
        for element in elements:
            value, cost = self._model(element[0]) if element[0] else (0.0, 0.0)
            if element[0] and not (math.isfinite(value) and 0 < cost < math.inf):
                raise InputError(
                    f"the potential gave {value} at a cost of {cost} for fragments {sorted(element[0])}; "
                    "return a finite value and a positive cost"
                )
            self._costs[element] = cost
            values.append(value)
        return values

    def cost(self, element: Element) -> float:
        return self._costs[element]

    def allows(self, element: Element) -> bool:
        return self._allows(element[0])
