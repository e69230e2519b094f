"""Time the default strategy on all-trans alkanes at DF-MP2/cc-pVDZ, to 1 kcal/mol for every 24 carbons.

python -m workflows.benchmarks.scaling [CARBONS ...]
"""

from __future__ import annotations

import tempfile
from pathlib import Path

from workflows.benchmarks.timing import (
    timed_run,
)
from workflows.common import parser_for
from workflows.geometries import write_alkane


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("carbons", nargs="*", type=int, default=[24, 72, 240])
    lengths = parser.parse_args().carbons
    print("carbons | seconds | seconds a carbon | estimate, mEh")
    for carbons in lengths:
        with tempfile.TemporaryDirectory() as folder:
            path = write_alkane(Path(folder) / "alkane.xyz", carbons)
            seconds, result = timed_run(path, "mp2", "cc-pvdz", "--density-fit", "--tol", f"{carbons / 24}kcal/mol")
        estimate = result["extras"]["qcsupanova"]["error_estimate"]
        print(f"{carbons} | {seconds:.0f} | {seconds / carbons:.2f} | {1e3 * estimate:.1f}", flush=True)


if __name__ == "__main__":
    main()
