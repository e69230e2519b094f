"""The commands `inspect`, `plan` and `run`."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import qcsupanova
from qcsupanova.cli.status import DONE, PENDING, STOPPED_SHORT
from qcsupanova.errors import CalculationsPending, OutOfTime
from qcsupanova.options.table import (
    GROUPS,
    OPTIONS,
    OUTPUT_FILES,
    PYTHON_ONLY,
    USUAL,
    StructureOptions,
    flag_of,
    names_in,
)

_STEPS = {
    "inspect": ("show the atoms, charge, spin and fragments that were understood", (StructureOptions,)),
    "plan": ("show what a run would compute and cost", GROUPS[:-1]),
    "run": ("compute the energy or its derivatives", GROUPS),
}


def add_commands(commands: Any) -> None:
    for command, (about, shown_groups) in _STEPS.items():
        step = commands.add_parser(
            command, help=about, description=about, usage="%(prog)s STRUCTURE [options]", allow_abbrev=False
        )
        step.set_defaults(handler=answer, command=command)
        step.add_argument("source", metavar="STRUCTURE", help="a structure file, or a SMILES string")
        add_options(step, shown_groups, {})
        add_outputs(step, files_shown=command == "run")


def _shown(found: Any, *, as_json: bool, verbose: bool) -> tuple[str, bool]:
    """The output, and whether all that was asked for was reached."""
    from qcsupanova.results.blocks import as_text
    from qcsupanova.results.display import verbose_blocks

    text = json.dumps(found.to_dict(), allow_nan=False) if as_json else str(found)
    if verbose and not as_json and hasattr(found, "history"):
        text = f"{as_text(verbose_blocks(found))}\n\n{text}"
    return text, getattr(found, "converged", None) is not False


def answer(
    command: str, source: str | list[str], as_json: bool, verbose: bool = False, shown: Any = _shown, **options: object
) -> int:
    """Call the function of the command's name, and print what it returns."""
    try:
        found = getattr(qcsupanova, command)(source, **options)
    except CalculationsPending as pending:
        print(f"pending: {pending}", file=sys.stderr)
        if as_json:
            print(json.dumps({"format_version": 1, "pending": pending.server_ids, "message": str(pending)}))
        return PENDING
    except OutOfTime as error:
        print(f"stopped: {error}", file=sys.stderr)
        if as_json:
            stopped = {"converged": False, "stop": "time", "seconds_needed": error.seconds, "message": str(error)}
            print(json.dumps({"format_version": 1, **stopped}))
        return STOPPED_SHORT
    text, converged = shown(found, as_json=as_json, verbose=verbose)
    print(text)
    return DONE if converged else STOPPED_SHORT


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{flag} was given twice; give it once (a chain is written with commas)")
        setattr(namespace, self.dest, value)


def add_options(parser: argparse.ArgumentParser, shown_groups: Sequence[type], own_help: Mapping[str, str]) -> None:
    """Every step takes every option, so that one command line serves all three. Its help shows its own.

    The usual ones come first, and so does whatever else is added to the `parser` itself.
    """
    shown = [*names_in(*shown_groups), "subsets", "cutoff", "quiet"]
    texts = {name: own_help.get(name) if name in shown else argparse.SUPPRESS for name in OPTIONS}
    for name in USUAL:
        add_option(parser, name, texts[name])
    for group in GROUPS:
        section = parser.add_argument_group(group.title)
        for name in names_in(group):
            if name not in USUAL:
                add_option(section, name, texts[name])


def add_option(parser: Any, name: str, text: str | None) -> None:
    """Add one of the options of `run`, with its own help unless `text` replaces that."""
    if name in PYTHON_ONLY:
        return
    about = OPTIONS[name].metadata
    if about["metavar"]:
        action: Any = "append" if about["repeat"] else _Once
        parser.add_argument(flag_of(name), action=action, metavar=about["metavar"], help=text or about["about"])
    else:
        parser.add_argument(flag_of(name), action="store_true", help=text or about["about"])


def add_outputs(parser: argparse.ArgumentParser, files_shown: bool, *, has_iterations: bool = True) -> Any:
    section = parser.add_argument_group("what to write")
    section.add_argument("--json", dest="as_json", action="store_true", help="write one JSON document")
    if has_iterations:
        about = "list the iterations with the paper's indicator, noise and cost"
        section.add_argument("--verbose", action="store_true", help=about if files_shown else argparse.SUPPRESS)
    for name, (metavar, about) in OUTPUT_FILES.items():
        text = about if files_shown else argparse.SUPPRESS
        (parser if name == "report" else section).add_argument(flag_of(name), action=_Once, metavar=metavar, help=text)
    return section
