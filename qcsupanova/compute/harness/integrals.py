"""The last calculation's two-electron integrals, kept for the next.

The calculations of a counterpoise correction differ only in which atoms are ghosts, and the integrals are most of
their time.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pyscf import gto, lib

from qcsupanova.compute.harness.problem import Problem

Integrals = TypeVar("Integrals")

_SHARE_OF_MEMORY = 0.4
_LIBRARIES = 150  # megabytes
_SECONDS_KEPT = 60.0  # so that an idle worker gives the memory back
_NEGLIGIBLE_PRIMITIVE = 1e-14  # a tenth of what a direct SCF neglects

_kept: dict[Any, Any] = {}
_timers: list[threading.Timer] = []


def integrals_in_memory(problem: Problem, mol: gto.Mole) -> np.ndarray | None:
    """Those of a conventional calculation, with 8-fold symmetry. None leaves the choice to PySCF."""
    if mol.nao**4 > _SHARE_OF_MEMORY * (problem.memory_mb - _LIBRARIES) * 1e6:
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


def for_correlated_gradients(mol: gto.Mole, in_memory: np.ndarray | None) -> gto.Mole:
    """A copy that spares PySCF's gradients from computing the SCF's integrals again, or negligible primitives."""
    all_shells = (0, mol.nbas) * 3

    def intor(name: str, *arguments: Any, **keywords: Any) -> np.ndarray:
        shells = tuple(keywords.get("shls_slice") or ())
        if keywords.get("aosym") != "s2kl" or shells[2:] != all_shells:
            return mol.intor(name, *arguments, **keywords)
        if name == "int2e" and in_memory is not None:
            return _unpacked(in_memory, range(*mol.ao_loc[list(shells[:2])]), mol.nao)
        with mol.with_integral_screen(_NEGLIGIBLE_PRIMITIVE):
            return mol.intor(name, *arguments, **keywords)

    copy = mol.copy(deep=False)
    copy.intor = intor
    return copy


def _unpacked(integrals: np.ndarray, functions: range, size: int) -> np.ndarray:
    """As [p,q,rs], for p in `functions`, from 8-fold symmetry."""
    rows = np.empty((len(functions), size, size * (size + 1) // 2))
    for row, p in zip(rows, functions, strict=True):
        for q in range(size):
            row[q] = lib.unpack_row(integrals, max(p, q) * (max(p, q) + 1) // 2 + min(p, q))
    return rows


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
