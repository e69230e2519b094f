"""The stored form of a result: a QCSchema AtomicResult, with all that is ours in `extras["qcsupanova"]`."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np

from qcsupanova._version import __version__
from qcsupanova.errors import InputError
from qcsupanova.results.data import ResultData
from qcsupanova.results.display import STATUS
from qcsupanova.results.inspection import Inspection
from qcsupanova.results.settings import settings_from_json
from qcsupanova.structure.elements import NUMBER_OF
from qcsupanova.text_files import read_text
from qcsupanova.units import USUAL_UNIT, in_unit

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicResult

FORMAT_VERSION = 1
DIFFERENCE = "qcsupanova-difference"

_PLAIN = (
    *("converged", "tolerance", "uncertainty", "stop", "computed", "reused", "seconds", "cache", "method", "basis"),
    *("interaction_energy", "atomization_energy", "by_level", "subsets", "basis_files", "input_file"),
)
_OPTIONAL = ("keywords", "optimization")
_ARRAYS = ("dipole", "frequencies", "point_charges")
_FRAGMENTATION = ("fragments", "edges", "cut_bonds")
_STRUCTURE = (
    *("name", "formula", "symbols", "charge", "multiplicity"),
    *("bonds", "bond_orders", "formal_charges", "unpaired", "notices"),
)
_SAME_ENERGY = 1e-6  # hartree; more than a tool that rewrites JSON loses in rounding
_WAY_OUT = "give a file that `qcsupanova run` wrote with --save or --json"


def atomic_result(result: ResultData, system: Inspection) -> AtomicResult:
    from qcelemental.models.v2 import AtomicResult

    molecule = system.to_qcschema()
    properties = {"return_energy": result.energy, "calcinfo_natom": result.system.atoms}
    derivatives = {"return_gradient": result.gradient, "return_hessian": result.hessian}
    specification = {
        "program": "qcsupanova",
        "driver": result.driver,
        "model": {"method": result.method, "basis": result.basis},
        "keywords": result.settings,
    }
    return AtomicResult(
        input_data={"molecule": molecule, "specification": specification},
        molecule=molecule,
        properties=properties | {name: value for name, value in derivatives.items() if value is not None},
        return_result=getattr(result, result.driver),
        success=True,
        provenance={"creator": "qcsupanova", "version": __version__, "routine": "qcsupanova.run"},
        extras={"qcsupanova": _extras(result, system)},
    )


def decode_result(document: Any, path: str | os.PathLike[str]) -> ResultData:
    if is_difference(document):
        raise InputError(f"{path} holds an energy difference, and this needs a total; Difference.load opens it")
    try:
        version = document["extras"]["qcsupanova"]["format_version"]
        ours = document["provenance"]["creator"] == "qcsupanova" and "return_result" in document
    except (KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(f"{path} is not a result of qcsupanova; {_WAY_OUT}")
    check_version(version, FORMAT_VERSION, path)
    with reporting_damage(path):
        result = _decode(document)
        _check_parts_agree(result)
    return replace(result, _loaded_from=os.path.abspath(os.path.expanduser(path)))


def is_difference(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == DIFFERENCE


def check_version(version: Any, known: int, path: str | os.PathLike[str]) -> None:
    if version != known:
        raise InputError(
            f"{path} has format version {version!r:.20}, and this qcsupanova reads {known}; upgrade qcsupanova"
        )


@contextmanager
def reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error!s:.60}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:100]
        raise InputError(f"{path} is damaged ({cause}); run again with --save, which reuses the cache") from None


def _extras(result: ResultData, system: Inspection) -> dict[str, Any]:
    arrays = {name: getattr(result, name) for name in _ARRAYS}
    described = system.to_dict()
    extras = {
        "format_version": FORMAT_VERSION,
        "error_estimate": finite(result.error_estimate),
        **({"unit": result.unit} if result.unit != USUAL_UNIT else {}),
        **({"versions": result.versions} if result.versions else {}),
        **{name: value for name in _OPTIONAL if (value := getattr(result, name)) is not None},
        **({"diagnostics": [each.to_dict() for each in result.diagnostics]} if result.diagnostics else {}),
        **({"strategy": result.strategy} if result.strategy else {}),
        **{name: getattr(result, name) for name in (*_PLAIN, "by_order", "notices", "settings", "levels")},
        **{name: None if array is None else array.tolist() for name, array in arrays.items()},
        **{name: described[name] for name in _FRAGMENTATION},
        # QCSchema rounds a geometry, which would move the link atoms and so change the cache keys.
        "structure": {name: getattr(system, name) for name in _STRUCTURE}
        | {"coordinates": system.coordinates.tolist()},
        "coefficients": [
            {"fragments": sorted(fragments), "level": level, "value": value}
            for (fragments, level), value in result.coefficients.items()
        ],
        "terms": [term.to_dict() for term in result.terms],
        "contributions": [vars(each) for each in result.contributions],
        "history": [vars(step) | {"estimate": finite(step.estimate)} for step in result.history],
        "timings": [vars(each) for each in result.timings],
        **({"setups": [vars(each) for each in result.setups]} if result.setups else {}),
    }
    return json.loads(json.dumps(extras))  # lists and text keys, in memory as in the file


def finite(estimate: float | None) -> float | None:
    """JSON has no infinity, so an estimate of which nothing is known yet is null."""
    return None if estimate == math.inf else estimate


def read_json(path: str | os.PathLike[str]) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a result cannot be a {type(path).__name__}; give a Result, or the path of a saved one")
    text = read_text(path, "the result")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        opens = text.lstrip().startswith("{")
        fault = "is cut short, or is not one JSON document" if opens else "is not JSON" if text else "is empty"
        raise InputError(f"{path} {fault}; {_WAY_OUT}") from None


def _decode(document: Mapping[str, Any]) -> ResultData:
    ours, properties = document["extras"]["qcsupanova"], document["properties"]
    structure = ours["structure"]
    described = {name: structure[name] for name in _STRUCTURE} | {name: ours[name] for name in _FRAGMENTATION}
    atoms = len(structure["symbols"])
    coordinates = np.array(structure["coordinates"], dtype=float).reshape(atoms, 3)
    estimate = ours["error_estimate"]
    stored = {name: ours[name] for name in (*_PLAIN, "by_order", "notices", "levels", "contributions", "timings")} | {
        "energy": properties["return_energy"],
        "driver": document["input_data"]["specification"]["driver"],
        "error_estimate": math.inf if estimate is None and ours["history"] else estimate,
        "coefficients": {(tuple(each["fragments"]), each["level"]): each["value"] for each in ours["coefficients"]},
        "terms": ours["terms"],
        "unit": ours.get("unit", USUAL_UNIT),
        "diagnostics": ours.get("diagnostics", ()),
        "strategy": ours.get("strategy"),
        "versions": ours.get("versions", {}),
        "setups": ours.get("setups", ()),
        **{name: ours.get(name) for name in _OPTIONAL},
        "history": [step | {"estimate": math.inf} if step["estimate"] is None else step for step in ours["history"]],
    }
    return ResultData(
        **typed(ResultData, stored),
        system=Inspection(**typed(Inspection, described), coordinates=coordinates),
        settings=settings_from_json(ours["settings"]),
        gradient=_array(properties.get("return_gradient"), atoms, 3),
        hessian=_array(properties.get("return_hessian"), 3 * atoms, 3 * atoms),
        dipole=_array(ours["dipole"], 3),
        frequencies=_array(ours["frequencies"], -1),
        point_charges=_array(ours["point_charges"], atoms),
    )


def _array(values: Any, *shape: int) -> np.ndarray | None:
    return None if values is None else np.array(values, dtype=float).reshape(shape)


def typed(owner: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """JSON's values, checked against the types that `owner` declares and turned into them."""
    from pydantic import TypeAdapter, ValidationError

    hints, typed = get_type_hints(owner), {}
    for name, value in stored.items():
        try:
            typed[name] = TypeAdapter(hints[name]).validate_python(value)
        except ValidationError:
            raise ValueError(f"{name!r} has the wrong form") from None
    return typed


