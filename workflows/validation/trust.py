"""Hold the default strategy's claims of convergence to the references of the validation sets.

totals          HF and MP2 totals, with --max-atoms at three quarters of the system
differences     HF, PBE0 and MP2 differences, with --max-atoms one short of the largest system
cc-totals       CCSD(T) totals, with coupled cluster on the whole barred
cc-differences  CCSD(T) conformers and reactions, with the same bar
limit           differences of small molecules at CCSD(T)/CBS
published       published CCSD(T) energies, on the geometries in --folder

A set that ends in -free has nothing ruled out. Energies are in kcal/mol. A run's seconds are those of the model
of one core, cached or not. The exit status is 1 if a set does not earn trust.
"""

from __future__ import annotations

import argparse
import statistics
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import qcsupanova
from workflows.common import KCAL_PER_MOL, accurate_from, parser_for, scratch_cache
from workflows.validation.cases import SETS, Case, cases, in_hartree, modelled_seconds

LEAST_WITHIN, WORST_RATIO = 0.95, 2  # of the converged runs' errors over their tolerances
ROUNDING = 1e-6  # of the references, in hartree


class Run(NamedTuple):
    tolerance: float
    is_converged: bool
    error: float
    estimate: float
    seconds: float


def runs_of(case: Case, arguments: argparse.Namespace) -> Iterator[Run]:
    """One for each tolerance, which is printed as it ends."""
    options = {name: value for name in ("backend", "workers", "max_time") if (value := getattr(arguments, name))}
    if arguments.below:
        options["basis"] = [arguments.below, case.options["basis"]]
    with scratch_cache(arguments.cache) as cache:
        for tolerance in in_hartree(*arguments.tolerances) or case.tolerances:
            line = f"{case.set} {case.name:36} tol {tolerance / KCAL_PER_MOL:4.2f}"
            try:
                with modelled_seconds() as spent:
                    found = case.answer(tol=tolerance, cache=cache, **options)
            except qcsupanova.QCSupanovaError as error:
                print(f"{line}  no answer: {error}", flush=True)
                yield Run(tolerance, False, float("nan"), float("nan"), float("nan"))
                continue
            run = Run(tolerance, bool(found.converged), case.error(found), found.error_estimate, sum(spent.values()))
            line += f"  {found.stop:9}  error {run.error / KCAL_PER_MOL:+.3f}"
            line += f"  estimate {run.estimate / KCAL_PER_MOL:.3f}  {run.seconds:.0f} s"
            if not found.reused:  # the clock says nothing of a run that the cache has helped
                line += f"  ({found.seconds:.0f} s by the clock"
                since = accurate_from([(each.seconds, each.value) for each in found.history], case.reference, tolerance)
                line += ")" if since is None else f", within the tolerance from {since:.0f} s)"
            print(line, flush=True)
            yield run


def converges_enough(name: str, runs: Sequence[Run]) -> bool:
    """A size limit blocks some runs, but may not block many."""
    if name == "totals":
        runs = [run for run in runs if 1 <= run.tolerance / KCAL_PER_MOL < 2]
    least = {"totals": 0.8, "differences": 0.9}.get(name, 0)
    return sum(run.is_converged for run in runs) >= least * len(runs)


def earns_trust(name: str, runs: Sequence[Run]) -> bool:
    """Print how the errors of a set's converged runs fall, and say whether that is good enough."""
    converged = [run for run in runs if run.is_converged]
    if not converged:
        print(f"{name}: none of {len(runs)} runs converged")
        return False
    ratios = [abs(run.error) / run.tolerance for run in converged]
    within = sum(ratio <= 1 for ratio in ratios)
    within_estimate = sum(abs(run.error) <= run.estimate + ROUNDING for run in converged)
    print(
        f"{name}: {len(converged)} of {len(runs)} runs converged, {within} within the tolerance and {within_estimate} "
        f"within their own error bar. The worst error is {max(ratios):.2f} of its tolerance, and the median run takes "
        f"{statistics.median(run.seconds for run in converged):.0f} s."
    )
    return within >= LEAST_WITHIN * len(ratios) and max(ratios) <= WORST_RATIO and converges_enough(name, runs)


def main(words: Sequence[str] | None = None) -> int:
    parser = parser_for(__doc__)
    parser.add_argument("sets", nargs="+", choices=SETS, metavar="SET", help=", ".join(SETS))
    parser.add_argument("--cache", metavar="FILE", help="without it, each case starts from an empty one")
    parser.add_argument("--half", choices=("tuning", "held-out", "both"), default="held-out")
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME", help="these cases, of either half")
    parser.add_argument("--tolerances", nargs="+", type=float, default=(), metavar="KCAL", help="in place of the set's")
    parser.add_argument("--folder", type=Path, help="the published geometries; ../structures has dgrtl_peptide.xyz")
    parser.add_argument("--below", metavar="BASIS", help="a smaller basis to chain below that of the references")
    parser.add_argument("--max-time", metavar="TIME", help="for each run")
    parser.add_argument("--backend", choices=("local", "replay"))
    parser.add_argument("--workers", type=int, metavar="N")
    arguments = parser.parse_args(words)
    if "published" in arguments.sets and not arguments.folder:
        parser.error("the published geometries are not in the repository; give their --folder")
    chosen = {name: cases(name, arguments.half, arguments.only, arguments.folder) for name in arguments.sets}
    if unknown := set(arguments.only) - {case.name for each in chosen.values() for case in each}:
        parser.error(f"{' and '.join(arguments.sets)} has no case {min(unknown)!r}; without --only, all are listed")
    runs = {name: [run for case in each for run in runs_of(case, arguments)] for name, each in chosen.items() if each}
    verdicts = [earns_trust(name, each) for name, each in runs.items()]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
