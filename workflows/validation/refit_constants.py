"""Refit the constants of qcsupanova/fitted/constants.toml. Each table has cases of its own to be fitted on.

[seconds] is fitted by least squares to the times of calculations, so it needs a quiet machine and a new cache. The
machine's speed is divided out. Every other constant is tried a step up and down. A step is kept if it lowers the
modelled time of its cases, in which a run that misses its tolerance counts as many times slower.
Afterwards run workflows.validation.trust, which measures on the other halves.

Of [basis], all but first_step is left to workflows.validation.fit_basis_error, and [natural] to fit_natural_error.
[added] is not fitted.
"""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.optimize import least_squares

import qcsupanova
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from qcsupanova.fitted import FILE, FITTED
from qcsupanova.structure import load_system
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from workflows.common import FIXTURES, KCAL_PER_MOL, parser_for
from workflows.geometries import water_grid, write_waters
from workflows.validation.cases import Case, cases, in_hartree, modelled_seconds

VALUES = {f"{table}.{name}": value for table, own in vars(FITTED).items() for name, value in vars(own).items()}
PULL = 0.3  # towards today's values, for those that the timings hardly tell apart
STEP, LEAST_GAIN = 1.25, 0.02
SAFE = 0.8  # of the tolerance: a larger error counts as a miss
PRICE_OF_A_MISS = 10.0  # in the logarithm of the time, for each tolerance beyond that
MAX_FORCE = 1e-3

ORDINARY = ("totals", "totals-free", "differences", "cc-totals", "cc-differences", "limit")
CASES_OF = {
    "errors": (*ORDINARY, "minima"),
    "pairs": (*ORDINARY, "convex"),
    "shares": ORDINARY,
    "basis": ("limit",),
    "prices": ORDINARY,
    "assembled": ("drops",),
    "survey": ("drops",),
    "coupling": ("drops",),
    "optimize": ("minima",),
}
Trial = Callable[[], float]  # a run, which returns its error over its tolerance


