"""Inspections, plans and results as text for people."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence

from qcsupanova.adaptive import Iteration
from qcsupanova.printable import printable
from qcsupanova.results.data import InspectionData, ResultData, Term
from qcsupanova.results.level_words import level_line, level_of
from qcsupanova.structure.elements import SYMBOLS, hill_formula
from qcsupanova.subproblems.subsystem import as_ranges
from qcsupanova.units import in_unit

_MOST_ROWS = 40
_MOST_REMARKS = 4
PRECISION = 2e-6  # hartree
STATUS = {
    "tolerance": "converged",
    "top": "exact: the whole system was computed at the target level",
    "fixed": "a fixed truncation, which has no error estimate",
    "difference": "a total beside a difference, whose tolerance does not cover it",
    "cost": "NOT CONVERGED: stopped by --max-cost",
    "time": "NOT CONVERGED: stopped by --max-time",
    "elements": "NOT CONVERGED: stopped by --max-elements",
    "blocked": "NOT CONVERGED: nothing more could be computed",
    "relaxation": "NOT CONVERGED: a geometry from SMILES did not reach its minimum",
    "unreliable": "NOT CONVERGED: the method has broken down",
}


Table = tuple[list[str], list[list[str]]]


def inspection_text(found: InspectionData) -> str:
    return "\n\n".join([headline(found), table(*fragments_table(found))])


def result_text(result: ResultData) -> str:
    parts = [
        headline(result.system),
        table(*(history_table(result) if result.history else terms_table(result.terms))),
    ]
    if result.gradient is not None:
        parts.append("Gradient in hartree/bohr:\n" + table(*gradient_table(result), most=result.system.atoms))
    if result.frequencies is not None:
        listed = textwrap.fill(" ".join(f"{value:.1f}" for value in result.frequencies), 100)
        parts.append(
            f"Harmonic frequencies in cm-1, which hold at a stationary point (imaginary as negative):\n{listed}"
        )
    quantity = result.settings.get("quantity", "total")
    for title, values in (("through order", result.by_order), ("through level", result.by_level)):
        if len(values) > 1 and not result.history:
            parts.append(table([title, f"{quantity} energy"], [[str(at), f"{v:.8f}"] for at, v in values.items()]))
    return "\n\n".join([*parts, facts_text(summary(result))])


def facts_text(lines: Mapping[str, str]) -> str:
    return "\n".join(printable(f"{name + ':':<16}{line}") for name, line in lines.items())


def summary(result: ResultData) -> dict[str, str]:
    """The answer and how far to trust it, line by line."""
    quantity = result.settings.get("quantity", "total")
    lines = {"Level": level_line([result]), "Energy": f"{result.energy:.8f} hartree"}
    if (value := getattr(result, f"{quantity}_energy", None)) is not None:
        lines[quantity.capitalize()] = f"{value:.8f} hartree" + _beside(value, result.unit, ".3f")
    if "layer" in result.settings or "scheme" in result.settings:
        lines["Level"] = f"up to {lines['Level']}, by {result.settings.get('scheme', 'layers')}"
    if any(term.ghosts for term in result.terms):
        lines["Energy"] += f", with the {result.settings.get('bsse')} correction"
    if result.dipole is not None:
        lines["Dipole"] = " ".join(f"{value:.6f}" for value in result.dipole) + " e bohr, about the origin"
    if (estimate := result.error_estimate) is not None:
        on_gradient = result.settings.get("adapt_on") == "gradient"
        subject = "gradient" if on_gradient else f"{quantity} energy"
        lines["Error estimate"] = as_an_error(result, estimate) + f", of the {subject}" * (subject != "total energy")
        if result.stop == "unreliable":
            lines["Error estimate"] += ", which does not cover the failure of the method"
    lines["Solver noise"] = f"{result.uncertainty:.1e} hartree"
    lines |= {"Strategy": result.strategy} if result.strategy else {}
    lines |= diagnostic_lines([result.system.name], [result])
    lines["Status"] = status(result.stop, result.settings)
    lines["Calculations"] = effort(result.computed, result.reused, result.seconds)
    return {printable(name): printable(line) for name, line in lines.items()}


def diagnostic_lines(names: Sequence[str], sums: Sequence[ResultData]) -> dict[str, str]:
    """What is unusual in these species, and why the method has broken down, if either is so."""
    found = [(name, each) for name, result in zip(names, sums, strict=True) for each in result.diagnostics]
    lines = {
        "Diagnostics": _by_species([(name, each.unusual) for name, each in found if each.unusual]),
        "Unreliable": _by_species([(name, each.failure) for name, each in found if each.failure]),
    }
    return {title: line for title, line in lines.items() if line}


def _by_species(remarks: Sequence[tuple[str, str]]) -> str:
    names = defaultdict(list)
    for name, remark in remarks:
        names[remark].append(name)
    said = [f"{', '.join(about)}: {remark}" for remark, about in names.items()]
    if rest := [name for about in list(names.values())[_MOST_REMARKS:] for name in about]:
        said[_MOST_REMARKS:] = [f"also {', '.join(rest)}, whose values are in --json"]
    return "; ".join(said)


def status(stop: str, settings: Mapping[str, object]) -> str:
    """Why the run ended. It names only the limits that the user set."""
    limits = [flag for name, flag in (("max_atoms", "--max-atoms"), ("cutoff", "--cutoff")) if name in settings]
    if stop == "blocked" and limits:
        return f"NOT CONVERGED: stopped by {' or '.join(limits)}"
    return STATUS[stop]


def as_an_error(result: ResultData, size: float) -> str:
    """An estimate or a tolerance, in atomic units and in the user's."""
    if result.settings.get("adapt_on") == "gradient":
        return f"{size:.1e} hartree/bohr"
    return f"{size:.1e} hartree" + _beside(size, result.unit, ".3g" if size == result.tolerance else ".2g")


