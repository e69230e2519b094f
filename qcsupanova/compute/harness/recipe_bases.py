"""The basis sets of the recipes that neither PySCF nor the Basis Set Exchange has, from H to Ar.

Cached records know these sets by name alone, so what a name means can never change.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib.resources import files
from typing import Any

from pyscf.data.elements import ELEMENTS

from qcsupanova.compute.harness.basis_files import file_shells
from qcsupanova.errors import InputError

_CARRIED = ("g3mp2largexp", "g4mp2-aug-cc-pvtz", "g4mp2-aug-cc-pvqz")

# ccCA takes the set that follows "ccca-", and from aluminium on the d shells of this one, which has a tight d.
_TIGHT_D = {
    "ccca-aug-cc-pvdz": "aug-cc-pv(d+d)z",
    "ccca-aug-cc-pvtz": "aug-cc-pv(t+d)z",
    "ccca-aug-cc-pvqz": "aug-cc-pv(q+d)z",
    "ccca-cc-pvtz": "cc-pv(t+d)z",
    "ccca-cc-pvtz-dk": "cc-pv(t+d)z",
}
_ALUMINIUM, _ARGON = 13, 18

RECIPE_BASES = (*_CARRIED, *_TIGHT_D)


def recipe_shells(name: str, number: int, load: Callable[[str, int], list[Any]]) -> list[Any]:
    """An element's functions in PySCF's format. `load` gives those of a published set."""
    if number > _ARGON:
        raise InputError(f"The basis {name} ends at argon, and has nothing for {ELEMENTS[number]}; change --basis.")
    if name in _CARRIED:
        text = (files(__package__) / "bases" / f"{name}.nw").read_text(encoding="ascii")
        return file_shells(text, "basis")[ELEMENTS[number]]
    shells = load(name.removeprefix("ccca-"), number)
    if number < _ALUMINIUM:
        return shells
    d_shells = [shell for shell in load(_TIGHT_D[name], number) if shell[0] == 2]
    return sorted([*(shell for shell in shells if shell[0] != 2), *d_shells], key=lambda shell: shell[0])
