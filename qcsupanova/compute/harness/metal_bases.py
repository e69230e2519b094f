"""What the polar- sets need for the metals with a soft core, and no library has.

`workflows/make_metal_bases.py` writes the files, and says how.
"""

from __future__ import annotations

from importlib.resources import files
from typing import Any

from pyscf.data.elements import ELEMENTS

from qcsupanova.compute.harness.basis_files import file_shells

_DIFFUSE_RATIO = 2.5  # as in the published augmented sets of these metals


def own_shells(name: str, number: int) -> list[Any]:
    text = (files(__package__) / "bases" / f"{name}.nw").read_text(encoding="ascii")
    return file_shells(text, "basis")[ELEMENTS[number]]


def with_diffuse_shells(shells: list[Any]) -> list[Any]:
    """One more function of each angular momentum, beyond the most diffuse."""
    added = [
        [momentum, [min(row[0] for shell in shells if shell[0] == momentum for row in shell[1:]) / _DIFFUSE_RATIO, 1.0]]
        for momentum in {shell[0] for shell in shells}
    ]
    return sorted([*shells, *added], key=lambda shell: shell[0])
