"""Time many small subproblems against a bare serial PySCF loop, and then a fully cached rerun.

Run it on a quiet machine: python -m workflows.benchmarks.throughput
"""

from __future__ import annotations

import json
import math
import sys
import tempfile
import time
from pathlib import Path

from workflows.common import ONE_THREAD, QCSUPANOVA, plain_pyscf, timed, water_grid, write_waters

METHOD, BASIS = "hf", "cc-pvdz"


def bare_loop(inputs: Path) -> None:
    molecules = json.loads(inputs.read_text())
    plain_pyscf("He", METHOD, BASIS)  # the baseline is not charged for its imports
    started = time.perf_counter()
    energies = [plain_pyscf(atoms, METHOD, BASIS, unit="bohr") for atoms in molecules]
    print(json.dumps([time.perf_counter() - started, energies]))


def main() -> int:
    import qcsupanova

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cluster = write_waters(folder / "waters.xyz", water_grid((2, 2, 4))[: 3 * 15])
        plan = qcsupanova.plan(cluster, method=METHOD, basis=BASIS, order=3)
        molecules = [each.molecule for each in plan.inputs()]
        atoms = [list(zip(m.symbols.tolist(), m.geometry.tolist(), strict=True)) for m in molecules]
        energies = [0.0] * len(atoms)

        def bare_half(first: int) -> float:
            (folder / "inputs.json").write_text(json.dumps(atoms[first::2]))
            seconds, energies[first::2] = json.loads(
                timed([sys.executable, "-m", __spec__.name, folder / "inputs.json"], **ONE_THREAD)[1]
            )
            return seconds

        command = [*QCSUPANOVA, "run", cluster, "--method", METHOD, "--basis", BASIS, "--json", "--quiet"]
        command += ["--cache", folder / "cache.sqlite", "--order"]
        # Half the baseline runs on either side, so that a drift in the machine's speed cancels.
        bare = bare_half(0)
        ours, output = timed([*command, 3])
        bare += bare_half(1)
        cached = min(timed([*command, 3])[0] for _ in range(5))
        start_up = min(timed([*command, 1])[0] for _ in range(5))

    count, monomers = len(plan.terms), sum(len(term.fragments) == 1 for term in plan.terms)
    expected = math.fsum(t.coefficient * e for t, e in zip(plan.terms, energies, strict=True))
    difference = abs(json.loads(output)["return_result"] - expected)
    per_record = (cached - start_up) / (count - monomers)
    print(f"{count} subproblems at {METHOD}/{BASIS}; the two sums differ by {difference:.1e} hartree")
    print(f"bare serial loop {bare:.1f} s, qcsupanova {ours:.1f} s: ratio {ours / bare:.2f} (target 0.6)")
    print(f"cached {cached:.2f} s, start-up {start_up:.2f} s: {1e3 * per_record:.2f} ms a record (target 1)")
    return 0 if ours / bare <= 0.6 and per_record < 1e-3 and difference < 1e-6 else 1


if __name__ == "__main__":
    sys.exit(bare_loop(Path(sys.argv[1])) if sys.argv[1:] else main())
