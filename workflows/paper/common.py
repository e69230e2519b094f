"""What the paper's experiments share: their options, their runs, the table and the figure."""

from __future__ import annotations

import argparse
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import qcsupanova
from qcsupanova import InputError, Result
from workflows import common
from workflows.common import FIXTURES, KCAL_PER_MOL

Options = dict[str, Any]

STRUCTURES = FIXTURES / "structures"
# With no tolerance, only a budget or the top of the grid ends a run, as in the paper.
GROWTH: Options = {"fragments": "paper", "subsets": "convex", "strategy": "all", "tol": 0}
PAPER_SOLVER: Options = {"keyword": {"scf_convergence": 1e-8}}
PAPER_METHODS = ("hf", "mp2", "ccsd", "ccsd(t)")
PAPER_BASES = ("cc-pcvdz", "cc-pcvtz", "cc-pcvqz", "cc-pcv5z")


@dataclass(frozen=True)
class Reference:
    """What errors are measured against. `cost` is the whole system's abstract cost, or 0 if we did not compute it."""

    source: str
    value: float
    cost: float = 0.0


@dataclass(frozen=True)
class Panel:
    """Runs that approximate one number, by name."""

    title: str
    reference: Reference | None
    runs: dict[str, Result]

    def errors(self, name: str) -> list[float]:
        """Each iteration's signed error, or NaN without a reference."""
        exact = self.reference.value if self.reference else math.nan
        return [step.value - exact for step in iterations(self.runs[name])]

    def cost_of_accuracy(self, name: str) -> float | None:
        """The cost from which the error stays within chemical accuracy, if it ends there."""
        costs = [step.cost for step in iterations(self.runs[name])]
        return common.accurate_from(list(zip(costs, self.errors(name), strict=True)), 0.0, KCAL_PER_MOL)


def iterations(result: Result) -> list[Any]:
    """The history from the first calculation on: the paper does not show the empty set either."""
    return [step for step in result.history if step.cost > 0]


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = common.parser_for(description)
    parser.add_argument("--size", choices=("small", "paper"), default="small", help="paper needs --address")
    parser.add_argument("--address", metavar="URL", help="the QCFractal server that computes")
    parser.add_argument("--tag", help="the compute tag of new records on the server")
    parser.add_argument("--cache", metavar="PATH", help="where finished calculations are kept")
    parser.add_argument("--replay", action="store_true", help="compute nothing: take every record from --cache")
    parser.add_argument("--workers", type=int, metavar="N", help="local calculations at once")
    parser.add_argument("--figure", type=Path, metavar="FILE", help="save error against cost, as SVG, PDF or PNG")
    return parser


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Runner:
    """Runs on one structure, where the command line says, and tells each assumption once."""

    def __init__(self, structure: Path, arguments: argparse.Namespace) -> None:
        self._structure = structure
        self._told: set[str] = set()
        where = {name: getattr(arguments, name) for name in ("address", "tag", "cache", "workers")}
        where["backend"] = "replay" if arguments.replay else None
        self._where = {name: value for name, value in where.items() if value is not None}
        self._quiet = arguments.size == "small"

    def run(self, options: Options) -> Result:
        result = qcsupanova.run(self._structure, quiet=self._quiet, **options, **self._where)
        if self._quiet:
            for notice in result.notices:
                # No run here aims at a tolerance, and the table says what stopped it.
                if notice not in self._told and not notice.startswith("The run stopped"):
                    say(notice)
            self._told.update(result.notices)
        return result

    def check(self, runs: dict[str, Options], **limits: Any) -> None:
        """Refuse bad settings now, and not after the runs before them."""
        for options in runs.values():
            qcsupanova.plan(self._structure, quiet=True, **options, **limits)

    def reference(self, options: Options) -> Reference:
        """The whole system in one calculation, at the level that a run with these options approaches."""
        result = self.run(whole_system(options))
        last = result.history[-1]
        return Reference(f"whole system at {result.method}/{result.basis}", last.value, last.cost)

    def panel(self, title: str, reference: Reference | None, runs: dict[str, Options], **limits: Any) -> Panel:
        return Panel(title, reference, {name: self.run(options | limits) for name, options in runs.items()})


