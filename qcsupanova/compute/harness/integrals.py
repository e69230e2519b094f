"""The last calculation's two-electron integrals, kept for the next.

The calculations of a counterpoise correction differ only in which atoms are ghosts, and the integrals are most of
their time.
"""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.problem import Problem

_SHARE_OF_MEMORY = 0.4
_SECONDS_KEPT = 60.0  # so that an idle worker gives the memory back

_kept: dict[Any, np.ndarray] = {}
_timers: list[threading.Timer] = []


def integrals_in_memory(problem: Problem, mol: gto.Mole) -> np.ndarray | None:
    """Those of a conventional calculation, with 8-fold symmetry. None leaves the choice to PySCF."""
    keywords = problem.level.keywords
    key = tuple(problem.numbers), problem.atom_positions.tobytes(), problem.level.basis, mol.cart
    integrals = _kept.get(key)
    _kept.clear()
    while _timers:
        _timers.pop().cancel()
    if keywords.get("density_fit") or mol.nao**4 > _SHARE_OF_MEMORY * problem.memory_mb * 1e6:
        return None
    _kept[key] = integrals = mol.intor("int2e", aosym="s8") if integrals is None else integrals
    _timers.append(threading.Timer(_SECONDS_KEPT, _kept.clear))
    _timers[-1].daemon = True
    _timers[-1].start()
    return integrals
