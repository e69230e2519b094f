"""PySCF as a QCEngine program. Importing this package loads neither of the two."""

from __future__ import annotations

from collections.abc import Iterable

from qcsupanova.compute.keywords import did_you_mean
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.errors import InputError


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
        return
    import qcengine

    name, known = level.program, qcengine.list_all_programs() | {PYSCF_PROGRAM}
    if name not in known:
        hint = f" (did you mean {PYSCF_PROGRAM!r}?)" if name == "pyscf" else did_you_mean(name, sorted(known))
        raise InputError(f"QCEngine knows no program {name!r}{hint}; change --program.")
    if installed and not qcengine.get_program(name, check=False).found():
        raise InputError(f"QCEngine cannot find {name} on this machine; install it or change --program.")


def element_sizes(level: Level, number: int) -> tuple[int, int, int]:
    """One neutral atom's basis functions, electrons outside any ECP, and frozen orbitals."""
    from qcsupanova.compute.harness.basis import count_element

    return count_element(level, int(number))
