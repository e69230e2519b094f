"""The expansion of the density: subsystems in each other's point charges, summed with their coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto

from qcsupanova.compute.assembled import Subsystem, converged, subsystems_of
from qcsupanova.compute.harness.diagnostics import atomic_charges
from qcsupanova.compute.harness.external import external_potential
from qcsupanova.compute.harness.few_builds import PRIMITIVE_SCREEN
from qcsupanova.compute.harness.integrals import forget_integrals
from qcsupanova.compute.harness.problem import Problem

_ROUGH = {"scf_convergence": 1e-6, "dft_grid": 0}
_SWEEPS = 2
_MOST_UNFITTED = 70  # basis functions


def assembled_density(problem: Problem, mol: gto.Mole, configured: Callable[..., Any]) -> np.ndarray:
    """Over the functions of `mol`. Those of the link atoms are dropped, so it is not idempotent.

    `configured` makes the SCF of a problem, its molecule and a potential.
    """
    subsystems, charges = subsystems_of(problem.level), np.zeros(len(problem.numbers))
    lone = [each for each in subsystems if each.gives_charges]

    def solved(subsystem: Subsystem) -> Any:
        piece = _cut_out(problem, subsystem, charges)
        own = piece.molecule()
        fitted = own.nao > _MOST_UNFITTED and "ecp" not in piece.level.keywords
        keywords = {**piece.level.keywords, "density_fit": fitted, "single_precision": fitted}
        piece = replace(piece, level=replace(piece.level, keywords=keywords))
        try:
            with own.with_integral_screen(PRIMITIVE_SCREEN):
                # A subsystem that does not converge still gives a fair guess.
                return configured(piece, own, external_potential(piece, own)[0]).run(conv_check=False, max_cycle=20)
        finally:
            forget_integrals()  # they are too rough for any other calculation

    for each in lone:
        charges[each.atoms] = each.charge / len(each.atoms)
    for each in lone * _SWEEPS:
        found = atomic_charges(solved(each))
        charges[each.atoms] = found[: len(each.atoms)]
        np.add.at(charges, [kept for kept, *_ in each.links], found[len(each.atoms) :])
    density, ranges = np.zeros((mol.nao, mol.nao)), mol.aoslice_by_atom()[:, 2:]
    for each in subsystems:
        if each.coefficient:
            rows = np.concatenate([np.arange(*ranges[atom]) for atom in each.atoms])
            density[np.ix_(rows, rows)] += each.coefficient * solved(each).make_rdm1()[: len(rows), : len(rows)]
    return density


def _cut_out(problem: Problem, subsystem: Subsystem, charges: np.ndarray) -> Problem:
    """The atoms that link atoms replace are too near for a point charge, so they have none."""
    positions, outside = problem.atom_positions, np.array(problem.real)
    outside[[*subsystem.atoms, *(removed for _, removed, _ in subsystem.links)]] = False
    links = [positions[a] + fraction * (positions[b] - positions[a]) for a, b, fraction in subsystem.links]
    numbers = (*(problem.numbers[atom] for atom in subsystem.atoms), *[1] * len(links))
    level = converged(problem.level)
    keywords = {name: value for name, value in level.keywords.items() if not name.startswith("solvent")}
    return replace(
        problem,
        level=replace(level, keywords=keywords | _ROUGH),
        numbers=numbers,
        real=(True,) * len(numbers),
        positions=np.vstack([positions[subsystem.atoms], *links, positions[outside], problem.charge_positions]),
        point_charges=np.concatenate([charges[outside], problem.point_charges]),
        charge=subsystem.charge,
    )