def whole_system(options: Options) -> Options:
    target = {"method": options["method"][-1:], "basis": options["basis"][-1:]}
    return options | target | {"fragments": "whole"}


def grids(names: Sequence[str], methods: Sequence[str], bases: Sequence[str], **more: Any) -> dict[str, Options]:
    """The full grid and its subgrids, under the paper's names. An axis that is held fixed stays at its top."""
    full = GROWTH | {"method": list(methods), "basis": list(bases)} | more
    one_method, one_basis = {"method": [methods[-1]]}, {"basis": [bases[-1]]}
    held: dict[str, Options] = {
        "full": {},
        "non-ML": one_method | one_basis,
        "GCM": {"fragments": "whole"},
        "AbI": one_method,
        "BS": one_basis,
    }
    return {name: full | held[name] for name in names}


def add_molecule_options(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument("--structure", type=Path, default=STRUCTURES / f"{name}.xyz", help="by default, from MMFF94")
    parser.add_argument(
        "--budget", type=positive, default=2.0, help="stop a run past this multiple of the whole system's cost (2)"
    )
    parser.add_argument(
        "--basis-files", nargs="+", default=[], metavar="FILE", help="cc-pCV6Z, 7Z and 8Z in order, for --size paper"
    )


def tell_departures(arguments: argparse.Namespace) -> None:
    """Say where a molecule's study at the paper's size lacks something that the paper had."""
    if arguments.size == "small":
        if arguments.basis_files:
            raise InputError("--basis-files extends the paper's basis axis; add --size paper, or leave it out")
        return
    if arguments.structure.parent == STRUCTURES:
        say("This geometry is from MMFF94 and the paper's from B3LYP/cc-pVDZ; give such a one with --structure.")
    if len(arguments.basis_files) < 3:
        say(
            f"The basis axis of atomization ends at cc-pCV{5 + len(arguments.basis_files)}Z and the paper's at 8Z: "
            "PySCF and the Basis Set Exchange lack those beyond 5Z, so give them with --basis-files."
        )


def add_protein_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("structure", type=Path, help="your PDB or mmCIF file; missing hydrogens are added")
    parser.add_argument("--residues", type=int, metavar="N", help="take only the first N residues of the first chain")
    parser.add_argument("--max-elements", type=int, metavar="N", help="stop after the iteration that reaches N")


def protein_options(size: str) -> Options:
    level = {"basis": ["cc-pvtz"]} | PAPER_SOLVER if size == "paper" else {"basis": ["sto-3g"]}
    return GROWTH | {"method": ["hf"], "cutoff": 2.5, "add_hydrogens": True} | level


def protein_title(structure: Path, residues: int | None) -> str:
    return structure.name if residues is None else f"{structure.name}, first {residues} residues"


@contextmanager
def first_residues(structure: Path, count: int | None) -> Iterator[Path]:
    """A file with the start of the first chain, or with no count the structure itself."""
    if count is None:
        yield structure
        return
    import gemmi

    try:
        read = gemmi.read_structure(str(structure))
        chain = read[0][0]
    except (OSError, RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"cannot read residues from {structure}; give a PDB or mmCIF file") from error
    if not 0 < count <= len(chain):
        raise InputError(f"the first chain of {structure} has {len(chain)} residues; change --residues {count}")
    del chain[count:]
    del read[0][1:]
    del read[1:]
    say(f"Only residues {chain[0].seqid} to {chain[-1].seqid} of chain {chain.name} are computed, not the protein.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "residues.pdb"
        read.write_minimal_pdb(str(path))
        yield path


def table(panel: Panel, every_iteration: bool) -> str:
    """Each run's last iteration or all of them, in hartree and abstract cost."""

    def cell(number: float | None) -> str:
        return f"{'-':>12}" if number is None or math.isnan(number) else f"{number:12.2e}"

    system = next(iter(panel.runs.values())).system
    lines = [f"{panel.title}: {system.formula}, {len(system.fragments)} fragments, in hartree"]
    if reference := panel.reference:
        cost = f", cost {reference.cost:.2e}" if reference.cost else ""
        lines.append(f"Reference: {reference.value:.6f} ({reference.source}){cost}")
    columns = "".join(f"{name:>12}" for name in ("error", "indicator", "uncertainty", "cost", "1 kcal from"))
    lines.append(f"{'run':10}{'iteration':>10}{'elements':>9}{'value':>17}{columns}  stop")
    for name, result in panel.runs.items():
        rows = list(zip(iterations(result), panel.errors(name), strict=True))
        for step, error in rows if every_iteration else rows[-1:]:
            accurate, stop = (panel.cost_of_accuracy(name), result.stop) if step is result.history[-1] else (None, "")
            cells = "".join(map(cell, (error, step.indicator, step.uncertainty, step.cost, accurate)))
            lines.append(f"{name:10}{step.index:10}{step.elements:9}{step.value:17.6f}{cells}  {stop}".rstrip())
    return "\n".join(lines)


def save_figure(panels: Sequence[Panel], path: Path) -> None:
    """Error and indicator against cost, with lines at chemical accuracy and at the whole system's cost."""
    import matplotlib
    from matplotlib.figure import Figure

    def visible(values: Sequence[float]) -> list[float]:
        # At the top of a grid the error is rounding alone, which would stretch the axis.
        return [abs(value) if abs(value) > 1e-9 else math.nan for value in values]

    figure = Figure(figsize=(5 * len(panels), 4), layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for number, (name, result) in enumerate(panel.runs.items()):
            steps, colour = iterations(result), f"C{number}"
            costs = [step.cost for step in steps]
            axes.loglog(costs, visible(panel.errors(name)), "o-", color=colour, markersize=4, label=name)
            axes.loglog(costs, visible([step.indicator for step in steps]), "x--", color=colour, linewidth=0.8)
            if panel.reference is None:
                axes.loglog(costs, [step.uncertainty for step in steps], ":", color=colour)
        axes.axhline(KCAL_PER_MOL, color="black", linewidth=0.8)
        if panel.reference and panel.reference.cost:
            axes.axvline(panel.reference.cost, color="black", linewidth=0.8)
        shown = "Error (solid), indicator (dashed)" if panel.reference else "Indicator (dashed), uncertainty (dotted)"
        axes.set(title=panel.title, xlabel="Abstract cost", ylabel=f"{shown} / hartree")
        axes.minorticks_off()
        axes.legend()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(path)


def check_arguments(arguments: argparse.Namespace) -> None:
    if arguments.size == "paper" and not (arguments.address or arguments.replay):
        raise InputError("--size paper needs a cluster; name its QCFractal server with --address, or use --size small")
    if figure := arguments.figure:
        if figure.suffix not in (".svg", ".pdf", ".png"):
            raise InputError(f"cannot draw {figure}; give --figure a name that ends in .svg, .pdf or .png")
        if figure.is_dir() or not os.access(figure.parent, os.W_OK):
            raise InputError(f"cannot write {figure}; give --figure a file in a folder that you can write to")


def main(
    study: Callable[[argparse.Namespace], list[Panel]], arguments: argparse.Namespace, every_iteration: bool = True
) -> int:
    """Run a study and show it. The exit status is 2 for bad input and 1 for a failed calculation."""
    try:
        check_arguments(arguments)
        panels = study(arguments)
    except qcsupanova.QCSupanovaError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    print("\n\n".join(table(panel, every_iteration) for panel in panels))
    if arguments.figure:
        save_figure(panels, arguments.figure)
    return 0
