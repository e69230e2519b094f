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
    from qcsupanova.compute.cache import export_records, import_records
    from qcsupanova.jobs.api import inspect, plan, run
    from qcsupanova.jobs.differences import interaction, rank, reaction
    from qcsupanova.jobs.model_growth import grow
    from qcsupanova.jobs.optimization.optimizing import optimize
    from qcsupanova.jobs.planning import Plan
    from qcsupanova.jobs.refining import refine
    from qcsupanova.jobs.surface import Surface
    from qcsupanova.registration import register_programs
    from qcsupanova.reporting.charts import plot_contributions, plot_convergence, plot_time
    from qcsupanova.reporting.hasse import plot_ideal
    from qcsupanova.reporting.molecule import plot_molecule
    from qcsupanova.reporting.page import report
    from qcsupanova.results.difference import Difference
    from qcsupanova.results.exporting import export
    from qcsupanova.results.inspection import Inspection
    from qcsupanova.results.result import Result

__all__ = [
    "ASECalculator",
    "CalculationError",
    "CalculationsPending",
    "Difference",
    "InputError",
    "Inspection",
    "Plan",
    "QCSupanovaError",
    "Result",
    "Surface",
    "__version__",
    "export",
    "export_records",
    "grow",
    "import_records",
    "inspect",
    "interaction",
    "optimize",
    "plan",
    "plot_contributions",
    "plot_convergence",
    "plot_ideal",
    "plot_molecule",
    "plot_time",
    "rank",
    "reaction",
    "refine",
    "register_programs",
    "report",
    "run",
    "run_manybody",
]

# Loaded on first use, so that `--help` and the worker processes start quickly.
_MODULES = {
    "adapters.ase_calculator": "ASECalculator",
    "adapters.manybody": "run_manybody",
    "compute.cache": "export_records import_records",
    "jobs.api": "inspect plan run",
    "jobs.differences": "interaction rank reaction",
    "jobs.model_growth": "grow",
    "jobs.optimization.optimizing": "optimize",
    "jobs.planning": "Plan",
    "jobs.refining": "refine",
    "jobs.surface": "Surface",
    "registration": "register_programs",
    "reporting.charts": "plot_contributions plot_convergence plot_time",
    "reporting.hasse": "plot_ideal",
    "reporting.molecule": "plot_molecule",
    "reporting.page": "report",
    "results.difference": "Difference",
    "results.exporting": "export",
    "results.inspection": "Inspection",
    "results.result": "Result",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"qcsupanova.{module}"), name)
    raise AttributeError(f"module 'qcsupanova' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
