"""The QCEngine side of the harness: AtomicInput in, AtomicResult out."""

from __future__ import annotations

import contextlib
import io
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import qcengine
from qcelemental.models.v2 import AtomicInput, AtomicResult
from qcengine.programs.model import ProgramHarness

from qcsupanova._version import __version__
from qcsupanova.compute.calculation import DRIVERS, PROPERTIES
from qcsupanova.compute.functional_names import functional_notices
from qcsupanova.compute.harness.isolation import has_user_settings, run_apart
from qcsupanova.compute.keywords import REVISION, ROUGH_KEYWORDS
from qcsupanova.compute.level import PYSCF_PROGRAM, make_level
from qcsupanova.compute.record import EXTRAS_VERSION, QCSCHEMA_NAMES
from qcsupanova.compute.regions import STAGE
from qcsupanova.compute.sizes import Sizes
from qcsupanova.compute.spellings import read_method
from qcsupanova.errors import InputError

if TYPE_CHECKING:
    from qcsupanova.compute.harness.problem import Problem
    from qcsupanova.compute.harness.solution import Solution

_LINEAR_DEPENDENCE = {"remove_overlap_zero_eigenvalue": True, "overlap_zero_eigenvalue_threshold": 1e-6}
_MB_PER_GIB = 2**30 / 1e6


class PySCFHarness(ProgramHarness):
    """Runs PySCF in this process, which it imports at the first calculation."""

    _defaults: ClassVar[dict[str, Any]] = {
        "name": PYSCF_PROGRAM,
        "scratch": False,
        "thread_safe": False,
        "thread_parallel": True,
        "node_parallel": False,
        "managed_memory": True,
    }

    @staticmethod
    def found(raise_error: bool = False) -> bool:
        from qcelemental.util import which_import

        return which_import("pyscf", return_bool=True, raise_error=raise_error, raise_msg="pip install pyscf")

    def get_version(self) -> str:
        return __version__

    def compute(self, input_data: AtomicInput, config: Any) -> AtomicResult:
        from qcsupanova.compute.harness.problem import NotConverged

        try:
            return run_apart(_run_here, input_data, config) if has_user_settings() else _run_here(input_data, config)
        except InputError as error:
            raise qcengine.exceptions.InputError(str(error)) from None
        except NotConverged as error:
            raise qcengine.exceptions.ConvergenceError(str(error)) from None


def _run_here(request: AtomicInput, config: Any) -> AtomicResult:
    from pyscf import gto, lib, scf

    from qcsupanova.compute.harness.basis import load_remembered
    from qcsupanova.compute.harness.integrals import forget_integrals_soon
    from qcsupanova.compute.harness.threads import thread_pools

    log = io.StringIO()  # PySCF copies warnings to standard error unless its log is standard output
    with (
        contextlib.redirect_stdout(log),
        lib.temporary_env(lib.StreamObject, stdout=log),
        lib.temporary_env(gto.basis, load=load_remembered),
        thread_pools().limit(limits=config.ncores),
        lib.temporary_env(scf.hf, MUTE_CHKFILE=True, **_LINEAR_DEPENDENCE),
        lib.temporary_env(lib.param, TMPDIR=config.scratch_directory or lib.param.TMPDIR),
    ):
        try:
            return _run(request, config)
        finally:
            forget_integrals_soon()


def _run(request: AtomicInput, config: Any) -> AtomicResult:
    from qcsupanova.compute.harness import derivatives
    from qcsupanova.compute.harness.diagnostics import atomic_charges
    from qcsupanova.compute.harness.problem import NotConverged
    from qcsupanova.compute.harness.solution import solve

    problem, wanted = _read(request, config)
    driver = request.specification.driver.value
    if driver not in DRIVERS:
        raise InputError(f"Driver {driver} is not supported; --driver takes energy, gradient or hessian.")
    problem.check()
    for name in ROUGH_KEYWORDS & problem.level.keywords.keys() if driver != "energy" or "dipole" in wanted else ():
        raise InputError(f"Keyword {name} serves energies alone, and no derivatives or dipoles; drop it.")
    if "charges" in wanted and problem.level.keywords.get("cartesian") and problem.molecule().has_ecp():
        raise InputError("Atomic charges with an ECP need spherical functions; drop --keyword cartesian.")
    if isinstance(problem.stage, dict):
        return _run_some_sets(request, problem)
    solution = solve(problem, tight=driver != "energy" or "dipole" in wanted)
    properties = _standard_properties(solution)
    arrays = {}
    atoms = len(problem.numbers)
    if driver != "energy" and (driver == "gradient" or derivatives.has_analytic_gradient(solution)):
        gradient = derivatives.gradient(solution)
        properties["return_gradient"] = gradient[:atoms]
        if problem.point_charges.size:
            arrays["point_charge_gradient"] = gradient[atoms:]
    if driver == "hessian":
        hessian = derivatives.hessian(solution)
        properties["return_hessian"] = np.ascontiguousarray(hessian[: 3 * atoms, : 3 * atoms])
        if problem.point_charges.size:
            arrays["full_hessian"] = hessian
    if "dipole" in wanted:
        arrays["dipole"] = derivatives.dipole(solution)
    if "charges" in wanted:
        arrays["charges"] = atomic_charges(solution.mf)
    if not all(np.isfinite(value).all() for value in (*arrays.values(), properties[f"return_{driver}"])):
        raise NotConverged(f"The {driver} at {problem.level} is not finite; check the geometry.")
    extras: dict[str, Any] = {"energies": solution.energies, "sizes": asdict(solution.sizes)}
    extras["diagnostics"] = solution.diagnostics
    if solution.unstable_energy is not None:
        extras["unstable_scf_energy"] = solution.unstable_energy
    if solution.residual is not None:
        extras["scf_residual"] = solution.residual
    if solution.correlation.errors:
        extras["errors"] = solution.correlation.errors
    if solution.correlation.plan:
        extras["plan"] = solution.correlation.plan
    notices = read_method(request.specification.model.method).notices
    if notices := (*notices, *functional_notices(problem.level.method, problem.level.basis)):
        extras["notices"] = list(notices)
    return _result(request, properties, extras | {name: array.ravel().tolist() for name, array in arrays.items()})


