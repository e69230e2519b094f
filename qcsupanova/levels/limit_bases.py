"""Which series of bases leads these structures to the basis-set limit, and what to say of it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from qcsupanova.compute.cores import SOFT_CORES, named_core
from qcsupanova.compute.polar_basis import COVERED, OWN_SET_ECPS, POLAR, has_ecp, has_lone_pairs, is_covered
from qcsupanova.errors import InputError
from qcsupanova.structure import Structure, symbol
from qcsupanova.structure.elements import METALS

LIMIT = "cbs"
_AUGMENTED = f"{POLAR}aug-"


def elements_of(structures: Sequence[Structure]) -> list[int]:
    return sorted({number for each in structures for number in each.numbers.tolist()})


def basis_prefix(structures: Sequence[Structure], *, every_formal_charge: bool = False) -> str:
    """Diffuse functions go on every atom if a negative charge may lie on one that would have none.

    Stored records may have taken `every_formal_charge` for a real one.
    """
    elements = elements_of(structures)
    if lacking := [number for number in elements if not is_covered(number)]:
        raise InputError(
            f"--basis {LIMIT} covers {COVERED}, and not {_listed(lacking)}; "
            "give --basis the name or the file of a set that does"
        )
    for structure in structures:
        in_doubt = structure.charge < 0 and not _charge_is_placed(structure)
        charges = structure.formal_charges if every_formal_charge or structure.charge < 0 else _real_charges(structure)
        holders = structure.numbers if in_doubt else structure.numbers[charges < 0]
        if not all(map(has_lone_pairs, holders.tolist())):
            return _AUGMENTED
    return POLAR


def _real_charges(structure: Structure) -> np.ndarray:
    """The formal ones, but for opposite charges across a multiple bond, as in CO, which its electrons even out."""
    charges = structure.formal_charges.copy()
    for bond in structure.bonds[structure.bond_orders >= 2]:
        if not structure.formal_charges[bond].sum():
            charges[bond] = 0
    return charges


def _charge_is_placed(anion: Structure) -> bool:
    """Whether the formal charges tell where an anion's extra electrons are."""
    charges, is_metal = anion.formal_charges, np.isin(anion.numbers, list(METALS))
    if anion.multiplicity > 1:  # an unpaired electron may be in any empty orbital
        return False
    if (charges[is_metal] <= 0).any():  # the outermost electrons are the metal's own
        return False
    between_nonmetals = ~is_metal[anion.bonds].any(axis=1)
    if (anion.bond_orders[between_nonmetals] == 0).any():  # a bond is half made
        return False
    # A charge that no Lewis structure explains is put on the heaviest atom.
    return bool((charges[anion.bonds[between_nonmetals]] >= -1).all())


def limit_notice(prefix: str, elements: Collection[int], correlated: bool, added: Collection[str] = ()) -> str:
    """What the limit means for these elements, with these `added` layers.

    >>> print(limit_notice(POLAR, [1, 8], correlated=True))
    The basis-set limit is from cc-pVnZ, with diffuse functions on O. The core is frozen. Relativity is left out.
    """
    own = [number for number in elements if number in OWN_SET_ECPS]
    sets = f"cc-pVnZ (our own series for {_listed(own)})" if own else "cc-pVnZ"
    polar = "every atom" if prefix == _AUGMENTED else _listed([*filter(has_lone_pairs, elements)])
    diffuse = f"with diffuse functions on {polar}" if polar else "without diffuse functions"
    said = [f"The basis-set limit is from {sets}, {diffuse}."]
    if "core" in added:
        inner = [number for number in elements if named_core(number, "inner-noble-gas") and not has_ecp(number)]
        said.append("The core is correlated" + (f", but for the inner core of {_listed(inner)}." if inner else "."))
    elif correlated and (soft := [number for number in elements if number in SOFT_CORES]):
        said.append(f"The core is frozen, but for the outer core of {_listed(soft)}.")
    elif correlated and any(named_core(number, "valence") for number in elements):
        said.append("The core is frozen.")
    if heavy := [number for number in elements if has_ecp(number)]:
        said.append(f"Relativity enters only by the scalar ECP of {_listed(heavy)}.")
    elif "relativity" in added:
        said.append("Relativity is scalar, without spin-orbit coupling.")
    else:
        said.append("Relativity is left out.")
    return " ".join(said)


def _listed(numbers: Sequence[int]) -> str:
    *others, last = [*map(symbol, numbers)] or [""]
    return f"{', '.join(others)} and {last}" if others else last
