"""Fit [basis] in qcsupanova/fitted/constants.toml to the tuning half of some published differences.

Each case is computed on the whole, on the lowest rungs of the ladder to the limit. The constants are those that make
the errors of all these rungs likeliest, if an error bar is 2.2 standard deviations. CASES.jsonl is as for `published`.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import Engine, open_engine
from qcsupanova.compute.level import Level
from qcsupanova.compute.record import Record
from qcsupanova.expansion.layer_sums import LayerSums
from qcsupanova.levels.limit import LadderToTheLimit, precision_for
from qcsupanova.posets import Steps
from qcsupanova.strategies.basis_error import BasisError
from qcsupanova.structure import load_system
from workflows.common import KCAL_PER_MOL, parser_for
from workflows.validation.published import ALLOWANCE, Case, half_of, read_cases, write_species
from workflows.validation.refit_constants import VALUES, rounded, set_to, tell_changes

# A lone step is too often small by accident for a fit to the usual case, so `refit_constants` sets its share by misses.
NAMES = [name for name in VALUES if name.startswith("basis.") and name != "basis.first_step"]
DEVIATIONS = 2.2  # in an error bar, which then holds 29 times in 30
DEGREES_OF_FREEDOM = 5  # of Student's distribution, so that one bad reference cannot set the constants
NOISE_OF_A_REFERENCE, NOISE_OF_A_RUNG = ALLOWANCE / 2 * KCAL_PER_MOL, ALLOWANCE / 6 * KCAL_PER_MOL
PULL = 1.0  # towards today's values, for those that the cases hardly tell apart


class WholeSums(LayerSums):
    """Those of a case in which every layer is computed on the whole."""

    def __init__(self, case: Case, folder: Path, engine: Engine) -> None:
        self._structures = [load_system(path).structure for path in write_species(case, folder, {})]
        self._engine, self._sum = engine, cache(self._system_sum)
        self.levels = LadderToTheLimit("ccsd(t)", {}, self._structures, precision_for(KCAL_PER_MOL, self._structures))
        self.row = [each["coefficient"] for each in case["species"]]

    def calculation(self, system: int, level: Level) -> Calculation:
        own = self._structures[system]
        return Calculation(own.numbers, own.coordinates, own.charge, own.multiplicity, level)

    def compute(self, points: Sequence[Steps]) -> None:
        levels = [level for point in points for level, _ in self.levels[point].weighted]
        self._engine.records(self.calculation(system, level) for system in range(len(self.row)) for level in levels)

    def records(self, level: Level) -> list[Record]:
        return self._engine.records(self.calculation(system, level) for system in range(len(self.row)))

    def at(self, mp2: int, cluster: int) -> float:
        """The answer with each method on this rung."""
        signs = [((0, mp2), 1), ((1, cluster), 1), ((0, cluster), -1)]
        return sum(sign * self.value(self.row, point, self.levels[point].weighted) for point, sign in signs)

    def _system_sum(self, system: int, layer: Steps, level: Level) -> float:
        return self._engine.records([self.calculation(system, level)])[0].energy


class Observed(NamedTuple):
    """The error of some `methods` on their rungs, and the standard deviation of what it is held against."""

    sums: WholeSums
    methods: str
    rungs: Sequence[int]
    error: float
    noise: float

    @property
    def kind(self) -> str:
        return f"{self.methods} on {tuple(self.rungs)}"

    @property
    def bar(self) -> float:
        bars = BasisError(self.sums, self.rungs).by_method(self.sums.row)
        return float(np.linalg.norm(bars[self.methods == "the step" :]))


def observe(case: Case, sums: WholeSums) -> Iterator[Observed]:
    """A rung is held against a higher one where that is cheap, since a reference may have more than CCSD(T)."""
    mp2, step = 2 + (case["heavy_atoms"] <= 2), 2 * (case["heavy_atoms"] <= 1)
    sums.compute([*((0, rung + 1) for rung in range(mp2)), *((1, rung) for rung in range(step + 1))])
    for rung in range(1, mp2):
        yield Observed(sums, "MP2", [rung], sums.at(rung, 0) - sums.at(mp2, 0), NOISE_OF_A_RUNG)
    for rung in range(step):
        yield Observed(sums, "the step", [mp2, rung], sums.at(mp2, rung) - sums.at(mp2, step), NOISE_OF_A_RUNG)
    for rung in (1, 2):
        yield Observed(sums, "both", [rung, 0], sums.at(rung, 0) - case["kcal"] * KCAL_PER_MOL, NOISE_OF_A_REFERENCE)


def fit(observations: Sequence[Any], names: Sequence[str] = NAMES) -> dict[str, float]:
    start = np.log([VALUES[name] for name in names])
    errors, noises = np.transpose([(each.error, each.noise) for each in observations])
    width = stats.t.std(DEGREES_OF_FREEDOM)

    def loss(logarithms: np.ndarray) -> float:
        with set_to(dict(zip(names, np.exp(logarithms), strict=True))):
            deviations = np.hypot([each.bar / DEVIATIONS for each in observations], noises)
        likelihood = stats.t.logpdf(errors, DEGREES_OF_FREEDOM, scale=deviations / width).sum()
        return PULL * float(np.sum((logarithms - start) ** 2)) - likelihood

    found = np.exp(optimize.minimize(loss, start, tol=1e-3).x).tolist()
    return {name: rounded(name, value) for name, value in zip(names, found, strict=True)}


def report(observations: Sequence[Any]) -> None:
    for kind in dict.fromkeys(each.kind for each in observations):
        own = np.array([(abs(each.error), each.bar) for each in observations if each.kind == kind])
        errors, bars = own.T / KCAL_PER_MOL
        print(
            f"  {kind}: {len(own)} cases, rms error {np.sqrt(np.mean(errors**2)):.2f}, median bar "
            f"{np.median(bars):.2f}, {np.mean(errors <= bars + ALLOWANCE):.0%} within it plus {ALLOWANCE}"
        )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", metavar="CASES.jsonl", type=Path)
    parser.add_argument("--cache", required=True, metavar="FILE")
    parser.add_argument("--max-heavy", type=int, default=4, help="heavy atoms of the largest species, at most")
    parser.add_argument("--write", action="store_true", help="store the new values")
    asked, observations = parser.parse_args(), list[Observed]()
    with tempfile.TemporaryDirectory() as scratch, open_engine(cache=asked.cache) as engine:
        for case in read_cases(asked.cases):
            if half_of(case) == "tuning" and case["heavy_atoms"] <= asked.max_heavy:
                sums = WholeSums(case, Path(scratch), engine)
                observations += observe(case, sums)
                print(case["id"], flush=True)
        values = fit(observations)
        for title, constants in (("Today", {}), ("Refitted", values)):
            print(title)
            with set_to(constants):
                report(observations)
    tell_changes(values, store=asked.write)


if __name__ == "__main__":
    main()
