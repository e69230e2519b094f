"""Replay a cached run, and work out from its recorded times how long it would take on many cores.

python -m workflows.benchmarks.cluster STRUCTURE METHOD BASIS --tol TOL --cache FILE [--add-hydrogens]
    [--task SECONDS] [--round SECONDS]

Each calculation takes one core, longest first, and each batch waits for its slowest. `--task` is what a server's worker
spends on a calculation before any chemistry, and `--round` what a batch spends between client, server and manager.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from unittest import mock

import qcsupanova
from qcsupanova.compute.engine import Engine
from workflows.common import parser_for

CORES = (2, 128, 4864)


def recorded_batches(structure: str, **options: object) -> list[list[float]]:
    batches, seen, records = [], set(), Engine.records

    def noting(*arguments: object) -> list:
        found = records(*arguments)
        batches.append(list({each.key: each.seconds for each in found if each.key not in seen}.values()))
        seen.update(each.key for each in found)
        return found

    with mock.patch.object(Engine, "records", noting):
        result = qcsupanova.run(structure, backend="replay", quiet=True, **options)
    if not result.converged:
        raise SystemExit("the records of --cache do not reach --tol; finish the run with `qcsupanova run` first")
    return [*filter(None, batches)]


def wall_seconds(batches: Sequence[Sequence[float]], cores: int, task: float, each_round: float) -> float:
    total = 0.0
    for batch in batches:
        busy = [0.0] * cores
        for seconds in sorted(batch, reverse=True):
            heapq.heapreplace(busy, busy[0] + task + seconds)
        total += max(busy) + each_round
    return total


def main() -> None:
    parser = parser_for(__doc__)
    for name in ("structure", "method", "basis"):
        parser.add_argument(name)
    for name in ("--tol", "--cache"):
        parser.add_argument(name, required=True)
    parser.add_argument("--add-hydrogens", action="store_true")
    parser.add_argument("--task", type=float, default=1.5)
    parser.add_argument("--round", type=float, default=3.0)
    given = vars(parser.parse_args())
    task, each_round = given.pop("task"), given.pop("round")
    batches = recorded_batches(**given)
    work = sum(map(sum, batches))
    print(f"{work:.0f} s of chemistry in batches of {', '.join(str(len(each)) for each in batches)} calculations")
    for cores in CORES:
        ideal, by_tasks, wall = (
            wall_seconds(batches, cores, *costs) for costs in ((0, 0), (task, 0), (task, each_round))
        )
        print(
            f"{cores} cores: {wall:.0f} s, efficiency {work / cores / wall:.1%}; lost to waiting for the slowest "
            f"{ideal - work / cores:.0f} s, to tasks {by_tasks - ideal:.0f} s, to rounds {wall - by_tasks:.0f} s"
        )


if __name__ == "__main__":
    main()
