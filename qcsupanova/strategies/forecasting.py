"""What chemistry says of an element before it is computed: its time, and the likely size of its contribution."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from qcsupanova.adaptive.predictive import Forecaster, Prior
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.runtime import Demand, demand
from qcsupanova.expansion.potential import ChemicalPotential
from qcsupanova.posets import Subset
from qcsupanova.posets.product import Element

# Two interactions that share a fragment give a three-body term of about this share of the weaker one.
_POLARISATION = 0.1
_STRONG_PARTNERS = 12
_THREE_BODY_DISPERSION = 0.01

# Filling in the atoms between two pieces changes their interaction by about this share.
_SCREENING = 0.3

_FIRST_THROUGH_SPACE = 4  # fragments in the shortest chain whose ends share no bond and no neighbour

# The least that a chain of that length is expected to add, in hartree, however little the shorter ones added.
_THROUGH_BONDS, _DECAY_BY_BOND = 5e-4, 0.25

_SHARE_OF_A_CORRECTION = 0.3  # of a modelled term, for a level that only refines the one below
_ELECTROSTATICS_LEFT_BY_A_DRAFT = 0.01  # which has nearly the right multipoles

_remembered_demand = lru_cache(maxsize=4096)(demand)


class ChemicalForecaster(ChemicalPotential, Forecaster):
    def demand(self, element: Element) -> Demand:
        if not element[0]:
            return Demand(0.0, 0.0)
        numbers = tuple(sorted(self._expansion.cutter.numbers(element[0])))
        parts = [_remembered_demand(level, numbers) for level, _ in self._expansion.levels[element[1:]].parts]
        return Demand(sum(part.seconds for part in parts), max(part.gibibytes for part in parts))

    def seconds(self, element: Element) -> float:
        return self.demand(element).seconds

    def allows(self, element: Element) -> bool:
        memory = self._expansion.memory_limit
        return super().allows(element) and (memory is None or self.demand(element).gibibytes <= memory)

    def kind(self, element: Element) -> Hashable:
        return len(element[0]), self._count_pieces(element[0]), element[1:], self._is_unsaturated_pair(element)

    def is_refinement(self, element: Element) -> bool:
        """A step from a draft or from a correlated method. One from HF or a smaller basis may bring all dispersion."""
        if self._expansion.drafted:
            return any(element[1:])
        return self._is_above_a_correlated_method(element) and not self._is_unsaturated_pair(element)

    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        fragments, pieces = element[0], self._count_pieces(element[0])
        share = _SHARE_OF_A_CORRECTION if self.is_refinement(element) else 1.0
        is_distant_pair = len(fragments) == pieces == 2
        if is_distant_pair:
            own = share * self._pair_sizes[tuple(fragments)]
        else:
            parts = {lower[0]: norm for lower, norm in lower_norms.items() if lower[0] != fragments}
            own = max([from_below, *self._modelled_sizes(fragments, pieces, parts, share)])
        if self._expansion.drafted and pieces > 1:
            # A draft is polarised already, so little lies behind separate pieces, and their terms take either sign.
            return Prior(own, waiting=0.0, tail=1.0)
        if is_distant_pair:
            pair = tuple(fragments)
            return Prior(own, share * self._waiting_triples[pair], until_sampled=self._pair_sizes[pair])
        return Prior(own, waiting=0.0)

    def _is_above_a_correlated_method(self, element: Element) -> bool:
        method, *others = element[1:]
        return method > 0 and method_info(self._expansion.levels[(method - 1, *others)].method).family != "scf"

    def _is_unsaturated_pair(self, element: Element) -> bool:
        """MP2 overbinds stacked π systems by up to half their dispersion, which other pairs give no hint of."""
        fragments = element[0]
        return len(fragments) == 2 and fragments <= self._unsaturated and self._is_above_a_correlated_method(element)

    @cached_property
    def _unsaturated(self) -> frozenset[int]:
        system = self._expansion.system
        return frozenset(system.fragment_of[system.structure.bonds[system.structure.bond_orders > 1]].ravel().tolist())

    def _modelled_sizes(
        self, fragments: Subset, pieces: int, parts: Mapping[Subset, float], share: float
    ) -> list[float]:
        """What each effect that could be at work in a set would add, given the contributions of its `parts`."""
        guesses = []
        if len(fragments) == pieces == 3:  # the pairs can be small by accident, as where MP2 happens to be right
            middle = sorted(self._pair_sizes[pair] for pair in combinations(fragments, 2))[1]
            guesses.append(share * _THREE_BODY_DISPERSION * middle)
        for part, norm in parts.items():
            if self._count_pieces(part) > pieces:
                guesses.append(_SCREENING * norm)
            elif len(part) >= _FIRST_THROUGH_SPACE:
                guesses.append(_POLARISATION * norm)
        if len(fragments) >= _FIRST_THROUGH_SPACE:  # its two ends may meet here for the first time
            met = [pair for pair in combinations(fragments, 2) if not any(part.issuperset(pair) for part in parts)]
            guesses.append(share * sum(self._pair_sizes[pair] for pair in met))
        if len(fragments) > pieces == 1:
            guesses.append(share * _THROUGH_BONDS * _DECAY_BY_BOND ** (len(fragments) - _FIRST_THROUGH_SPACE))
        return guesses

    @cached_property
    def _pair_sizes(self) -> np.ndarray:
        return self._through_space.pair_sizes(_ELECTROSTATICS_LEFT_BY_A_DRAFT if self._expansion.drafted else 1.0)

    @cached_property
    def _waiting_triples(self) -> np.ndarray:
        """For each pair, the size of the triples that cannot be computed before it."""
        axis, sizes = self._expansion.axis, self._pair_sizes.copy()
        for first, row in enumerate(sizes):
            row[[*axis.graph.neighbours[first], *axis.forced_partners(first)]] = 0
        waiting = np.zeros_like(sizes)
        for first, row in enumerate(sizes):
            for shared in np.argsort(-row, kind="stable")[:_STRONG_PARTNERS]:
                waiting[first] += _POLARISATION * np.minimum(row[shared], sizes[shared])
        return np.maximum(waiting, waiting.T)

    def _count_pieces(self, fragments: Subset) -> int:
        neighbours, unreached, pieces = self._expansion.axis.graph.neighbours, set(fragments), 0
        while unreached:
            pieces += 1
            pending = [unreached.pop()]
            while pending:
                reached = unreached.intersection(neighbours[pending.pop()])
                unreached -= reached
                pending.extend(reached)
        return pieces
