"""Gradients, Hessians and dipoles: analytic where there is an exact one, else by central differences.

Gradients and Hessians run over the atoms followed by the point charges.
"""

from __future__ import annotations

import importlib
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.scf import cphf, ucphf

from qcsupanova.compute import runtime
from qcsupanova.compute.harness.correlation import active_spaces
from qcsupanova.compute.harness.diagnostics import total_density
from qcsupanova.compute.harness.external import point_charge_terms, relativistic_terms
from qcsupanova.compute.harness.integrals import for_correlated_gradients
from qcsupanova.compute.harness.mp2_gradient import fitted_mp2_gradient
from qcsupanova.compute.harness.problem import NotConverged
from qcsupanova.compute.harness.solution import Solution
from qcsupanova.compute.methods import is_functional
from qcsupanova.errors import CalculationError

_STEP = 1e-3  # bohr
_SECOND_DIFFERENCE_STEP = 2.5e-3  # bohr
_FIELD = 2e-4  # atomic units


def gradient(solution: Solution) -> np.ndarray:
    problem = solution.problem
    if not has_analytic_gradient(solution):
        steps = _STEP * np.eye(problem.positions.size)
        differences = [_energy_at(solution, step) - _energy_at(solution, -step) for step in steps]
        return np.reshape(differences, (-1, 3)) / (2 * _STEP)
    on_atoms, density = _gradient_and_density(solution)
    total = point_charge_terms(problem, solution.mf.mol, density)
    total[: len(on_atoms)] += on_atoms + relativistic_terms(problem, solution.mf.mol, density)
    return total


def hessian(solution: Solution) -> np.ndarray:
    problem = solution.problem
    size = problem.positions.size
    if _has_analytic_hessian(solution):
        solver = solution.mf.Hessian()
        if problem.level.keywords.get("density_fit"):
            solver.auxbasis_response = 2  # the default leaves terms out
        matrix = solver.kernel().transpose(0, 2, 1, 3).reshape(size, size)
    elif has_analytic_gradient(solution):
        rows = [
            gradient(solution.nearby(problem.moved(step))) - gradient(solution.nearby(problem.moved(-step)))
            for step in _STEP * np.eye(size)
        ]
        matrix = np.reshape(rows, (size, size)) / (2 * _STEP)
    else:
        matrix = _hessian_from_energies(solution)
    return (matrix + matrix.T) / 2


def dipole(solution: Solution) -> np.ndarray:
    """The relaxed dipole of nuclei and electrons about the origin."""
    if solution.correlation.method is None:
        density = total_density(solution.mf)
    elif has_analytic_gradient(solution):
        density = _gradient_and_density(solution)[1]
    else:

        def energy_in(field: np.ndarray) -> float:
            return solution.nearby(replace(solution.problem, electric_field=field)).energy

        return np.array([energy_in(-field) - energy_in(field) for field in _FIELD * np.eye(3)]) / (2 * _FIELD)
    mol = solution.mf.mol
    return mol.atom_charges() @ mol.atom_coords() - np.einsum("xpq,pq->x", mol.intor("int1e_r"), density)


def has_analytic_gradient(solution: Solution) -> bool:
    """The level must have one, and PySCF's fail on an empty space of orbitals."""
    problem, method = solution.problem, solution.correlation.method
    if min(problem.electrons) == 0 and problem.level.keywords.get("density_fit"):
        return False
    if method is None:
        return True
    if not solution.correlation.is_canonical:
        return False
    level, spaces = replace(problem.level, method=method), active_spaces(problem, solution.mf)
    return runtime.has_analytic_gradient(level, bool(problem.unpaired)) and min(map(min, spaces)) > 0


def _has_analytic_hessian(solution: Solution) -> bool:
    """PySCF's DFT Hessians ignore the motion of the grid, so they do not match its gradients."""
    problem = solution.problem
    return not (
        solution.correlation.method
        or is_functional(problem.level.method)
        or problem.point_charges.size
        or "solvent" in problem.level.keywords
        or "relativity" in problem.level.keywords
        or solution.mf.istype("ROHF")
        or any(min(spaces) == 0 for spaces in active_spaces(problem, solution.mf))
    )


