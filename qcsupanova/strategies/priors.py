"""What chemistry says of the size of an element's contribution before it is computed."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qcsupanova.adaptive.ideal import GrowingIdeal
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.layer_sums import LayerSums, sets_at
from qcsupanova.expansion.matching import Matching
from qcsupanova.fitted import FITTED
from qcsupanova.levels.ladder import Ladder
from qcsupanova.posets import Element, Steps, Subset
from qcsupanova.strategies.from_subsets import SHORTEST_CHAIN
from qcsupanova.structure import interaction_graph

_MP2, _BEYOND_MP2 = (0, 0), (1, 0)  # the layers on a ladder's lowest rung
_NEAREST_NEIGHBOURS = 12  # as many spheres can touch one


class Prior(NamedTuple):
    """A modelled size of an element's contribution, and of the contributions that wait for it to be computed.

    Their sum counts `tail` times in the estimate, and as at least `until_sampled` until its stratum has a sample.
    """

    own: float
    waiting: float
    tail: float
    until_sampled: float = 0.0


class Drift(NamedTuple):
    """What the terms that a layer leaves out add with one sign: what is `known` of that, and what more is `feared`."""

    known: float
    feared: float


class ChemicalPriors:
    """With `by_atom` an element matters only to its own fragments."""

    def __init__(self, potential: Combination, matching: Matching | None, *, by_atom: bool = False) -> None:
        self._potential, self._matching, self.by_atom = potential, matching, by_atom
        self._expansions = [each.expansion for each in potential.potentials]
        self._changes = cache(potential.levels.changes)
        self._pairs, self._triples = cache(self._modelled_pairs), cache(self._modelled_triples)
        # The axis's own graph also joins the fragments within a cutoff.
        self._bonded = cache(lambda system: interaction_graph(self._expansions[system].system, join=False).neighbours)
        self._unsaturated = cache(self._unsaturated_fragments)

    def share(self, level: Steps) -> float:
        """Of a modelled term, what the layer at this level has."""
        return math.prod(self._shares(level))

    def pair_sizes(self, system: int, level: Steps | None = None) -> np.ndarray:
        shares = [] if level is None else self._shares(level)
        return self._pairs(system, FITTED.shares.electrostatics * min(shares) if shares else 1.0)

    def waiting_triples(self, system: int) -> float:
        return float(self._triples(system, None).sum()) / 2

    def stratum(self, element: Element) -> Hashable:
        return len(element.fragments), self._count_pieces(element), element.level, self._is_stacked(element)

    def prior(self, element: Element, from_below: float, lower_norms: Mapping[Element, float]) -> Prior:
        """Improve on the prediction `from_below`, which the contributions of the lower covers gave."""
        fitted, (fragments, level, system), pieces = FITTED.errors, element, self._count_pieces(element)
        is_correction = bool(self._changes(level))
        on_gradient = self._expansions[system].energy.adapt_on == "gradient"
        share = self.share(level) * (FITTED.shares.stacked if self._is_stacked(element) else 1)
        tail = fitted.safety * (1 if is_correction else fitted.lowest_layer)
        if on_gradient:  # it feels how a term changes too, which is a second thing that is only predicted
            tail *= fitted.safety
        subsets = {lower.fragments: norm for lower, norm in lower_norms.items() if lower.level == level}
        own, waiting, until_sampled = from_below, 0.0, 0.0
        if len(fragments) == pieces == 2:
            own = until_sampled = share * self.pair_sizes(system, level)[pair := tuple(fragments)]
            waiting = share * self._triples(system, level)[pair]
        else:
            if is_correction and len(fragments) == len(subsets) == 3 and (pairs := sorted(subsets.values()))[0]:
                # An interaction's pairs have nothing below them, and would pass on their size in the lowest layer.
                own = min(own, max(pairs[0], fitted.next_order * pairs[1]))
            own = max([own, *self._modelled_sizes(element, pieces, subsets, share)])
            if on_gradient and len(fragments) == pieces > 2:
                # A set with a gap can be small, and yet keep waiting the one that fills it.
                waiting = fitted.polarisation**2 * max(subsets.values(), default=0.0)
        if "draft" in self._changes(level):
            # A draft is polarised already, so nothing waits, and the terms of separate pieces take either sign.
            return Prior(own, 0.0, tail / 2 if pieces > 1 else tail)
        return Prior(own, waiting * (fitted.next_order if is_correction else 1), tail, until_sampled)

    def takes_either_sign(self, element: Element, *, is_matched: bool) -> bool:
        """Three separate pieces have dispersion, which has one sign, and most of which the smallest basis holds."""
        pieces = self._count_pieces(element)
        return (is_matched or pieces > 3) if element.level == _BEYOND_MP2 else pieces > 2

    def drift(self, ideal: GrowingIdeal, row: Sequence[float], level: Steps) -> Drift | None:
        """Known only where MP2 is on the whole in this layer's basis: the same sets can then be summed at MP2."""
        levels, sums = self._potential.levels, LayerSums(self._potential, ideal.coefficients)
        if not isinstance(levels, Ladder) or not level[0] or not any(ideal.base):
            return None
        if level == _BEYOND_MP2:
            return self._drift_of_the_step(ideal, sums, row)
        has_mp2 = all(map(ideal.holds, self._potential.wholes_at((0, level[1]))))
        return self._drift_of_a_basis(sums, row, level) if levels.to_the_limit and has_mp2 else None

    def _drift_of_a_basis(self, sums: LayerSums, row: Sequence[float], level: Steps) -> Drift:
        """From what the missing sets add to this basis's change of MP2, and to the step in the smallest basis."""
        fitted, rung = FITTED.errors, level[1]

        def change(layer: Steps) -> float:
            return sums.by_method(row, layer, (0, rung))[1] - sums.by_method(row, layer, (0, rung - 1))[1]

        below, held = (sum(sums.by_method(row, layer, _BEYOND_MP2)[2:]) for layer in (_BEYOND_MP2, level))
        of_the_step = fitted.safety * self.share((0, rung)) * abs(below - held)
        return Drift(0.0, of_the_step + fitted.drift_of_correlation * abs(change((0, rung)) - change(level)))

    def _drift_of_the_step(self, ideal: GrowingIdeal, sums: LayerSums, row: Sequence[float]) -> Drift:
        whole, held = (sums.by_method(row, layer, _MP2) for layer in (_MP2, _BEYOND_MP2))
        scf, correlation = (abs(a - b) for a, b in zip(whole, held, strict=True))
        # MP2 has no dispersion of three bodies, which is repulsive, and adds up in a dense molecule.
        three_body = math.fsum(
            weight * each.through_space.three_body_dispersion(sets_at(ideal.coefficients, system, _BEYOND_MP2))
            for system, (weight, each) in enumerate(zip(row, self._potential.potentials, strict=True))
            if weight
        )
        fitted, lacking = FITTED.errors, FITTED.shares.correlation * abs(three_body)
        return Drift(fitted.drift_of_correlation * correlation + lacking, fitted.drift_of_scf * scf)

    def matched(self, element: Element) -> Sequence[Element]:
        """The same term in every system that has it. They are computed together, and judged by their weighted sum."""
        return self._matching.matched(element) if self._matching else [element]

    def uncancelled(self, first: Element, second: Element) -> tuple[float, float]:
        """The shares of two matched elements' sizes that their difference keeps, and that waits behind them."""
        assert self._matching
        fitted = FITTED.errors
        # A term changes by about its own size when a distance in it changes by a bohr.
        own, around = (min(1, self._matching.change(first, second, reach)) for reach in (0, 1))
        # A set that has one shape in both systems still keeps the larger sets waiting that do not.
        behind = (1 - own) * fitted.next_order * max(around, fitted.next_order)
        return max(own, fitted.steepest_decay**2), behind

    def _shares(self, level: Steps) -> list[float]:
        shares = vars(FITTED.shares) | {"far_basis": FITTED.shares.basis**2}
        return [shares[change] for change in self._changes(level)]

    def _modelled_sizes(
        self, element: Element, pieces: int, subsets: Mapping[Subset, float], share: float
    ) -> list[float]:
        """What each effect that could be at work in a set would add, given the contributions of its `subsets`."""
        fitted, fragments, guesses = FITTED.errors, element.fragments, []
        if len(fragments) < 2:
            return []
        sizes = self.pair_sizes(element.system, element.level)
        if len(fragments) == pieces == 3:  # the pairs can be small by accident, as where MP2 happens to be right
            middle = sorted(sizes[pair] for pair in combinations(fragments, 2))[1]
            guesses.append(share * fitted.polarisation**2 * middle)  # dispersion, an order beyond polarisation
        for subset, norm in subsets.items():
            if self._count_pieces(element._replace(fragments=subset)) > pieces:
                guesses.append(fitted.next_order * norm)
            elif len(subset) >= SHORTEST_CHAIN:
                guesses.append(fitted.polarisation * norm)
        if len(fragments) >= SHORTEST_CHAIN:  # its two ends may meet here for the first time
            met = [pair for pair in combinations(fragments, 2) if not any(each.issuperset(pair) for each in subsets)]
            guesses.append(share * sum(sizes[pair] for pair in met))
        if pieces == 1:
            guesses.append(share * fitted.through_bonds * fitted.next_order ** (len(fragments) - SHORTEST_CHAIN))
        return guesses

    def _is_stacked(self, element: Element) -> bool:
        """MP2 overbinds stacked π systems by up to half their dispersion, which other pairs give no hint of."""
        is_pair_beyond_mp2 = len(element.fragments) == 2 and "correlation" in self._changes(element.level)
        return is_pair_beyond_mp2 and element.fragments <= self._unsaturated(element.system)

    def _unsaturated_fragments(self, index: int) -> frozenset[int]:
        system = self._expansions[index].system
        return frozenset(system.fragment_of[system.structure.bonds[system.structure.bond_orders > 1]].ravel().tolist())

    def _modelled_pairs(self, system: int, electrostatics: float) -> np.ndarray:
        return self._potential.potentials[system].through_space.pair_sizes(electrostatics)

    def _modelled_triples(self, system: int, level: Steps | None) -> np.ndarray:
        """For each pair, the size of the triples that cannot be computed before it."""
        axis, sizes = self._expansions[system].axis, self.pair_sizes(system, level).copy()
        for first, row in enumerate(sizes):
            row[[*self._bonded(system)[first], *axis.forced_partners(first)]] = 0
        waiting = np.zeros_like(sizes)
        for first, row in enumerate(sizes):
            for shared in np.argsort(-row, kind="stable")[:_NEAREST_NEIGHBOURS]:
                waiting[first] += FITTED.errors.polarisation * np.minimum(row[shared], sizes[shared])
        return np.maximum(waiting, waiting.T)

    def _count_pieces(self, element: Element) -> int:
        neighbours = self._bonded(element.system)
        unreached, pieces = set(element.fragments), 0
        while unreached:
            pieces += 1
            pending = [unreached.pop()]
            while pending:
                reached = unreached.intersection(neighbours[pending.pop()])
                unreached -= reached
                pending.extend(reached)
        return pieces
