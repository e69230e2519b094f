"""Holds PySCF to its `max_memory`. Left alone it sizes many buffers for 2000 MB, and fills all with one array."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from inspect import signature
from typing import Any

from pyscf import lib, scf

from qcsupanova.compute.methods import is_functional, method_info

_LEAST_BUFFER = 10.0  # megabytes
_SHARE_FOR_A_BUFFER = 0.4  # of the free memory, since each has companions of its size
_SHARE_FOR_A_SOLVER = 0.6  # of the free memory, since it counts only its largest arrays
_VECTORS_OF_DIIS = 100  # of 8 bytes a number: its own dozen or two, and all else that coupled cluster holds


@contextmanager
def small_buffers(method: str, megabytes: float) -> Iterator[None]:
    """For a calculation in a process that may take `megabytes` in all. Only the modules that it needs are loaded."""

    def confined(function: Callable[..., Any]) -> Callable[..., Any]:
        parameters = signature(function)

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            bound = parameters.bind(*arguments, **keywords)
            bound.apply_defaults()
            room = max(_LEAST_BUFFER, _SHARE_FOR_A_BUFFER * (megabytes - lib.current_memory()[0]))
            for name, most in (("max_memory", room), ("ioblk_size", room / 4)):
                if name in bound.arguments:
                    bound.arguments[name] = min(most, bound.arguments[name])
            return function(*bound.args, **bound.kwargs)

        return call

    def modest(construct: Callable[..., None]) -> Callable[..., None]:
        def call(solver: Any, *arguments: Any, **keywords: Any) -> None:
            construct(solver, *arguments, **keywords)
            used = lib.current_memory()[0]
            solver.max_memory = used + max(_LEAST_BUFFER, _SHARE_FOR_A_SOLVER * (megabytes - used))

        return call

    def has_room_for_integrals(mf: Any) -> bool:
        """PySCF would let an SCF's integrals take it all, and leave none to the correlation."""
        return bool(1e-6 * float(mf.mol.nao) ** 4 < _SHARE_FOR_A_SOLVER * (megabytes - lib.current_memory()[0]))

    family = method_info(method).family
    with ExitStack() as stack:

        def change(owner: Any, **values: Any) -> None:
            stack.enter_context(lib.temporary_env(owner, **values))

        if is_functional(method):
            from pyscf.dft.numint import NumInt

            change(NumInt, block_loop=confined(NumInt.block_loop))
        if family != "scf":
            from pyscf.ao2mo import outcore
            from pyscf.mp import mp2, ump2

            change(outcore, general=confined(outcore.general), half_e1=confined(outcore.half_e1), IOBUF_WORDS=1e6)
            change(scf.hf.SCF, _is_mem_enough=has_room_for_integrals)
            change(mp2.MP2Base, __init__=modest(mp2.MP2Base.__init__))
            for module in (mp2, ump2):
                change(module, _ao2mo_ovov=confined(module._ao2mo_ovov))
        if family == "cc":
            from pyscf.cc import ccsd, dfccsd, dfuccsd, uccsd

            change(ccsd.CCSDBase, __init__=modest(ccsd.CCSDBase.__init__))
            for module in (ccsd, dfccsd, dfuccsd, uccsd):
                change(module, MEMORYMIN=_LEAST_BUFFER)
            change(lib.diis, INCORE_SIZE=min(lib.diis.INCORE_SIZE, 1e6 * megabytes / (8 * _VECTORS_OF_DIIS)))
        yield
