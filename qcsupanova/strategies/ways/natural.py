"""The whole step from MP2 to CCSD(T) in natural orbitals of quadruple zeta, on the whole or on regions of its orbitals.

It cuts no bond, and takes the place of coupled cluster's climb through the bases.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product

from qcsupanova.adaptive.growth import Restart, Widen
from qcsupanova.compute.regions import MP2_LEFT_OUT, OUTSIDE_THE_REGIONS
from qcsupanova.compute.runtime import count_pairs
from qcsupanova.compute.sampled import SCALE, error_without_extrapolation
from qcsupanova.expansion.combination import Combination
from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.fitted import FITTED
from qcsupanova.levels.limit import OCCUPATIONS, REGION_SIZES, LadderToTheLimit, Orbitals
from qcsupanova.posets import Element, Steps
from qcsupanova.strategies.default import Layers, Offer, Way
from qcsupanova.strategies.natural_error import Sizes, together

_MP2_IN_TRIPLE_ZETA, _MP2_IN_QUADRUPLE_ZETA, _COUPLED_CLUSTER = (0, 1), (0, 2), (1, 0)
_WORTH_A_TRY = 1 / 3  # of a sure way's time, for one that may fall short, as double zeta does two times in three
_USUAL_REGION = 36  # pairs of electrons: smaller regions seldom reach 1 kcal/mol


class NaturalOrbitals(Way):
    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        ladder = layers.model.potential.levels
        self._serves = isinstance(ladder, LadderToTheLimit) and ladder.may_take_natural_orbitals
        self._ladder: LadderToTheLimit = ladder
        self._limits = frozenset((method, layers.top[-1]) for method in (0, 1))
        self._potential, self._whole_seconds = cache(self._potential_with), cache(self._seconds_of)

    def observe(self, added: Sequence[Element], bordering: Sequence[Element]) -> None:
        self._sizes = cache(self._sizes_of)

    def errors(self, row: int) -> Mapping[Steps, float]:
        if not (self._serves and self._ladder.orbitals):
            return {}
        return {self.layers.top: self._sizes(row).error(self._ladder.orbitals.occupation)}

    def offers(self) -> Iterator[Offer]:
        self.needs_more_time = False
        if not self._serves:
            return
        if self.layers.model.only_held:
            yield from self._from_the_records()
        elif self._ladder.orbitals:
            yield from self._with_more_orbitals(self._ladder.orbitals)
        elif self.layers.model.prices.of_whole(_MP2_IN_QUADRUPLE_ZETA) < math.inf:
            yield from self._in_place_of_the_bases()

    def step(self, accepted: Sequence[Offer]) -> Restart | Widen:
        layers, orbitals = self.layers, accepted[0].choice
        if not orbitals:
            return Restart(layers.model.potential.with_levels(self._ladder.in_the_bases_alone()))
        if _MP2_IN_TRIPLE_ZETA not in layers.wholes and not layers.model.only_held:  # it tells how many are needed
            base = [each for system in layers.potential.systems for each in layers.ideal.base[system]]
            base = [each for each in base if each.level[0]] + layers.model.potential.wholes_at(_MP2_IN_TRIPLE_ZETA)
            return Widen(base)
        potential, mp2 = (
            self._potential(orbitals),
            max([_MP2_IN_QUADRUPLE_ZETA, *(e for e in layers.wholes if not e[0])]),
        )
        return Restart(potential, [*potential.wholes_at(mp2), *potential.wholes_at(_COUPLED_CLUSTER)])

    def notices(self) -> list[str]:
        if not (self._serves and (orbitals := self._ladder.orbitals)):
            return []
        where = f", and in regions of {orbitals.region_size} localised orbitals" if orbitals.region_size else ""
        return [
            f"Coupled cluster ran in the natural orbitals of quadruple zeta above an occupation of "
            f"{orbitals.occupation:g}{where}. MP2 has the rest, and what that may miss is in the estimate."
        ]

    def _in_place_of_the_bases(self) -> Iterator[Offer]:
        """For the layers of coupled cluster that are open, or else for its next basis."""
        layers, prices = self.layers, self.layers.model.prices
        rung = max(rung for method, rung in layers.open if method)
        if not (choices := [each for each in map(self._affordable, OCCUPATIONS) if each]) or rung + 1 == layers.top[1]:
            return
        orbitals = self._first_that_meets_the_aim(choices) or choices[-1]
        seconds, in_the_bases = self._whole_seconds(orbitals), prices.of_whole((1, max(2, rung + 1)))
        shortfall = self._expected(orbitals) / layers.limits.tolerance
        if shortfall > 1 and in_the_bases < math.inf and (shortfall > 2 or seconds > _WORTH_A_TRY * in_the_bases):
            return  # the bases go further
        unfinished = frozenset(level for level in layers.unfinished if level[0])
        # The bases would need MP2 in quadruple zeta as well.
        gained = (
            0.0 if _MP2_IN_QUADRUPLE_ZETA in layers.wholes else prices.of_whole(_MP2_IN_QUADRUPLE_ZETA, layers.wholes)
        )
        own = FITTED.prices.margin * max(0.0, seconds - gained)
        is_better = self._expected(orbitals) < layers.worst([layers.top])
        if self._is_judged and self._is_worth_improving and is_better:
            if own <= prices.of_opening((1, rung + 1), layers.wholes):
                yield Offer(self, self._limits, own, orbitals)
        elif unfinished and (is_better or not rung):
            yield Offer(self, unfinished, own if rung else _WORTH_A_TRY * seconds, orbitals)

    def _with_more_orbitals(self, now: Orbitals) -> Iterator[Offer]:
        """Along the axis that has more of the error. If neither goes on, the bases may still."""
        layers = self.layers
        if not self._is_worth_improving:
            return
        sizes = max(map(self._sizes, layers.values), key=lambda each: each.error(now.occupation))
        if sizes.of_the_regions > sizes.of_the_occupation(now.occupation):
            larger = [
                now._replace(region_size=each) for each in self._region_sizes() if not 0 < each <= now.region_size
            ]
        else:
            larger = [now._replace(occupation=each) for each in OCCUPATIONS if each < now.occupation]
        if choices := [each for each in larger if self._whole_seconds(each) < math.inf]:
            orbitals = self._first_that_meets_the_aim(choices) or choices[0]
            yield Offer(self, frozenset([layers.top]), self._whole_seconds(orbitals), orbitals)
            return
        self.needs_more_time = bool(larger) and layers.limits.seconds < math.inf
        if layers.model.of(layers.model.asked).prices.of_whole((1, 2)) < math.inf:
            yield Offer(self, frozenset([layers.top]), math.inf)

    def _from_the_records(self) -> Iterator[Offer]:
        """Each that they hold, in turn and as a last resort. The growth ends with the best."""
        every = [Orbitals(occupation, size) for size, occupation in product(self._region_sizes(), OCCUPATIONS)]
        for orbitals in every[every.index(self._ladder.orbitals) + 1 if self._ladder.orbitals else 0 :]:
            potential = self._potential(orbitals)
            if potential.is_held(
                [*potential.wholes_at(_MP2_IN_QUADRUPLE_ZETA), *potential.wholes_at(_COUPLED_CLUSTER)]
            ):
                yield Offer(self, frozenset([(*self.layers.top, 0)]), math.inf, orbitals)
                return

    @property
    def _is_judged(self) -> bool:
        """Whether the open layers are good enough to tell the error of the basis."""
        layers = self.layers
        return layers.worst(layers.open) < max(layers.worst([layers.top]), layers.limits.tolerance) < math.inf

    @property
    def _is_worth_improving(self) -> bool:
        layers = self.layers
        together = layers.worst(self._limits if not self._ladder.orbitals else layers.independent)
        return FITTED.prices.aim * layers.limits.tolerance < together <= 2 * layers.worst([layers.top])

    def _first_that_meets_the_aim(self, choices: Sequence[Orbitals]) -> Orbitals | None:
        aim = FITTED.prices.aim * self.layers.limits.tolerance
        return next((each for each in choices if self._expected(each) < aim), None)

    def _expected(self, orbitals: Orbitals) -> float:
        return max(self._sizes(row).error(orbitals.occupation) for row in self.layers.values)

    def _affordable(self, occupation: float) -> Orbitals | None:
        """The whole, unless regions take far less time, or it does not fit. Tighter occupations get no regions."""
        whole = Orbitals(occupation)
        sizes = [size for size in self._region_sizes() if 0 < size <= _USUAL_REGION and occupation == OCCUPATIONS[0]]
        fitting = (
            each for size in reversed(sizes) if self._whole_seconds(each := Orbitals(occupation, size)) < math.inf
        )
        if (regions := next(fitting, None)) is None:
            return whole if self._whole_seconds(whole) < math.inf else None
        return regions if self._whole_seconds(regions) < _WORTH_A_TRY * self._whole_seconds(whole) else whole

    def _region_sizes(self) -> list[int]:
        """Rising, up to the 0 of the whole."""
        systems = (each.expansion.system for each in self.layers.model.potential.potentials)
        pairs = max(count_pairs(each.structure.numbers.tolist()) for each in systems)
        return [*(size for size in REGION_SIZES if size < pairs), 0]

    def _potential_with(self, orbitals: Orbitals) -> Combination:
        model = self.layers.model
        # The loosest finds any record.
        error = SCALE[0] if model.only_held else error_without_extrapolation(model.tolerance)
        return model.potential.with_levels(self._ladder.in_natural_orbitals(orbitals, error))

    def _seconds_of(self, orbitals: Orbitals) -> float:
        return self.layers.model.of(self._potential(orbitals)).prices.of_whole(_COUPLED_CLUSTER, [(0, 0)])

    def _sizes_of(self, row: int) -> Sizes:
        layers, orbitals = self.layers, self._ladder.orbitals
        ideal, weights = layers.ideal, layers.rows[row]
        if _MP2_IN_TRIPLE_ZETA not in layers.wholes or not any(weights):
            return Sizes()
        sums = LayerSums(layers.model.potential, ideal.coefficients)
        if not orbitals:
            return Sizes.of(sums, weights, has_coupled_cluster=_COUPLED_CLUSTER not in layers.without_a_pair)
        left_out, outside = ([*self._noted(name, weights)] for name in (MP2_LEFT_OUT, OUTSIDE_THE_REGIONS))
        return Sizes.of(sums, weights, has_coupled_cluster=True)._replace(
            left_out=abs(math.fsum(left_out)), outside=together(outside), occupation=orbitals.occupation
        )

    def _noted(self, name: str, row: Sequence[float]) -> Iterator[float]:
        """What each record of coupled cluster says, times its weight in a value."""
        weights: dict[str, tuple[float, float]] = {}
        for weight, potential in zip(row, self.layers.model.potential.potentials, strict=True):
            expansion = potential.expansion
            terms = expansion.weights(
                {expansion.grid.top._replace(level=_COUPLED_CLUSTER): 1}, expansion.energy.quantity
            )
            wanted = (each for each in terms if weight and "fno_threshold" in each.level.keywords)
            for each, record in potential.evaluator.records(wanted).items():
                before = weights.get(record.key, (0.0,))[0]
                weights[record.key] = before + weight * terms[each], record.energies.get(name, 0.0)
        return (weight * value for weight, value in weights.values())
