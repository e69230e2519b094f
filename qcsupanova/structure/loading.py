"""Every step from a source to a fragmented system."""

import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from pathlib import Path

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.bonding import find_lewis, lewis_of_molecules, unbonded_lewis
from qcsupanova.structure.checks import check_coordinates, check_finite
from qcsupanova.structure.elements import atom_listing
from qcsupanova.structure.fragmentation import RULES, check_cuts, fragment_by_lists, fragment_by_rule
from qcsupanova.structure.geometry import groups_of
from qcsupanova.structure.ground_states import ground_state
from qcsupanova.structure.holding import Holding, find_holding
from qcsupanova.structure.implied_state import with_ground_state, with_implied_state
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.model import Fragment, Structure, System
from qcsupanova.structure.preparation.completeness import (
    check_metal_state,
    check_residue_hydrogens,
    check_stated_hydrogens,
)
from qcsupanova.structure.preparation.embedding import in_3d, prepared_rdkit
from qcsupanova.structure.preparation.hydrogens import with_hydrogens
from qcsupanova.structure.preparation.writing import check_destination, write_structure
from qcsupanova.structure.protection import Protection
from qcsupanova.structure.readers import read_structure
from qcsupanova.structure.readers.raw import RawStructure, as_integer
from qcsupanova.structure.sites import Site, find_sites, may_lack_hydrogens
from qcsupanova.structure.state import Placement, Request, check_state

PerFragment = Sequence[int] | Mapping[int, int] | None
_FRAGMENT_OPTIONS = "--fragment-charges and --fragment-multiplicities"


def load_system(
    source: object,
    *,
    charge: int | None = None,
    multiplicity: int | None = None,
    fragments: str | Iterable[Iterable[int]] | None = None,
    fragment_charges: PerFragment = None,
    fragment_multiplicities: PerFragment = None,
    cut: Sequence[str] = (),
    keep: Sequence[str] = (),
    frame: int = 0,
    add_hydrogens: bool = False,
    make_3d: bool = False,
    write_prepared: str | os.PathLike[str] | None = None,
) -> System:
    """Read a structure, find its bonds, charges and spin, and divide it into fragments.

    `source` is a path, a SMILES string, a QCSchema dictionary, or a qcelemental or RDKit molecule.
    `fragments` is "auto", "paper", "molecules", "residues", "atoms", "whole", or lists of atoms. `cut` and `keep`
    are SMARTS whose first two atoms are a bond. Charge and spin come from the arguments, else from the source
    and the files beside it, else from the structure; where that is ambiguous, InputError is raised.
    `add_hydrogens` and `make_3d` complete the structure first, and `write_prepared` names a .xyz or .pdb file for
    the result.

    >>> len(load_system("CCCCCCC").fragments)
    7
    """
    if hasattr(source, "GetConformers"):
        source = prepared_rdkit(source, add_hydrogens=add_hydrogens, make_3d=make_3d)
    charge = None if charge is None else as_integer(charge, "--charge")
    multiplicity = None if multiplicity is None else as_integer(multiplicity, "--multiplicity")
    raw = read_structure(source, as_integer(frame, "--frame"), charge, multiplicity)
    cut, keep = ([patterns] if isinstance(patterns, str) else list(patterns or ()) for patterns in (cut, keep))
    fragments = "auto" if fragments is None else fragments
    rule = fragments if isinstance(fragments, str) else None
    if rule not in (None, *RULES):
        raise InputError(f"--fragments {rule!r} is unknown: choose from {', '.join(RULES)}, or list the atoms")
    from_file = rule == "auto" and raw.fragments is not None and not (cut or keep)
    if (cut or keep) and rule in (None, "atoms", "whole"):
        raise InputError("--cut and --keep need --fragments auto, paper, molecules or residues: change it or drop them")
    destination = None if write_prepared is None else Path(os.path.expanduser(write_prepared))
    if destination:
        check_destination(destination, source, raw)
    # Added hydrogens leave a structure neutral, whatever its title calls it.
    statements = tuple(each for each in raw.statements if each.what != "sign" or not add_hydrogens)
    raw = with_implied_state(
        _prepared(raw if from_file else _with_spin_of_fragments(raw), add_hydrogens, make_3d), statements
    )
    by_fragment = any(isinstance(given, Sized) and len(given) for given in (fragment_charges, fragment_multiplicities))
    is_divided = by_fragment or from_file or (rule in (None, "atoms") and len(raw.numbers) > 1)
    known = None if is_divided else with_ground_state(raw)
    raw = known or raw
    is_explicit = bool(known or statements) or None not in (charge, multiplicity)
    overruled = is_explicit and None not in (raw.charge, raw.multiplicity)
    notices = list(raw.notices)

    if rule is not None and not from_file:
        lewis = unbonded_lewis(raw) if rule == "atoms" else find_lewis(raw)
        holding = Holding(lewis) if rule == "atoms" else _holding(raw, lewis, overruled, by_fragment, add_hydrogens)
        fragment_of = fragment_by_rule(raw, holding.lewis, rule, cut, keep, holding.groups)
        if raw.fragments is not None:
            notices.append("The input's own fragments were set aside for those that the options ask for.")
    else:
        origin = f"the fragments of {raw.name}" if from_file else "--fragments"
        fragment_of = fragment_by_lists(raw.fragments if from_file else fragments, len(raw.numbers), origin)
    count = int(fragment_of.max()) + 1
    charges = _per_fragment(fragment_charges, count, "--fragment-charges")
    multiplicities = _per_fragment(fragment_multiplicities, count, "--fragment-multiplicities")
    listed = rule is None or from_file
    if listed:
        own_multiplicities: dict[int, int] = {}
        if from_file:
            own_charges, own = raw.fragment_charges or {}, raw.fragment_multiplicities or {}
            own_multiplicities = {k: m for k, m in own.items() if charges.get(k) in (None, own_charges.get(k))}
            charges = own_charges | charges
        lewis, said = _lewis_of_lists(raw, fragment_of, charges, own_multiplicities | multiplicities)
        notices += said
        # A file's multiplicities are those of the bare pieces, which link atoms change.
        capped = set(fragment_of[_cut_bonds(lewis, fragment_of)].ravel().tolist())
        multiplicities = {k: m for k, m in own_multiplicities.items() if k not in capped} | multiplicities
        if from_file and capped:
            notices.append(
                "The input's fragments cut covalent bonds. A term that holds one side alone caps it with a link atom."
            )
        holding = _holding(raw, lewis, overruled, bool(charges or multiplicities), add_hydrogens)
    notices += holding.notices(raw, fragment_of)
    if raw.multiplicity is None and holding.lewis is not lewis:
        notices.append("No spin was given, and all electrons were taken as paired; --multiplicity sets another.")
    system = _assemble(raw, holding, fragment_of, charges, multiplicities, listed and len(charges) == count, notices)
    if known:  # that its Lewis structure does not show its state is no cause for doubt
        system = replace(system, notices=raw.notices)
    if destination:
        write_structure(destination, system.structure, raw)
    return system


