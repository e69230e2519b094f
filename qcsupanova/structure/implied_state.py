"""Whatever of a charge and spin an input leaves open, where what it does say or the atoms themselves settle it."""

from dataclasses import replace

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.bonding import find_lewis
from qcsupanova.structure.elements import (
    BOHR_PER_ANGSTROM,
    ION_CHARGE,
    TRANSITION_METALS,
    covalent_radii,
    hill_formula,
)
from qcsupanova.structure.ground_states import ground_state
from qcsupanova.structure.holding import plain_reading
from qcsupanova.structure.readers.raw import RawStructure, Statement
from qcsupanova.structure.readers.statements import as_multiplicity, notice_of
from qcsupanova.structure.sites import Kind, find_sites, lacking_hydrogens, usual_charges

# In Å. Beyond this length, a diatomic with no stated charge is as likely its common anion.
_ANION_BEYOND = {"HO": 0, "CN": 0, "HS": 0, "HSe": 0, "O2": 1.28, "FO": 1.44, "ClO": 1.63, "BrO": 1.77, "IO": 1.9}
_LOOSEST_BOND = 1.4  # of the covalent radii
_SINGLE_BOND = 0.96
_WITH_HYDROGENS = frozenset({5, 6, 7, 8, 14, 15, 16})


def with_implied_state(raw: RawStructure, statements: tuple[Statement, ...]) -> RawStructure:
    """Complete what a file states by half, as `mult=3` or "cation" do, with what the bonds show."""
    is_metal_cluster = raw.multiplicity is not None and np.isin(raw.numbers, list(ION_CHARGE)).all()
    if not (statements or is_metal_cluster) or None not in (raw.charge, raw.multiplicity):
        return raw
    lewis = find_lewis(raw)
    sites = find_sites(lewis)
    usual = int(usual_charges(lewis, sites).sum())
    has_metal = any(site.kind is Kind.METAL for site in sites)
    raw = _with_vague_statements(raw, statements, usual, has_metal)
    if has_metal or len(raw.numbers) <= 2 or raw.fragments is not None:
        return raw
    protons, is_read = int(raw.numbers.sum()), plain_reading(raw, lewis, sites) is not None
    if raw.charge is None and raw.multiplicity is not None:
        # Open valences are no reason to assume a charge: Li8 is no octacation, whatever its spin.
        is_open = any(site.kind in (Kind.RADICAL, Kind.DOUBTFUL) for site in sites)
        charge = 0 if is_open and not is_read else usual
        if (protons - charge + raw.multiplicity) % 2 and (not is_read or (is_open and not usual)):
            notice = f"No charge was given, and {charge} was taken; --charge sets another."
            return replace(raw, charge=charge, notices=(*raw.notices, notice))
    if raw.multiplicity is not None or raw.charge is None or is_read:
        return raw
    if (protons - raw.charge) % 2 and abs(raw.charge - usual) <= 1:
        notice = "No spin was given, and the odd electron was taken to make a doublet; --multiplicity sets another."
        return replace(raw, multiplicity=2, notices=(*raw.notices, notice))
    return raw


