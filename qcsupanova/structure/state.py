"""Placing a charge and a multiplicity on a structure's atoms, or refusing to guess."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from qcsupanova.errors import InputError
from qcsupanova.structure.elements import ION_CHARGE, atom_label, atom_listing
from qcsupanova.structure.ground_states import ground_state
from qcsupanova.structure.lewis import Lewis
from qcsupanova.structure.sites import Kind, Site, lacking_hydrogens

Choice = dict[int, tuple[int, int]]  # atom: (charge beyond the Lewis structure's, unpaired electrons)
_NEUTRAL, _NEGATIVE, _POSITIVE = 0, -1, 1


@dataclass(frozen=True)
class Request:
    """The charge and multiplicity wanted for some atoms, and how messages name them."""

    atoms: np.ndarray
    charge: int | None
    multiplicity: int | None
    subject: str
    options: str = "--charge and --multiplicity"
    trusted: bool = False  # a molecule as its author defined it, which perception must not overrule


def check_state(electrons: int, request: Request) -> None:
    """Refuse what no wavefunction can have. `electrons` is the count at zero charge."""
    charge, multiplicity = request.charge, request.multiplicity
    if multiplicity is not None and multiplicity < 1:
        raise InputError(f"multiplicity {multiplicity} is impossible: it is 2S+1; correct {request.options}")
    if charge is None:
        return
    left = electrons - charge
    if left < 0 or left > 2 * electrons + 2:
        raise InputError(
            f"charge {charge:+d} is impossible for {request.subject}, with {electrons} electrons when "
            f"neutral: correct {request.options}"
        )
    if multiplicity is not None and (multiplicity > left + 1 or (left + multiplicity) % 2 == 0):
        raise InputError(
            f"charge {charge} and multiplicity {multiplicity} are impossible for {request.subject}, with "
            f"{left} electrons: correct {request.options}"
        )


def missing_hydrogens(numbers: np.ndarray, subject: str, lacking: list[Site]) -> InputError:
    return InputError(
        f"{subject} has missing hydrogens ({len(lacking)} atoms have open valences, first "
        f"{atom_label(numbers, lacking[0].atom)}): add them, or use --add-hydrogens"
    )


class Placement:
    """Formal charges and unpaired electrons by atom, settled for one set of fragments at a time."""

    def __init__(self, numbers: np.ndarray, lewis: Lewis, fragment_of: np.ndarray, links: np.ndarray) -> None:
        self.numbers, self.lewis, self.fragment_of, self.links = numbers, lewis, fragment_of, links
        self.charges = lewis.charges.copy()
        self.unpaired = np.zeros(len(numbers), dtype=int)
        self.notices: list[str] = []

    def reading(self, request: Request, sites: Sequence[Site]) -> Choice | None:
        """The conventional reading of the sites, or else the only one that fits the request."""
        if not self.lewis.stated:
            self.charges[[site.atom for site in sites if self.numbers[site.atom] in ION_CHARGE]] = 0
        return None if any(site.kind is Kind.METAL for site in sites) else self._fitting_choice(request, sites)

    def settle(self, request: Request, sites: Sequence[Site], holder: Sequence[int] = ()) -> None:
        """Take the reading of the sites. If none fits, the fragment of the `holder` atoms makes up the difference."""
        electrons = int(self.numbers[request.atoms].sum() + self.links[request.atoms].sum())
        check_state(electrons, request)
        metals = [site for site in sites if site.kind is Kind.METAL]
        fitting = self.reading(request, sites)
        if fitting is not None:
            self._apply(fitting)
            self._report(request, sites, fitting)
            return
        if not request.trusted and not holder and (lacking := lacking_hydrogens(self.lewis, list(sites))):
            raise missing_hydrogens(self.numbers, request.subject, lacking)
        if metals and (request.charge is None or (request.multiplicity is None and not request.trusted)):
            raise InputError(
                f"{request.subject} has a transition metal or chelated ion, "
                f"{atom_label(self.numbers, metals[0].atom)}, whose charge and spin the geometry does not "
                f"tell: give {request.options}"
            )
        self._give_rest_to_one_fragment(request, sites, metals, electrons, holder)

    def _choice(self, sites: Sequence[Site], sign: int, anions: int, cations: int) -> Choice:
        choice = {}
        for site in sites:
            own = {Kind.ANION: anions, Kind.CATION: cations}.get(site.kind, sign)
            choice[site.atom] = (own * site.valences, 0 if own else site.unpaired)
        return choice

    def _totals(self, request: Request, choice: Choice) -> tuple[int, int]:
        charge = int(self.charges[request.atoms].sum()) + sum(q for q, _ in choice.values())
        return charge, 1 + sum(unpaired for _, unpaired in choice.values())

    def _fitting_choice(self, request: Request, sites: Sequence[Site]) -> Choice | None:
        undecided = [site for site in sites if site.kind in (Kind.RADICAL, Kind.DOUBTFUL)]
        salt = any(site.kind is Kind.CATION for site in sites)
        for choices in self._choices(sites, undecided):
            fitting = [
                (sign, choice)
                for sign, choice in choices
                if request.charge in (None, self._totals(request, choice)[0])
                and request.multiplicity in (None, self._totals(request, choice)[1])
            ]
            if salt and undecided and request.charge is None:
                fitting = [pair for pair in fitting if self._totals(request, pair[1])[0] == 0]
                if not fitting:
                    return None
            if not fitting:
                continue
            sign, choice = fitting[0]
            if sign != _NEUTRAL:
                return choice if len(fitting) == 1 else None
            spin_is_clear = request.multiplicity is not None or self._has_clear_spin(choice)
            is_asked = request.multiplicity is not None or request.charge is not None
            doubtful = any(site.kind is Kind.DOUBTFUL for site in sites)
            if not is_asked and self._may_be_ion_pair(request, choice):
                return None
            if doubtful and request.multiplicity is None:
                spin_is_clear = self._totals(request, choice)[1] <= 2
            return choice if spin_is_clear and (is_asked or not doubtful) else None
        return None

    def _choices(self, sites: Sequence[Site], undecided: list[Site]) -> Iterator[list[tuple[int, Choice]]]:
        """Readings that treat like sites alike, with the conventional ions first."""
        elements = {int(self.numbers[site.atom]) for site in undecided}
        signs = [_NEUTRAL]
        if elements and not elements & ION_CHARGE.keys():
            signs.append(_NEGATIVE)
        if elements and not elements & {7, 8, 9, 16, 17}:
            signs.append(_POSITIVE)
        kinds = [site.kind for site in sites]
        # Only a lone ion may be a radical instead: among several, nothing says which.
        anions = (_NEGATIVE, _NEUTRAL) if kinds.count(Kind.ANION) == 1 else (_NEGATIVE,)
        cations = (_POSITIVE, _NEUTRAL) if kinds.count(Kind.CATION) == 1 else (_POSITIVE,)
        for anion, cation in product(anions, cations):
            yield [(sign, self._choice(sites, sign, anion, cation)) for sign in signs]

    def _may_be_ion_pair(self, request: Request, choice: Choice) -> bool:
        """A radical beside a single net charge is as likely its counter-ion, as in tropylium bromide."""
        charge, multiplicity = self._totals(request, choice)
        return not self.lewis.stated and abs(charge) == 1 and multiplicity == 2

    def _has_clear_spin(self, choice: Choice) -> bool:
        """One open-shell atom, or O2 and its kin."""
        atoms = [atom for atom, (_, unpaired) in choice.items() if unpaired]
        neighbours = self.lewis.skeleton.neighbours
        if len(atoms) == 2 and 6 not in self.numbers[atoms]:
            return [neighbours[atom] for atom in atoms] == [atoms[1:], atoms[:1]]
        return len(atoms) <= 1

    def _apply(self, choice: Choice) -> None:
        for atom, (charge, unpaired) in choice.items():
            self.charges[atom] += charge
            self.unpaired[atom] = unpaired

    def _report(self, request: Request, sites: Sequence[Site], choice: Choice) -> None:
        radicals = [atom for atom, (_, unpaired) in choice.items() if unpaired]
        if radicals and None in (request.charge, request.multiplicity):
            self.notices.append(
                f"{self._listing(radicals)} taken as open-shell, which gives {request.subject} multiplicity "
                f"{self.unpaired[request.atoms].sum() + 1}; if it is an ion or in another state, give "
                f"{request.options}, and if a hydrogen is missing, add it."
            )
        ions = request.atoms[self.charges[request.atoms] != 0].tolist()
        if request.charge is None and (ions or (sites and not radicals)):
            total = int(self.charges[request.atoms].sum())
            centres = f"{self._listing(ions)} taken as charged, which gives" if ions else "Free atoms give"
            self.notices.append(f"{centres} {request.subject} charge {total}; {request.options} set the state.")
            if total == -1 and len(sites) <= 1 and not radicals and request.multiplicity is None:
                self.notices[-1] += " The same atoms fit an anion and a neutral radical (charge 0, multiplicity 2)."

    def _listing(self, atoms: list[int]) -> str:
        return f"A{atom_listing(self.numbers, atoms)[1:]} {'was' if len(atoms) == 1 else 'were'}"

    def _give_rest_to_one_fragment(
        self, request: Request, sites: Sequence[Site], metals: list[Site], electrons: int, holder: Sequence[int]
    ) -> None:
        """A state that no reading gives can still be computed if only one fragment can hold it."""
        undecided = [site for site in sites if site.kind not in (Kind.ANION, Kind.CATION)]
        alone = np.ptp(self.fragment_of[request.atoms]) == 0
        usual = self._choice(sites, _NEUTRAL, _NEGATIVE, _POSITIVE)
        usual_charge, usual_multiplicity = self._totals(request, usual)
        charge, multiplicity = request.charge, request.multiplicity
        if (
            charge is None
            and multiplicity is not None
            and (not undecided or len(undecided) > 1 or undecided[0].valences > 1)
        ):
            charge = usual_charge
            check_state(electrons, Request(request.atoms, charge, multiplicity, request.subject, request.options))
        if multiplicity is None and charge is not None:
            few_ways = not undecided or (len(request.atoms) <= 3 and (electrons - charge) % 2)
            if len(undecided) == 1 and not metals and not self.lewis.skeleton.degree(undecided[0].atom):
                atom = undecided[0].atom  # a free atom, which takes what the rest leaves of the charge
                multiplicity = ground_state([self.numbers[atom]], int(self.charges[atom]) + charge - usual_charge)
            elif request.trusted or few_ways or (sum(site.valences for site in undecided) == 1):
                multiplicity = 1 + (electrons - charge) % 2
        if charge is None or multiplicity is None:
            raise self._ambiguous(request, undecided or list(sites))
        holders = set(self.fragment_of[list(holder) or [site.atom for site in undecided]].tolist())
        inside = request.atoms if alone else request.atoms[np.isin(self.fragment_of[request.atoms], list(holders))]
        members = set(inside.tolist())
        self._apply(usual)
        self.unpaired[inside] = 0
        extra, unpaired = charge - usual_charge, multiplicity - 1
        room = sum(site.valences for site in undecided)
        if not alone and (len(holders) != 1 or (not metals and not holder and abs(extra) + unpaired > room)):
            verb = "give both" if None in (request.charge, request.multiplicity) else "correct"
            raise InputError(
                f"charge {charge} and multiplicity {multiplicity} cannot be placed on the fragments of "
                f"{request.subject}, which reads as charge {usual_charge}"
                + ("" if metals else f" and multiplicity {usual_multiplicity}")
                + f": {verb} {request.options}, set --fragment-charges and --fragment-multiplicities, "
                "or use --fragments whole"
                + ("; if hydrogens are missing, use --add-hydrogens" if room > 1 else "")
                + self._unit_hint()
            )
        centres = [site.atom for site in (*metals, *undecided, *sites) if site.atom in members]
        others = np.array(holder) if holder else inside
        centre = centres[0] if centres else int(others[self.numbers[others].argmax()])
        self.charges[centre] += extra
        self.unpaired[centre] = unpaired
        if len(self.numbers) == 1 and None not in (request.charge, request.multiplicity):
            return  # a free atom has open valences as a matter of course
        if not request.trusted or (request.multiplicity is None and unpaired):
            is_open = sum(s.valences for s in undecided if self.numbers[s.atom] not in ION_CHARGE) > 1 and not metals
            notice = (
                f"Fragment {self.fragment_of[centre]} was given charge {self.charges[inside].sum()} and "
                f"multiplicity {multiplicity}, which its bonds alone do not imply."
            )
            if is_open:
                notice += " It has open valences: check that no hydrogen is missing."
            if is_open and not unpaired:
                notice += " Their electrons are paired as in a closed shell."
            self.notices.append(notice)

    def _ambiguous(self, request: Request, sites: list[Site]) -> InputError:
        more = f" and {len(sites) - 1} more" if len(sites) > 1 else ""
        if not more and sites[0].valences == 1:
            more = ", which fits both a radical and an ion"
        return InputError(
            f"the charge and spin of {request.subject} are ambiguous, with an open valence at "
            f"{atom_label(self.numbers, sites[0].atom)}{more}: give {request.options}, or "
            f"--add-hydrogens for missing hydrogens{self._unit_hint()}"
        )

    def _unit_hint(self) -> str:
        return "" if len(self.lewis.bonds) else "; no atoms are bonded, so check whether the coordinates are in bohr"
