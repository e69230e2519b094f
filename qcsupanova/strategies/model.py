"""What the ways know of a question before they compute: what was asked, what they may do, prices and likely sizes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qcsupanova.adaptive.growth import Limits
from qcsupanova.compute.level import Level
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.matching import Matching
from qcsupanova.fitted import FITTED
from qcsupanova.strategies.prices import Prices
from qcsupanova.strategies.priors import ChemicalPriors
from qcsupanova.strategies.survey import Survey
from qcsupanova.structure import System


def is_crowded(system: System) -> bool:
    """Large and polar, or of so many fragments that not even their pairs should be listed."""
    numbers, fitted = system.structure.numbers, FITTED.survey
    is_polar = np.count_nonzero(~np.isin(numbers, (1, 6))) >= fitted.polar_share * np.count_nonzero(numbers > 1)
    is_large = len(numbers) >= (fitted.least_polar_atoms if is_polar else fitted.least_atoms)
    return is_large and len(system.fragments) > 2


class Leeway(NamedTuple):
    """What a question lets the default strategy do.

    It `has_one_target` if a lone method and basis were named. It `may_approximate` with an assembled SCF or a sample
    if it also wants only an energy, and `may_sample` (T) unless a keyword forbids that too.
    `by_atom` puts a gradient's tolerance on each atom's force.
    """

    is_total: bool = True
    has_one_target: bool = False
    may_approximate: bool = False
    may_join_fragments: bool = False
    may_sample: bool = False
    by_atom: bool = False


@dataclass(frozen=True)
class Model:
    """`potential` is the one that grows. It starts as the one that was `asked`, and a way may bring its own.

    `surveys` has each that has begun, by its potential.
    """

    asked: Combination
    potential: Combination
    limits: Limits
    leeway: Leeway
    matching: Matching | None
    memory: float | None
    driver: str
    surveys: dict[Combination, Survey] = field(default_factory=dict)

    def of(self, potential: Combination) -> Model:
        return replace(self, potential=potential)

    @property
    def tolerance(self) -> float:
        return self.limits.tolerance

    @property
    def target(self) -> Level:
        return self.asked.levels[self.asked.levels.top].lead

    @property
    def only_held(self) -> bool:
        return self.asked.engine.only_held

    @cached_property
    def is_crowded(self) -> bool:
        system = self.asked.potentials[0].expansion.system
        return self.leeway.may_approximate and self.leeway.is_total and is_crowded(system)

    @cached_property
    def priors(self) -> ChemicalPriors:
        return ChemicalPriors(self.potential, self.matching, by_atom=self.leeway.by_atom)

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.potential, self.priors, self.limits, self.memory, self.driver, is_crowded=self.is_crowded)
