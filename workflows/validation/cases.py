"""The cases of every validation set, in one form. Energies and tolerances are in hartree."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import qcsupanova
from qcsupanova.compute.cache.passing_down import highest
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import Engine
from qcsupanova.compute.level import lower_levels
from qcsupanova.compute.record import Record
from qcsupanova.strategies.prices import Prices
from workflows.common import FIXTURES, KCAL_PER_MOL

Answer = qcsupanova.Result | qcsupanova.Difference
Terms = Sequence[tuple[int, Path]]

SMALL_COUPLED_CLUSTER = {"method": "ccsd(t)", "basis": "6-31g", "density_fit": True, "frozen_core": True}
AT_THE_LIMIT = {"method": "ccsd(t)", "basis": "cbs"}

# name: (the command, the published kcal/mol, the coefficient of each structure). docs/performance.md has the sources.
PUBLISHED = {
    "prism": ("reaction", -46.51, {"water1": -6, "water6_prism": 1}),
    "cage": ("rank", 0.25, {"water6_prism": -1, "water6_cage": 1}),
    "book": ("rank", 0.69, {"water6_prism": -1, "water6_book": 1}),
    "water10": ("reaction", -93.14, {"water1": -10, "water10": 1}),
    "chloride": ("interaction", -86.86, {"chloride_water6": 1}),
    "dodecane-1": ("rank", 1.88, {"dodecane_0": -1, "dodecane_1": 1}),
    "dodecane-12": ("rank", 6.66, {"dodecane_0": -1, "dodecane_12": 1}),
    "tetrapeptide": ("rank", 2.14, {"tetrapeptide_ab": -1, "tetrapeptide_b": 1}),
    "octane": ("reaction", 14.27, {"branched_octane": -1, "methane": -6, "ethane": 7}),
}
DGRTL = -1894.524719  # at CCSD(T)/6-31G with all electrons


def without_coupled_cluster_on_the_whole() -> AbstractContextManager:
    """Prices it as impossible. --max-atoms would bar MP2 on the whole as well."""
    price = Prices.of_whole
    return mock.patch.object(Prices, "of_whole", lambda own, level, *a: math.inf if level[0] else price(own, level, *a))


@contextmanager
def modelled_seconds() -> Iterator[dict[str, float]]:
    """By key, those of the calculations that are asked for meanwhile, as if the cache were empty."""
    records, seconds = Engine.records, {}

    def counting(engine: Engine, calculations: Iterable[Calculation], deadline: float | None = None) -> list[Record]:
        found = records(engine, asked := list(calculations), deadline)
        for each in highest([each for each in dict.fromkeys(asked) if each.key not in seconds]):
            for level in lower_levels(each.level):
                seconds.setdefault(each.energy_key(level), 0.0)
            seconds[each.key] = each.modelled_seconds
        return found

    with mock.patch.object(Engine, "records", counting):
        yield seconds


@dataclass(frozen=True)
class Case:
    """A question for `qcsupanova.<command>` about the structures in `terms`, and its right answer."""

    set: str
    name: str
    half: str | None  # tuning or held-out; the published cases are in neither
    reference: float
    tolerances: tuple[float, ...]
    command: str
    terms: Terms
    options: dict[str, Any]
    bars_whole: bool = False

    def answer(self, **options: Any) -> Answer:
        """Given `tol`, `cache` and any other option, which overrides the case's own."""
        with without_coupled_cluster_on_the_whole() if self.bars_whole else nullcontext():
            return ask(self.command, self.terms, **self.options | options)

    def error(self, answer: Answer) -> float:
        return value_of(answer) - self.reference

    def free(self) -> Case:
        """The same question, with nothing ruled out."""
        options = {name: value for name, value in self.options.items() if name != "max_atoms"}
        return replace(self, set=f"{self.set}-free", options=options, bars_whole=False)


def ask(command: str, terms: Terms, **options: Any) -> Answer:
    paths = [path for _, path in terms]
    given = {"reaction": list(terms), "rank": paths}.get(command, paths[0])
    return getattr(qcsupanova, command)(given, **{"quiet": True} | options)


def value_of(answer: Answer) -> float:
    """Of a ranking, the last structure less the first."""
    return answer.energy if isinstance(answer, qcsupanova.Result) else answer.values[-1]


def atoms_in(xyz: Path) -> int:
    return int(xyz.read_text().split()[0])


def in_hartree(*kcal_per_mol: float) -> tuple[float, ...]:
    return tuple(each * KCAL_PER_MOL for each in kcal_per_mol)


