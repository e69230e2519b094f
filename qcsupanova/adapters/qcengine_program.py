"""qcsupanova as a QCEngine program: an entire expansion behind one AtomicInput."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import qcengine
from qcelemental import periodictable
from qcelemental.models.v2 import AtomicInput, AtomicResult
from qcengine.programs.model import ProgramHarness

from qcsupanova._version import __version__
from qcsupanova.compute.backends.resources import core_limit
from qcsupanova.compute.harness.program import PySCFHarness
from qcsupanova.errors import InputError, QCSupanovaError
from qcsupanova.options.values import without_paths

if TYPE_CHECKING:
    from qcsupanova.adapters.following import Follower

PROGRAM = "qcsupanova"

_SET_ELSEWHERE = {
    "method": "model",
    "basis": "model",
    "charge": "molecule",
    "multiplicity": "molecule",
    "workers": "task_config",
    "memory": "task_config",
}
_MOLECULE_FIELDS = (
    *("symbols", "geometry", "real", "connectivity", "molecular_charge", "molecular_multiplicity"),
    *("fragment_charges", "fragment_multiplicities"),
)


class ExpansionHarness(ProgramHarness):
    """The model names the levels, and the keywords are the options of `run`, `reach` and `reference_geometry`."""

    _defaults: ClassVar[dict[str, Any]] = PySCFHarness._defaults | {"name": PROGRAM}
    found = staticmethod(PySCFHarness.found)

    def get_version(self) -> str:
        return __version__

    def compute(self, input_data: AtomicInput, config: Any) -> AtomicResult:
        granted = core_limit.set(config.ncores)
        try:
            return _run(input_data, config)
        except InputError as error:
            raise qcengine.exceptions.InputError(str(error)) from None
        except QCSupanovaError as error:
            raise qcengine.exceptions.UnknownError(str(error)) from None
        finally:
            core_limit.reset(granted)


def _run(request: AtomicInput, config: Any) -> AtomicResult:
    specification, molecule = request.specification, request.molecule
    options = _options(specification.model, without_paths(specification.keywords))
    dipole = options.pop("dipole", None)
    plain = {name: np.asarray(getattr(molecule, name)).tolist() for name in _MOLECULE_FIELDS}
    plain["fragments"] = [np.asarray(atoms).tolist() for atoms in molecule.fragments]
    try:
        settings = json.dumps(options, sort_keys=True, default=lambda value: np.asarray(value, dtype=float).tolist())
    except (TypeError, ValueError):
        raise InputError("the keywords must be plain JSON data; give a server by its address") from None
    result = _follower(settings, tuple(plain["symbols"])).run(
        plain, driver=specification.driver.value, dipole=dipole, workers=config.ncores, memory=config.memory
    )
    usual = [periodictable.to_mass(symbol) for symbol in molecule.symbols]
    if result.frequencies is not None and not np.allclose(molecule.masses, usual, rtol=1e-5):
        notice = "No frequencies are given, as the molecule has its own masses; compute them from the Hessian."
        result = replace(result, frequencies=None, notices=(*result.notices, notice))
    text = "\n".join([str(result), *(f"note: {notice}" for notice in result.notices)])
    return result.to_qcschema().model_copy(update={"input_data": request, "molecule": molecule, "stdout": text})


def _options(model: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    from qcsupanova.options.table import read_options

    for name in _SET_ELSEWHERE.keys() & keywords.keys():
        raise InputError(f"{name!r} is no keyword of the program {PROGRAM}; set it in the {_SET_ELSEWHERE[name]}")
    if not keywords.get("layer"):
        return {**keywords, "method": model.method, "basis": model.basis}
    top = read_options({"layer": keywords["layer"]}).levels.layer[-1]
    target = f"{top['method']}/{top.get('basis')}"
    if target.lower() != f"{model.method}/{model.basis}".lower():
        raise InputError(f"the model is {model.method}/{model.basis} but the last layer is {target}; make them agree")
    return dict(keywords)


@lru_cache(maxsize=64)
def _follower(settings: str, symbols: tuple[str, ...]) -> Follower:
    """QCEngine keeps nothing between calls, so each job's surface is remembered by its settings and atoms."""
    from qcsupanova.adapters.following import Follower

    options = json.loads(settings)
    reference = options.pop("reference_geometry", None)
    return Follower(options, reference)
