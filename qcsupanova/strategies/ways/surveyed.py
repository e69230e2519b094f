"""The layers of a crowded system by a survey: joined fragments in point charges, the largest terms, and a sample."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from qcsupanova.adaptive.growth import Restart, Step
from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.compute.assembled import is_assembled
from qcsupanova.compute.draft import can_be_drafted
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import guessed_sizes
from qcsupanova.errors import RecordMissing
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.point_charges import with_found_charges
from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.fitted import FITTED, NEGLIGIBLE
from qcsupanova.levels.grid import LevelGrid
from qcsupanova.levels.ladder import chain_to
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.candidates import Ranking
from qcsupanova.strategies.default import Layers, Offer, Way
from qcsupanova.strategies.prices import check_fragments_fit, demand_of
from qcsupanova.strategies.survey import Survey
from qcsupanova.strategies.ways.assembled import on_an_assembled_scf
from qcsupanova.strategies.ways.fragments import price_of_going_on
from qcsupanova.structure.coarsening import coarsened
from qcsupanova.subproblems.coupling import Coupling


class Surveyed(Way):
    """It offers to go on with the survey that is under way, and to begin each that has not been tried."""

    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        self._model = model = layers.model
        self._survey: Survey | None = model.surveys.get(layers.potential)

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        if self._survey:
            self._survey.observe(self.layers.ideal, added)

    def errors(self, row: int) -> Mapping[Steps, float]:
        return self._survey.errors() if self._survey else {}

    def offers(self) -> Iterator[Offer]:
        layers, self._next = self.layers, self._survey and self._survey.next_batch()
        if self._survey and self._next and self._is_within_reach(self._model.potential, self._survey):
            # The error falls about as the time grows.
            error, (before, spent) = layers.error(0), self._survey.spent
            outlook = max(spent, before * error / self._model.tolerance) if before else 0.0
            yield Offer(self, layers.unfinished, 0.0 if self._model.only_held else price_of_going_on(spent, outlook))
        if self._model.is_crowded:
            yield from (Offer(self, layers.unfinished, seconds, levels) for levels, seconds in self._untried)

    def step(self, accepted: Sequence[Offer]) -> Step:
        if not (levels := accepted[0].choice):
            return self._next or []
        joined = self._joined.with_levels(levels)
        check_fragments_fit(joined, levels.top, self._model.memory)
        potential, notices = self._embedded(joined)
        self._model.surveys[potential] = survey = self._survey_of(potential)
        survey.notices = notices
        base = potential.wholes_at(levels.bottom) if is_assembled(levels[levels.bottom].lead) else []
        return Restart(potential, base, lists_border=False)

    def notices(self) -> list[str]:
        if not self._survey or not (computed := self.layers.ideal.contributions):
            return []
        expansion = self._model.potential.potentials[0].expansion
        names = ", ".join(expansion.levels[level].name for level in sorted({each.level for each in computed}))
        field = "in self-consistent" if expansion.energy.embedding == "self-consistent" else "in the given"
        return [
            f"The default strategy expanded sets of up to {max(len(each.fragments) for each in computed)} of "
            f"{len(expansion.system.fragments)} fragments at {names}, "
            f"{'without' if expansion.charges is None else field} point charges. "
            "The estimate comes from a random sample of the sets left out, with a fixed seed.",
            *self._survey.notices,
        ]

    @cached_property
    def _untried(self) -> list[tuple[LevelGrid, float]]:
        """The levels of each survey that could begin, with its price."""
        model, tried = self._model, [each.levels.levels for each in self._model.surveys]
        chains = [self._with_a_draft_if_quicker(chain_to(model.target))]
        if method_info(model.target.method).family != "scf" and (assembled := on_an_assembled_scf(model)):
            chains.append(assembled.levels)
        priced = [(levels, self._first_price(levels)) for levels in chains if levels.levels not in tried]
        return [(levels, seconds) for levels, seconds in priced if seconds < math.inf]

    def _first_price(self, levels: LevelGrid) -> float:
        """From its first batch, before the point charges are paid for."""
        model, potential = self._model, self._joined.with_levels(levels)
        if model.only_held:
            with suppress(RecordMissing):
                potential, _ = self._embedded(potential)
        is_on_a_base = is_assembled(levels[levels.bottom].lead)
        survey = self._survey_of(potential)
        survey.observe(GrowingIdeal(potential, lists_border=False), [])
        if not survey.next_batch() or not self._is_within_reach(potential, survey):
            return math.inf
        if model.only_held:
            return FITTED.seconds.overhead
        error = FITTED.survey.first_error * len(potential.grids[0].top.fragments)
        base = 0.0
        if is_on_a_base:  # that takes off only the SCF's higher orders, since the pairs left out are mostly dispersion
            error *= 1 - FITTED.errors.next_order
            base = model.of(potential).prices.of_whole(levels.bottom)
        # Ever larger sets have to join, so the time grows somewhat faster than the error falls.
        batches = FITTED.prices.margin * (error / model.tolerance) ** 1.5
        return base + survey.spent[1] * max(batches, 1 / NEGLIGIBLE)

    def _is_within_reach(self, potential: Combination, survey: Survey) -> bool:
        """Probes that were chosen by what the records hold would be no random sample, so it is all or nothing."""
        return not self._model.only_held or potential.is_held([*survey.batch.elements, *survey.batch.probes])

    def _survey_of(self, potential: Combination) -> Survey:
        levels, prices = potential.levels, self._model.of(potential).prices
        chain = [level for level in levels if not is_assembled(levels[level].lead)]

        def seconds(element: Element) -> float:
            """A set's SCF comes with its correlation, and is not paid for twice."""
            return prices.to_compute(element) if element.level in chain else 0.0

        return Survey(self._coupling.row, chain, seconds, self._model.limits, drafted=levels.drafted)

    def _embedded(self, potential: Combination) -> tuple[Combination, list[str]]:
        """With the notice that the charges did not settle, if so."""
        plain = potential.potentials[0].expansion
        if plain.charges is not None or "solvent" in self._model.target.keywords:
            return potential, []
        energy, none_yet = replace(plain.energy, embedding="self-consistent"), np.zeros(len(plain.system.fragment_of))
        found, (_, *notices) = with_found_charges(replace(plain, energy=energy, charges=none_yet), potential.engine)
        return potential.with_expansion(found), notices

    @cached_property
    def _joined(self) -> Combination:
        """What was asked, with fragments of about the size of a residue unless the user gave them."""
        model, fitted = self._model, FITTED.survey
        if not model.leeway.may_join_fragments:
            return model.asked
        expansion = model.asked.potentials[0].expansion
        numbers = expansion.system.structure.numbers.tolist()
        functions = fitted.functions_for_cc if method_info(model.target.method).family == "cc" else fitted.functions
        most = min(fitted.most_atoms, functions * len(numbers) // guessed_sizes(model.target, numbers).n_ao)
        system = coarsened(expansion.system, int(min(most, (expansion.max_atoms or math.inf) / 4)))  # room for four
        joined = replace(expansion, system=system, axis=subset_axis(system, expansion.axis.name, None))
        return model.asked.with_expansion(joined)

    @cached_property
    def _coupling(self) -> Coupling:
        return Coupling(self._joined.potentials[0].expansion.system)

    def _with_a_draft_if_quicker(self, levels: LevelGrid) -> LevelGrid:
        model, expansion = self._model, self._joined.potentials[0].expansion
        strongest = Ranking(self._coupling.row, len(expansion.system.fragments)).at(3, 0)
        if not strongest or model.tolerance < FITTED.prices.tightest_draft_tolerance:
            return levels
        if not can_be_drafted(model.target, expansion.system.structure.numbers.tolist()):
            return levels
        drafted = replace(expansion, levels=levels.with_draft())
        draft, target = (demand_of(drafted, Element(strongest[1], level)).seconds for level in drafted.levels)
        return drafted.levels if draft <= FITTED.survey.draft_seconds * target else levels