def read(name: str) -> dict[str, Any]:
    return json.loads((FIXTURES / name).read_text())


def totals() -> Iterator[Case]:
    """HF and MP2 totals, with no calculation of over three quarters of the atoms."""
    references = read("validation/references.json")
    for name, each in references["systems"].items():
        path, method = FIXTURES / f"validation/{name}.xyz", each["method"]
        options = {"method": method, "basis": references["basis"], "max_atoms": 3 * atoms_in(path) // 4}
        tolerances = (1e-2, 1.6e-3, 3e-4)
        yield Case("totals", name, each["half"], each["energy"][method], tolerances, "run", [(1, path)], options)


def differences() -> Iterator[Case]:
    """HF, PBE0 and MP2 differences, with --max-atoms one short of the largest system."""
    references = read("differences/references.json")
    for name, each in references["cases"].items():
        terms = [(coefficient, FIXTURES / "differences" / file) for coefficient, file in each["terms"]]
        most_atoms = max(atoms_in(path) for _, path in terms) - 1
        options = {"method": each["method"], "basis": references["basis"], "max_atoms": most_atoms}
        yield Case(
            "differences", name, each["half"], each["value"], in_hartree(1, 0.25), each["command"], terms, options
        )


def cc_totals() -> Iterator[Case]:
    """CCSD(T) totals, with coupled cluster on the whole barred."""
    for name, each in read("coupled_cluster/references.json")["systems"].items():
        terms, tolerances = [(1, FIXTURES / f"coupled_cluster/{name}.xyz")], in_hartree(1, 0.3)
        yield Case(
            "cc-totals", name, each["half"], each["energy"], tolerances, "run", terms, each["level"], bars_whole=True
        )


def cc_differences() -> Iterator[Case]:
    """Some of the differences again at CCSD(T), with coupled cluster on the whole barred."""
    lower = {case.name: case for case in differences()}
    for name, each in read("coupled_cluster/differences.json")["cases"].items():
        yield replace(
            lower[name],
            set="cc-differences",
            reference=each["value"],
            tolerances=in_hartree(1, 0.5, 0.25),
            options=SMALL_COUPLED_CLUSTER,
            bars_whole=True,
        )


def limit() -> Iterator[Case]:
    """Differences of small molecules at CCSD(T)/CBS."""
    for name, each in read("basis_limit/references.json")["cases"].items():
        tolerances = in_hartree(1, 0.5, 0.25)
        yield Case("limit", name, each["half"], each["value"], tolerances, *limit_question(name), AT_THE_LIMIT)


def limit_question(name: str) -> tuple[str, Terms]:
    """The command and the terms of a name such as `2 water -> water2`. One without an arrow is an interaction."""
    folder = FIXTURES / "basis_limit"
    if "->" not in name:
        return "interaction", [(1, folder / f"{name}.xyz")]
    terms = []
    for sign, side in zip((-1, 1), name.split(" -> "), strict=True):
        for term in side.split(" + "):
            count, _, species = term.rpartition(" ")
            terms.append((sign * int(count or 1), folder / f"{species}.xyz"))
    return "reaction", terms


def published(folder: Path) -> Iterator[Case]:
    """Published CCSD(T) energies, with nothing given but the level, the tolerance and a charge."""
    for name, (command, value, coefficients) in PUBLISHED.items():
        terms = [(coefficient, folder / f"{each}.xyz") for each, coefficient in coefficients.items()]
        options = AT_THE_LIMIT | ({"charge": -1} if name == "chloride" else {})
        yield Case("published", name, None, value * KCAL_PER_MOL, in_hartree(0.5), command, terms, options)
    terms = [(1, folder.resolve().parent / "structures/dgrtl_peptide.xyz")]
    yield Case("published", "dgrtl", None, DGRTL, in_hartree(1), "run", terms, {"method": "ccsd(t)", "basis": "6-31g"})


OUR_SETS = {
    "totals": totals,
    "totals-free": lambda: map(Case.free, totals()),
    "differences": differences,
    "cc-totals": cc_totals,
    "cc-totals-free": lambda: map(Case.free, cc_totals()),
    "cc-differences": cc_differences,
    "limit": limit,
}
SETS = (*OUR_SETS, "published")


def cases(name: str, half: str = "both", only: Sequence[str] = (), folder: Path | None = None) -> list[Case]:
    """Those of a set that are in one half, or else those that `only` names. `folder` has the published geometries."""
    found = published(folder) if name == "published" else OUR_SETS[name]()
    if only:
        return [case for case in found if case.name in only]
    return [case for case in found if half == "both" or case.half in (half, None)]