def _energy_at(solution: Solution, displacement: np.ndarray) -> float:
    return solution.nearby(solution.problem.moved(displacement)).energy


def _hessian_from_energies(solution: Solution) -> np.ndarray:
    # Solved again from its own density: what is left of its error would enter every element.
    centre = solution.nearby(solution.problem).energy

    def curvature(step: np.ndarray) -> float:
        both_sides = _energy_at(solution, step) + _energy_at(solution, -step)
        return (both_sides - 2 * centre) / _SECOND_DIFFERENCE_STEP**2

    steps = _SECOND_DIFFERENCE_STEP * np.eye(solution.problem.positions.size)
    matrix = np.diag([curvature(step) for step in steps])
    for i, j in combinations(range(len(steps)), 2):
        matrix[i, j] = matrix[j, i] = (curvature(steps[i] + steps[j]) - matrix[i, i] - matrix[j, j]) / 2
    return matrix


def _gradient_and_density(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The gradient on the atoms, less the point charges' explicit terms, and the relaxed density."""
    mf = solution.mf
    if solution.correlation.method is None:
        solver = mf.nuc_grad_method()
        if is_functional(solution.problem.level.method):
            solver.grid_response = True
        return solver.kernel(), total_density(mf)
    if solution.correlation.method == "mp2" and solution.problem.level.keywords.get("density_fit"):
        return fitted_mp2_gradient(mf, solution.problem.n_frozen)

    # PySCF builds the relaxed density only to contract it with the core Hamiltonian's derivative,
    # and does not return it. So that derivative is handed over in an array that notes its partner.
    densities: list[np.ndarray] = []

    class Watched(np.ndarray):
        def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
            if function is np.einsum:
                densities[:] = [args[-1]]
            return super().__array_function__(function, types, args, kwargs)

    scf_gradient = mf.nuc_grad_method()
    derivative = scf_gradient.hcore_generator(mf.mol)
    scf_gradient.hcore_generator = lambda *_: lambda atom: derivative(atom).view(Watched)
    solver = solution.correlation.solver
    solver._scf = mf.copy()
    solver._scf.nuc_grad_method = solver._scf.Gradients = lambda: scf_gradient
    with _patient(cphf), _patient(ucphf):
        on_atoms = _correlated_gradient(solution)
    if not densities or abs(np.vdot(densities[0], mf.get_ovlp()) - mf.mol.nelectron) > 1e-6:
        raise CalculationError("This PySCF does not expose the relaxed density; install pyscf 2.15.")
    return on_atoms, (densities[0] + densities[0].T) / 2


def _patient(module: Any) -> Any:
    """Lift the fixed limit of 30 iterations that PySCF's gradients put on the orbital response."""
    solve = module.solve
    return lib.temporary_env(module, solve=lambda *args, **kwargs: solve(*args, **kwargs | {"max_cycle": 200}))


def _correlated_gradient(solution: Solution) -> np.ndarray:
    method, solver = solution.correlation.method, solution.correlation.solver
    mol = for_correlated_gradients(solution.mf.mol, solution.mf._eri)
    if method == "mp2":
        return solver.nuc_grad_method().set(mol=mol).kernel(solver.kernel(with_t2=True)[1])
    name = ("u" if solution.problem.unpaired else "") + ("ccsd" if method == "ccsd" else "ccsd_t")
    package = "pyscf.df.grad" if solution.problem.level.keywords.get("density_fit") else "pyscf.grad"
    integrals = solution.correlation.integrals
    converged, l1, l2 = importlib.import_module(f"pyscf.cc.{name}_lambda").kernel(
        solver, integrals, solver.t1, solver.t2, max_cycle=300, tol=1e-8, verbose=0
    )
    if not converged:
        raise NotConverged(f"The lambda equations of {method} did not converge; check the geometry.")
    gradients = importlib.import_module(f"{package}.{name}").Gradients(solver).set(mol=mol)
    return gradients.kernel(solver.t1, solver.t2, l1, l2, integrals)
