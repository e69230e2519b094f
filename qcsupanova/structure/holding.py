"""Which atoms must share a fragment, so that the charge and spin can be placed without a guess."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.contacts import contact_notices
from qcsupanova.structure.elements import BOHR_PER_ANGSTROM, ION_CHARGE, NOBLE_GASES, TRANSITION_METALS, atom_listing
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.readers.length_unit import may_be_in_bohr
from qcsupanova.structure.readers.raw import RawStructure
from qcsupanova.structure.regions import Region, find_regions
from qcsupanova.structure.sites import Kind, Site, find_sites, lacking_hydrogens, usual_charges
from qcsupanova.structure.state import Choice, Placement, Request, missing_hydrogens

_MAX_REGION_CHARGE = 2
_ION_REACH = 5.0  # Å
_NAMED = 5
_IONS = (Kind.ANION, Kind.CATION)


@dataclass(frozen=True)
class Holding:
    """No rule splits any of the `groups`. The fragment of the `holder` atoms takes the state that the rest leaves."""

    lewis: Lewis
    groups: list[list[int]] = field(default_factory=list)
    holder: list[int] = field(default_factory=list)
    nowhere: bool = False  # nothing shows where the state sits, so that all atoms hold it

    def notices(self, raw: RawStructure, fragment_of: np.ndarray) -> list[str]:
        """Name the close contacts, and the groups that are indeed uncut, as the user's own lists may split them."""
        if self.nowhere and len(raw.numbers) > 1 and not fragment_of.any():
            return [
                f"No Lewis structure of {raw.name:.60} has this charge and spin, and the geometry does not show "
                "where they sit, so all atoms stay uncut in one fragment. Check the state, the hydrogens and the "
                "coordinates' unit; --fragment-charges and --fragment-multiplicities place the state on smaller "
                "fragments."
            ]
        uncut = [
            sorted(atoms, key=lambda atom: raw.numbers[atom] == 1)
            for atoms in self.groups
            # That a transition metal keeps its ligands needs no notice.
            if len(atoms) > 1 and np.ptp(fragment_of[atoms]) == 0 and _count(raw, atoms, TRANSITION_METALS) != 1
        ]
        notices = [
            f"No Lewis structure fits the region of {atom_listing(raw.numbers, atoms, 8)}, which has stretched, "
            f"partial or bridging bonds or open valences: it stays uncut in fragment {fragment_of[atoms[0]]}."
            for atoms in uncut[:_NAMED]
        ]
        if len(uncut) > _NAMED:
            notices.append(f"{len(uncut) - _NAMED} more regions without a Lewis structure stay uncut.")
        is_unit_open = not raw.has_stated_unit and not any("bohr" in notice for notice in raw.notices)
        if is_unit_open and uncut and not len(self.lewis.bonds) and _count(raw, uncut[0], ION_CHARGE) < len(uncut[0]):
            notices.append("No atoms are bonded: check that the coordinates are not in bohr.")
        named = set().union(*uncut[:_NAMED])
        return contact_notices(raw, self.lewis, named) + notices


