"""The one evaluator: from weighted subproblems to records, and from records to sums in the whole system's frame."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from qcsupanova.compute.engine import Engine
from qcsupanova.compute.level import lower_levels
from qcsupanova.compute.record import Record
from qcsupanova.subproblems.subsystem import Cutter, Subproblem, Weights


@dataclass(frozen=True)
class Totals:
    energy: float
    gradient: np.ndarray | None = None
    hessian: np.ndarray | None = None
    dipole: np.ndarray | None = None


class Evaluator:
    """Values of the subproblems of one system. `energies` holds those found so far, with their charges' own.

    `spent` holds each record's subproblem and wall time by its key, once however many subproblems it answered.
    """

    def __init__(self, cutter: Cutter, engine: Engine) -> None:
        self._cutter, self.engine = cutter, engine
        self._records: dict[tuple[str, tuple[str, ...]], dict[Subproblem, Record]] = {}
        self._lower_levels = cache(lower_levels)
        self.energies: dict[Subproblem, float] = {}
        self.spent: dict[str, tuple[Subproblem, float]] = {}

    def records(
        self,
        subproblems: Iterable[Subproblem],
        driver: str = "energy",
        properties: tuple[str, ...] = (),
        deadline: float | None = None,
    ) -> dict[Subproblem, Record]:
        """The record of each subproblem that has one, from one batch of calculations."""
        wanted, known = dict.fromkeys(subproblems), self._records.setdefault((driver, properties), {})
        missing = [each for each in wanted if each.is_calculated and each not in known]
        calculations = [self._cutter.calculation(each, driver, properties) for each in missing]
        answers = self.engine.records(calculations, deadline)
        for subproblem, calculation, record in zip(missing, calculations, answers, strict=True):
            known[subproblem] = record
            if record.key == calculation.key or record.key not in self.spent:
                self.spent[record.key] = subproblem, record.seconds
            self._note_energies(subproblem, record)
        for subproblem in wanted:
            if subproblem.formula:
                self.energies[subproblem] = subproblem.formula.energy
            elif not subproblem.is_calculated:
                self.energies[subproblem] = self._among_charges(subproblem)
        return {each: known[each] for each in wanted if each.is_calculated}

    def energy(self, weights: Weights) -> float:
        """A weighted sum of energies."""
        if missing := [each for each in weights if each not in self.energies]:
            self.records(missing)
        return math.fsum([weight * self.energies[each] for each, weight in weights.items()])

    def has_energies(self, weights: Weights) -> bool:
        return all(each in self.energies or not each.is_calculated for each in weights)

    def totals(self, weights: Weights, driver: str, properties: tuple[str, ...] = ()) -> Totals:
        """A weighted sum with its derivatives. Memory follows the subproblems' sizes, and not terms times atoms."""
        records = self.records(weights, driver, properties)
        placed = {each: record for each, record in records.items() if not each.free_atom}
        size = len(self._cutter.system.fragment_of)
        has_gradient = driver != "energy" and all(record.gradient is not None for record in placed.values())
        gradient = np.zeros((size, 3)) if has_gradient else None
        hessian = np.zeros((3 * size, 3 * size)) if driver == "hessian" else None
        moment = np.zeros(3) if "dipole" in properties else None
        for subproblem, record in placed.items() if driver != "energy" else ():
            sites = self._cutter.sites(subproblem)
            if gradient is not None:
                rows = [each for each in (record.gradient, record.point_charge_gradient) if each is not None]
                sites.add_gradient(gradient, weights[subproblem] * np.vstack(rows))
            if hessian is not None and record.hessian is not None:
                sites.add_hessian(hessian, weights[subproblem] * record.hessian)
        embedded = [*filter(self._cutter.embeds, weights)] if driver != "energy" or properties else []
        changes = [(self._cutter.change(each.fragments), weights[each]) for each in embedded]
        if changes and driver != "energy":
            self._cutter.embedding.add_derivatives(changes, gradient, hessian)
        if moment is not None:
            moment += sum(weights[each] * np.asarray(record.dipole) for each, record in placed.items())
            moment += sum(weight * self._cutter.embedding.dipole(change) for change, weight in changes)
        return Totals(self.energy(weights), gradient, hessian, moment)

    def _note_energies(self, subproblem: Subproblem, record: Record) -> None:
        classical = self._among_charges(subproblem)
        self.energies[subproblem] = record.energy + classical
        for level in self._lower_levels(subproblem.level):
            if level.method in record.energies:
                self.energies.setdefault(subproblem._replace(level=level), record.energies[level.method] + classical)

    def _among_charges(self, subproblem: Subproblem) -> float:
        if not self._cutter.embeds(subproblem):
            return 0.0
        return self._cutter.embedding.energy(self._cutter.change(subproblem.fragments))
