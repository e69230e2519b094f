"""A system's diagnostics, from those of the calculations in its sum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from qcsupanova.compute.methods import method_info
from qcsupanova.compute.record import Record
from qcsupanova.compute.reliability import failure, own_diagnostics, unusual
from qcsupanova.results.data import Diagnostics
from qcsupanova.subproblems.subsystem import Cutter, Subproblem

_RANK = {"scf": 0, "mp2": 1, "cc": 2, "fci": 3}


def diagnose(cutter: Cutter, records: Mapping[Subproblem, Record]) -> Diagnostics:
    """Each is the worst of any calculation. A method is not judged on fragments that a better one also treats."""
    structure, ranks = cutter.system.structure, dict[int, int]()
    methods = {each: method_info(each.level.method) for each in records if each.fragments}
    for each, method in methods.items():
        for fragment in each.fragments:
            ranks[fragment] = max(ranks.get(fragment, 0), _RANK[method.family])
    worst, failures, pure = dict[str, float](), [], (structure.multiplicity**2 - 1) / 4
    for each, method in methods.items():
        found = own_diagnostics(method, records[each].diagnostics)
        if not found or all(ranks[fragment] > _RANK[method.family] for fragment in each.fragments):
            continue
        numbers, _, multiplicity = cutter.composition(each)
        if "s_squared" in found:  # what is mixed into a set of fragments is mixed into the system
            found["s_squared"] += pure - (multiplicity**2 - 1) / 4
        worst |= {name: max(value, worst.get(name, value)) for name, value in found.items()}
        electrons = 2 * records[each].sizes.n_correlated - (multiplicity - 1)
        failures.append(failure(method, found, pure, electrons, len(numbers)))
    return Diagnostics(
        species=structure.name,
        t1=worst.get("t1"),
        d1=worst.get("d1"),
        d2=worst.get("d2"),
        s_squared=worst.get("s_squared"),
        unusual=unusual(worst.get("t1"), worst.get("s_squared"), pure),
        failure=next(filter(None, failures), None),
    )


def failure_notices(diagnostics: Iterable[Diagnostics]) -> list[str]:
    """For the front ends of other programs, whose answers have no status of ours."""
    return [f"NOT CONVERGED: the method has broken down, since {each.failure}." for each in diagnostics if each.failure]
