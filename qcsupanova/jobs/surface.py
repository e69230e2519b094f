"""One expansion at many geometries."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qcsupanova.errors import InputError
from qcsupanova.jobs.answering import answer
from qcsupanova.jobs.job import Job, finite_difference_notices, make_job, read_system
from qcsupanova.jobs.problem import at_geometry, total_problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.options.table import read_option, read_options
from qcsupanova.options.values import FOUND_CHARGES
from qcsupanova.results.answer import Result
from qcsupanova.strategies.choosing_levels import Purpose
from qcsupanova.structure import BOHR_PER_ANGSTROM
from qcsupanova.structure.connectivity import changed_bond
from qcsupanova.structure.superposition import best_rotation

DEFAULT_REACH = 1.0
"""How far an atom may move, in Å, before a geometry counts as another conformer."""

_SHRUNK = "These coordinates were read as bohr, but they match the first geometry's size only if they are in Å."


class Surface:
    """A smooth potential energy surface, for optimisers and dynamics.

    The fragments, the ideal and any point charges are chosen once, at the geometry of `structure` and with the
    options of `run`. So `run` here always sums the same terms, and its derivatives are exact for its energies.

    >>> import qcsupanova
    >>> surface = qcsupanova.Surface("[H][H]", method="hf", basis="sto-3g", quiet=True)
    >>> round(surface.run([[0, 0, 0], [0, 0, 1.4]]).energy, 4)
    -1.1167
    """

    converged: bool | None = None
    """Whether growth met its tolerance at the first geometry. None before that, and for a fixed truncation."""

    def __init__(self, structure: Any, **options: Any) -> None:
        checked = read_options(options)
        system = read_system(structure, checked)
        self._job = make_job(system, checked, purpose=Purpose([system], smooth=True))
        self._reporter = Reporter(quiet=checked.computing.quiet)
        self._settled: Job | None = None  # with the terms, grid and charges that the first run chose
        self._notices: list[str] = []

    def run(
        self,
        coordinates: ArrayLike | None = None,
        *,
        driver: str | None = None,
        dipole: bool | None = None,
        workers: int | None = None,
        memory: float | None = None,
    ) -> Result:
        """The result at `coordinates` in bohr, or at the first geometry. Only there can it have an error estimate.

        `driver`, `dipole`, `workers` and `memory` replace those options for this call.

        >>> import qcsupanova
        >>> surface = qcsupanova.Surface("[H][H]", method="hf", basis="sto-3g", quiet=True)
        >>> surface.run([[0, 0, 0], [0, 0, 1.4]], driver="gradient").gradient.shape
        (2, 3)
        """
        given = {"driver": driver, "dipole": dipole, "workers": workers, "memory": memory}
        outputs = {name: read_option(name, value) for name, value in given.items() if value is not None}
        system, levels = self._job.expansion.system, self._job.expansion.levels
        self._reporter.tell(finite_difference_notices(system, levels, outputs.get("driver", "energy")))
        if coordinates is None:
            return self._at_the_reference(outputs)
        places = system.structure.coordinates, self._checked(coordinates)
        old_size, new_size = (np.linalg.norm(each - each.mean(axis=0)) for each in places)
        shrunk = abs(new_size * BOHR_PER_ANGSTROM - old_size) < 0.1 * old_size
        if self._settled is None and (self._job.fixed is None or self._job.options.energy.embedding in FOUND_CHARGES):
            self._at_the_reference(outputs | {"driver": "energy", "dipole": False})
        job = self._settled or self._job
        moved = at_geometry(job, job.expansion.system.with_coordinates(coordinates))
        notices = [*job.notices, *self._notices, *([_SHRUNK] if shrunk else [])]
        return self._answer(replace(moved, notices=tuple(notices)), outputs)[0]

    def departure(self, coordinates: ArrayLike, *, reach: float = DEFAULT_REACH) -> str | None:
        """Why `coordinates` are another isomer or a distant conformer of the first geometry, or None if they are not.

        A conformer is distant if an atom is more than `reach` Å from its place, rigid motion aside.

        >>> import qcsupanova
        >>> surface = qcsupanova.Surface("[H][H]", method="hf", basis="sto-3g", quiet=True)
        >>> surface.departure([[0, 0, 0], [0, 0, 5]])
        'a bond between atoms 0 and 1 has broken'
        """
        structure = self._job.expansion.system.structure
        numbers, first = structure.numbers, structure.coordinates
        moved = self._checked(coordinates)
        if change := changed_bond(numbers, first, moved):
            return change
        first, moved = first - first.mean(axis=0), moved - moved.mean(axis=0)
        shifts = np.linalg.norm(moved @ best_rotation(moved, first) - first, axis=1) / BOHR_PER_ANGSTROM
        if shifts.max() > reach:
            return f"atom {shifts.argmax()} has moved by {shifts.max():.2f} Å, beyond the reach of {reach:g} Å"
        return None

    def _checked(self, coordinates: ArrayLike) -> np.ndarray:
        try:
            numbers = np.array(coordinates, dtype=float)
        except (TypeError, ValueError):
            raise InputError("the new coordinates are no array of numbers; give each atom's x, y, z in bohr") from None
        return self._job.expansion.system.with_coordinates(numbers).structure.coordinates

    def _answer(self, job: Job, outputs: dict[str, Any]) -> tuple[Result, Job]:
        self._reporter.count_anew()
        problem = total_problem(replace(job, options=self._job.options.changed(**outputs)))
        result, settled = answer(problem, self._reporter)
        return result, settled.jobs[0]

    def _at_the_reference(self, outputs: dict[str, Any]) -> Result:
        against_the_clock = self._job.options.growth.max_time is not None  # growth would not end in the same place
        job = self._settled if self._settled and against_the_clock else self._job
        result, self._settled = self._answer(job, outputs)
        if result.history:
            # A method that has broken down is told of at each geometry, and is no fault of the terms.
            self.converged = result.converged or (result.error_estimate or 0) <= (result.tolerance or 0)
            met = "met" if self.converged else "did NOT meet"
            self._notices = [
                f"The terms are those chosen at the first geometry, where the error estimate of "
                f"{result.error_estimate:.2g} {met} the tolerance."
            ]
        return result
