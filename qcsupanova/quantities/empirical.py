"""The terms of a recipe that need no calculation, for each species that a quantity is made of."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from qcsupanova.compute.level import Level
from qcsupanova.posets import EMPTY
from qcsupanova.quantities.counterpoise import Weighted
from qcsupanova.subproblems.subsystem import Cutter, Formula, Subproblem, Weights
from qcsupanova.units import in_unit

_ROUNDING = 1e-10  # hartree


def empirical_weights(
    cutter: Cutter, species: Weighted, rules: Mapping[str, Callable[[Sequence[int], int, int], float]]
) -> Weights:
    """Each rule takes atomic numbers, a charge and a multiplicity. Link atoms count, and ghosts do not."""
    weights: Weights = {}
    for each, weight in species:
        for name, rule in rules.items():
            if energy := rule(*cutter.composition(each)):
                weights[Subproblem(EMPTY, Level(name, None), in_vacuum=True, formula=Formula(energy, each))] = weight
    return weights


def leftover_notices(weights: Weights) -> list[str]:
    """Say so if the empirical terms of an interaction do not cancel."""
    left = math.fsum(weight * each.formula.energy for each, weight in weights.items() if each.formula)
    notice = (
        f"The recipe's empirical terms add {in_unit(left, 'kcal/mol'):+.2f} kcal/mol to the interaction at any "
        "distance, since atoms, radicals and closed-shell molecules have parameters of their own."
    )
    return [notice] if abs(left) > _ROUNDING else []
