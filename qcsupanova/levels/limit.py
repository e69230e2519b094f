"""The ladder to the basis-set limit, in the precision that a tolerance needs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum
from functools import partial
from itertools import product
from typing import NamedTuple

from qcsupanova.compute.functional_names import own_basis
from qcsupanova.compute.keywords import RESTRICTED_IF_OPEN, parse_keywords
from qcsupanova.compute.methods import method_info
from qcsupanova.compute.sampled import SCALE, SETTLE_THE_ERROR
from qcsupanova.compute.spellings import read_method
from qcsupanova.errors import InputError
from qcsupanova.levels.ladder import Ladder, Rung
from qcsupanova.levels.limit_bases import LIMIT, basis_prefix, elements_of, limit_notice
from qcsupanova.levels.recipes import Settings
from qcsupanova.posets import Steps
from qcsupanova.structure import Structure

QUADRUPLE_ZETA = 2  # its rung
TIGHTEST_ROUGH_TOLERANCE = 1e-4  # hartree, of which the noise of single precision is a negligible share
_COARSE_FOR_AN_ATOM = 3.5e-4  # hartree of tolerance: four times what a heavy atom adds to a reaction's error
_FEWEST_ATOMS = 4  # in smaller molecules each atom changes more

# All below enters the keys of the records, so a change would leave stored ones unused.
_LOOSE = {"scf_convergence": 1e-7, "cc_convergence": 1e-6, "single_precision": True}
# The extrapolation from quintuple zeta triples any noise, which is still far below the error of natural orbitals.
_IN_QUINTUPLE_ZETA = {"scf_convergence": 1e-9, "single_precision": False}
# Each size's change, and the occupation of its last natural orbital: a fixed one would undo half of their gain.
_SIZES = (("", "d", 1e-5), ("basis", "[dt]", 1e-5), ("far_basis", "[tq]", 1e-6), ("far_basis", "[q5]", 3e-7))
# For coupled cluster in natural orbitals of quadruple zeta. Each step takes about three times as long.
OCCUPATIONS, REGION_SIZES = (2e-4, 1e-4, 5e-5, 2.5e-5, 1e-5), (20, 25, 30, 36, 44)


class Orbitals(NamedTuple):
    """The natural orbitals above an `occupation`, in regions of so many pairs of electrons, or else on the whole."""

    occupation: float
    region_size: int = 0


class Precision(Enum):
    """By the occupation of the last natural orbital in triple zeta. `FULL` is rough in no basis."""

    COARSE, ROUGH, FULL = 3e-5, 1e-5, None


def precision_for(tolerance: float, structures: Sequence[Structure]) -> Precision:
    """`COARSE` halves the time of triple zeta, but leaves an error that grows with the molecule."""
    heavy_atoms = max(_FEWEST_ATOMS, *(int((each.numbers > 1).sum()) for each in structures))
    if tolerance >= _COARSE_FOR_AN_ATOM * heavy_atoms:
        return Precision.COARSE
    return Precision.ROUGH if tolerance >= TIGHTEST_ROUGH_TOLERANCE else Precision.FULL


class LadderToTheLimit(Ladder):
    """Correlation-consistent bases for all these `structures`.

    Coupled cluster stands on ROHF if it `may_be_restricted`, as that keeps the state and spoils no step of MP2.
    It is allowed a `cc_error`, unless the `keywords` settle that. With `orbitals` it runs in those of quadruple
    zeta alone, and only MP2 climbs. Each method that climbs begins at one of the `first_rungs`, and every ideal
    holds the `first_wholes`.
    """

    def __init__(
        self,
        method: str,
        keywords: Settings,
        structures: Sequence[Structure],
        precision: Precision,
        *,
        may_be_restricted: bool = True,
        added: Sequence[str] = (),
        prefix: str = "",
        cc_error: float = 0.0,
        orbitals: Orbitals | None = None,
        may_take_natural_orbitals: bool = True,
        is_rough_throughout: bool = False,
    ) -> None:
        self._another = partial(
            LadderToTheLimit,
            method,
            keywords,
            structures,
            may_be_restricted=may_be_restricted,
            added=added,
            prefix=prefix,
        )
        self._precision, self.orbitals, self._is_rough_throughout = precision, orbitals, is_rough_throughout
        method, implied, notices = read_method(method)
        given, family = {**implied, **parse_keywords(keywords)}, method_info(method).family
        _refuse_what_the_limit_chooses(method, given)
        given.pop("frozen_core", None)
        chosen: Settings = {"density_fit": True, "frozen_core": "valence"} | (_LOOSE if precision.value else {})
        if not given.get("density_fit", True):
            chosen = {name: value for name, value in chosen.items() if name != "single_precision"}
        if may_be_restricted and family == "cc" and any(each.multiplicity > 1 for each in structures):
            chosen = {**chosen, "reference": RESTRICTED_IF_OPEN}
        may_err = precision.value and method in ("ccsd", "ccsd(t)") and given.keys().isdisjoint(SETTLE_THE_ERROR)
        self.cc_error = cc_error if may_err else 0.0
        if self.cc_error:
            chosen = {**chosen, "cc_error": cc_error}
        truncates = precision.value and not given.keys() & {"fno_threshold", "cc_kernel"}
        prefix = prefix or basis_prefix(structures)
        self._prefixes = dict.fromkeys([prefix, basis_prefix(structures, every_formal_charge=True)])
        rungs = [
            Rung(change, {"basis": f"{prefix}cc-pv{size}z"} | ({"fno_threshold": occupation} if truncates else {}))
            for change, size, occupation in _SIZES
        ]
        if precision.value and not is_rough_throughout:
            tighter = {name: value for name, value in _IN_QUINTUPLE_ZETA.items() if name not in given}
            rungs[-1] = rungs[-1]._replace(settings={**rungs[-1].settings, **tighter})
        rungs.append(rungs[-1]._replace(change=LIMIT))
        notice = limit_notice(prefix, elements_of(structures), family != "scf", added)
        super().__init__(method, {**chosen, **given}, rungs, [*notices, notice])
        self.may_take_natural_orbitals = bool(may_take_natural_orbitals and truncates and method == "ccsd(t)")
        # A lone step of an SCF energy is too often small by accident, and the next is cheap.
        self.first_rungs = [QUADRUPLE_ZETA] if family == "scf" or orbitals else [1, 0][: self.top[0] + 1]
        self.first_wholes: list[Steps] = [(0, QUADRUPLE_ZETA), (1, 0)] if orbitals else []
        if orbitals:
            self._take_natural_orbitals(orbitals)
        else:
            if truncates and precision.value and self.top[0]:
                self._truncate_triple_zeta(precision.value)
            if precision.value and method == "ccsd(t)":
                self._lag_the_triples()
        self.levels = list(dict.fromkeys(level for point in self._points.values() for level, _ in point.weighted))

    def siblings(self) -> Iterator[Ladder]:
        """Those that a run of the same target may have climbed. The loosest sample finds the records of any other."""
        for prefix, precision, restricted in product(self._prefixes, Precision, (True, False)):
            yield self._another(precision, may_be_restricted=restricted, cc_error=SCALE[0], prefix=prefix)

    def with_cc_error(self, error: float) -> Ladder:
        if self.orbitals:
            return self.in_natural_orbitals(self.orbitals, error)
        return self._another(self._precision, cc_error=error, may_take_natural_orbitals=self.may_take_natural_orbitals)

    def in_natural_orbitals(self, orbitals: Orbitals, cc_error: float, *, has_quintuple_zeta: bool = False) -> Ladder:
        """MP2 is then rough in quintuple zeta too, unless the run has that already."""
        is_rough = self._is_rough_throughout if self.orbitals else not has_quintuple_zeta
        return self._another(self._precision, cc_error=cc_error, orbitals=orbitals, is_rough_throughout=is_rough)

    def in_the_bases_alone(self, cc_error: float) -> Ladder:
        """For a run that has had all that natural orbitals can give."""
        return self._another(self._precision, cc_error=cc_error, may_take_natural_orbitals=False)

    def _take_natural_orbitals(self, orbitals: Orbitals) -> None:
        """Every rung of coupled cluster is MP2's, and the one same step."""
        cluster, mp2 = self._points[1, 2].lead, self._points[0, 2].lead
        own: Settings = {"fno_threshold": orbitals.occupation, "one_pass": True}
        own = {**own, "region_size": orbitals.region_size} if orbitals.region_size else own
        step = (replace(cluster, keywords={**cluster.keywords, **own}), 1.0), (mp2, -1.0)
        said = f"in natural orbitals of {cluster.basis}" + (", by regions" if orbitals.region_size else "")
        for rung in range(self.top[1] + 1):
            below, point = self._points[0, rung], self._points[1, rung]
            name = point.name if rung == self.top[1] else f"{below.name} and {cluster.method} {said}"
            layer = None if rung else f"from {mp2.method} to {cluster.method} {said}"
            self._points[1, rung] = replace(point, weighted=(*step, *below.weighted), name=name, layer=layer)

    def _truncate_triple_zeta(self, occupation: float) -> None:
        """Double zeta stays as it is on the rung below, so that it is computed once."""
        point = self._points[1, 1]
        if "fno_threshold" in point.lead.keywords:
            lead = replace(point.lead, keywords={**point.lead.keywords, "fno_threshold": occupation})
            self._points[1, 1] = replace(point, weighted=((lead, point.weighted[0][1]), *point.weighted[1:]))

    def _lag_the_triples(self) -> None:
        """Beyond triple zeta, take (T) from the rung below, as W1 and W2 do: it costs most and converges soonest."""
        plain, last = dict(self._points), self.top[1]
        for rung in range(2, last + 1):
            point, below = plain[1, rung], plain[1, min(rung, last - 1) - 1]
            triples = [(level, weight) for level, weight in below.weighted if level.method == "ccsd(t)"]
            doubles = [*point.weighted, *((level, -weight) for level, weight in triples)]
            weighted = [(replace(each, method=each.method.removesuffix("(t)")), weight) for each, weight in doubles]
            name = f"{point.name} with (T) from {below.basis}" if rung < last else point.name
            self._points[1, rung] = replace(point, weighted=(*weighted, *triples), name=name)


def _refuse_what_the_limit_chooses(method: str, given: Settings) -> None:
    if own_basis(method):
        raise InputError(f"{method} is fitted to a basis of its own; drop --basis {LIMIT}")
    for name in sorted(given.keys() & {"auxiliary_basis", "ecp", "cartesian", "relativity", "region_size", "one_pass"}):
        raise InputError(f"--basis {LIMIT} chooses its own functions; drop --keyword {name}, or name a basis")
    if given.get("frozen_core", True) not in (True, "valence") and method_info(method).family != "scf":
        raise InputError(f"--basis {LIMIT} freezes the core; for all electrons give --basis 'cc-pwcv[tq]z'")
