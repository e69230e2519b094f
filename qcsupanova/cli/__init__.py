"""The command line. Each module here adds its commands, whose handlers return the exit status."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NoReturn

import qcsupanova
from qcsupanova.cli import cache, results, structures, workers
from qcsupanova.cli.parsers import BAD_INPUT, FAILED, INTERRUPTED
from qcsupanova.compute.command import command_line
from qcsupanova.compute.keywords import did_you_mean
from qcsupanova.compute.lacking import lacking_option
from qcsupanova.errors import InputError, QCSupanovaError
from qcsupanova.options.table import OPTIONS, flag_of


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse leftovers in the command's own parser, which knows its options."""
        parsed, left = super().parse_known_args(args, namespace)
        if flags := [word.partition("=")[0] for word in left if word.startswith("-")]:
            if flags[0] in map(flag_of, OPTIONS):
                self.error(f"{flags[0]} is not for this command")
            value = _value_of(flags[0], sys.argv[1:] if args is None else args)
            if answer := lacking_option(flags[0].lstrip("-").replace("-", "_"), value, in_python=False):
                raise InputError(answer)
            initial = "--" + flags[0].lstrip("-")[:1]  # else the dashes make any two short options look alike
            alike = [flag for flag in self._option_string_actions if flag.startswith(initial)]
            self.error(f"unknown option {flags[0]}{did_you_mean(flags[0], alike)}")
        if left:
            self.error(f"{' '.join(left)!r} belongs to no option (a value that holds a space needs quotes)")
        return parsed, left

    def error(self, message: str) -> NoReturn:
        from qcsupanova.compute.backends.fractal.settings import without_credentials

        raise InputError(f"{without_credentials(message)}; see {self.prog} --help")


def _value_of(flag: str, words: Sequence[str]) -> str | None:
    """What follows an option that no parser knows."""
    for word, following in pairwise([*words, "-"]):
        if word.startswith(f"{flag}="):
            return word.partition("=")[2]
        if word == flag and not following.startswith("-"):
            return following
    return None


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    try:
        with command_line():
            parsed = vars(_parser().parse_args(arguments))
            status = parsed.pop("handler")(**parsed)
        sys.stdout.flush()
    except QCSupanovaError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("interrupted: finished calculations are kept, and the same command resumes", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return FAILED
    return status


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="qcsupanova",
        description="Energies and derivatives of large molecules from many small calculations.",
        epilog="Try: qcsupanova run CCCO --method mp2 --basis 6-31g --tol 1kcal/mol\n"
        "Each command has its own --help.\n\n"
        "Exit status: 0 done, 1 a calculation failed, 2 bad input, 3 stopped short,\n"
        "4 work is pending on a server (--no-wait), 130 interrupted.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"qcsupanova {qcsupanova.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in (structures, results, cache, workers):
        module.add_commands(commands)
    return parser
