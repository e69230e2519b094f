"""A result's terms and history as CSV, and its subproblems as XYZ."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable
from dataclasses import fields
from numbers import Integral
from typing import Any

from qcsupanova.adaptive import Iteration
from qcsupanova.compute.level import Level
from qcsupanova.errors import InputError
from qcsupanova.options import values as option_values
from qcsupanova.printable import printable
from qcsupanova.results.data import Term
from qcsupanova.results.files import destinations, sources_of, write_text
from qcsupanova.results.inspection import system_of
from qcsupanova.results.result import Result, ResultOrPath, as_result
from qcsupanova.structure import BOHR_PER_ANGSTROM, symbol
from qcsupanova.subproblems.subsystem import Cutter, Subproblem, as_ranges

# Where a comma is the decimal mark, a spreadsheet starts a new cell at each semicolon.
_BEFORE_A_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@－＝＋＠])')


def export(
    result: ResultOrPath,
    *,
    terms: Any = None,
    history: Any = None,
    xyz: Any = None,
    fragments: Any = None,
    point_charges: Any = None,
) -> None:
    """Write the `terms` and the `history` as CSV, and the subproblem of some `fragments` as `xyz`.

    `fragments` is a list of indices from 0, or text such as "0-2,5". An embedded subproblem also needs the file
    `point_charges`, which gets their count and then a line of q, x, y and z (Å) for each.

    `result` is a Result, or the path of a saved one. The others are files to write.

    >>> import qcsupanova
    >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
    >>> qcsupanova.export(result, terms="terms.csv", xyz="methyl.xyz", fragments=[0])
    """
    if (xyz is None) != (fragments is None) or (point_charges is not None and xyz is None):
        raise InputError("a subproblem needs both --xyz FILE and --fragments LIST, such as --fragments 0-2,5")
    wanted = {"--terms": terms, "--history": history, "--xyz": xyz, "--point-charges": point_charges}
    if all(path is None for path in wanted.values()):
        raise InputError("there is nothing to export; give --terms, --history or --xyz")
    saved = as_result(result)
    paths = destinations(wanted, [("the saved result", result), *sources_of(saved)])
    texts = {}
    if terms is not None:
        texts["--terms"] = _csv(Term, saved.terms)
    if history is not None:
        if not saved.history:
            raise InputError("a fixed truncation has no history; drop --history")
        texts["--history"] = _csv(Iteration, saved.history)
    if xyz is not None:
        texts |= _subproblem(saved, _subset(fragments, len(saved.system.fragments)), point_charges is not None)
    for option, path in paths.items():
        write_text(path, texts[option])


def _csv(kind: type, rows: Iterable[Any]) -> str:
    names, text = [each.name for each in fields(kind)], io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(getattr(row, name)) for name in names] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if value is None or (isinstance(value, int | float) and value != -math.inf):
        return value
    if isinstance(value, tuple):
        value = " ".join(map(str, value))  # a spreadsheet would take a range for a date
    text = json.dumps(value) if isinstance(value, dict) else printable(str(value))
    return _BEFORE_A_FORMULA.sub(r"\1'", text)


def _subset(given: Any, count: int) -> frozenset[int]:
    listed = given if isinstance(given, str) else [[given] if isinstance(given, Integral) else given]
    groups = option_values.index_lists(listed, "--fragments")
    if len(groups) != 1 or not groups[0] or max(groups[0]) >= count:
        raise option_values.refuse("--fragments", given, f"one list of fragments from 0 to {count - 1}")
    return frozenset(groups[0])


def _subproblem(result: Result, subset: frozenset[int], with_charges: bool) -> dict[str, str]:
    name, ordered = as_ranges(subset), tuple(sorted(subset))
    ghosts = [term.ghosts for term in result.terms if term.fragments == ordered]
    if ghosts and all(ghosts):
        raise InputError(
            f"fragments {name} were computed with ghost atoms, which XYZ cannot hold; "
            "take their input from qcsupanova.plan(...).inputs()"
        )
    cutter = Cutter(system_of(result.system), result.point_charges)
    calculation = cutter.calculation(Subproblem(subset, Level(result.method, result.basis)))
    charges = [] if calculation.point_charges is None else calculation.point_charges.tolist()
    if charges and not with_charges:
        raise InputError(f"fragments {name} lie among point charges, which XYZ cannot hold; add --point-charges FILE")
    links = len(calculation.numbers) - sum(len(result.system.fragments[index].atoms) for index in subset)
    comment = (
        f'charge={calculation.charge} multiplicity={calculation.multiplicity} fragments="{name}" link_atoms={links} '
        + 'ghosts="none; the terms that have some are not shown" ' * any(ghosts)
        + 'origin="exported by qcsupanova, format 1"'
    )
    atoms = zip(calculation.numbers.tolist(), calculation.geometry.tolist(), strict=True)
    xyz = [str(len(calculation.numbers)), comment, *(f"{symbol(number):2} {_angstrom(at)}" for number, at in atoms)]
    field = [str(len(charges)), *(f"{charge:12.8f} {_angstrom(at)}" for *at, charge in charges)]
    return {"--xyz": "\n".join(xyz) + "\n", "--point-charges": "\n".join(field) + "\n"}


def _angstrom(position: Iterable[float]) -> str:
    return " ".join(f"{value / BOHR_PER_ANGSTROM:19.12f}" for value in position)
