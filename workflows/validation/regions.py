"""Hold coupled cluster on regions of orbitals against that on the whole, and fit `outside` of the constants' [natural].

To be quick, both keep few natural orbitals of cc-pVDZ. Each --case names a difference of CASES.jsonl, as for
`published`, and the sizes of its regions.
"""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

import numpy as np

from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import Level, make_level
from qcsupanova.compute.regions import MP2_LEFT_OUT, OUTSIDE_THE_REGIONS
from qcsupanova.fitted import FITTED
from qcsupanova.strategies.natural_error import together
from workflows.common import KCAL_PER_MOL, parser_for
from workflows.validation.fit_basis_error import DEVIATIONS, WholeSums
from workflows.validation.published import read_cases
from workflows.validation.refit_constants import rounded, tell_changes

ROUGH = {"single_precision": True, "scf_convergence": 1e-7, "cc_convergence": 1e-6, "frozen_core": "valence"}


def level_with(size: int, occupation: float) -> Level:
    keywords = ROUGH | {"fno_threshold": occupation, "cc_error": 1e-4, "region_size": size}
    return make_level("ccsd(t)", "cc-pvdz", density_fit=True, keywords=keywords)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", metavar="CASES.jsonl", type=Path)
    parser.add_argument("--case", nargs="+", action="append", required=True, metavar="ID SIZE")
    parser.add_argument("--occupation", type=float, default=1e-3)
    parser.add_argument("--cache", required=True, metavar="FILE")
    parser.add_argument("--write", action="store_true", help="store the new value")
    asked, found = parser.parse_args(), list[tuple[float, float]]()
    cases = {case["id"]: case for case in read_cases(asked.cases)}
    print("| Case | Size | Error | Bar | Errors of the species | MP2 that each lost | Outside | Share of the time |")
    with tempfile.TemporaryDirectory() as scratch, open_engine(cache=asked.cache) as engine:
        for name, *sizes in asked.case:
            sums = WholeSums(cases[name], Path(scratch), engine)
            wholes = sums.records(level_with(0, asked.occupation))
            for size in map(int, sizes):
                pairs = [*zip(sums.records(level_with(size, asked.occupation)), wholes, strict=True)]
                errors = np.array([own.energy - whole.energy for own, whole in pairs]) / KCAL_PER_MOL
                lost, outside = (
                    np.array([own.energies.get(key, 0) - whole.energies.get(key, 0) for own, whole in pairs])
                    / KCAL_PER_MOL
                    for key in (MP2_LEFT_OUT, OUTSIDE_THE_REGIONS)
                )
                error, scale = sums.row @ errors, together(sums.row * outside)
                share = sum(own.seconds for own, _ in pairs) / sum(whole.seconds for whole in wholes)
                found.append((error, scale))
                bar = FITTED.errors.safety * FITTED.natural.outside * scale
                listed = " | ".join(str(each.round(2)) for each in (errors, lost, outside))
                print(f"| {name} | {size} | {error:+.2f} | {bar:.2f} | {listed} | {share:.2f} |", flush=True)
    # A ratio of sums, since the noise of the sampled triples would swamp the ratio of a small case.
    all_errors, all_scales = zip(*found, strict=True)
    value = DEVIATIONS / FITTED.errors.safety * math.hypot(*all_errors) / math.hypot(*all_scales)
    tell_changes({"natural.outside": rounded("natural.outside", value)}, store=asked.write)


if __name__ == "__main__":
    main()
