"""QCManyBody's input and result, around our own ideals, evaluator and cache."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from qcsupanova._version import __version__
from qcsupanova.adapters.manybody_request import Request, read_models, read_request
from qcsupanova.compute.record import Record
from qcsupanova.errors import InputError
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.expansion.expansion import Expansion
from qcsupanova.jobs.computing import engine_for
from qcsupanova.jobs.diagnosing import diagnose, failure_notices
from qcsupanova.jobs.job import Job, make_job
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import ComputingOptions, names_in, read_options
from qcsupanova.posets import Element
from qcsupanova.structure import System, load_system
from qcsupanova.subproblems.subsystem import Cutter, Subproblem, Weights

_OPTIONS = [name for name in (*names_in(ComputingOptions), "program", "keyword") if name != "dataset"]
_EMBEDDING = (
    "Unlike QCManyBody's, each embedded energy includes that of the point charges among themselves, which changes the "
    "1-body total and no higher one, and derivatives include the forces on the charges."
)
_PROVENANCE = {"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.run_manybody"}

Labelled = dict[tuple[str, Subproblem], float]
"""Weights, with each subproblem under the name of its specification."""


def run_manybody(input_model: Any, **options: Any) -> Any:
    """Compute a QCManyBody `ManyBodyInput`, or its dictionary, and return a `ManyBodyResult` of the same version.

    The options are those of `run` that say where to compute. `program` replaces the program of every specification
    ("qcsupanova-pyscf" is ours), and `keyword` replaces their keywords.

    `input_model` is that input.

    >>> import qcsupanova
    >>> molecule = {"symbols": ["He", "He"], "geometry": [0, 0, 0, 0, 0, 4], "fragments": [[0], [1]]}
    >>> level = {"program": "qcsupanova-pyscf", "driver": "energy", "model": {"method": "hf", "basis": "6-31g"}}
    >>> specification = {"driver": "energy", "keywords": {"bsse_type": "cp"}, "specification": {"low": level}}
    >>> request = {"schema_version": 2, "molecule": molecule, "specification": specification}
    >>> round(qcsupanova.run_manybody(request, quiet=True).return_result, 3)
    0.001
    """
    for name in options.keys() - _OPTIONS:
        raise InputError(f"run_manybody has no option {name!r}; use the input's keywords, or {', '.join(_OPTIONS)}")
    original, model, notices = read_models(input_model)
    request = read_request(model)
    system = load_system(model.molecule)
    if len(system.cut_bonds):
        first, second = system.cut_bonds[0].tolist()
        raise InputError(
            f"the fragments cut the bond between atoms {first} and {second}, which QCManyBody would leave open; "
            "use qcsupanova.run, which caps it"
        )
    specifications = model.specification.specification
    names = dict.fromkeys([*request.levels.values(), *filter(None, [request.of_the_whole])])
    jobs = {name: _job(system, name, specifications[name], request, options, notices) for name in names}
    expansions = {name: job.expansion for name, job in jobs.items()}
    sums = _named_sums(request, expansions)
    clusters = list(dict.fromkeys(key for each in sums.values() for key in each if key[1].is_calculated))
    lead, said = next(iter(jobs.values())), [notice for job in jobs.values() for notice in job.notices]
    notices = list(dict.fromkeys([*notices, *said]))
    if request.charges:
        notices.append(_EMBEDDING)
    reporter = Reporter(quiet=lead.options.computing.quiet)
    with engine_for([*jobs.values()], notices, reporter) as engine:
        reporter.tell(notices)
        evaluator = Evaluator(lead.expansion.cutter, engine)
        records = evaluator.records([subproblem for _, subproblem in clusters], request.driver)
        properties = {
            name.format(kind): value
            for name, labelled in sums.items()
            for kind, value in _values(evaluator, labelled, request.driver).items()
        }
        by_cluster = {_label(*key): _values(evaluator, {key: 1}, request.driver) for key in clusters}
        failures = failure_notices([diagnose(lead.expansion.cutter, records)])
        for failure in failures:
            warnings.warn(failure, stacklevel=2)
        notices += [*engine.notices, *failures]
        reporter.tell(notices)

    from qcmanybody.models.v2 import ManyBodyResult

    atoms = {"calcinfo_natom": len(system.fragment_of)}
    counts = {"calcinfo_nmc": len(expansions), "calcinfo_nfr": len(system.fragments), "calcinfo_nmbe": len(clusters)}
    repulsion = {"nuclear_repulsion_energy": model.molecule.nuclear_repulsion_energy()}
    kept = clusters if model.specification.protocols.cluster_results == "all" else []
    ours = {"format_version": 1, "notices": notices, "computed": engine.computed, "reused": engine.reused}
    lines = [f"{name:<56}{value:22.12f} hartree" for name, value in properties.items() if "energy" in name]
    result = ManyBodyResult(
        input_data=model,
        molecule=model.molecule,
        properties=properties | atoms | counts | repulsion,
        cluster_properties={
            label: atoms | {f"return_{kind}": value for kind, value in values.items()}
            for label, values in by_cluster.items()
        },
        cluster_results={
            _label(name, each): _atomic_result(lead.expansion.cutter, each, records[each], request.driver)
            for name, each in kept
        },
        return_result=properties[f"return_{request.driver}"],
        stdout="\n".join([*lines, *(f"note: {notice}" for notice in notices), ""]),
        extras={"qcsupanova": ours},
        provenance=_PROVENANCE,
        success=True,
    )
    return result if original is model else result.convert_v(1).copy(update={"input_data": original})


def _job(
    system: System, name: str, specification: Any, request: Request, options: Mapping[str, Any], notices: list[str]
) -> Job:
    """The fragments at one specification's level. Whatever the options replace is added to `notices`."""
    program = options.get("program") or specification.program
    if not program:
        raise InputError(f'the specification {name!r} names no program; pass program="qcsupanova-pyscf" for ours')
    keywords = options.get("keyword")
    if specification.program and str(program).lower() != specification.program.lower():
        if specification.keywords and keywords is None:
            raise InputError(
                f"the keywords of {name!r} ({', '.join(specification.keywords)}) are written for "
                f"{specification.program}; pass keyword={{...}} with those for {program}, or keyword={{}} for none"
            )
        notices.append(
            f"{name!r} runs on {program} in place of {specification.program}, whose defaults (such as density "
            "fitting) may differ."
        )
    if keywords is not None and specification.keywords:
        notices.append(f"The keywords of {name!r}, {specification.keywords}, were replaced by {keywords}.")
    level = {
        "program": program,
        "method": [specification.model.method],
        "basis": [specification.model.basis] if specification.model.basis else None,
        "keyword": (specification.keywords if keywords is None else keywords) or None,
    }
    corrected = "nocp" if name not in request.levels.values() else min(request.bsse, key=lambda each: each == "nocp")
    shape = {"scheme": "mbe", "order": 1, "bsse": corrected, "embedding": request.charges, "driver": request.driver}
    job = make_job(system, read_options({**options, **level, **shape}))
    if len(job.expansion.levels.levels) > 1:
        raise InputError(f"the specification {name!r} is several calculations; give it one method and one basis")
    return job


