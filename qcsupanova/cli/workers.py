"""The commands for QCFractal's workers: `register` and `server`."""

from __future__ import annotations

import argparse
import contextlib
import shutil
import signal
import sys
import time
from pathlib import Path

from qcsupanova.cli.parsers import DONE, add_command


def add_commands(commands: argparse._SubParsersAction) -> None:
    summary = "let QCFractal compute managers in this Python environment run our PySCF harness"
    register = add_command(commands, "register", summary, handler=_register)
    register.add_argument("--undo", action="store_true", help="remove the files that an earlier call wrote")

    summary = "run a throwaway QCFractal server and compute manager on this machine until Ctrl-C"
    server = add_command(commands, "server", summary, handler=_serve)
    server.add_argument("--folder", help="keep the configurations and logs here (the database is never kept)")
    server.add_argument("--no-manager", action="store_true", help="start the server alone, for a manager of your own")


def _register(undo: bool) -> int:
    from qcsupanova.registration import install_hook, remove_hook, site_folder

    folder = site_folder()
    if undo:
        print("\n".join(f"removed {path}" for path in remove_hook(folder)) or f"nothing is registered in {folder}")
        return DONE
    print("\n".join(f"wrote {path}" for path in install_hook(folder)) or f"already registered in {folder}")
    print("Compute managers started from now on offer qcsupanova-pyscf. `qcsupanova register --undo` reverts this.")
    found, programs = shutil.which("python3"), Path(sys.executable).parent
    if found is None or not Path(found).parent.samefile(programs):
        print(
            f"note: a manager runs the first python3 on its PATH, so start it with {programs} first there",
            file=sys.stderr,
        )
    return DONE


def _serve(folder: str | None, no_manager: bool) -> int:
    from qcsupanova.compute.throwaway_server.server import ThrowawayServer

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    print("Starting PostgreSQL and QCFractal ...", flush=True)
    with contextlib.suppress(KeyboardInterrupt), ThrowawayServer(folder) as server:
        if not no_manager:
            server.start_manager()
        print(
            f"Ready, with logs in {server.folder}. In another terminal, try:\n\n"
            f"    qcsupanova run CCCO --method hf --basis sto-3g --backend fractal --address {server.address}\n\n"
            "Every user of this machine can reach the server. Ctrl-C stops it and deletes its records.",
            flush=True,
        )
        while True:
            server.check()
            time.sleep(1)
    return DONE