def _check_parts_agree(result: ResultData) -> None:
    system = result.system
    atoms, fragments = range(system.atoms), set(range(len(system.fragments)))
    elements = [*result.coefficients, *((each.fragments, each.level) for each in result.contributions)]
    subsets = [*(subset for subset, _ in elements), *(term.fragments for term in result.terms), *system.edges]
    total = math.fsum(term.coefficient * (math.nan if term.energy is None else term.energy) for term in result.terms)
    sound = {
        "energy": abs(total - result.energy) < _SAME_ENERGY,
        "symbols": bool(atoms) and NUMBER_OF.keys() >= set(system.symbols),
        "coordinates": np.isfinite(system.coordinates).all(),
        "fragments": sorted(atom for each in system.fragments for atom in each.atoms) == list(atoms)
        and all(map(fragments.issuperset, subsets)),
        "bonds": all(atom in atoms for bond in (*system.bonds, *system.cut_bonds) for atom in bond)
        and len(system.bonds) == len(system.bond_orders),
        "formal_charges": len(system.formal_charges) == len(system.unpaired) == system.atoms,
        "levels": bool(result.coefficients) and all(level in result.levels for _, level in elements),
        "stop": result.stop in STATUS,
        "unit": in_unit(1, result.unit),
    }
    check_sound(sound)


def check_sound(sound: Mapping[str, Any]) -> None:
    for name, holds in sound.items():
        if not holds:
            raise ValueError(f"{name!r} does not fit the rest")
