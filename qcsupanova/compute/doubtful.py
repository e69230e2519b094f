"""Which records from before the third revision may be wrong, or may hide that their method had broken down.

Those froze the lowest orbitals, never tested a closed shell's SCF, let an open shell's fall out of its spin state,
and hold no diagnostics. Some names of bases meant other functions. Open shells kept all their natural orbitals, so
their errors would not cancel those of new records. The rest are as good as new ones.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cache

from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.cores import DEEP_CORES
from qcsupanova.compute.hueckel import frontier_energies
from qcsupanova.compute.keywords import REVISION
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.polar_basis import OWN_SET_ECPS, adds_diffuse_shells, is_polar, lacks_core_functions
from qcsupanova.compute.record import UNSTABLE_SCF, Record
from qcsupanova.errors import InputError

_CORE_MARGIN = 1.0  # hartree: what charges and bonds can move one atom's orbitals against another's
# In eV. An empty orbital below the first is a dangling bond's, and one below the second is of a π system.
_DANGLING, _UNSATURATED, _NARROW_GAP = -11.0, -7.0, 1.5
_LITHIUM_AND_BERYLLIUM, _LANTHANUM = (3, 4), 57
# These kept their fitting bases. Knowing so saves most runs the import of PySCF.
_ORGANIC_ELEMENTS = {1, 5, 6, 7, 8, 9, 14, 15, 16, 17}
_COMMON_BASES = r"(polar-)?(aug-)?cc-pv[dtq5]z|def2-(svp|tzvpp?)|sto-3g|6-311?\+{0,2}g(\*{0,2}|\(d(,p)?\))"


def is_doubtful(calculation: Calculation, record: Record) -> bool:
    level = calculation.level
    if record.revision >= REVISION or level.program != PYSCF_PROGRAM:
        return False
    if UNSTABLE_SCF in record.energies or basis_has_changed(level, calculation.numbers.tolist()):
        return True
    if calculation.multiplicity > 1 and "fno_threshold" in level.keywords:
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


def basis_has_changed(level: Level, numbers: Collection[int]) -> bool:
    """Whether any of these elements, ghosts included, has other functions, another ECP or another frozen core."""
    return any(_has_changed(level, number) for number in set(numbers))


@cache
def _has_changed(level: Level, number: int) -> bool:
    if (is_polar(level.basis) and number in OWN_SET_ECPS) or adds_diffuse_shells(level.basis, number):
        return True
    if number in _LITHIUM_AND_BERYLLIUM and (is_polar(level.basis) or level.keywords.get("frozen_core") == "valence"):
        return True  # their 1s was frozen
    if lacks_core_functions(level.basis, number):
        return True
    try:
        return _fitting_has_changed(level, number) or _core_has_changed(level, number)
    except InputError:  # the level is refused for this element, so no record of it can be trusted
        return True


def _fitting_has_changed(level: Level, number: int) -> bool:
    """The default was always PySCF's."""
    if not level.keywords.get("density_fit") or "auxiliary_basis" in level.keywords:
        return False
    if number in _ORGANIC_ELEMENTS and re.fullmatch(_COMMON_BASES, str(level.basis)):
        return False
    from qcsupanova.compute.harness.basis import usual_fitting_serves

    return not usual_fitting_serves(level, number)


def _core_has_changed(level: Level, number: int) -> bool:
    """Lanthanum's 5s and 5p were frozen, and an ECP's orbitals were taken off a core whether or not they were in it."""
    if number < _LANTHANUM or not level.keywords.get("frozen_core"):
        return False
    from qcsupanova.compute.harness.basis import core_orbitals, count_element

    _, electrons, frozen = count_element(level, number)
    earlier = 27 if (number, level.keywords["frozen_core"]) == (_LANTHANUM, "valence") else core_orbitals(level, number)
    return frozen != max(earlier - (number - electrons) // 2, 0)
