"""What chemistry says of an element before it is computed: its time, and the likely size of its contribution."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import Demand, demand
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.posets import Element, Subset
from qcsupanova.quantities.counterpoise import MOST_VMFC_FRAGMENTS
from qcsupanova.strategies.predictions import Forecaster, Prior

_MOST_VMFC_LISTED = 8  # beyond this, each further fragment is taken to triple the calculations

_remembered_demand = lru_cache(maxsize=4096)(demand)


@dataclass
class ChemicalForecaster(Forecaster):
    """`memory` bars the sets that would need more GiB, and the seconds are those of `driver`."""

    potential: ChemicalPotential
    memory: float | None = None
    driver: str = "energy"
    by_atom: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self.expansion, self.constants = self.potential.expansion, self.potential.constants
        self._fitted = self.constants.estimate

    def demand(self, element: Element) -> Demand:
        """What the calculations take that the element brings anew, with their ghosts and point charges."""
        expansion, fragments, parts = self.expansion, element.fragments, []
        if expansion.energy.bsse == "vmfc" and len(fragments) > _MOST_VMFC_LISTED:
            seconds, gibibytes = self.demand(element._replace(fragments=frozenset(sorted(fragments)[1:])))
            return Demand(3 * seconds if len(fragments) <= MOST_VMFC_FRAGMENTS else math.inf, gibibytes)
        for each in expansion.weights({element: 1}) if fragments else ():
            if fragments in (each.fragments, each.fragments | each.ghosts) and self._is_new(each.level, element):
                atoms, ghosts = (tuple(sorted(expansion.cutter.numbers(s))) for s in (each.fragments, each.ghosts))
                charges = 0 if expansion.charges is None else max(0, len(expansion.charges) - len(atoms))
                unpaired = any(expansion.system.fragments[index].multiplicity > 1 for index in each.fragments)
                sizes = atoms, ghosts, charges, self.driver
                parts.append(_remembered_demand(each.level, *sizes, self.constants, open_shell=unpaired))
        return Demand(sum(part.seconds for part in parts), max((part.gibibytes for part in parts), default=0.0))

    def seconds(self, element: Element) -> float:
        seconds, gibibytes = self.demand(element)
        fits = len(element.fragments) < 2 or gibibytes <= (self.memory or math.inf)  # there is no way round a lone one
        return seconds if fits and self.potential.allows(element) else math.inf

    def stratum(self, element: Element) -> Hashable:
        fragments = element.fragments
        return len(fragments), self._count_pieces(fragments), element.level, self._is_unsaturated_pair(element)

    def is_small_correction(self, element: Element) -> bool:
        """A step from a draft or from a correlated method. One from HF or a smaller basis may bring all dispersion."""
        if self.expansion.levels.drafted:
            return any(element.level)
        return self._is_above_a_correlated_method(element) and not self._is_unsaturated_pair(element)

    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        fitted, fragments, pieces = self._fitted, element.fragments, self._count_pieces(element.fragments)
        share, on_gradient = self._share(element), self.expansion.energy.adapt_on == "gradient"
        tail = fitted.tail_of_a_gradient if on_gradient else fitted.tail
        if len(fragments) == pieces == 2:
            size = self._pair_sizes[pair := tuple(fragments)]
            prior = Prior(share * size, share * self._waiting_triples[pair], tail, until_sampled=size)
        else:
            parts = {lower.fragments: norm for lower, norm in lower_norms.items() if lower.level == element.level}
            own = max([from_below, *self._modelled_sizes(fragments, pieces, parts, share)])
            # A set with a gap can be small and yet keep waiting the one that fills it, which follows the largest part.
            behind = (
                fitted.behind_a_gap * max(parts.values(), default=0.0)
                if on_gradient and len(fragments) == pieces > 2
                else 0.0
            )
            prior = Prior(own, behind, tail)
        return Prior(prior.own, 0.0, fitted.tail_on_a_draft) if self.expansion.levels.drafted and pieces > 1 else prior

    def _share(self, element: Element) -> float:
        """Of the modelled terms, at the element's level."""
        return self._fitted.share_of_a_correction if self.is_small_correction(element) else 1.0

    def _is_new(self, level: Level, element: Element) -> bool:
        """Whether the elements below leave a calculation at this level to be done."""
        return True

    def _is_above_a_correlated_method(self, element: Element) -> bool:
        (method, *others), levels = element.level, self.expansion.levels
        lower = levels[(max(0, method - 1), *others)]
        return method > 0 and method_info(lower.method).family != "scf" and lower.basis == levels[element.level].basis

    def _is_unsaturated_pair(self, element: Element) -> bool:
        """MP2 overbinds stacked π systems by up to half their dispersion, which other pairs give no hint of."""
        fragments = element.fragments
        return len(fragments) == 2 and fragments <= self._unsaturated and self._is_above_a_correlated_method(element)

    @cached_property
    def _unsaturated(self) -> frozenset[int]:
        system = self.expansion.system
        return frozenset(system.fragment_of[system.structure.bonds[system.structure.bond_orders > 1]].ravel().tolist())

    def _modelled_sizes(
        self, fragments: Subset, pieces: int, parts: Mapping[Subset, float], share: float
    ) -> list[float]:
        """What each effect that could be at work in a set would add, given the contributions of its `parts`."""
        fitted, guesses = self._fitted, []
        if len(fragments) == pieces == 3:  # the pairs can be small by accident, as where MP2 happens to be right
            middle = sorted(self._pair_sizes[pair] for pair in combinations(fragments, 2))[1]
            guesses.append(share * fitted.three_body_dispersion * middle)
        for part, norm in parts.items():
            if self._count_pieces(part) > pieces:
                guesses.append(fitted.screening * norm)
            elif len(part) >= fitted.first_through_space:
                guesses.append(fitted.polarisation * norm)
        if len(fragments) >= fitted.first_through_space:  # its two ends may meet here for the first time
            met = [pair for pair in combinations(fragments, 2) if not any(part.issuperset(pair) for part in parts)]
            guesses.append(share * sum(self._pair_sizes[pair] for pair in met))
        if len(fragments) > pieces == 1:
            guesses.append(
                share * fitted.through_bonds * fitted.decay_by_bond ** (len(fragments) - fitted.first_through_space)
            )
        return guesses

    @cached_property
    def _pair_sizes(self) -> np.ndarray:
        share = self._fitted.electrostatics_left_by_a_draft if self.expansion.levels.drafted else 1.0
        return self.potential.through_space.pair_sizes(share)

    @cached_property
    def _waiting_triples(self) -> np.ndarray:
        """For each pair, the size of the triples that cannot be computed before it."""
        axis, sizes = self.expansion.axis, self._pair_sizes.copy()
        for first, row in enumerate(sizes):
            row[[*axis.graph.neighbours[first], *axis.forced_partners(first)]] = 0
        waiting = np.zeros_like(sizes)
        for first, row in enumerate(sizes):
            for shared in np.argsort(-row, kind="stable")[: self._fitted.strong_partners]:
                waiting[first] += self._fitted.polarisation * np.minimum(row[shared], sizes[shared])
        return np.maximum(waiting, waiting.T)

    def _count_pieces(self, fragments: Subset) -> int:
        neighbours, unreached, pieces = self.expansion.axis.graph.neighbours, set(fragments), 0
        while unreached:
            pieces += 1
            pending = [unreached.pop()]
            while pending:
                reached = unreached.intersection(neighbours[pending.pop()])
                unreached -= reached
                pending.extend(reached)
        return pieces
