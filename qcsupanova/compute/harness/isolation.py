"""Keeps a user's PySCF settings file out of our calculations, since none of it is in a cache key.

PySCF copies its settings into hundreds of places as it is imported, so they cannot be undone afterwards. Our own
workers import it without them. Any other process is left as its owner set it up, and hands its calculations on.
"""

from __future__ import annotations

import importlib.util
import os
import pickle
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from qcsupanova.errors import CalculationError, QCSupanovaError

_NO_SETTINGS = str(Path(__file__).with_name("no_settings.py"))
_HARMLESS = {"DEBUG", "MAX_MEMORY", "TMPDIR", "ARGPARSE", "DISABLE_EVAL", "VERBOSE", "UNIT", "conf_file"}
_CHILD = (
    "import sys; sys.path[:] = sys.argv[2:]; from qcsupanova.compute.harness.isolation import answer; "
    "answer(sys.argv[1])"
)


def shut_out_settings() -> None:
    """Call before PySCF is imported. Only the user's scratch folder is kept."""
    package = importlib.util.find_spec("pyscf")
    if package and package.origin:
        with suppress(Exception):  # whatever the user's file raises
            os.environ["PYSCF_TMPDIR"] = runpy.run_path(str(Path(package.origin).with_name("__config__.py")))["TMPDIR"]
    os.environ["PYSCF_CONFIG_FILE"] = _NO_SETTINGS


def has_user_settings() -> bool:
    """Whether this process's PySCF has a setting that might change an answer."""
    from pyscf import __config__

    if __config__.conf_file == _NO_SETTINGS:
        return False
    names = {name for name in vars(__config__) if not name.startswith("__")}
    return bool(names - _HARMLESS) or __config__.UNIT != "angstrom"


def run_apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """What a module's function returns or raises in a fresh process that has no settings."""
    from pyscf import lib

    environment = {**os.environ, "PYSCF_CONFIG_FILE": _NO_SETTINGS, "PYSCF_TMPDIR": str(lib.param.TMPDIR)}
    with tempfile.TemporaryDirectory(prefix="qcsupanova-") as folder:
        file = Path(folder, "calculation")
        file.write_bytes(pickle.dumps((function, arguments)))
        command = [sys.executable, "-c", _CHILD, str(file), *sys.path]
        child = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if child.returncode:
            log = child.stderr.decode(errors="replace")[-2000:]
            raise CalculationError(f"PySCF's process ended with status {child.returncode}:\n{log}")
        outcome = pickle.loads(file.read_bytes())
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def answer(path: str) -> None:
    function, arguments = pickle.loads(Path(path).read_bytes())
    try:
        outcome: Any = function(*arguments)
    except QCSupanovaError as error:
        outcome = error
    Path(path).write_bytes(pickle.dumps(outcome))
