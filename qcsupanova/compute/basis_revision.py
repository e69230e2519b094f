"""Where a level means other functions, or another frozen core, than it did in older records of the same name."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cache

from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.polar_basis import OWN_SET_ECPS, adds_diffuse_shells, is_polar, lacks_core_functions
from qcsupanova.errors import InputError

_LANTHANUM = 57

# These kept their fitting bases. Knowing so saves most runs the import of PySCF.
_ORGANIC_ELEMENTS = {1, 5, 6, 7, 8, 9, 14, 15, 16, 17}
_COMMON_BASES = r"(polar-)?(aug-)?cc-pv[dtq5]z|def2-(svp|tzvpp?)|sto-3g|6-311?\+{0,2}g(\*{0,2}|\(d(,p)?\))"


def basis_has_changed(level: Level, numbers: Collection[int]) -> bool:
    """Whether any of these elements, ghosts included, has other functions, another ECP or another frozen core."""
    return level.program == PYSCF_PROGRAM and any(_has_changed(level, int(number)) for number in set(numbers))


@cache
def _has_changed(level: Level, number: int) -> bool:
    if (is_polar(level.basis) and number in OWN_SET_ECPS) or adds_diffuse_shells(level.basis, number):
        return True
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