def find_holding(raw: RawStructure, lewis: Lewis, *, believed: bool, by_fragment: bool) -> Holding:
    """If the state is `believed`, room is made for it. If it is given `by_fragment`, the totals decide nothing."""
    if by_fragment:
        raw = replace(raw, charge=None, multiplicity=None)
    sites = find_sites(lewis)
    choice = plain_reading(raw, lewis, sites)
    reactive = {site.atom for site in sites if site.kind in (Kind.RADICAL, Kind.DOUBTFUL)}
    charges = usual_charges(lewis, sites)
    if choice is not None:
        reactive |= {atom for atom, (_, unpaired) in choice.items() if unpaired}
        for site in sites:
            charges[site.atom] += choice[site.atom][0] - site.usual_charge
    regions = find_regions(raw, lewis, sites, reactive, charges)
    groups = [region.atoms for region in regions]
    if by_fragment or (choice is None and raw.charge is None):
        return Holding(lewis, groups)
    if believed and (choice is None or charges.max() > 0) and _is_atomised(raw, lewis):
        everything = list(range(len(raw.numbers)))
        return Holding(lewis, [everything], everything, nowhere=True)
    if choice is None:
        return _holding_the_rest(raw, lewis, sites, regions, charges, believed)
    if _is_unbonded(raw, lewis) and charges.max() > 0:
        raise InputError(
            f"no atoms of {raw.name:.60} are bonded, and only bare ions would give its charge: check whether the "
            "coordinates are in bohr, or use --fragments atoms"
        )
    metals = [site for site in sites if site.kind is Kind.CATION]
    unsure = [(region.atoms, _with_near_ions(raw, region.atoms, metals)) for region in regions if region.unsure]
    if raw.charge is None and charges.sum():
        doubts = [atoms for atoms, wider in unsure if charges[atoms].sum() or charges[wider].sum()]
        if len(raw.numbers) <= 3 and len(metals) == 1 and charges.min() < 0:  # BeF and CaOH are radicals as a rule
            doubts.append(list(range(len(raw.numbers))))
        if doubts:
            raise InputError(
                f"the charge and spin of {raw.name:.60} are ambiguous: the region of "
                f"{atom_listing(raw.numbers, doubts[0])} may be neutral, a radical or an ion: give --charge and "
                "--multiplicity"
            )
        if charges.sum() < -1 and not len(lewis.bonds) and not lewis.stated and not metals:
            raise InputError(
                f"the charge and spin of {raw.name:.60} are ambiguous: no atoms are bonded, and they may be radicals "
                "or ions: give --charge and --multiplicity, or check whether the coordinates are in bohr"
            )
    # The charges of such regions may cancel or add up by chance, so they share a fragment.
    if charged := [wider for atoms, wider in unsure if charges[atoms].sum()]:
        groups = _joined(groups, sorted(set().union(*charged)))
    protons = [atom for atom, (charge, _) in choice.items() if raw.numbers[atom] == 1 and charge > 0]
    for proton in protons:
        groups = _joined(groups, [proton, _nearest(raw, proton, protons)])
    return Holding(lewis, groups)


def _count(raw: RawStructure, atoms: list[int], elements: Iterable[int]) -> int:
    return int(np.isin(raw.numbers[atoms], list(elements)).sum())


def _joined(groups: list[list[int]], atoms: list[int]) -> list[list[int]]:
    """The groups with one more, which takes in those that it meets."""
    members = set(atoms)
    met = [group for group in groups if not members.isdisjoint(group)]
    return [sorted(members.union(*met)), *(group for group in groups if members.isdisjoint(group))]


def _with_near_ions(raw: RawStructure, atoms: list[int], ions: list[Site]) -> list[int]:
    """The atoms, and the ions near enough to have traded an electron with them."""
    if not ions:
        return atoms
    ion_atoms = np.array([site.atom for site in ions])
    near = np.zeros(len(ions), dtype=bool)
    for position in raw.coordinates[atoms]:
        near |= np.linalg.norm(raw.coordinates[ion_atoms] - position, axis=1) < _ION_REACH * BOHR_PER_ANGSTROM
    return sorted({*atoms, *ion_atoms[near].tolist()})


def plain_reading(raw: RawStructure, lewis: Lewis, sites: list[Site]) -> Choice | None:
    """How the sites alone give the stated charge and spin, if they do."""
    atoms = np.arange(len(raw.numbers))
    placement = Placement(raw.numbers, lewis, atoms, np.zeros_like(atoms))
    return placement.reading(Request(atoms, raw.charge, raw.multiplicity, raw.name), sites)


def _nearest(raw: RawStructure, atom: int, excluded: list[int]) -> int:
    distances = np.linalg.norm(raw.coordinates - raw.coordinates[atom], axis=1)
    distances[excluded] = np.inf  # with nothing but protons, all go to the first
    return int(distances.argmin())