def _with_vague_statements(
    raw: RawStructure, statements: tuple[Statement, ...], usual: int, has_metal: bool
) -> RawStructure:
    """A charge's sign or hint, and a "spin" of either meaning, read with the `usual` charge that the bonds imply."""
    told = []
    for sign in [each for each in statements if each.what == "sign" and raw.charge is None][:1]:
        assert sign.value is not None
        may_be_double = not usual and 2 in map(ION_CHARGE.get, raw.numbers.tolist())
        is_drawn_neutral = not usual and raw.bond_orders is not None  # it may lack a proton as well as an electron
        if has_metal or may_be_double or is_drawn_neutral or usual * sign.value < 0:
            raise InputError(f"{raw.name}: {sign.source} says that it is charged, but not how much: give --charge")
        raw = replace(raw, charge=usual or sign.value)
        told.append(Statement("charge", raw.charge, sign.source))
    for hint in [each for each in statements if each.what == "hint" and raw.charge is None][:1]:
        if has_metal or hint.value != usual:
            raise InputError(
                f"{raw.name}: {hint.source} may be a charge or a label: write 'charge={hint.value}', or give --charge"
            )
        raw = replace(raw, charge=usual)
        told.append(hint._replace(what="charge"))
    electrons = int(raw.numbers.sum()) - (usual if raw.charge is None else raw.charge)
    spins = [as_multiplicity(each, electrons) for each in statements if each.what == "spin"]
    if spins and raw.multiplicity is None:
        if len({each.value for each in spins}) > 1 or spins[0].value is None:
            raise InputError(f"{raw.name}: {spins[0].source} gives no clear spin: correct it, or give --multiplicity")
        raw = replace(raw, multiplicity=spins[0].value)
        told.append(spins[0])
    return replace(raw, notices=(*raw.notices, notice_of(told))) if told else raw


def with_ground_state(raw: RawStructure) -> RawStructure | None:
    """An atom or a well-known diatomic in its ground state, and neutral unless stated. None if this adds nothing."""
    if len(raw.numbers) > 2 or None not in (raw.charge, raw.multiplicity):
        return None
    numbers, lewis = raw.numbers.tolist(), find_lewis(raw)
    sites, formula, charge = find_sites(lewis), hill_formula(numbers), raw.charge or 0
    length = float(np.linalg.norm(raw.coordinates[0] - raw.coordinates[-1]))
    ratio = length / covalent_radii(numbers).sum()
    if len(numbers) == 2 and lewis.stated and raw.bonds is not None and not len(raw.bonds):
        return None  # two separate atoms, as in [H].[H]
    if raw.charge is None:
        is_apart = ratio > _LOOSEST_BOND and not len(lewis.bonds)
        may_be_anion = length > _ANION_BEYOND.get(formula, np.inf) * BOHR_PER_ANGSTROM
        # In a file of residues, a lone metal is an ion and a lone oxygen a water.
        if is_apart or may_be_anion or raw.residues or lacking_hydrogens(lewis, sites):
            return None
    elif ratio > _SINGLE_BOND and lacking_hydrogens(lewis, sites):
        return None
    multiplicity = ground_state(numbers, charge)
    if multiplicity is None or (raw.multiplicity is not None and (multiplicity + raw.multiplicity) % 2):
        return None
    is_closed_shell = multiplicity == 1 and all(site.kind in (Kind.ANION, Kind.CATION) for site in sites)
    if is_closed_shell and raw.multiplicity is None and usual_charges(lewis, sites).sum() == charge:
        return None
    if raw.multiplicity is not None:
        notice = f"No charge was given, so {formula} was taken as neutral; --charge sets another."
    elif raw.charge is None:
        notice = (
            f"{formula} was taken as neutral and in its ground state, of multiplicity {multiplicity}; "
            "--charge and --multiplicity set another."
        )
    else:
        ion = f"{formula} of charge {charge:+d}" if charge else formula
        notice = f"{ion} was taken in its ground state, of multiplicity {multiplicity}; --multiplicity sets another."
    if ratio > _SINGLE_BOND and not lewis.stated and {*numbers} <= _WITH_HYDROGENS and min(numbers) <= 8:
        notice += " Its bond is long: if hydrogens are missing, add them."
    # One electron has no other spin, and nobody means an excited Na+ or Cl-.
    is_plain = len(numbers) == 1 and raw.charge is not None and (multiplicity == 1 or numbers[0] - charge == 1)
    notices = raw.notices if is_plain and numbers[0] not in TRANSITION_METALS else (*raw.notices, notice)
    return replace(
        raw, charge=charge, multiplicity=multiplicity if raw.multiplicity is None else raw.multiplicity, notices=notices
    )
