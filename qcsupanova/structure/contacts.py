"""Telling a close contact, such as a halogen bond or a clash, from a covalent bond."""

from dataclasses import replace

import numpy as np

from qcsupanova.structure.connectivity import choose_bonds, has_normal_length
from qcsupanova.structure.elements import atom_label
from qcsupanova.structure.lewis import Lewis, perceive_lewis
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.sites import Kind, find_sites, usual_charges


def lewis_without_contacts(raw: RawStructure, candidates: np.ndarray) -> Lewis:
    """The Lewis structure of the pairs within bonding distance, with those of heavy atoms that it leaves out."""
    lewis = _perceive_needed(raw, *choose_bonds(raw.numbers, raw.coordinates, candidates))
    size, around = len(raw.numbers), lewis.skeleton.neighbours
    unused = candidates[~np.isin(candidates @ (size, 1), lewis.bonds @ (size, 1))]
    unused = unused[(raw.numbers[unused] > 1).all(axis=1)]
    return replace(lewis, contacts=tuple((i, j) for i, j in unused.tolist() if set(around[i]).isdisjoint(around[j])))


def _perceive_needed(raw: RawStructure, bonds: np.ndarray, orders: np.ndarray) -> Lewis:
    """Perceive the bonds, less those that are long or join two cations and that neither end needs."""
    joined = perceive_lewis(raw, bonds, orders)
    cations = (joined.charges > 0) & ~_beside(joined.charges < 0, bonds)
    # Two ammonium centres can be bonded, so only a stated charge separates them. An oxonium and a cation cannot.
    doubted = (raw.numbers[bonds] == 8).any(axis=1) | (raw.charge is not None)
    suspect = ~has_normal_length(raw.numbers, raw.coordinates, bonds) | (cations[bonds].all(axis=1) & doubted)
    suspect &= (orders > 0) & (raw.numbers[bonds] > 1).all(axis=1)
    # A long disulfide between saturated carbons is needed, and a large protein is spared the second perception.
    degrees = np.bincount(bonds.ravel(), minlength=len(raw.numbers))
    thioether = (raw.numbers == 16) & (degrees == 2) & _beside((raw.numbers == 6) & (degrees == 4), bonds)
    suspect &= ~thioether[bonds].all(axis=1)
    if not suspect.any():
        return joined
    apart = perceive_lewis(raw, bonds[~suspect], orders[~suspect])
    is_open = apart.open_valences > 0
    content = ~(is_open | _beside(is_open, apart.bonds)) & (apart.charges == 0)
    anion = np.zeros_like(content)
    anion[[site.atom for site in find_sites(apart) if site.kind is Kind.ANION]] = True
    # An anion that nears an intact molecule does not make a cation of it.
    made_cation = ((content & cations)[bonds] & anion[bonds][:, ::-1]).any(axis=1)
    contact = suspect & (content[bonds].all(axis=1) | made_cation)
    if not contact.any():
        return joined
    if (contact != suspect).any():
        apart = perceive_lewis(raw, bonds[~contact], orders[~contact])
    return joined if raw.charge == _usual_charge(joined) != _usual_charge(apart) else apart


def _usual_charge(lewis: Lewis) -> int:
    return int(usual_charges(lewis, find_sites(lewis)).sum())


def _beside(chosen: np.ndarray, bonds: np.ndarray) -> np.ndarray:
    beside = np.zeros_like(chosen)
    beside[bonds[chosen[bonds][:, ::-1]]] = True
    return beside


def contact_notices(raw: RawStructure, lewis: Lewis, known: set[int]) -> list[str]:
    """Name the contacts, but for those among atoms that are `known` from another notice."""
    pairs = [pair for pair in lewis.contacts if not known.issuperset(pair)]
    named = [
        f"{atom_label(raw.numbers, i)} and {atom_label(raw.numbers, j)}, {lewis.skeleton.length(i, j):.2f} Å apart"
        for i, j in pairs[:3]
    ]
    more = f"; and {len(pairs) - 3} more pairs" if len(pairs) > 3 else ""
    notice = (
        "A close contact (a clash, or a halogen, chalcogen or pnictogen bond) was not taken for a covalent "
        f"bond: {'; '.join(named)}{more}."
    )
    return [notice] if named else []
