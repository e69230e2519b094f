"""Hold the survey's estimate to the true error on proteins, with every whole-system step ruled out.

python -m workflows.validation.survey STRUCTURE ... --cache FILE

The level is HF/STO-3G. The reference is the assembled SCF of the whole to 1 mEh, which shares no term with a survey.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import qcsupanova

LEVEL = {"method": "hf", "basis": "sto-3g", "quiet": True}
MOST_ATOMS = 100


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("structures", nargs="+", type=Path)
    parser.add_argument("--cache", required=True)
    parser.add_argument("--tolerances", nargs="+", type=float, default=[0.05, 0.015], help="hartree for 1,000 atoms")
    arguments, misses = parser.parse_args(), []
    for path in arguments.structures:
        options, found = LEVEL | {"cache": arguments.cache}, qcsupanova.inspect(path, quiet=True)
        whole = qcsupanova.run(path, order=len(found.fragments), keyword={"scf_residual": 1e-4}, **options)
        for tolerance in (each * found.atoms / 1000 for each in arguments.tolerances):
            result = qcsupanova.run(path, tol=tolerance, max_atoms=MOST_ATOMS, **options)
            errors = [abs(step.value - whole.energy) / step.estimate for step in result.history if step.elements]
            misses += [abs(result.energy - whole.energy) / tolerance] if result.converged else []
            print(
                f"{path.name}, {found.atoms} atoms, to {1e3 * tolerance:.1f} mEh: {result.stop} after "
                f"{result.seconds:.0f} s, error {1e3 * (result.energy - whole.energy):+.2f}, estimate "
                f"{1e3 * result.error_estimate:.2f}; in {len(errors)} steps error/estimate <= {max(errors):.2f}",
                flush=True,
            )
    print(f"{len(misses)} runs converged, and the worst error is {max(misses, default=0):.2f} of its tolerance")
    return 0 if misses and max(misses) <= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
