"""PySCF as a QCEngine program. Importing this package loads neither of the two."""

from __future__ import annotations

from collections.abc import Iterable

from qcsupanova.compute.level import PYSCF_PROGRAM, Level

__all__ = ["check_level", "element_sizes", "register"]


def register() -> None:
    """Make the harness known to QCEngine in this process. A second call does nothing."""
    import qcengine

    from qcsupanova.compute.harness.program import PySCFHarness

    if PYSCF_PROGRAM not in qcengine.list_all_programs():
        qcengine.register_program(PySCFHarness())


def check_level(level: Level, numbers: Iterable[int], *, open_shell: bool = False, installed: bool = True) -> None:
    """Raise InputError if `level` cannot be run on atoms with these atomic numbers.

    Of another program we check only that QCEngine knows it and, if `installed`, finds it here.
    """
    if level.program == PYSCF_PROGRAM:
        from qcsupanova.compute.harness.checks import check_pyscf_level

        check_pyscf_level(level, frozenset(map(int, numbers)), open_shell)
    else:
        from qcsupanova.compute.harness.program import check_program

        check_program(level.program, installed)


def element_sizes(level: Level, number: int) -> tuple[int, int, int]:
    """One neutral atom's basis functions, electrons outside any ECP, and frozen orbitals."""
    from qcsupanova.compute.harness.basis import count_element

    return count_element(level, int(number))