def _is_unbonded(raw: RawStructure, lewis: Lewis) -> bool:
    """Several atoms that would bond and none that do: more likely a wrong unit than a molecule in pieces."""
    bonding = raw.numbers[~np.isin(raw.numbers, [*ION_CHARGE, *TRANSITION_METALS, *NOBLE_GASES])]
    if len(lewis.bonds) or len(bonding) < 3 or bonding.max() == 1:
        return False
    return 1 in bonding or not np.isin(raw.numbers, list(ION_CHARGE)).any()  # an oxide or a halide has no bonds


def _is_atomised(raw: RawStructure, lewis: Lewis) -> bool:
    """A molecule pulled into its atoms, which neither another unit nor waters without hydrogens would explain."""
    oxygens = np.count_nonzero(raw.numbers == 8)
    if len(raw.numbers) == oxygens:
        return (oxygens == 2 or raw.has_stated_unit) and not len(lewis.bonds)
    return _is_unbonded(raw, lewis) and (raw.has_stated_unit or not may_be_in_bohr(raw.numbers, raw.coordinates))


def _holding_the_rest(
    raw: RawStructure, lewis: Lewis, sites: list[Site], regions: list[Region], charges: np.ndarray, believed: bool
) -> Holding:
    """No reading has the stated charge and spin: gather the atoms that can account for the difference."""
    assert raw.charge is not None
    groups = [region.atoms for region in regions]
    reacting = {atom for atoms in groups for atom in atoms}
    undecided = [site for site in sites if site.kind not in _IONS]
    unbonded, everything = _is_unbonded(raw, lewis), list(range(len(raw.numbers)))
    if lacking := lacking_hydrogens(lewis, sites, reacting if believed and not unbonded else None):
        raise missing_hydrogens(raw.numbers, f"{raw.name:.60}", lacking)
    if unbonded:  # only a single fragment of the user's own choice may hold the state
        return Holding(lewis, holder=everything)
    unsure = [region.atoms for region in regions if region.unsure]
    loose = [site for site in undecided if site.atom not in reacting]
    holder = sorted({site.atom for site in loose}.union(*(unsure if unsure or loose else groups)))
    left = raw.charge - int(charges.sum() - charges[holder].sum())
    paired = left == 0 and raw.multiplicity in (None, 1) and not undecided
    if unsure and paired and (closed := _closed(raw, lewis, unsure)):
        return Holding(closed, groups)
    if not believed:
        return Holding(lewis, groups, holder if len(unsure) == 1 and not loose else [])
    assert raw.multiplicity is not None
    if any(site.kind is Kind.METAL for site in sites):
        fits = True
    elif reacting.intersection(holder) or any(site.kind is Kind.CATION for site in sites):
        if left:
            holder = _with_near_ions(raw, holder, [site for site in sites if site.kind in _IONS])
            left = raw.charge - int(charges.sum() - charges[holder].sum())
        fits = abs(left) <= _MAX_REGION_CHARGE and raw.numbers[holder].sum() - left >= max(raw.multiplicity - 1, 1)
    else:
        fits = abs(raw.charge - charges.sum()) + raw.multiplicity - 1 <= sum(site.valences for site in loose)
    if fits and holder:
        return Holding(lewis, _joined(groups, holder), holder)
    return Holding(lewis, [everything], everything, nowhere=True)


def _closed(raw: RawStructure, lewis: Lewis, groups: list[list[int]]) -> Lewis | None:
    """The structure with each group as a neutral closed shell, if their electrons pair up."""
    charges, still_open = lewis.charges.copy(), lewis.open_valences.copy()
    for atoms in groups:
        if (charges[atoms].sum() + still_open[atoms].sum()) % 2 or _count(raw, atoms, ION_CHARGE):
            return None
        charges[atoms] = still_open[atoms] = 0
    return replace(lewis, charges=charges, open_valences=still_open)
