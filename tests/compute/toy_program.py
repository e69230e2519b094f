"""A QCEngine program whose energy is minus a dimer's bond length, and which misbehaves on request."""

import ctypes
import json
import os
import signal
import time
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import qcengine
from qcelemental.models.v2 import AtomicResult
from qcengine.programs.model import ProgramHarness
from threadpoolctl import threadpool_info

from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import Level


class ToyHarness(ProgramHarness):
    _defaults: ClassVar[dict[str, Any]] = {
        "name": "toy",
        "scratch": False,
        "thread_safe": True,
        "thread_parallel": True,
        "node_parallel": False,
        "managed_memory": True,
    }

    @staticmethod
    def found(raise_error=False):
        return True

    def get_version(self):
        return "1"

    def compute(self, input_data, config):
        keywords = input_data.specification.keywords
        folder, act = Path(keywords["folder"]), keywords["act"]
        length = float(input_data.molecule.geometry[1, 2])
        earlier = sum(start["length"] == length for start in starts(folder))
        start = {"length": length, "pid": os.getpid(), "cores": config.ncores, "memory": config.memory}
        start["scratch"] = os.environ["PYSCF_TMPDIR"]
        if act == "count threads":
            import pyscf.scf  # noqa: F401

            pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
            start["pools"] = [pool["num_threads"] for pool in pools]
        with (folder / "starts").open("a") as log:
            log.write(json.dumps(start) + "\n")
        if earlier < keywords["times"]:
            if act == "die":
                os.kill(os.getpid(), signal.SIGKILL)
            elif act == "exhaust memory":
                bytearray(2**60)
            elif act == "overeat" or (act == "eat what is offered" and config.memory > 0.3):
                eaten = [np.ones(2**20) for _ in range(128)]  # 1 GiB
                time.sleep(len(eaten))
            elif act == "hang":
                ctypes.PyDLL(None).sleep(100)  # a C call that holds the interpreter's lock
            elif act == "fail":
                raise qcengine.exceptions.ConvergenceError("the toy did not converge")
        energy = float("nan") if act == "nan" else -length
        return AtomicResult(
            input_data=input_data,
            molecule=input_data.molecule,
            properties={"return_energy": energy},
            return_result=energy,
            success=True,
            provenance={"creator": "toy"},
        )


def register():
    if "toy" not in qcengine.list_all_programs():
        qcengine.register_program(ToyHarness())


def dimer(folder, length, act="", times=99, basis=None):
    level = Level("toy", basis, "toy", {"folder": str(folder), "act": act, "times": times})
    return Calculation([8, 8], [[0, 0, 0], [0, 0, length]], 0, 3, level, label=f"dimer {length}")


def starts(folder):
    log = folder / "starts"
    return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)
