"""What the commands share: their exit statuses, and the pieces of their parsers."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from qcsupanova.options.table import GROUPS, OPTIONS, OUTPUT_FILES, PYTHON_ONLY, USUAL, flag_of, names_in

DONE = 0
FAILED = 1
BAD_INPUT = 2
STOPPED_SHORT = 3
PENDING = 4
INTERRUPTED = 130


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{flag} was given twice; give it once (a chain is written with commas)")
        setattr(namespace, self.dest, value)


def add_command(commands: Any, name: str, about: str, usage: str | None = None, **defaults: Any) -> Any:
    """The `handler` among the `defaults` is called with the others and with the options."""
    usage = usage and f"%(prog)s {usage}"
    parser = commands.add_parser(name, help=about, description=about, usage=usage, allow_abbrev=False)
    parser.set_defaults(**defaults)
    return parser


def add_options(parser: argparse.ArgumentParser, shown_groups: Sequence[type], own_help: Mapping[str, str]) -> None:
    """A command takes every option, so that one line serves `inspect`, `plan` and `run`. Its help shows its own.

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


def add_outputs(parser: argparse.ArgumentParser, files_shown: bool = True, *, has_iterations: bool = True) -> Any:
    section = parser.add_argument_group("what to write")
    section.add_argument("--json", dest="as_json", action="store_true", help="write one JSON document")
    if has_iterations:
        about = "list the terms, and the iterations with the paper's measures"
        section.add_argument("--verbose", action="store_true", help=about if files_shown else argparse.SUPPRESS)
    for name, (metavar, about) in OUTPUT_FILES.items():
        text = about if files_shown else argparse.SUPPRESS
        (parser if name == "report" else section).add_argument(flag_of(name), action=_Once, metavar=metavar, help=text)
    return section
