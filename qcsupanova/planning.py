"""What a run would compute and cost, found without quantum chemistry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.display import plan_text
from qcsupanova.expansion import Expansion, Weights
from qcsupanova.result import Term
from qcsupanova.subproblems.cost import abstract_cost, planned_sizes
from qcsupanova.subproblems.subsystem import Subproblem

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicInput


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The answer of `plan`. For an `adaptive` run the terms are those that it starts from."""

    adaptive: bool
    notices: tuple[str, ...]
    _expansion: Expansion = field(kw_only=True)
    _weights: Weights = field(kw_only=True)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(term_of(self._expansion, each, weight) for each, weight in self._weights.items())

    @cached_property
    def cost(self) -> float | None:
        """The terms' abstract cost with no integral screened out, or None for a program other than ours."""
        return self._cost(list(self._weights))

    @cached_property
    def full_cost(self) -> float | None:
        """The same for the whole system at the target level."""
        return self._cost(list(self._expansion.weights({self._expansion.grid.top: 1})))

    def inputs(self) -> Iterator[AtomicInput]:
        """The QCSchema v2 input of each term, in order."""
        cutter, driver = self._expansion.cutter, self._expansion.options.driver
        return (cutter.calculation(each, driver).to_atomic_input() for each in self._weights)

    def to_dict(self) -> dict[str, Any]:
        """The document of `qcsupanova plan --json`."""
        return {
            "adaptive": self.adaptive,
            "terms": [term.to_dict() for term in self.terms],
            "cost": self.cost,
            "full_cost": self.full_cost,
            "notices": list(self.notices),
        }

    def __str__(self) -> str:
        return plan_text(self)

    def __repr__(self) -> str:
        return f"Plan({len(self._weights)} terms, adaptive={self.adaptive})"

    def _cost(self, subproblems: list[Subproblem]) -> float | None:
        if any(each.level.program != PYSCF_PROGRAM for each in subproblems):
            return None
        calculations = map(self._expansion.cutter.calculation, subproblems)
        return math.fsum(abstract_cost(each.level.method, planned_sizes(each)) for each in calculations)


def make_plan(expansion: Expansion) -> Plan:
    fixed = expansion.fixed_coefficients()
    coefficients = expansion.starting_coefficients() if fixed is None else fixed
    expansion.check_levels()
    notices = list(expansion.notices)
    if fixed is None:
        notices.append("The run is adaptive: these terms are only its start, and it grows until --tol is met.")
    return Plan(fixed is None, tuple(notices), _expansion=expansion, _weights=expansion.weights(coefficients))


def term_of(expansion: Expansion, subproblem: Subproblem, weight: float, **computed: Any) -> Term:
    return Term(
        fragments=tuple(sorted(subproblem.fragments)),
        method=subproblem.level.method,
        basis=subproblem.level.basis,
        coefficient=weight,
        atoms=expansion.cutter.count_atoms(subproblem.fragments),
        **computed,
    )
