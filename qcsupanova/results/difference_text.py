"""An energy difference as text for people, in their unit."""

from __future__ import annotations

from qcsupanova.printable import printable
from qcsupanova.results.difference_data import DifferenceData
from qcsupanova.results.display import (
    PRECISION,
    Table,
    brief,
    diagnostic_lines,
    effort,
    facts_text,
    number,
    status,
    table,
)
from qcsupanova.results.level_words import level_line, level_of
from qcsupanova.units import in_unit


def difference_text(found: DifferenceData) -> str:
    lines = facts_text(summary(found))
    header, rows = details(found)
    return "\n\n".join([title(found), *[table(header, rows, len(rows))] * bool(rows), *remarks(found), lines])


def title(found: DifferenceData) -> str:
    asked, system = found.question, found._sums[0].system
    if asked.quantity == "interaction":
        return printable(f"{system.name} ({system.formula}, charge {system.charge}) in {len(asked.parts):,} parts")
    if asked.quantity == "rank":
        return printable(f"{len(asked.names)} structures of {system.formula}, relative to {asked.names[0]}")
    terms = [
        (c > 0, f"{abs(c):g} " * (abs(c) != 1) + name) for c, name in zip(asked.coefficients, asked.names, strict=True)
    ]
    return printable(" -> ".join(" + ".join(term for made, term in terms if made == side) for side in (False, True)))


def with_estimate(found: DifferenceData, index: int = 0) -> str:
    """A value and its error estimate, in the user's unit."""
    unit, estimate = found._sums[0].unit, found.error_estimates[index]
    return number(found.values[index], unit) + (f" ± {number(max(estimate, PRECISION), unit)}" if estimate else "")


def summary(found: DifferenceData) -> dict[str, str]:
    first, quantity = found._sums[0], found.question.quantity
    lines = {"Level": level_line(found._sums)}
    if relaxation := found.question.relaxation:
        lines["Geometries"] = f"relaxed at {level_of(relaxation.method, relaxation.basis)}"
        if len(relaxation.species) < len(found.question.names):
            lines["Geometries"] += " where they came from SMILES"
    if quantity != "rank":
        lines[quantity.capitalize()] = f"{with_estimate(found)} {first.unit} ({found.values[0]:.8f} hartree)"
    if quantity == "interaction":
        lines["Counterpoise"] = "yes" if any(term.ghosts for term in first.terms) else "no"
    if found.tolerance is not None:
        lines["Tolerance"] = f"{in_unit(found.tolerance, first.unit):.3g} {first.unit}"
    lines |= diagnostic_lines(found.question.names, found._sums)
    lines["Status"] = status(found.stop, first.settings)
    lines["Calculations"] = effort(found.computed, found.reused, found.seconds)
    return {name: printable(line) for name, line in lines.items()}


def details(found: DifferenceData) -> Table:
    """The shares of an interaction, the species of a reaction, or the structures of a ranking from the lowest up."""
    asked, unit = found.question, found._sums[0].unit
    if asked.quantity == "interaction":
        shares = sorted(found.shares, key=lambda share: (not share.atoms, share.value))
        rows = [[each.name, number(each.value, unit), brief(each.atoms)] for each in shares]
        return ["share of", unit, "atoms"], rows if any(each.atoms for each in shares) else []
    if asked.quantity == "reaction":
        species = zip(asked.coefficients, asked.names, (each.system for each in found._sums), strict=True)
        rows = [[f"{c:+g}", name, each.formula, str(each.charge), str(each.multiplicity)] for c, name, each in species]
        return ["", "species", "formula", "charge", "multiplicity"], rows
    return _ranking(found)


def _ranking(found: DifferenceData) -> Table:
    asked, populations, repeat_of = found.question, found.populations, found.repeat_of
    spins = [str(each.system.multiplicity) for each in found._sums]
    header, rows = ["", "structure", found._sums[0].unit, f"weight at {asked.temperature:g} K"], []
    for index in sorted(range(len(found.values)), key=found.values.__getitem__):
        weight = f"{populations[index]:.1%}"
        if index in repeat_of:
            weight = f"repeat of {repeat_of[index]}"
        elif index in found.above_window:
            weight = "above the window"
        rows.append([str(index), asked.names[index], with_estimate(found, index), weight, spins[index]])
    if set(spins) == {"1"}:
        return header, [row[:-1] for row in rows]
    return [*header, "multiplicity"], rows


def remarks(found: DifferenceData) -> list[str]:
    pairs = [f"{low} and {high}" for low, high in found.unresolved if high not in found.above_window]
    return [f"The estimates cannot tell these neighbours apart: {'; '.join(pairs)}."] * bool(
        pairs and found.stop != "fixed"
    )