def _holding(raw: RawStructure, lewis: Lewis, overruled: bool, by_fragment: bool, added_hydrogens: bool) -> Holding:
    """A stated Lewis structure yields only to a charge and a multiplicity that are both given outright."""
    if not by_fragment:
        (check_metal_state if added_hydrogens else check_residue_hydrogens)(raw, lewis)
    believed = overruled if lewis.stated else None not in (raw.charge, raw.multiplicity)
    return find_holding(raw, lewis, believed=believed, by_fragment=by_fragment)


def _prepared(raw: RawStructure, add_hydrogens: bool, make_3d: bool) -> RawStructure:
    check_finite(raw)
    if make_3d:
        raw = in_3d(raw)
    check_coordinates(raw)
    if add_hydrogens:
        return with_hydrogens(raw)
    check_stated_hydrogens(raw)
    return raw


def _with_spin_of_fragments(raw: RawStructure) -> RawStructure:
    """Where the input's fragments are set aside, their spins still make the whole's."""
    spins = raw.fragment_multiplicities or {}
    if raw.multiplicity is not None or len(spins) != len(raw.fragments or [[]]):
        return raw
    return replace(raw, multiplicity=1 + sum(spin - 1 for spin in spins.values()))


def _per_fragment(values: PerFragment, count: int, origin: str) -> dict[int, int]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        if not isinstance(values, Sequence | np.ndarray) or len(values) != count:
            raise InputError(f"{origin} needs one value for each of the {count} fragments")
        values = dict(enumerate(values))
    checked = {
        as_integer(index, f"{origin}: a fragment's index"): as_integer(value, f"{origin}: a value")
        for index, value in values.items()
    }
    for index in checked.keys() - range(count):
        raise InputError(f"{origin}: there is no fragment {index}: indices run from 0 to {count - 1}")
    return checked


def _cut_bonds(lewis: Lewis, fragment_of: np.ndarray) -> np.ndarray:
    return lewis.bonds[fragment_of[lewis.bonds[:, 0]] != fragment_of[lewis.bonds[:, 1]]]


def _lewis_of_lists(
    raw: RawStructure, fragment_of: np.ndarray, charges: dict[int, int], multiplicities: dict[int, int]
) -> tuple[Lewis, list[str]]:
    if len(charges) == fragment_of.max() + 1:
        lewis, notices = lewis_of_molecules(raw, fragment_of, [charges[k] for k in sorted(charges)], multiplicities)
    else:
        lewis, notices = find_lewis(raw), []
    cut_bonds = [(i, j) for i, j in _cut_bonds(lewis, fragment_of).tolist()]
    if cut_bonds:
        check_cuts(raw, Protection(raw, lewis), cut_bonds, "--fragments")
    return lewis, notices


