"""What the calculations behind an answer really used, which may differ from what its target names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from qcsupanova.compute import harness
from qcsupanova.compute.assembled import converged, is_assembled
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.record import Record
from qcsupanova.results.setup import Setup
from qcsupanova.subproblems.subsystem import Cutter, Subproblem


def setups_of(cutter: Cutter, records: Mapping[Subproblem, Record]) -> tuple[Setup, ...]:
    elements = defaultdict[tuple[Level, bool], set[int]](set)
    with_ecp = set()
    for subproblem, record in records.items():
        numbers, charge, multiplicity = cutter.composition(subproblem)
        level = subproblem.level
        if is_assembled(level) and not cutter.assembles(subproblem):
            level = converged(level)
        elements[level, multiplicity > 1].update(numbers)
        # The record's count of electrons gives an ECP away, so that other runs need not import PySCF to ask.
        alpha_electrons = (sum(numbers) - charge + multiplicity - 1) // 2
        if level.program == PYSCF_PROGRAM and record.sizes.n_occupied < alpha_electrons:
            with_ecp.add(level)
    return tuple(
        Setup(
            method=level.method,
            basis=level.basis,
            program=None if level.program == PYSCF_PROGRAM else level.program,
            keywords={name: value for name, value in level.keywords.items() if not name.endswith("_text")},
            open_shell=open_shell,
            elements=tuple(sorted(numbers)),
            ecp=_with_a_potential(level, numbers) if level in with_ecp else (),
        )
        for (level, open_shell), numbers in elements.items()
    )


def _with_a_potential(level: Level, numbers: set[int]) -> tuple[int, ...]:
    return tuple(number for number in sorted(numbers) if harness.element_sizes(level, number)[1] < number)
