"""Time the default strategy on all-trans alkanes at DF-MP2/cc-pVDZ, to 1 kcal/mol for every 24 carbons.

python -m workflows.benchmarks.scaling [CARBONS ...]
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from workflows.benchmarks.speed import CASES, ours
from workflows.common import write_alkane


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("carbons", nargs="*", type=int, default=[24, 72, 240])
    print("carbons | seconds | seconds a carbon | estimate, mEh")
    for carbons in parser.parse_args().carbons:
        with tempfile.TemporaryDirectory() as folder:
            path = write_alkane(Path(folder) / "alkane.xyz", carbons)
            run = ours(CASES["C24"], path, "--tol", f"{carbons / 24}kcal/mol")
        seconds, estimate = run["seconds"], run["history"][-1][2]
        print(f"{carbons} | {seconds:.0f} | {seconds / carbons:.2f} | {1e3 * estimate:.1f}", flush=True)


if __name__ == "__main__":
    main()