def _assemble(
    raw: RawStructure,
    holding: Holding,
    fragment_of: np.ndarray,
    charges: dict[int, int],
    multiplicities: dict[int, int],
    trusted: bool,
    notices: list[str],
) -> System:
    """Settle the fragments whose state is given, and then the others with what is left of the totals."""
    lewis, subject, groups = holding.lewis, f"{raw.name:.60}", groups_of(fragment_of)
    cut_bonds = _cut_bonds(lewis, fragment_of)
    check_state(int(raw.numbers.sum()), Request(fragment_of, raw.charge, raw.multiplicity, subject))
    links = np.bincount(cut_bonds.ravel(), minlength=len(fragment_of))
    placement = Placement(raw.numbers, lewis, fragment_of, links)
    given = sorted(charges.keys() | multiplicities.keys())
    sites: dict[int, list[Site]] = {index: [] for index in (*given, -1)}
    for site in find_sites(lewis):
        sites.get(int(fragment_of[site.atom]), sites[-1]).append(site)
    for index in given:
        atoms = np.array(groups[index])
        own = multiplicities.get(index, raw.multiplicity if len(groups) == 1 else None)
        separate = trusted and not links[atoms].any()
        if own is None and index in charges and not links[atoms].any() and (len(atoms) == 1 or separate):
            own = ground_state(raw.numbers[atoms].tolist(), charges[index])
            if own not in (None, 1):
                notices.append(f"Fragment {index} was taken in its ground state, of multiplicity {own}.")
        request = Request(atoms, charges.get(index), own, f"fragment {index}", _FRAGMENT_OPTIONS, separate)
        placement.settle(request, sites[index])
    settled = np.isin(fragment_of, given)
    charge = None if raw.charge is None else raw.charge - int(placement.charges[settled].sum())
    multiplicity = None if raw.multiplicity is None else raw.multiplicity - int(placement.unpaired.sum())
    mismatch = charge not in (None, 0) or multiplicity not in (None, 1)
    if (settled.all() and mismatch) or (multiplicity is not None and multiplicity < 1):
        raise InputError(
            f"the fragments of {subject} add up to charge {placement.charges[settled].sum()} and "
            f"multiplicity {placement.unpaired.sum() + 1} (high spin), not to the totals given: make "
            f"--charge and --multiplicity agree with {_FRAGMENT_OPTIONS}, or use --fragments whole"
        )
    if not settled.all():
        rest = f"the rest of {subject}" if given else subject
        placement.settle(Request(np.flatnonzero(~settled), charge, multiplicity, rest), sites[-1], holding.holder)

    fragment_charges = np.bincount(fragment_of, placement.charges).astype(int).tolist()
    fragment_unpaired = np.bincount(fragment_of, placement.unpaired).astype(int).tolist()
    electrons = np.bincount(fragment_of, raw.numbers + links).astype(int).tolist()
    fragments = tuple(
        Fragment(atoms=tuple(atoms), charge=q, multiplicity=unpaired + 1)
        for atoms, q, unpaired in zip(groups, fragment_charges, fragment_unpaired, strict=True)
    )
    for index, fragment in enumerate(fragments):
        state = Request(fragment_of, fragment.charge, fragment.multiplicity, f"fragment {index}")
        check_state(electrons[index], state)
    # Where nothing holds the state, that has been said.
    is_said = holding.nowhere and len(groups) == 1 and len(raw.numbers) > 1
    notices += [notice for notice in placement.notices if not (is_said and notice.endswith("do not imply."))]
    roomy = [] if trusted else may_lack_hydrogens(lewis, placement.unpaired)
    if roomy and not any("hydrogen" in notice for notice in notices):
        notices.append(
            f"There is no hydrogen in {subject}, but open valences or long bonds leave room for some at "
            f"{atom_listing(raw.numbers, roomy)}: if hydrogens are missing, add them."
        )
    if raw.multiplicity is None and np.count_nonzero(fragment_unpaired) > 1:
        notices.append("The fragments' unpaired electrons were coupled high-spin.")
    if raw.charge is None and not given and not placement.notices:
        notices.append("No charge was given; the bonds imply a neutral molecule or cluster.")
    structure = Structure(
        raw.numbers,
        raw.coordinates,
        lewis.bonds,
        lewis.orders,
        placement.charges,
        placement.unpaired,
        sum(fragment_charges),
        sum(fragment_unpaired) + 1,
        raw.name,
    )
    return System(
        structure, fragments, fragment_of, cut_bonds, tuple(notices), raw.atom_names, raw.residues, raw.embedded
    )
