"""Fit [natural] in qcsupanova/fitted/constants.toml to some small published differences.

The two loosest occupations are held against the published value, and in small molecules against a tight one. The
check is on the rings and metal complexes, which are not among them. `outside` is left to
workflows.validation.regions. CASES.jsonl is as for `published`.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qcsupanova.compute.engine import open_engine
from qcsupanova.levels.limit import OCCUPATIONS, Orbitals
from qcsupanova.strategies.basis_error import BasisError
from qcsupanova.strategies.natural_error import Sizes
from workflows.common import KCAL_PER_MOL, parser_for
from workflows.validation.fit_basis_error import NOISE_OF_A_REFERENCE, NOISE_OF_A_RUNG, WholeSums, fit, report
from workflows.validation.published import Case, has_an_open_shell, read_cases
from workflows.validation.refit_constants import set_to, tell_changes

NAMES = ["natural.scatter", "natural.share", "natural.left_out"]
CC_ERROR, TIGHTEST = 5e-5, OCCUPATIONS[3]
MOST_ATOMS_AT_THE_TIGHTEST = 3  # heavy ones
# Of up to eight heavy atoms, picked for their variety before any was run.
CASES = """
A24_14 A24_15 A24_2 A24_21 A24_22 A24_3 BH28_BHDIV_2 BH28_BHPERI_7 BH28_CADBH_11 BH28_CADBH_13 BH28_CADBH_14 BH76RC_1
BH76RC_10 BH76RC_28 BH76RC_4 BH76RC_5 BH76RC_7 BH76RC_8 BH76RC_9 BH76_13 BH76_17 BH76_22 BH76_31 BH76_50 BH76_53
BH76_54 BH76_57 BH76_69 BH76_7 BH76_8 BH76_9 BHROT27_23 BHROT27_7 DARC_1 DARC_2 FH51_14 G21EA_22 G21EA_24 G21IP_28
G21IP_31 G2RC_12 G2RC_17 G2RC_18 G2RC_20 G2RC_21 G2RC_23 G2RC_5 INV24_3 ISO34_14 ISO34_16 ISO34_24 ISO34_28 ISO34_3
ISO34_8 NBPRC_2 NBPRC_7 PA26_1 RSE43_20 RSE43_3 RSE43_7 S66_1 S66_2 S66_33 S66_50 TAUT15_12 TAUT15_14 WCPT27_15
WCPT27_2 WCPT27_3 WCPT27_4 WCPT27_5 WCPT27_9
"""


class Observed(NamedTuple):
    """Without `mp2_bar` it is held against the tightest occupation, and else against the published value."""

    sizes: Sizes
    error: float
    noise: float
    mp2_bar: float | None = None

    @property
    def kind(self) -> str:
        return f"{self.sizes.occupation:g} against the {'tightest' if self.mp2_bar is None else 'published value'}"

    @property
    def bar(self) -> float:
        occupation = self.sizes.occupation
        if self.mp2_bar is None:
            tightest = self.sizes.of_the_occupation(TIGHTEST) / self.sizes.of_the_occupation(occupation)
            return self.sizes.of_the_occupation(occupation) * math.sqrt(1 - tightest**2)
        return math.hypot(self.mp2_bar, self.sizes.error(occupation))


def _noted(sums: WholeSums, name: str) -> list[float]:
    records = sums.records(sums.levels[1, 0].lead)
    return [weight * each.energies.get(name, 0.0) for weight, each in zip(sums.row, records, strict=True)]


def observe(case: Case, sums: WholeSums) -> Iterator[Observed]:
    is_small, plain, found = case["heavy_atoms"] <= MOST_ATOMS_AT_THE_TIGHTEST, sums.levels, {}
    for occupation in (*OCCUPATIONS[:2], TIGHTEST)[: 2 + is_small]:
        sums.levels = plain.in_natural_orbitals(Orbitals(occupation), CC_ERROR)
        sums.compute([(0, 1), (1, 2)])
        sizes = Sizes.of(sums, sums.row, has_coupled_cluster=True)
        sizes = sizes._replace(has_an_open_shell=has_an_open_shell(case), joined=abs(sum(sums.row)))
        found[sizes.with_notes(occupation, partial(_noted, sums))] = sums.at(2, 0)
    for sizes, value in found.items():
        (mp2_bar,) = BasisError(sums, [2]).by_method(sums.row)
        yield Observed(sizes, value - case["kcal"] * KCAL_PER_MOL, NOISE_OF_A_REFERENCE, mp2_bar)
        if is_small and sizes.occupation != TIGHTEST:
            yield Observed(sizes, value - [*found.values()][-1], NOISE_OF_A_RUNG)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", metavar="CASES.jsonl", type=Path)
    parser.add_argument("--cache", required=True, metavar="FILE")
    parser.add_argument(
        "--ids", nargs="+", default=CASES.split(), help="the cases (default: those of today's constants)"
    )
    parser.add_argument("--write", action="store_true", help="store the new values")
    asked, observations = parser.parse_args(), list[Observed]()
    with tempfile.TemporaryDirectory() as scratch, open_engine(cache=asked.cache) as engine:
        for case in read_cases(asked.cases):
            if case["id"] in asked.ids:
                observations += observe(case, WholeSums(case, Path(scratch), engine))
    with set_to(values := fit(observations, NAMES)):
        report(observations)
    tell_changes(values, store=asked.write)


if __name__ == "__main__":
    main()
