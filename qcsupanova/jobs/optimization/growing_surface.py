"""The surface of an optimisation: its terms stay the same from step to step, and more join when they are needed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from qcsupanova.compute.engine import Engine
from qcsupanova.errors import InputError
from qcsupanova.expansion.evaluator import Evaluator
from qcsupanova.fitted import FITTED
from qcsupanova.jobs.job import Job, make_job
from qcsupanova.jobs.problem import at_geometry, total_problem
from qcsupanova.jobs.progress import Reporter
from qcsupanova.jobs.settling import settle
from qcsupanova.jobs.stopping import how_to_carry_on
from qcsupanova.options.table import Options
from qcsupanova.posets import Element
from qcsupanova.strategies.choosing_levels import Purpose
from qcsupanova.structure import System, close_pairs, load_system
from qcsupanova.structure.connectivity import changed_bond
from qcsupanova.structure.docking import touching_pairs
from qcsupanova.structure.geometry import DisjointSets, sorted_pairs


def surface_job(system: System, options: Options) -> Job:
    return make_job(system, options, (), Purpose([system], smooth=True, by_atom=True))


def first_job(system: System, options: Options, max_force: float) -> Job:
    """The user's fixed terms, or growth on the forces to their share of `max_force`. The clock has no say in it."""
    forces = options.changed(driver="gradient", max_time=None, dataset=None)
    if make_job(system, forces).fixed is None:
        tolerance = (1 - FITTED.optimize.force_share) * max_force if options.growth.tolerance else 0
        forces = forces.changed(adapt_on="gradient", tol=tolerance)
    return surface_job(system, forces)


