"""The default strategy's routes for systems whose triples are too many to add up by their sizes.

They are a survey of embedded fragments, an assembled SCF of the whole, a survey of the correlation on that, and last
the full calculation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from qcsupanova.adaptive import GrowingIdeal, Limits, Restart, Strategy
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import guessed_sizes
from qcsupanova.expansion.combination import Combination, potentials_of
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.point_charges import with_found_charges
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.fitted import Constants
from qcsupanova.levels.chain import assembled_step, chain_to
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.assembling import Assembling, error_of_whole
from qcsupanova.strategies.candidates import Ranking
from qcsupanova.strategies.default import OwnRoute, Route
from qcsupanova.strategies.forecasting import ChemicalForecaster
from qcsupanova.strategies.routes import check_fragments_fit, seconds_of_whole
from qcsupanova.strategies.survey import Survey
from qcsupanova.structure import System
from qcsupanova.structure.coarsening import coarsened
from qcsupanova.subproblems.coupling import Coupling


def is_crowded(system: System, constants: Constants) -> bool:
    """Large and polar, or of so many fragments that not even their pairs should be listed."""
    numbers, fitted = system.structure.numbers, constants.survey
    is_polar = np.count_nonzero(~np.isin(numbers, (1, 6))) >= fitted.polar_share * np.count_nonzero(numbers > 1)
    is_large = len(numbers) >= (fitted.least_polar_atoms if is_polar else fitted.least_atoms)
    return is_large and len(system.fragments) > fitted.least_fragments


@dataclass
class LargeSystems:
    """The routes of a potential whose target is one plain level. `coarsens` lets a survey join the fragments."""

    potential: ChemicalPotential | Combination
    limits: Limits
    memory: float | None
    coarsens: bool

    def __post_init__(self) -> None:
        self._first = potentials_of(self.potential)[0]
        self._constants, levels = self._first.constants, self._first.expansion.levels
        self._target: Level = levels[levels.top].lead
        self._plain = chain_to(self._target)
        self._on_assembly = chain_to(self._target, assembled_step(self._target, self.limits.tolerance, self._constants))

    def routes(self, fragments_alone: Route | None = None) -> list[Route | OwnRoute]:
        """Empty if the ordinary routes serve. `fragments_alone` is the first of those, on `plain`."""
        is_scf, assembled = method_info(self._target.method).family == "scf", self._assembled_seconds()
        crowded = self.potential is self._first and is_crowded(self._first.expansion.system, self._constants)
        routes: list[Route | OwnRoute] = []
        if crowded and (is_scf or not self._has_prompt_whole(assembled)):
            if assembled == math.inf or self._survey_can_start(assembled):
                routes.append(OwnRoute(0.0, partial(self._survey, self._surveyed_levels)))
            if not is_scf and assembled < math.inf:
                routes.append(OwnRoute(assembled, partial(self._survey, self._on_assembly)))
        elif is_scf and assembled < math.inf and fragments_alone:
            routes.append(fragments_alone)
        if is_scf and assembled < math.inf:
            routes.append(OwnRoute(assembled, self._assemble))
        if routes and (full := self._whole_seconds(self.plain, self._plain.top)) < math.inf:
            routes.append(Route(full, Restart(self.plain)))
        return routes

    @cached_property
    def plain(self) -> ChemicalPotential | Combination:
        """The potential without any ladder."""
        return self.potential.with_levels(self._plain)

    def coarse(self, levels: LevelGrid) -> ChemicalPotential:
        """That of a survey, before it has any point charges of its own."""
        return self._coarse.with_levels(levels)

    @cached_property
    def _coarse(self) -> ChemicalPotential:
        expansion, fitted = self._first.expansion, self._constants.survey
        if not self.coarsens:
            return self._first
        numbers = expansion.system.structure.numbers.tolist()
        functions = fitted.functions_for_cc if method_info(self._target.method).family == "cc" else fitted.functions
        most = min(fitted.most_atoms, functions * len(numbers) // guessed_sizes(self._target, numbers).n_ao)
        system = coarsened(expansion.system, min(most, (expansion.max_atoms or 4 * most) // 4))
        expansion = replace(expansion, system=system, axis=subset_axis(system, expansion.axis.name, None))
        return ChemicalPotential(expansion, Evaluator(expansion.cutter, self._first.evaluator.engine))

    @cached_property
    def _coupling(self) -> Coupling:
        return Coupling(self._coarse.expansion.system, self._constants)

    @cached_property
    def _surveyed_levels(self) -> LevelGrid:
        """With the draft below the target, if that makes the strongest triple much quicker."""
        system, constants = self._coarse.expansion.system, self._constants
        is_loose = self.limits.tolerance >= constants.route.tightest_draft_tolerance
        triple = Ranking(self._coupling.row, len(system.fragments), constants.coupling.scale).at(3, 0)
        if not (triple and is_loose and can_be_drafted(self._target, system.structure.numbers.tolist())):
            return self._plain
        levels = self._plain.with_draft()
        draft, target = (ChemicalForecaster(self.coarse(levels)).demand(Element(triple[1], each)) for each in levels)
        return levels if draft.seconds <= constants.survey.draft_seconds * target.seconds else self._plain

    def _assembled_seconds(self) -> float:
        systems, fitted = [part.expansion.system for part in potentials_of(self.potential)], self._constants.assembly
        largest = max(systems, key=lambda each: len(each.fragment_of))
        pays = guessed_sizes(self._target, largest.structure.numbers.tolist()).n_ao > fitted.least_functions
        can = len(largest.fragments) > 1 and largest.structure.multiplicity == 1
        # An atom's energy is about half its number to the power 2.4, and a difference has each atom twice.
        energy = float((largest.structure.numbers**2.4).sum()) / (2 if self.potential is self._first else 1)
        if not (pays and can and self.limits.tolerance >= max(fitted.tightest_tolerance, 2 * fitted.rounding * energy)):
            return math.inf
        return self._whole_seconds(self.potential.with_levels(self._on_assembly), self._on_assembly.bottom)

    def _has_prompt_whole(self, assembled: float) -> bool:
        """Whether the ladder can stand on the whole system at its lowest correlated level."""
        seconds = self._whole_seconds(self.potential, self._first.expansion.levels.bottom)
        patience = self._constants.assembly.beside_mp2 * assembled if assembled < math.inf else 0.0
        return seconds <= max(self._constants.route.prompt_supersystem, patience)

    def _whole_seconds(self, potential: ChemicalPotential | Combination, level: Steps) -> float:
        forecasters = [ChemicalForecaster(part, self.memory) for part in potentials_of(potential)]
        return sum(seconds_of_whole(f, f.expansion.grid.top._replace(level=level), self.limits) for f in forecasters)

    def _assemble(self, other_way: float) -> tuple[Restart, Strategy]:
        potential = self.potential.with_levels(self._on_assembly)
        return Restart(potential, lists_border=False), Assembling(potentials_of(potential))

    def _survey_can_start(self, other_way: float) -> bool:
        """Asked before the point charges are paid for."""
        potential = self.coarse(self._surveyed_levels)
        survey = self._survey_of(potential, other_way)
        survey.observe(GrowingIdeal(potential, lists_border=False), [], [])
        return survey.is_worth_starting()

    def _survey(self, levels: LevelGrid, other_way: float) -> tuple[Restart, Strategy]:
        potential, notices = self.coarse(levels), list[str]()
        check_fragments_fit(ChemicalForecaster(potential, self.memory), levels.top)
        if potential.expansion.charges is None and "solvent" not in self._target.keywords:
            potential, notices = _embedded(potential)
        base = [potential.expansion.grid.top._replace(level=levels.bottom)] * (levels is self._on_assembly)
        survey = self._survey_of(potential, other_way)
        survey.notices = notices
        return Restart(potential, base, lists_border=False), survey

    def _survey_of(self, potential: ChemicalPotential, other_way: float) -> Survey:
        levels, seconds = potential.expansion.levels, ChemicalForecaster(potential, self.memory).seconds
        on_a_base = levels is self._on_assembly
        floor = partial(error_of_whole, potential) if on_a_base else float
        rows, chain = self._coupling.row, [*levels][on_a_base:]
        return Survey(rows, chain, seconds, self.limits, self._constants, other_way, floor, drafted=levels.drafted)


def _embedded(potential: ChemicalPotential) -> tuple[ChemicalPotential, list[str]]:
    """With the notice that the charges did not settle, if so."""
    plain, engine = potential.expansion, potential.evaluator.engine
    energy, none_yet = replace(plain.energy, embedding="self-consistent"), np.zeros(len(plain.system.fragment_of))
    expansion, (_, *notices) = with_found_charges(replace(plain, energy=energy, charges=none_yet), engine)
    return ChemicalPotential(expansion, Evaluator(expansion.cutter, engine)), notices