def _named_sums(request: Request, expansions: Mapping[str, Expansion]) -> dict[str, Labelled]:
    """Each property to report as a weighted sum. Its name has {} in place of energy, gradient or hessian."""
    sums = {}
    for bsse in request.bsse:
        totals = _totals_by_order(request, expansions, bsse)
        interactions = {order: _combine(total, totals[1], -1) for order, total in totals.items()}
        series = {} if request.charges else {"interaction": interactions}
        if request.total or bsse != "cp" or "nocp" in request.bsse:  # else no monomer is needed in its own basis
            series["total"] = totals
        for kind, by_order in series.items():
            sums[f"{bsse}_corrected_{kind}_{{}}"] = by_order[max(by_order)]
            sums |= {f"{bsse}_corrected_{kind}_{{}}_through_{n}_body": each for n, each in by_order.items()}
        for lower, order in pairwise(totals):
            if order == 2 or not request.ends_only:
                sums[f"{bsse}_corrected_{order}_body_contribution_to_{{}}"] = _combine(totals[order], totals[lower], -1)
    sums["return_{}"] = sums[f"{request.bsse[0]}_corrected_{'total' if request.total else 'interaction'}_{{}}"]
    return sums


def _totals_by_order(request: Request, expansions: Mapping[str, Expansion], bsse: str) -> dict[int, Labelled]:
    def n_body(name: str, order: int, treatment: str = bsse) -> Labelled:
        if not order:
            return {}
        expansion = replace(expansions[name], energy=replace(expansions[name].energy, bsse=treatment))
        generators = [Element(subset, expansion.levels.top) for subset in expansion.axis.up_to_order(order)]
        weights = expansion.weights(expansion.grid.coefficients(generators))
        return {(name, subproblem): weight for subproblem, weight in weights.items()}

    count = len(expansions[request.levels[1]].system.fragments)
    if request.ends_only:
        return {order: n_body(request.levels[1], order) for order in (1, count)}
    totals: dict[int, Labelled] = {}
    total: Labelled = {}
    for order, name in request.levels.items():
        totals[order] = total = _combine(total, _combine(n_body(name, order), n_body(name, order - 1), -1))
    if low := request.of_the_whole:  # QCManyBody never corrects this remainder
        totals[count] = _combine(total, _combine(n_body(low, count, "nocp"), n_body(low, len(totals), "nocp"), -1))
    return totals


def _combine(first: Labelled, second: Labelled, sign: int = 1) -> Labelled:
    weights = {key: first.get(key, 0) + sign * second.get(key, 0) for key in first | second}
    return {key: weight for key, weight in weights.items() if weight}


def _values(evaluator: Evaluator, labelled: Labelled, driver: str) -> dict[str, Any]:
    weights: Weights = {}
    for (_, subproblem), weight in labelled.items():
        weights[subproblem] = weights.get(subproblem, 0) + weight
    totals = evaluator.totals(weights, driver)
    return {kind: value for kind in ("energy", "gradient", "hessian") if (value := getattr(totals, kind)) is not None}


def _label(name: str, subproblem: Subproblem) -> str:
    real, basis = subproblem.fragments, subproblem.fragments | subproblem.ghosts
    return json.dumps([name, *([index + 1 for index in sorted(each)] for each in (real, basis))])


def _atomic_result(cutter: Cutter, subproblem: Subproblem, record: Record, driver: str) -> Any:
    from qcelemental.models.v2 import AtomicResult

    request = cutter.calculation(subproblem, driver).to_atomic_input()
    atoms = len(request.molecule.symbols)
    hessian = None if record.hessian is None else record.hessian[: 3 * atoms, : 3 * atoms].copy()
    values = {"return_energy": record.energy, "return_gradient": record.gradient, "return_hessian": hessian}
    return AtomicResult(
        input_data=request,
        molecule=request.molecule,
        properties={"calcinfo_natom": atoms} | {name: value for name, value in values.items() if value is not None},
        return_result=values[f"return_{driver}"],
        provenance=_PROVENANCE,
        success=True,
    )