def _run_some_sets(request: AtomicInput, problem: Problem) -> AtomicResult:
    """Its energies are those of the sets' correlation alone."""
    from qcsupanova.compute.harness.correlation import asked_of_the_kernel
    from qcsupanova.compute.harness.kernel import some_sets
    from qcsupanova.compute.harness.meanfield import unsolved_scf

    mf, pairs = unsolved_scf(problem), len({each for members, *_ in problem.stage["sets"] for each in members})
    found = some_sets(mf, asked_of_the_kernel(problem, problem.level.keywords["cc_convergence"]), problem.stage)
    functions, occupied = int(mf.mol.nao), problem.electrons[0]
    sizes = asdict(Sizes(functions, occupied, pairs + problem.unpaired, functions - occupied, 0))
    extras = {"energies": found.energies, "sizes": sizes, "diagnostics": found.diagnostics, "errors": found.errors}
    return _result(request, {"return_energy": found.energies[problem.level.method]}, extras)


def _result(request: AtomicInput, properties: dict[str, Any], extras: dict[str, Any]) -> AtomicResult:
    import pyscf

    return AtomicResult(
        input_data=request,
        molecule=request.molecule,
        properties=properties,
        return_result=properties[f"return_{request.specification.driver.value}"],
        extras={"qcsupanova": {"format_version": EXTRAS_VERSION, "revision": REVISION} | extras},
        provenance={"creator": "PySCF", "version": pyscf.__version__, "routine": f"qcsupanova {__version__}"},
        success=True,
    )


def _read(request: AtomicInput, config: Any) -> tuple[Problem, list[str]]:
    from qcsupanova.compute.harness.problem import Problem

    specification, molecule = request.specification, request.molecule
    keywords = dict(specification.keywords)
    wanted = keywords.pop("properties", None) or []
    if not isinstance(wanted, list | tuple) or any(name not in PROPERTIES for name in wanted):
        raise InputError(f"Keyword properties cannot be {wanted!r}; give a list of dipole and charges.")
    charges, stage = _point_charges(keywords.pop("point_charges", None)), keywords.pop(STAGE, None)
    charge, multiplicity = molecule.molecular_charge, molecule.molecular_multiplicity
    if charge != round(charge) or multiplicity != round(multiplicity):
        raise InputError(f"Charge {charge} and multiplicity {multiplicity} must be integers.")
    problem = Problem(
        level=make_level(specification.model.method, specification.model.basis, keywords=keywords),
        numbers=tuple(map(int, molecule.atomic_numbers)),
        real=tuple(map(bool, molecule.real)),
        positions=np.vstack([np.reshape(molecule.geometry, (-1, 3)), charges[:, :3]]),
        point_charges=charges[:, 3],
        charge=round(charge),
        unpaired=round(multiplicity) - 1,
        memory_mb=0.9 * config.memory * _MB_PER_GIB,  # PySCF takes its limit as a rough guide
        stage=stage,
    )
    return problem, list(wanted)


def _point_charges(rows: Any) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError):
        table = np.array([] if rows is None else rows, dtype=float)
        if table.size == 0 or (table.ndim == 2 and table.shape[1] == 4 and np.isfinite(table).all()):
            return table.reshape(-1, 4)
    raise InputError("Keyword point_charges must be a list of finite [x, y, z, charge], in bohr.")


def _standard_properties(solution: Solution) -> dict[str, Any]:
    mol = solution.mf.mol
    properties = {
        "return_energy": solution.energy,
        "scf_total_energy": solution.scf_energy,
        "nuclear_repulsion_energy": float(mol.energy_nuc()),
        "calcinfo_natom": mol.natm,
        "calcinfo_nbasis": int(mol.nao),
        "calcinfo_nmo": np.shape(solution.mf.mo_occ)[-1],
        "calcinfo_nalpha": solution.problem.electrons[0],
        "calcinfo_nbeta": solution.problem.electrons[1],
    }
    for method, energy in solution.correlation.energies.items():
        if prefix := QCSCHEMA_NAMES.get(method):
            properties[f"{prefix}_correlation_energy"] = energy
            properties[f"{prefix}_total_energy"] = solution.scf_energy + energy
    return properties
