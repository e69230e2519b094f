"""The command line. Each module here adds its commands, whose handlers return the exit status."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import qcsupanova
from qcsupanova.cli import cache, results, steps, workers
from qcsupanova.cli.status import BAD_INPUT, FAILED, INTERRUPTED
from qcsupanova.errors import InputError, QCSupanovaError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from qcsupanova.compute.backends.fractal.settings import without_credentials

        raise InputError(f"{without_credentials(message)}; see {self.prog} --help")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    try:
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
        epilog="Exit status: 0 done, 1 a calculation failed, 2 bad input, 3 stopped short of the tolerance.",
    )
    parser.add_argument("--version", action="version", version=f"qcsupanova {qcsupanova.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (steps, results, cache, workers):
        module.add_commands(commands)
    return parser