@contextmanager
def set_to(values: Mapping[str, float]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in values.items():
            table, key = name.split(".")
            stack.enter_context(mock.patch.object(getattr(FITTED, table), key, value))
        yield


def drop(folder: Path, shape: Sequence[int]) -> Path:
    return write_waters(folder / f"water{math.prod(shape)}.xyz", water_grid(shape))


def drops(folder: Path, cache: str) -> Iterator[Case]:
    """Crowded systems, for a survey under a size limit and for an assembled SCF. The reference is the whole."""
    for shape, method, basis in product([(4, 3, 2), (3, 3, 3)], ["hf", "mp2"], ["sto-3g", "6-31g"]):
        path, level = drop(folder, shape), {"method": method, "basis": basis, "density_fit": True}
        whole = qcsupanova.run(path, tol=0, cache=cache, quiet=True, **level).energy
        case = Case("drops", path.stem, "tuning", whole, in_hartree(6, 2), "run", [(1, path)], level)
        yield from (case, replace(case, options=level | {"max_atoms": 15, "max_time": "1d"}))


def energy_error(case: Case, tolerance: float, cache: str) -> float:
    found = case.answer(tol=tolerance, cache=cache)
    return abs(case.error(found)) / tolerance if found.converged else 1.0


def force_left(case: Case, cache: str) -> float:
    """At a minimum that fragments have found."""
    level = {"method": "hf", "basis": "sto-3g", "cache": cache, "quiet": True}
    found = qcsupanova.optimize(case.terms[0][1], max_atoms=case.options["max_atoms"], max_force=MAX_FORCE, **level)
    exact = qcsupanova.run(found.final_molecule, driver="gradient", tol=0, **level)
    return float(np.linalg.norm(exact.gradient, axis=1).max()) / MAX_FORCE


def trials_of(name: str, folder: Path, cache: str, only: Sequence[str], tightest: float) -> list[Trial]:
    if name == "drops":
        found = list(drops(folder, cache))
    else:
        found = cases({"minima": "totals", "convex": "totals"}.get(name, name), "tuning")
    found = [case for case in found if not only or case.name in only]
    if name == "minima":
        return [partial(force_left, case, cache) for case in found if case.name.startswith(("chain", "hbond"))]
    if name == "convex":  # the paper's strategy, on sets that leave pairs out
        found = [replace(case, options=case.options | {"subsets": "convex"}) for case in found]
    runs = [(case, each) for case in found for each in case.tolerances if each >= tightest * KCAL_PER_MOL]
    return [partial(energy_error, case, tolerance, cache) for case, tolerance in runs]


def loss(trials: Sequence[Trial]) -> float:
    losses = []
    for trial in trials:
        with modelled_seconds() as spent:
            error = trial()
        losses.append(math.log(sum(spent.values())) + PRICE_OF_A_MISS * max(0.0, error - SAFE))
    return float(np.mean(losses))


def refit_by_steps(names: Sequence[str], trials: Sequence[Trial]) -> dict[str, float]:
    values: dict[str, float] = {}
    best = loss(trials)
    print(f"On {len(trials)} runs, today's loss is {best:.3f}", flush=True)
    for name, factor in product(names, (STEP, 1 / STEP)):
        tried = values | {name: rounded(name, factor * VALUES[name])}
        with set_to(tried):
            found = loss(trials)
        print(f"{name} = {tried[name]:g}: {found:.3f}", flush=True)
        if found < best - LEAST_GAIN:
            best, values = found, tried
    return values


def timed_calculations(folder: Path) -> Iterator[Calculation]:
    """Pieces of a molecule, a radical and a drop, so that every term of the model has its turn."""

    def first(cutter: Cutter, count: int, method: str, basis: str, **keywords: Any) -> Calculation:
        level = make_level(method, basis, keywords=keywords)
        return cutter.calculation(Subproblem(frozenset(range(count)), level))

    molecules = [Cutter(load_system(FIXTURES / f"validation/{each}.xyz")) for each in ("chain-decane", "radical-nonyl")]
    water = Cutter(load_system(drop(folder, (4, 3, 2))))
    for cutter, count, fitted in product([*molecules, water], (1, 2, 4), (False, True)):
        yield first(cutter, count, "b3lyp", "6-31g", density_fit=fitted)
        yield first(cutter, count, "mp2", "cc-pvdz", density_fit=fitted)
        yield first(cutter, count, "ccsd(t)", "6-31g", density_fit=fitted)
        yield first(cutter, count, "hf", "6-31g*", density_fit=fitted).replace(driver="gradient")
    far = np.column_stack([30 + 20 * np.random.default_rng(0).random((2000, 3)), np.full(2000, 1e-3)])
    for count in (1, 2):
        yield first(water, count, "hf", "cc-pvtz").replace(point_charges=far)
        yield first(water, count, "ccsd", "polar-cc-pvqz", density_fit=True, frozen_core=True, fno_threshold=1e-6)
        yield first(water, count, "ccsd(t)", "cc-pvdz", cc_kernel="pyscf")
    yield first(water, 24, "hf", "6-31g")
    for fitted in (False, True):
        yield first(water, 24, "hf", "6-31g", density_fit=fitted, scf_residual=1e-4)


def refit_seconds(names: Sequence[str], folder: Path, cache: str) -> dict[str, float]:
    calculations = list(timed_calculations(folder))
    with open_engine(cache=cache) as engine:
        measured = np.log([record.seconds for record in engine.records(calculations)])
    start = np.log([VALUES[name] for name in names])

    def misfit(logarithms: np.ndarray) -> np.ndarray:
        with set_to(dict(zip(names, np.exp(logarithms), strict=True))):
            modelled = [each.modelled_seconds for each in calculations]
        ratios = np.log(modelled) - measured
        return ratios - ratios.mean()

    fit = least_squares(lambda x: np.concatenate([misfit(x), PULL * (x - start)]), start).x
    before, after = (math.exp(misfit(x).std()) for x in (start, fit))
    print(f"{len(calculations)} calculations: the model is off by a factor of {before:.2f} today, {after:.2f} refitted")
    return {name: rounded(name, value) for name, value in zip(names, np.exp(fit).tolist(), strict=True)}


def rounded(name: str, value: float) -> float:
    """A count stays an integer."""
    return type(VALUES[name])(float(f"{value:.2g}"))


def tell_changes(values: Mapping[str, float], *, store: bool) -> None:
    text = FILE.read_text()
    for name, value in values.items():
        if value == VALUES[name]:
            continue
        print(f"{name}: {VALUES[name]:g} -> {value:g}")
        table, key = name.split(".")
        text = re.sub(rf"(?ms)(^\[{table}\].*?^{key} = )\S+", rf"\g<1>{value!r}", text, count=1)
    if store:
        FILE.write_text(text)


def main(words: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", metavar="TABLE[.NAME]", help="without any, all are refitted")
    parser.add_argument("--cache", required=True, metavar="FILE")
    parser.add_argument("--sets", nargs="+", metavar="SET", help="in place of those of each table")
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME", help="these cases alone")
    parser.add_argument("--tightest", type=float, default=0.0, metavar="KCAL", help="leave out tighter tolerances")
    parser.add_argument("--write", action="store_true", help="store the new values")
    asked = parser.parse_args(words)
    if unknown := set(asked.names) - VALUES.keys() - vars(FITTED).keys():
        parser.error(f"{FILE.name} has no {min(unknown)}")
    chosen = [name for name in VALUES if not asked.names or {name, name.partition(".")[0]} & set(asked.names)]
    chosen = [name for name in chosen if not name.startswith("basis.") or name == "basis.first_step"]
    values: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for table in vars(FITTED):
            names = [name for name in chosen if name.startswith(f"{table}.")]
            if not names or table not in ("seconds", *CASES_OF):
                continue
            if table == "seconds":
                values |= refit_seconds(names, Path(scratch), asked.cache)
                continue
            with set_to(values):
                sets, chosen_cases = asked.sets or CASES_OF[table], (asked.cache, asked.only, asked.tightest)
                trials = [each for name in sets for each in trials_of(name, Path(scratch), *chosen_cases)]
                values |= refit_by_steps(names, trials)
    tell_changes(values, store=asked.write)


if __name__ == "__main__":
    main()
