"""Time the default strategy against plain PySCF on the whole, as processes from start to end, from an empty cache.

python -m workflows.benchmarks.speed FOLDER [--cases NAME ...] [--columns ...] [--figures FILE] [--plot FILE]

FOLDER holds the public structures. All sides get every core, the same settings and the same environment. The paper's
THRESHOLD, and each order of QCManyBody, is stopped at twice the baseline's time. With --figures each measurement is
kept in that file as it ends, and one that is there already is not repeated: start each table with a new file.

With --only-to-the-aim the default strategy runs first, and the baseline is stopped at the aim's multiple of its time.
"""

from __future__ import annotations

import json
import math
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import qcsupanova
from workflows import plain
from workflows.benchmarks.timing import (
    BRIEF_SPINNING,
    atoms_of,
    timed_in_new_process,
    timed_run,
)
from workflows.common import KCAL_PER_MOL, accurate_from, parser_for
from workflows.geometries import write_alkane


class Case(NamedTuple):
    structure: str | int  # a file, or the carbons of an all-trans alkane
    method: str
    basis: str
    density_fit: bool
    aim: float
    contacts: bool = False  # whether THRESHOLD gets the paper's 2.5 Å graph, in place of the bonds


CASES = {
    "water6": Case("water6_prism.xyz", "ccsd(t)", "cc-pvdz", False, 10, contacts=True),
    "C10": Case(10, "ccsd(t)", "6-31g", False, 15),
    "C24": Case(24, "mp2", "cc-pvdz", True, 12),
    "ala10": Case("ala10_helix_vmd_labels.xyz", "hf", "sto-3g", True, 2, contacts=True),
    "chignolin": Case("1uao_model1.pdb", "hf", "6-31g", True, 10, contacts=True),
    "dgrtl": Case("dgrtl_peptide.xyz", "hf", "6-31g", True, 2, contacts=True),
    "water16": Case("water16_boat_a.xyz", "mp2", "cc-pvdz", True, 1 / 1.3, contacts=True),
    "water20": Case("water20_dodecahedron.xyz", "b3lyp", "def2-svp", False, 1, contacts=True),
    "limonin": Case("limonin_mmff.xyz", "mp2", "6-31g", True, 1 / 1.3),
}
CLUSTERS = ("water6", "water16")
COLUMNS = ("default", "threshold", "qcmanybody")
Figures = dict[str, Any]


def plain_qcmanybody(atoms: list, fragments: list[list[int]], model: dict, density_fit: bool, order: int) -> float:
    from qcmanybody.models.v2 import ManyBodyInput
    from qcmanybody.v2 import ManyBodyComputer

    qcsupanova.register_programs()
    atoms = [atoms[index] for fragment in fragments for index in fragment]
    places = iter(range(len(atoms)))
    molecule = {
        "symbols": [symbol for symbol, _ in atoms],
        "geometry": [value for _, position in atoms for value in position],
        "fragments": [[next(places) for _ in fragment] for fragment in fragments],
    }
    level = {
        "program": "qcsupanova-pyscf",
        "driver": "energy",
        "model": model,
        "keywords": {"density_fit": density_fit},
    }
    keywords = {"bsse_type": ["nocp"], "max_nbody": order, "return_total_data": True}
    specification = {"driver": "energy", "keywords": keywords, "specification": {"(auto)": level}}
    result = ManyBodyComputer.from_manybodyinput(ManyBodyInput(molecule=molecule, specification=specification))
    return float(result.return_result)


def by_pyscf(case: Case, path: Path, limit: float = math.inf) -> Figures:
    found = qcsupanova.inspect(path, quiet=True)
    job = {"method": case.method, "basis": case.basis, "density_fit": case.density_fit}
    job |= {"atoms": atoms_of(found), "unit": "bohr", "charge": found.charge, "max_memory": 20000}
    seconds, energy = timed_in_new_process(plain.energy, job, limit, **BRIEF_SPINNING)
    return {"seconds": seconds, "energy": energy}


def by_qcmanybody(case: Case, path: Path, limit: float, order: int) -> Figures:
    found = qcsupanova.inspect(path, quiet=True)
    job = {"atoms": atoms_of(found), "fragments": [each.atoms for each in found.fragments], "order": order}
    job |= {"model": {"method": case.method, "basis": case.basis}, "density_fit": case.density_fit}
    seconds, energy = timed_in_new_process(plain_qcmanybody, job, limit, **BRIEF_SPINNING)
    return {"seconds": seconds, "energy": energy, "order": order}


def ours(case: Case, path: Path, *options: object) -> Figures:
    if case.density_fit:
        options = ("--density-fit", *options)
    seconds, result = timed_run(path, case.method, case.basis, "--tol", "1kcal/mol", *options)
    found = result["extras"]["qcsupanova"]
    history = [[step["seconds"], step["value"], step["estimate"]] for step in found["history"]]
    figures = {"seconds": seconds, "energy": result["return_result"], "reached": found["converged"]}
    return figures | {"stop": found["stop"], "history": history}


