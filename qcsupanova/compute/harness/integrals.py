"""The last calculation's two-electron integrals, kept for the next.

The calculations of a counterpoise correction differ only in which atoms are ghosts, and the integrals are most of
their time.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pyscf import gto

from qcsupanova.compute.harness.problem import Problem

Integrals = TypeVar("Integrals")

_SHARE_OF_MEMORY = 0.4
_SECONDS_KEPT = 60.0  # so that an idle worker gives the memory back

_kept: dict[Any, Any] = {}
_timers: list[threading.Timer] = []


def integrals_in_memory(problem: Problem, mol: gto.Mole) -> np.ndarray | None:
    """Those of a conventional calculation, with 8-fold symmetry. None leaves the choice to PySCF."""
    if mol.nao**4 > _SHARE_OF_MEMORY * problem.memory_mb * 1e6:
        forget_integrals()
        return None
    return remembered(mol, (), lambda: mol.intor("int2e", aosym="s8"))


def remembered(mol: gto.Mole, sort: Any, compute: Callable[[], Integrals]) -> Integrals:
    """The last integrals, if they were of this `sort` and over the same functions."""
    key = functions_of(mol), sort
    integrals = _kept.get(key)
    forget_integrals()
    _kept[key] = integrals = compute() if integrals is None else integrals
    return integrals


def functions_of(mol: gto.Mole) -> tuple[Any, ...]:
    """Tells sets of basis functions apart, whichever of their atoms are ghosts."""
    shells = [mol._basis[mol.atom_symbol(atom)] for atom in range(mol.natm)]
    return mol.cart, mol.atom_coords().tobytes(), repr(shells)


def forget_integrals() -> None:
    _kept.clear()
    while _timers:
        _timers.pop().cancel()


def forget_integrals_soon() -> None:
    while _timers:
        _timers.pop().cancel()
    _timers.append(threading.Timer(_SECONDS_KEPT, _kept.clear))
    _timers[-1].daemon = True
    _timers[-1].start()
