"""What is expanded: a quantity maps a set of fragments at a level to weighted subproblems.

Ghost atoms, free atoms and point charges all enter here, so no other code depends on the kind of quantity.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from qcsupanova.compute.level import Level
from qcsupanova.errors import InputError
from qcsupanova.subproblems.subsystem import NOTHING, Cutter, Subproblem, Subset

Weighted = Iterator[tuple[Subproblem, int]]

_MOST_VMFC_FRAGMENTS = 12  # a set of n fragments has 3^n - 2^n subproblems


@dataclass(frozen=True)
class Quantity:
    """`kind` is "total", "interaction" or "atomization"; `bsse` is "nocp", "cp" or "vmfc", as in QCManyBody."""

    cutter: Cutter
    kind: str = "total"
    bsse: str = "nocp"
    embedded: bool = False

    def __post_init__(self) -> None:
        if len(self.cutter.system.cut_bonds) and (self.bsse != "nocp" or self.kind == "interaction"):
            what = f"--bsse {self.bsse}" if self.bsse != "nocp" else "--quantity interaction"
            first, second = self.cutter.system.cut_bonds[0].tolist()
            raise InputError(
                f"{what} is defined between whole molecules, but the bond between atoms {first} and {second} is cut; "
                "use --fragments molecules"
            )
        if self.kind == "interaction" and len(self.cutter.system.fragments) == 1:
            raise InputError("--quantity interaction needs two fragments, but there is one; name them with --fragments")
        if self.embedded and self.bsse != "nocp":
            raise InputError(f"--bsse {self.bsse} puts ghost atoms where embedding puts point charges; drop one")

    def subproblems(self, fragments: Subset, level: Level) -> Weighted:
        """The value of a set of fragments, as if it were the whole system. Subproblems may repeat."""
        if self.kind == "atomization":
            yield from ((each, -weight) for each, weight in self._total(fragments, level))
            for number, count in Counter(self.cutter.numbers(fragments)).items():
                yield Subproblem(NOTHING, level, free_atom=number), count
            return
        yield from self._total(fragments, level)
        if self.kind == "interaction":
            yield from ((Subproblem(frozenset((index,)), level), -1) for index in fragments)

    def _total(self, fragments: Subset, level: Level) -> Weighted:
        if self.bsse == "cp":
            yield from self._in_the_cluster_basis(fragments, level)
        elif self.bsse == "vmfc":
            yield from _each_term_in_its_own_basis(fragments, level)
        elif fragments or self.embedded:
            yield Subproblem(fragments, level, embedded=self.embedded), 1

    def _in_the_cluster_basis(self, fragments: Subset, level: Level) -> Weighted:
        """The monomers in their own basis, plus their interaction in that of the whole cluster."""
        cluster = frozenset(range(len(self.cutter.system.fragments)))
        if fragments:
            yield Subproblem(fragments, level, cluster - fragments), 1
        for index in fragments:
            monomer = frozenset((index,))
            yield Subproblem(monomer, level, cluster - monomer), -1
            yield Subproblem(monomer, level), 1


def _each_term_in_its_own_basis(fragments: Subset, level: Level) -> Weighted:
    if len(fragments) > _MOST_VMFC_FRAGMENTS:
        raise InputError(
            f"--bsse vmfc of {len(fragments)} fragments at once takes {3 ** len(fragments):.0e} calculations; "
            f"keep every set within {_MOST_VMFC_FRAGMENTS} fragments, or use --bsse cp"
        )
    for basis in _non_empty_subsets(fragments):
        for real in _non_empty_subsets(basis):
            yield Subproblem(real, level, basis - real), (-1) ** len(basis - real)


def _non_empty_subsets(fragments: Subset) -> Iterator[Subset]:
    for size in range(1, len(fragments) + 1):
        yield from map(frozenset, combinations(sorted(fragments), size))