def lowest_accurate_order(case: Case, path: Path, reference: float, limit: float) -> Figures:
    """QCManyBody at that order or, if it is stopped first, at the last that it finished."""
    figures: Figures = {"reached": False}
    with suppress(subprocess.TimeoutExpired):
        while not figures["reached"]:
            figures = by_qcmanybody(case, path, limit, order=figures.get("order", 1) + 1)
            figures["reached"] = abs(figures["energy"] - reference) <= KCAL_PER_MOL
    return figures


def measure(column: str, case: Case, path: Path, baseline: Figures) -> Figures:
    limit = 2 * baseline["seconds"]
    if column == "qcmanybody":
        return lowest_accurate_order(case, path, baseline["energy"], limit)
    if column == "threshold":
        graph = ["--cutoff", 2.5] if case.contacts else []
        return ours(case, path, "--strategy", "threshold", "--subsets", "convex", *graph, "--max-time", f"{limit}s")
    return ours(case, path)


def race_to_the_aim(case: Case, path: Path) -> str:
    figures = ours(case, path)
    own = f"{figures['seconds']:.0f} s, energy {figures['energy']:.6f}, estimate {figures['history'][-1][2]:.1e}"
    try:
        return cell(figures, by_pyscf(case, path, case.aim * figures["seconds"]))
    except subprocess.TimeoutExpired:
        return f"{own}, stop {figures['stop']}; plain PySCF was unfinished after {case.aim:.2g} times as long"


def cell(figures: Figures, baseline: Figures) -> str:
    if "energy" not in figures:
        return "not reached"

    error = abs(figures["energy"] - baseline["energy"])
    how = [f"error {1e3 * error:.2f} mEh"]
    if figures["reached"] and error > KCAL_PER_MOL:
        how.append("OUTSIDE THE TOLERANCE")
    if "order" in figures:
        how.append(f"order {figures['order']}")
    else:
        history = figures["history"]
        how.append("whole" if figures["stop"] == "top" else f"estimate {1e3 * (history[-1][2] or math.inf):.2f}")
        # When a run could have stopped, had it known the answer, does not depend on our estimate.
        if (since := accurate_from(history, baseline["energy"], KCAL_PER_MOL)) is not None:
            how.append(f"accurate from {since:.0f} s")
    speed = f"{figures['seconds']:.0f} s, {baseline['seconds'] / figures['seconds']:.2f} times as fast"
    return f"{speed if figures['reached'] else 'not reached'} ({', '.join(how)})"


def plot(rows: dict[str, Figures], output: Path) -> None:
    """The default strategy's true error and estimate against time, for the runs that did not compute the whole."""
    import matplotlib
    from matplotlib.figure import Figure

    shown = {name: row for name, row in rows.items() if row.get("default", {}).get("stop") == "tolerance"}
    figure = Figure(figsize=(0.6 + 2.1 * len(shown), 3), layout="constrained")
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for panel, (name, row) in zip(panels, shown.items(), strict=True):
        known = [step for step in row["default"]["history"] if step[2] is not None]
        seconds, values, estimates = zip(*known, strict=True)
        panel.plot(seconds, estimates, "o-", markersize=3, label="estimate")
        errors = [abs(value - row["baseline"]["energy"]) for value in values]
        panel.plot(seconds, errors, "s-", markersize=3, label="true error")
        panel.axhline(KCAL_PER_MOL, color="grey", linestyle=":", label="1 kcal/mol")
        panel.axvline(row["baseline"]["seconds"], color="black", linestyle="--", linewidth=1, label="plain PySCF")
        panel.set(title=name, xscale="log", yscale="log", xlabel="seconds", xlim=(1, None), ylim=(1e-6, 1))
    panels[0].set_ylabel("hartree")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(output)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--columns", nargs="*", choices=COLUMNS, default=list(COLUMNS))
    parser.add_argument("--figures", type=Path)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--only-to-the-aim", action="store_true")
    arguments = parser.parse_args()
    kept = arguments.figures
    rows = json.loads(kept.read_text())["cases"] if kept and kept.exists() else {}
    print(" | ".join(["case", "aim", "plain PySCF", *arguments.columns]))
    for name in arguments.cases:
        case, row = CASES[name], rows.setdefault(name, {})
        columns = [column for column in arguments.columns if column != "qcmanybody" or name in CLUSTERS]
        with tempfile.TemporaryDirectory() as folder:
            if isinstance(case.structure, int):
                path = write_alkane(Path(folder) / f"{name}.xyz", case.structure)
            else:
                path = arguments.folder / case.structure
            if arguments.only_to_the_aim:
                print(name, race_to_the_aim(case, path), sep=" | ", flush=True)
                continue
            for column in [each for each in ("baseline", *columns) if each not in row]:
                if column == "baseline":
                    row[column] = by_pyscf(case, path)
                else:
                    row[column] = measure(column, case, path, row["baseline"])
                if kept:
                    kept.write_text(json.dumps({"format_version": 1, "cases": rows}))
        cells = [cell(row[column], row["baseline"]) for column in columns]
        print(" | ".join([name, f"{case.aim:.2g}", f"{row['baseline']['seconds']:.0f} s", *cells]), flush=True)
    if arguments.plot:
        plot({name: rows[name] for name in arguments.cases}, arguments.plot)


if __name__ == "__main__":
    main()
