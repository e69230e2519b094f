"""Refusal of structures that lack hydrogens, where bond orders or residue names prove it."""

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import TRANSITION_METALS, atom_label
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.preparation.protonation import lacking_by_valence
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.readers.residue_names import POLYMER_RESIDUES, WATERS
from qcsupanova.structure.sites import Kind, find_sites

_ALCOHOLS = ("OG", "OG1", "O2'", "O3'", "O5'")


def check_stated_hydrogens(raw: RawStructure) -> None:
    if raw.bond_orders is not None and (lacking := lacking_by_valence(raw)).any():
        raise InputError(
            f"{raw.name} has {lacking.sum()} missing hydrogens, first at "
            f"{atom_label(raw.numbers, int(np.flatnonzero(lacking)[0]))}: add them, or use --add-hydrogens"
        )


def check_residue_hydrogens(raw: RawStructure, lewis: Lewis) -> None:
    """In a common residue an open valence is no radical or odd ion, unless the user gives both charge and spin.

    Even then, many open valences are no radicals.
    """
    if not raw.residues or not raw.atom_names or lewis.stated:
        return
    allowed = 0 if None in (raw.charge, raw.multiplicity) else 1 + (raw.multiplicity or 1)
    ligands = set(lewis.bonds[lewis.orders == 0].ravel().tolist())
    lacking = []
    for site in find_sites(lewis):
        residue, name = raw.residues[site.atom], raw.atom_names[site.atom]
        odd = site.kind in (Kind.RADICAL, Kind.DOUBTFUL) or name in _ALCOHOLS
        if site.atom not in ligands and (residue.name in WATERS or (odd and residue.name in POLYMER_RESIDUES)):
            lacking.append(site)
    if allowed:  # hydroxide and the like are ions that the stated charge accounts for
        lacking = [site for site in lacking if site.kind is not Kind.ANION]
    if sum(site.valences for site in lacking) > allowed:
        atom = lacking[0].atom
        chain, number, kind = raw.residues[atom]
        raise InputError(
            f"{raw.name} has missing hydrogens, first at {raw.atom_names[atom]} of "
            f"{' '.join(filter(None, (kind, chain, number)))}, {atom_label(raw.numbers, atom)}: use --add-hydrogens"
            + ("" if allowed else ", or for a radical or an ion give --charge and --multiplicity")
        )


def check_metal_state(raw: RawStructure, lewis: Lewis) -> None:
    """The user cannot know the total charge without the charge that our protonation gave the metals' ligands."""
    metals = np.isin(raw.numbers, list(TRANSITION_METALS))
    if metals.any() and raw.charge is None:
        rest = (lewis.charges - lewis.open_valences)[~metals].sum()
        raise InputError(
            f"{raw.name} has a transition metal, {atom_label(raw.numbers, int(metals.argmax()))}, whose charge and "
            f"spin the geometry does not tell: give --charge and --multiplicity; with its hydrogens, all but the "
            f"transition metals has charge {rest}"
        )
