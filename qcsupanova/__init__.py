"""Energies and derivatives of large molecules from many small calculations, by adaptive ML-SUPANOVA.

The names in `__all__` are the public interface. Every module of the package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qcsupanova._version import __version__
from qcsupanova.errors import CalculationError, CalculationsPending, InputError, QCSupanovaError

if TYPE_CHECKING:
    from qcsupanova.adapters.ase_calculator import ASECalculator
    from qcsupanova.adapters.manybody import run_manybody
    from qcsupanova.api import inspect, plan, run
    from qcsupanova.compute.cache import export_records, import_records
    from qcsupanova.inspection import Inspection
    from qcsupanova.model_growth import grow
    from qcsupanova.planning import Plan
    from qcsupanova.registration import register_programs
    from qcsupanova.result import Result
    from qcsupanova.surface import Surface

__all__ = [
    "ASECalculator",
    "CalculationError",
    "CalculationsPending",
    "InputError",
    "Inspection",
    "Plan",
    "QCSupanovaError",
    "Result",
    "Surface",
    "__version__",
    "export_records",
    "grow",
    "import_records",
    "inspect",
    "plan",
    "register_programs",
    "run",
    "run_manybody",
]

# Loaded on first use, so that `--help` and the worker processes start quickly.
_MODULES = {
    "ASECalculator": "adapters.ase_calculator",
    "Inspection": "inspection",
    "Plan": "planning",
    "Result": "result",
    "Surface": "surface",
    "export_records": "compute.cache",
    "grow": "model_growth",
    "import_records": "compute.cache",
    "inspect": "api",
    "plan": "api",
    "register_programs": "registration",
    "run": "api",
    "run_manybody": "adapters.manybody",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'qcsupanova' has no attribute {name!r}")
    return getattr(import_module(f"qcsupanova.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
