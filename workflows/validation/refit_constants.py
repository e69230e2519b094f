"""Refit the constants of qcsupanova/fitted/constants.toml on the tuning half of the validation set.

python -m workflows.validation.refit_constants seconds --cache FILE [--only NAME ...] [--write]
python -m workflows.validation.refit_constants strategy --cache FILE [--only ...] [--systems NAME ...] [--write]

`seconds` times pieces of those systems at several levels, so it needs a quiet machine and a cache of its own. The
machine's speed is fitted beside the constants, and divided out. `strategy` tries each constant of the estimate, the
batches and the routes a step up and down, and keeps what lowers the modelled time without costing a run its tolerance.
`--write` stores the new values, and keeps the old ones in earlier.toml so that stored runs still replay.
Afterwards run trust.py, which measures on the other half.
"""

from __future__ import annotations

import argparse
import json
import math
import re
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from qcsupanova.compute.runtime import demand
from qcsupanova.fitted import CURRENT, FOLDER, Constants
from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.job import make_job, read_system
from qcsupanova.jobs.problem import total_problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import read_options
from qcsupanova.structure import load_system
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from workflows.common import FIXTURES

VALIDATION = FIXTURES / "validation"
REFERENCES = json.loads((VALIDATION / "references.json").read_text())
TUNING = [name for name, system in REFERENCES["systems"].items() if system["half"] == "tuning"]
PULL = 0.3  # towards today's values, for those that the timings hardly tell apart
STEP, LEAST_GAIN = 1.5, 0.02
PRICE_OF_A_MISS = 3.0  # in the logarithm of the time, for each tolerance by which a converged run is off


def floats_in(*tables: str) -> list[str]:
    return [f"{t}.{name}" for t in tables for name, value in CURRENT.tables[t].items() if isinstance(value, float)]


def value_of(name: str) -> float:
    table, key = name.split(".")
    return CURRENT.tables[table][key]


def with_values(values: dict[str, float]) -> Constants:
    tables: dict[str, dict[str, float]] = {}
    for name, value in values.items():
        tables.setdefault(name.split(".")[0], {})[name.split(".")[1]] = value
    return CURRENT.but(tables)


def timed_calculations(systems: list[str]):
    """The first fragments of each system, at levels and with extras that take turns."""
    methods = product(("hf", "b3lyp", "mp2", "ccsd(t)"), (False, True))
    levels = [make_level(method, "6-31g", density_fit=fitted) for method, fitted in methods]
    for turn, name in enumerate(systems):
        system = load_system(VALIDATION / f"{name}.xyz")
        cutter, level = Cutter(system, np.full(len(system.fragment_of), 0.01)), levels[turn % len(levels)]
        part = Subproblem(frozenset(range(2)), level, in_vacuum=True)
        plain = cutter.calculation(part)
        far = 30 + 20 * np.random.default_rng(turn).random((1000, 3))
        yield plain
        yield plain.replace(point_charges=np.column_stack([far, np.full(len(far), 1e-3)]))
        # Another threshold gives another key, or the cache would answer the energy with the gradient's record.
        tighter = make_level(level.method, level.basis, keywords={**level.keywords, "scf_convergence": 9e-11})
        yield plain.replace(level=tighter, driver="gradient")
        if not len(system.cut_bonds):
            yield cutter.calculation(part._replace(ghosts=frozenset({2})))


def refit_seconds(names: list[str], systems: list[str], cache: str) -> dict[str, float]:
    calculations = list(timed_calculations(systems))
    with open_engine(cache=cache) as engine:
        measured = np.log([record.seconds for record in engine.records(calculations)])
    start = np.log([value_of(name) for name in names])

    def misfit(logarithms: np.ndarray) -> np.ndarray:
        constants = with_values(dict(zip(names, np.exp(logarithms), strict=True)))
        ratios = np.log([demand(*each.modelled, constants).seconds for each in calculations]) - measured
        return ratios - ratios.mean()

    fit = least_squares(lambda x: np.concatenate([misfit(x), PULL * (x - start)]), start).x
    before, after = (math.exp(misfit(x).std()) for x in (start, fit))
    print(f"{len(calculations)} calculations: the model is off by a factor of {before:.2f} today, {after:.2f} refitted")
    return dict(zip(names, np.exp(fit).tolist(), strict=True))


def loss(constants: Constants, systems: list[str], cache: str) -> float:
    """The mean logarithm of the modelled time of runs with and without a size limit, plus a price for each miss."""
    losses = []
    for name, tolerance, share in product(systems, (1e-2, 1.6e-3), (0.75, 1)):
        path, method = VALIDATION / f"{name}.xyz", REFERENCES["systems"][name]["method"]
        most_atoms = int(share * int(path.read_text().split()[0]))
        level = {"method": method, "basis": REFERENCES["basis"]}
        options = read_options(level | {"tol": tolerance, "max_atoms": most_atoms, "cache": cache})
        job = make_job(read_system(path, options), options, constants=constants)
        result, _ = answer(total_problem(job), Reporter(quiet=True))
        error = abs(result.energy - REFERENCES["systems"][name]["energy"][method]) / tolerance
        miss = max(0.0, error - 0.8) if result.converged else 1.0
        losses.append(math.log(sum(each.seconds for each in result.timings)) + PRICE_OF_A_MISS * miss)
    return float(np.mean(losses))


def refit_strategy(names: list[str], systems: list[str], cache: str) -> dict[str, float]:
    values = {name: value_of(name) for name in names}
    best = loss(CURRENT, systems, cache)
    print(f"today's loss is {best:.3f}", flush=True)
    for name, factor in product(names, (STEP, 1 / STEP)):
        trial = values | {name: values[name] * factor}
        found = loss(with_values(trial), systems, cache)
        print(f"{name} = {trial[name]:.2g}: {found:.3f}", flush=True)
        if found < best - LEAST_GAIN:
            best, values = found, trial
    return values


def write(changes: dict[str, float]) -> None:
    text = (FOLDER / "constants.toml").read_text()
    for name, value in changes.items():
        table, key = name.split(".")
        text = re.sub(rf"(?ms)(^\[{table}\].*?^{key} = )\S+", rf"\g<1>{value!r}", text, count=1)
    (FOLDER / "constants.toml").write_text(text)
    with (FOLDER / "earlier.toml").open("a") as earlier:
        earlier.write("\n[[edition]]\n" + "".join(f"{name} = {value_of(name)!r}\n" for name in changes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("seconds", "strategy"))
    parser.add_argument("--cache", required=True)
    parser.add_argument("--only", nargs="+", metavar="TABLE.NAME", choices=floats_in(*CURRENT.tables))
    parser.add_argument("--systems", nargs="+", metavar="NAME", choices=TUNING, default=TUNING)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    refit, tables = refit_seconds, ["seconds"]
    if arguments.part == "strategy":
        refit, tables = refit_strategy, ["from_subsets", "through_space", "estimate", "batch", "route"]
    values = refit(arguments.only or floats_in(*tables), arguments.systems, arguments.cache)
    changes = {name: new for name, value in values.items() if (new := float(f"{value:.2g}")) != value_of(name)}
    for name, value in changes.items():
        print(f"{name}: {value_of(name):g} -> {value:g}")
    if arguments.write and changes:
        write(changes)


if __name__ == "__main__":
    main()
