"""The three steps that a user can take: `inspect`, `plan` and `run`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from inspect import Parameter, signature
from typing import Any, TypeVar

from qcsupanova.expansion import Expansion, axis_of, read_system
from qcsupanova.inspection import Inspection, describe
from qcsupanova.options import Options, read_options
from qcsupanova.planning import Plan, make_plan
from qcsupanova.progress import Reporter
from qcsupanova.result import Result
from qcsupanova.running import execute

Function = TypeVar("Function", bound=Callable[..., Any])


def _with_options(function: Function) -> Function:
    """Show the options as keywords in `help()` and in a notebook's completions."""
    declared = signature(function)
    keywords = [Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default) for each in fields(Options)]
    function.__signature__ = declared.replace(  # type: ignore[attr-defined]
        parameters=[declared.parameters["structure"], *keywords]
    )
    listed = "".join(f"\n    {each.name}: {each.metadata['about']}" for each in fields(Options))
    function.__doc__ = f"{function.__doc__}\n    Options, which the three functions share:\n{listed}\n"
    return function


@_with_options
def inspect(structure: Any, **options: Any) -> Inspection:
    """Read and fragment a structure, and return what was understood.

    `structure` is a file, a SMILES string, or a qcelemental or RDKit molecule.
    """
    checked = read_options(options)
    system = read_system(structure, checked)
    found = describe(system, axis_of(system, checked))
    Reporter(quiet=checked.quiet).tell(found.notices)
    return found


@_with_options
def plan(structure: Any, **options: Any) -> Plan:
    """Return what `run` would compute and cost, without any quantum chemistry.

    >>> len(plan("CCCC", method="hf", basis="sto-3g", subsets="convex", order=2, quiet=True).terms)
    5
    """
    checked = read_options(options)
    planned = make_plan(Expansion(read_system(structure, checked), checked))
    Reporter(quiet=checked.quiet).tell(planned.notices)
    return planned


@_with_options
def run(structure: Any, **options: Any) -> Result:
    """Compute the energy of a structure, or its derivatives, at the last `method` and `basis`.

    The expansion grows until its error estimate is below `tol`, unless `order` fixes it. If a limit stops it
    first, the best result so far is returned with `converged` False. Bad input raises InputError, and a
    failed calculation CalculationError. Finished calculations stay in the cache, so a rerun resumes.
    With `no_wait`, CalculationsPending is raised while the server has work left.
    """
    checked = read_options(options)
    return execute(Expansion(read_system(structure, checked), checked), Reporter(quiet=checked.quiet))[0]
