"""Published CCSD(T) energies, with nothing given but the level, the tolerance and a charge.

python workflows/benchmark_published.py FOLDER [--cases NAME ...] [--cache FILE] [--max-time SECONDS]

FOLDER holds the geometries, and dgrtl_peptide.xyz lies in the folder `structures` beside it. Without --cache each case
starts from an empty one. The sources of the values are in docs/performance.md.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from common import KCAL_PER_MOL

import qcsupanova

# name: (the published kcal/mol, the coefficient of each structure). A lone structure is an interaction.
DIFFERENCES = {
    "prism": (-46.51, {"water1": -6, "water6_prism": 1}),
    "cage": (0.25, {"water6_prism": -1, "water6_cage": 1}),
    "book": (0.69, {"water6_prism": -1, "water6_book": 1}),
    "water10": (-93.14, {"water1": -10, "water10": 1}),
    "chloride": (-86.86, {"chloride_water6": 1}),
    "dodecane-1": (1.88, {"dodecane_0": -1, "dodecane_1": 1}),
    "dodecane-12": (6.66, {"dodecane_0": -1, "dodecane_12": 1}),
    "tetrapeptide": (2.14, {"tetrapeptide_ab": -1, "tetrapeptide_b": 1}),
    "octane": (14.27, {"branched_octane": -1, "methane": -6, "ethane": 7}),
}
DGRTL = -1894.524719  # hartree, at CCSD(T)/6-31G with all electrons


def difference(name: str, folder: Path, **options: object) -> qcsupanova.Difference:
    pairs = [(coefficient, folder / f"{each}.xyz") for each, coefficient in DIFFERENCES[name][1].items()]
    options |= {"method": "ccsd(t)", "basis": "cbs", "tol": "0.5kcal/mol"}
    if len(pairs) == 1:
        return qcsupanova.interaction(pairs[0][1], charge=-1, **options)
    if [coefficient for coefficient, _ in pairs] == [-1, 1]:
        return qcsupanova.rank([path for _, path in pairs], **options)
    return qcsupanova.reaction(pairs, **options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=[*DIFFERENCES, "dgrtl"], default=[*DIFFERENCES, "dgrtl"])
    parser.add_argument("--cache")
    parser.add_argument("--max-time", type=float, help="for a difference that would not end by itself")
    arguments = parser.parse_args()
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch:
            cache = arguments.cache or f"{scratch}/cache"
            if name == "dgrtl":
                path = arguments.folder.parent / "structures/dgrtl_peptide.xyz"
                found = qcsupanova.run(path, method="ccsd(t)", basis="6-31g", tol="1kcal/mol", cache=cache)
                value, published = found.energy / KCAL_PER_MOL, DGRTL / KCAL_PER_MOL
            else:
                found = difference(name, arguments.folder, cache=cache, max_time=arguments.max_time)
                value, published = found.values[-1] / KCAL_PER_MOL, DIFFERENCES[name][0]
        print(
            f"{name}: {value:.2f} ± {found.error_estimate / KCAL_PER_MOL:.2f} kcal/mol, {value - published:+.2f} from "
            f"the published value; stopped by {found.stop} after {found.seconds:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