class GrowingSurface:
    """`job` has the terms, and `estimate` the error of the force on any atom where they were chosen, if it is known.

    `stale_bond` says why the fragments no longer fit the geometry, if they do not and no others could be found.
    """

    def __init__(self, job: Job, engine: Engine, reporter: Reporter) -> None:
        self._engine, self._reporter = engine, reporter
        self._options, self._fragmented = job.options, job.expansion.system
        asked, has_own = job.options, job.options.structure.fragments not in (None, "auto", "paper", "molecules")
        # Other fragments would give the user's fixed terms another meaning.
        self._names_its_fragments = job.fixed is not None and (has_own or asked.truncation.sets or asked.levels.layer)
        self.grows = job.fixed is None
        self.stale_bond: str | None = None
        self.notices: list[str] = []
        self._last: tuple[Job, np.ndarray, tuple[float, np.ndarray]] | None = None
        self.job = self._settled(job)

    @property
    def terms(self) -> int:
        return len(self.job.expansion.terms(self.job.fixed or {}))

    def system_at(self, coordinates: np.ndarray) -> System:
        return self._fragmented.with_coordinates(coordinates)

    def evaluate(self, coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        """The last answer is kept, since both the optimiser and the trajectory ask for it."""
        if not (self._last and self._last[0] is self.job and np.array_equal(self._last[1], coordinates)):
            expansion = at_geometry(self.job, self.system_at(coordinates)).expansion
            totals = Evaluator(expansion.cutter, self._engine).totals(expansion.terms(self.job.fixed or {}), "gradient")
            assert totals.gradient is not None
            self._last = self.job, coordinates.copy(), (totals.energy, totals.gradient)
        return self._last[2]

    def energy_job(self, system: System, options: Options, *, at_once: bool) -> Job:
        """An ordinary run. The terms in hand stand if they are the whole system, or if the answer is due `at_once`."""
        if self.job.is_exact or at_once:
            return replace(at_geometry(self.job, system), options=options)
        return make_job(system, replace(options, structure=self._options.structure))

    def notice_a_changed_bond(self, coordinates: np.ndarray) -> None:
        """For when there is no time to `follow`."""
        old = self._fragmented.structure
        if change := changed_bond(old.numbers, old.coordinates, coordinates):
            self.notices.append(f"In the last step {change}, so the energy is of fragments that no longer fit.")

    def follow(self, coordinates: np.ndarray, *, at_the_end: bool) -> bool:
        """Choose the terms again `at_the_end`, or if a bond or a contact has formed. Return whether that was done."""
        cut_anew, chosen_at = self._cut_anew(coordinates), self.job.expansion.system.structure.coordinates
        if self.job.is_exact and not cut_anew:
            return False
        moved = at_the_end and not np.array_equal(coordinates, chosen_at)
        if not (cut_anew or moved or self._has_new_contact(chosen_at, coordinates)):
            return False
        job = surface_job(self.system_at(coordinates), self._options)
        if self.job.is_exact:
            self.job = replace(job, fixed={job.expansion.grid.top: 1})
            return False
        old, self.job = self.job, self._settled(job)
        if job.fixed is None and not cut_anew:
            self.job = replace(self.job, fixed=_united(old, self.job))
        return True

    def _settled(self, job: Job) -> Job:
        found = settle(total_problem(job), self._engine, self._reporter, [])
        growth = found.growth
        settled = _held_together(found.jobs[0]) if growth else found.jobs[0]
        self.estimate = 0.0 if settled.is_exact else growth.estimates[0] if growth else None
        if growth and not growth.converged and job.options.growth.tolerance:
            self._reporter.note(
                f"A limit leaves the forces an estimated error of {self.estimate:.1e} hartree/bohr, above their "
                f"share of --max-force, so the run may not converge; {how_to_carry_on(growth, job.options)}."
            )
        return settled

    def _has_new_contact(self, old: np.ndarray, new: np.ndarray) -> bool:
        fitted, owner = FITTED.optimize, self._fragmented.fragment_of
        first, second = close_pairs(new, fitted.contact).T
        before, now = (np.linalg.norm(each[first] - each[second], axis=1) for each in (old, new))
        return bool(np.any((owner[first] != owner[second]) & (now < fitted.closer * before)))

    def _cut_anew(self, coordinates: np.ndarray) -> bool:
        """After a proton has hopped, say, the old fragments would be ions or radicals that the terms do not expect."""
        old, asked = self._fragmented, self._options.structure
        self.stale_bond = changed_bond(old.structure.numbers, old.structure.coordinates, coordinates)
        if not self.stale_bond or self._names_its_fragments:
            return False
        state: dict[str, Any] = {"charge": old.structure.charge, "multiplicity": old.structure.multiplicity}
        molecule = {"symbols": list(old.structure.symbols), "geometry": coordinates.ravel().tolist()}
        rule = asked.fragments if isinstance(asked.fragments, str) and asked.fragments != "residues" else "auto"
        try:
            new = load_system(molecule, **state, fragments=rule, cut=asked.cut, keep=asked.keep)
        except InputError:  # as it may be halfway through the change
            return False
        named = replace(new.structure, name=old.structure.name)
        self._fragmented = replace(new, structure=named, atom_names=old.atom_names, residues=old.residues)
        self._options = self._options.changed(fragments=rule, fragment_charges=None, fragment_multiplicities=None)
        self.notices.append(f"On the way {self.stale_bond}, so the structure was cut into fragments anew.")
        self._reporter.tell(self.notices)
        self.stale_bond = None
        return True


def _held_together(job: Job) -> Job:
    """With the touching pairs of molecules that no term joins. However weak their forces, nothing else places them."""
    expansion, terms = job.expansion, job.fixed or {}
    system, target = expansion.system, expansion.levels.top
    joined = DisjointSets(len(system.fragments), system.fragment_of[system.cut_bonds].tolist())
    for each in terms:
        for fragment in each.fragments:
            joined.merge(min(each.fragments), fragment)
    if not (cluster := joined.labels()).any():
        return job
    touching = sorted_pairs(system.fragment_of[touching_pairs(system.structure.numbers, system.structure.coordinates)])
    pairs = [frozenset((i, j)) for i, j in touching.tolist() if cluster[i] != cluster[j]]
    allowed = [each for each in pairs if each in expansion.axis.poset and expansion.axis.passes(each)]
    added = [Element(each, target) for each in allowed if expansion.fits(each)]
    return replace(job, fixed=expansion.grid.coefficients([*terms, *added])) if added else job


def _united(old: Job, new: Job) -> dict[Element, int]:
    """Terms that were needed once stay, so that the optimiser cannot go to and fro between two surfaces."""
    before, now, expansion = old.fixed or {}, new.fixed or {}, new.expansion
    alike = old.expansion.levels.levels == expansion.levels.levels
    if alike and all(each.fragments in expansion.axis.poset for each in before):
        return expansion.grid.coefficients([*before, *now])
    return now