def _beside(energy: float, unit: str, style: str) -> str:
    return f" ({in_unit(energy, unit):{style}} {unit})" * (unit != "hartree")


def effort(computed: int, reused: int, seconds: float) -> str:
    return f"{computed:,} computed, {reused:,} reused, in {seconds:.1f} s"


def table(header: Sequence[str], rows: Sequence[Sequence[str]], most: int = _MOST_ROWS) -> str:
    """Right-aligned columns. The middle of a long table is left out."""
    header, *rows = ([*map(printable, row)] for row in [header, *abridged(rows, most)])
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in [header, *rows])


def abridged(rows: Sequence[Sequence[str]], most: int) -> Sequence[Sequence[str]]:
    return rows if len(rows) <= most else [*rows[: most // 2], ["..."] * len(rows[0]), *rows[-(most // 2) :]]


def headline(found: InspectionData) -> str:
    return printable(
        f"{found.name}: {found.formula}, {found.atoms:,} atoms, charge {found.charge}, "
        f"multiplicity {found.multiplicity}; fragments: {len(found.fragments):,}, edges: {len(found.edges):,}"
    )


def fragments_table(found: InspectionData) -> Table:
    rows = [
        [str(index), formula_of(found, each.atoms), str(each.charge), str(each.multiplicity), brief(each.atoms)]
        for index, each in enumerate(found.fragments)
    ]
    return ["fragment", "formula", "charge", "multiplicity", "atoms"], rows


def gradient_table(result: ResultData) -> Table:
    assert result.gradient is not None
    rows = [
        [str(atom), symbol, *(f"{value:.8f}" for value in row)]
        for atom, (symbol, row) in enumerate(zip(result.system.symbols, result.gradient, strict=True))
    ]
    return ["atom", "", "x", "y", "z"], rows


def history_table(result: ResultData) -> Table:
    """In the user's unit."""
    unit, on_gradient = result.unit, result.settings.get("adapt_on") == "gradient"
    rows = [
        [
            *(f"{count:,}" for count in (step.index, step.elements)),
            number(step.value, unit),
            f"{step.estimate:.1e}" if on_gradient else number(step.estimate, unit),
            f"{step.seconds:.1f}",
        ]
        for step in result.history
        if step.estimate < math.inf
    ]
    value, estimate = result.settings.get("quantity", "energy"), "hartree/bohr" if on_gradient else unit
    return ["iteration", "sets", f"{value} ({unit})", f"estimate ({estimate})", "seconds"], rows


def measures_table(history: Sequence[Iteration]) -> Table:
    """With the paper's own measures, in atomic units."""
    rows = [
        [
            *(f"{count:,}" for count in (step.index, step.added, step.elements)),
            f"{step.value:.8f}",
            *(f"{each:.1e}" for each in (step.indicator, step.estimate, step.uncertainty, step.cost)),
            f"{step.seconds:.1f}",
        ]
        for step in history
        if step.estimate < math.inf
    ]
    return ["iteration", "added", "elements", "hartree", "indicator", "estimate", "noise", "cost", "seconds"], rows


def number(hartree: float, unit: str) -> str:
    """To about a thousandth of a kcal/mol, whatever the unit."""
    return f"{in_unit(hartree, unit):.{max(0, math.ceil(-math.log10(in_unit(PRECISION, unit))))}f}"


def terms_table(terms: Sequence[Term]) -> Table:
    groups = defaultdict(list)
    for term in terms:
        keywords = [f"{name}={value}".lower() for name, value in (term.keywords or {}).items()]
        groups[" ".join([level_of(term.method, term.basis), *keywords]), len(term.fragments)].append(term.atoms)
    rows = [[level, str(size), f"{len(atoms):,}", str(max(atoms))] for (level, size), atoms in groups.items()]
    return ["level", "fragments", "calculations", "most atoms"], rows


def formula_of(found: InspectionData, atoms: Sequence[int]) -> str:
    return hill_formula(SYMBOLS.index(found.symbols[atom]) for atom in atoms)


def brief(atoms: Sequence[int]) -> str:
    text = as_ranges(atoms)
    return text if len(text) <= 50 else text[:50].rpartition(",")[0] + ",..."
