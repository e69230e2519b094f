"""Time many small subproblems against a bare serial PySCF loop, and then a fully cached rerun.

It needs a quiet machine.
"""

from __future__ import annotations

import math
import sys
import tempfile
from pathlib import Path

import qcsupanova
from workflows import plain
from workflows.benchmarks.timing import (
    ONE_THREAD,
    timed_call,
    timed_in_new_process,
    timed_run,
)
from workflows.common import parser_for
from workflows.geometries import water_grid, write_waters

METHOD, BASIS = "hf", "cc-pvdz"


def bare_loop(molecules: list) -> tuple[float, list[float]]:
    plain.energy("He", METHOD, BASIS)  # the baseline is not charged for its imports
    return timed_call(lambda: [plain.energy(atoms, METHOD, BASIS, unit="bohr") for atoms in molecules])


def main() -> int:
    parser_for(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cluster = write_waters(folder / "waters.xyz", water_grid((2, 2, 4))[: 3 * 15])
        plan = qcsupanova.plan(cluster, method=METHOD, basis=BASIS, order=3)
        molecules = [each.molecule for each in plan.inputs()]
        atoms = [list(zip(m.symbols.tolist(), m.geometry.tolist(), strict=True)) for m in molecules]
        energies = [0.0] * len(atoms)

        def bare_half(first: int) -> float:
            _, (seconds, found) = timed_in_new_process(bare_loop, {"molecules": atoms[first::2]}, **ONE_THREAD)
            energies[first::2] = found
            return seconds

        def at_order(order: int) -> tuple[float, dict]:
            return timed_run(cluster, METHOD, BASIS, "--order", order, cache=folder / "cache.sqlite")

        # Half the baseline runs on either side, so that a drift in the machine's speed cancels.
        bare = bare_half(0)
        ours, result = at_order(3)
        bare += bare_half(1)
        cached = min(at_order(3)[0] for _ in range(5))
        start_up = min(at_order(1)[0] for _ in range(5))

    count, monomers = len(plan.terms), sum(len(term.fragments) == 1 for term in plan.terms)
    expected = math.fsum(t.coefficient * e for t, e in zip(plan.terms, energies, strict=True))
    difference = abs(result["return_result"] - expected)
    per_record = (cached - start_up) / (count - monomers)
    print(f"{count} subproblems at {METHOD}/{BASIS}; the two sums differ by {difference:.1e} hartree")
    print(f"bare serial loop {bare:.1f} s, qcsupanova {ours:.1f} s: ratio {ours / bare:.2f} (target 0.6)")
    print(f"cached {cached:.2f} s, start-up {start_up:.2f} s: {1e3 * per_record:.2f} ms a record (target 1)")
    return 0 if ours / bare <= 0.6 and per_record < 1e-3 and difference < 1e-6 else 1


if __name__ == "__main__":
    sys.exit(main())
