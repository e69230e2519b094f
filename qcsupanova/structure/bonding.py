"""From what an input states to a Lewis structure, with regard for fragments that are given as molecules."""

import numpy as np

from qcsupanova.structure.connectivity import bond_candidates, has_normal_length
from qcsupanova.structure.contacts import lewis_without_contacts
from qcsupanova.structure.elements import ION_CHARGE, TRANSITION_METALS, atom_label
from qcsupanova.structure.geometry import sorted_pairs
from qcsupanova.structure.lewis import Lewis, perceive_lewis, stated_lewis
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.sites import Kind, find_sites


def find_lewis(raw: RawStructure) -> Lewis:
    if raw.bonds is None:
        return _from_distances(raw, bond_candidates(raw.numbers, raw.coordinates))
    if raw.bond_orders is not None:
        return stated_lewis(raw, raw.bonds, raw.bond_orders)
    bonds = sorted_pairs(raw.bonds)
    bonds = bonds[~np.isin(raw.numbers[bonds], list(ION_CHARGE)).any(axis=1)]
    to_metal = np.isin(raw.numbers[bonds], list(TRANSITION_METALS)).any(axis=1)
    return _with_stated_charge(raw, perceive_lewis(raw, bonds, np.where(to_metal, 0, 1)))


def unbonded_lewis(raw: RawStructure) -> Lewis:
    return _from_distances(raw, np.empty((0, 2), dtype=int))


def _from_distances(raw: RawStructure, candidates: np.ndarray) -> Lewis:
    return _with_stated_charge(raw, lewis_without_contacts(raw, candidates))


def _with_stated_charge(raw: RawStructure, lewis: Lewis) -> Lewis:
    """Reopen the only onium ion as a carbon radical, if the stated charge is one below the perceived one."""
    if raw.charge is None or raw.charge != lewis.charges.sum() - lewis.open_valences.sum() - 1:
        return lewis
    if any(site.kind not in (Kind.ANION, Kind.CATION) for site in find_sites(lewis)):
        return lewis
    is_carbon, is_cation = raw.numbers[lewis.bonds] == 6, lewis.charges[lewis.bonds] > 0
    oniums = np.flatnonzero((lewis.orders > 1) & (is_carbon & is_cation[:, ::-1]).any(axis=1))
    if len(oniums) == 1:
        pair, carbon = lewis.bonds[oniums[0]], is_carbon[oniums[0]]
        lewis.orders[oniums] -= 1
        lewis.charges[pair[~carbon]] -= 1
        lewis.open_valences[pair[carbon]] += 1
    return lewis


def lewis_of_molecules(
    raw: RawStructure, fragment_of: np.ndarray, charges: list[int], multiplicities: dict[int, int]
) -> tuple[Lewis, list[str]]:
    """Fragments with stated charges are separate molecules, except where they plainly cut a covalent bond."""
    joined = find_lewis(raw)
    if raw.bonds is not None:
        return joined, []
    candidates = bond_candidates(raw.numbers, raw.coordinates)
    crossing = fragment_of[candidates[:, 0]] != fragment_of[candidates[:, 1]]
    if not crossing.any():
        return joined, []
    electrons = np.bincount(fragment_of, raw.numbers).astype(int) - charges
    fits = np.array([(n + multiplicities.get(index, 1)) % 2 == 1 for index, n in enumerate(electrons)])
    bonds, sides = joined.bonds, fragment_of[joined.bonds]
    recharged = np.bincount(fragment_of, joined.charges) != charges
    degrees = np.bincount(bonds.ravel(), minlength=len(fragment_of))
    plain = (
        (joined.orders > 0)
        & (raw.numbers[bonds] > 1).all(axis=1)
        & (degrees[bonds] > 1).any(axis=1)
        & has_normal_length(raw.numbers, raw.coordinates, bonds)
        & (((joined.charges[bonds] >= 0).all(axis=1)) | (raw.numbers[bonds] == 6).any(axis=1))
        & ~recharged[sides].all(axis=1)
    )
    cut = bonds[(sides[:, 0] != sides[:, 1]) & (plain | ~fits[sides].any(axis=1))]
    kept = sorted_pairs(np.vstack([candidates[~crossing], cut]))
    kept_set = {(i, j) for i, j in kept.tolist()}
    linked = set(fragment_of[cut].ravel().tolist())
    ignored = [
        (i, j)
        for i, j in candidates[crossing].tolist()
        if (i, j) not in kept_set and not {fragment_of[i], fragment_of[j]} <= linked
    ]
    notices = [
        f"The fragments were taken as separate molecules, with no link atoms, although "
        f"{atom_label(raw.numbers, i)} and {atom_label(raw.numbers, j)} are within bonding distance."
        for i, j in ignored[:1]
    ]
    return _from_distances(raw, kept), notices
