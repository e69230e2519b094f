"""Which records from before the third revision may be wrong, or may hide that their method had broken down.

Those froze the lowest orbitals, never tested a closed shell's SCF, let an open shell's fall out of its spin state,
and hold no diagnostics. The rest are as good as new ones.
"""

from __future__ import annotations

from qcsupanova.compute.basis_revision import basis_has_changed
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.hueckel import frontier_energies
from qcsupanova.compute.instability import UNSTABLE_SCF
from qcsupanova.compute.keywords import REVISION
from qcsupanova.compute.level import PYSCF_PROGRAM
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.record import Record
from qcsupanova.compute.shells import DEEP_CORES

_CORE_MARGIN = 1.0  # hartree: what charges and bonds can move one atom's orbitals against another's
# In eV. An empty orbital below the first is a dangling bond's, and one below the second is of a π system.
_DANGLING, _UNSATURATED, _NARROW_GAP = -11.0, -7.0, 1.5


def is_doubtful(calculation: Calculation, record: Record) -> bool:
    level = calculation.level
    if record.revision >= REVISION or level.program != PYSCF_PROGRAM:
        return False
    if UNSTABLE_SCF in record.energies or basis_has_changed(level, frozenset(calculation.numbers.tolist())):
        return True
    return _may_be_in_a_wrong_state(calculation) or _may_have_a_wrong_core(calculation)


def _may_be_in_a_wrong_state(calculation: Calculation) -> bool:
    real = slice(None) if calculation.real is None else calculation.real
    numbers, unpaired = calculation.numbers[real], calculation.multiplicity - 1
    frontier = frontier_energies(numbers, calculation.geometry[real], calculation.charge, unpaired)
    if frontier is None or frontier.empty - frontier.paired < _NARROW_GAP:
        return True
    is_correlated = method_info(calculation.level.method).family != "scf"
    return len(numbers) > 1 and frontier.empty < (_UNSATURATED if unpaired and is_correlated else _DANGLING)


def _may_have_a_wrong_core(calculation: Calculation) -> bool:
    level, numbers = calculation.modelled[:2]
    if not level.keywords.get("frozen_core") or DEEP_CORES.issuperset(numbers):
        return False
    from qcsupanova.compute.harness.frozen_core import cores_may_interleave

    return cores_may_interleave(level, numbers, _CORE_MARGIN)
