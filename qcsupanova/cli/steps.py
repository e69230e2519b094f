"""The commands `inspect`, `plan` and `run`."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import qcsupanova
from qcsupanova.cli.status import DONE, STOPPED_SHORT
from qcsupanova.errors import CalculationsPending
from qcsupanova.options import COMPUTING, GROUPS, PYTHON_ONLY, STRUCTURE, Options, flag_of

_STEPS = {
    "inspect": ("show the atoms, charge, spin and fragments that were understood", (STRUCTURE,)),
    "plan": ("show what a run would compute and cost", tuple(set(GROUPS) - {COMPUTING})),
    "run": ("compute the energy or its derivatives", GROUPS),
}


def add_commands(commands: Any) -> None:
    for command, (about, shown_groups) in _STEPS.items():
        step = commands.add_parser(
            command, help=about, description=about, usage="%(prog)s STRUCTURE [options]", allow_abbrev=False
        )
        step.set_defaults(handler=_step, command=command)
        step.add_argument("structure", metavar="STRUCTURE", help="a structure file, or a SMILES string")
        step.add_argument("--json", dest="as_json", action="store_true", help="write one JSON document")
        _add_options(step, shown_groups)


def _step(command: str, structure: str, as_json: bool, **options: object) -> int:
    try:
        answer = getattr(qcsupanova, command)(structure, **options)
    except CalculationsPending as pending:
        print(f"pending: {pending}", file=sys.stderr)
        if as_json:
            print(json.dumps({"format_version": 1, "pending": pending.server_ids, "message": str(pending)}))
        return STOPPED_SHORT
    print(json.dumps(answer.to_dict(), allow_nan=False) if as_json else answer)
    return STOPPED_SHORT if command == "run" and answer.converged is False else DONE


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{flag} was given twice; give it once (a chain is written with commas)")
        setattr(namespace, self.dest, value)


def _add_options(parser: argparse.ArgumentParser, shown_groups: Sequence[str]) -> None:
    """Every step takes every option, so that one command line serves all three. Its help shows its own."""
    groups = {name: parser.add_argument_group(name) for name in GROUPS}
    for option in fields(Options):
        if option.name in PYTHON_ONLY:
            continue
        about = option.metadata
        shown = about["group"] in shown_groups or (option.name in ("subsets", "cutoff", "quiet"))
        text = about["about"] if shown else argparse.SUPPRESS
        group, flag = groups[about["group"]], flag_of(option.name)
        if about["metavar"]:
            action: Any = "append" if about["repeat"] else _Once
            group.add_argument(flag, action=action, metavar=about["metavar"], help=text)
        else:
            group.add_argument(flag, action="store_true", help=text)
