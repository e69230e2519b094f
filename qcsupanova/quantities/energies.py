"""The quantities. Each gives the value of a set of fragments, as if it were the whole system, as weighted subproblems.

Ghost atoms, free atoms and point charges all enter here, so no other code depends on the quantity.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.errors import InputError
from qcsupanova.options.table import EnergyOptions
from qcsupanova.posets import EMPTY, Subset
from qcsupanova.quantities.counterpoise import Weighted, check_ghosts, each_term_in_its_own_basis, in_the_cluster_basis
from qcsupanova.structure import System
from qcsupanova.subproblems.subsystem import Cutter, Subproblem


def total(cutter: Cutter, fragments: Subset, level: Level, bsse: str) -> Weighted:
    """`bsse` is "nocp", "cp" or "vmfc", as in QCManyBody."""
    if bsse == "cp":
        yield from in_the_cluster_basis(fragments, level, frozenset(range(len(cutter.system.fragments))))
    elif bsse == "vmfc":
        yield from each_term_in_its_own_basis(fragments, level)
    elif fragments or cutter.charges is not None:
        yield Subproblem(fragments, level), 1


def interaction(cutter: Cutter, fragments: Subset, level: Level, bsse: str) -> Weighted:
    yield from total(cutter, fragments, level, bsse)
    yield from (
        (Subproblem(frozenset((index,)), level, in_vacuum=cutter.charges is not None), -1) for index in fragments
    )


def atomization(cutter: Cutter, fragments: Subset, level: Level, bsse: str) -> Weighted:
    yield from ((each, -weight) for each, weight in total(cutter, fragments, level, bsse))
    for number, count in Counter(cutter.numbers(fragments)).items():
        yield Subproblem(EMPTY, level, free_atom=number), count


QUANTITIES = {"total": total, "interaction": interaction, "atomization": atomization}


def check_quantity(system: System, asked: EnergyOptions, levels: Sequence[Level]) -> list[str]:
    """Refuse what is not defined for this system at these levels, and return what is assumed."""
    corrected = asked.bsse != "nocp"
    if len(system.cut_bonds) and (corrected or asked.quantity == "interaction"):
        first, second = system.cut_bonds[0].tolist()
        raise InputError(
            f"{f'--bsse {asked.bsse}' if corrected else '--quantity interaction'} is defined between uncut molecules, "
            f"but the bond between atoms {first} and {second} is cut; use --fragments molecules"
        )
    if asked.quantity == "interaction" and len(system.fragments) == 1:
        raise InputError("--quantity interaction needs two fragments, but there is one; name them with --fragments")
    if corrected and len(system.fragments) == 1:
        notices = [f"--bsse {asked.bsse} corrects nothing, as there is one fragment; --fragments makes more."]
    else:
        notices = check_corrections(asked, levels)
    if asked.quantity == "atomization" and (charge := system.structure.charge):
        notices.append(f"The atomization energy leads from a charge of {charge:+} to neutral atoms.")
    if asked.quantity == "atomization" and any("solvent" in level.keywords for level in levels):
        notices.append("The free atoms of the atomization energy are in the solvent too.")
    return notices


def check_corrections(asked: EnergyOptions, levels: Sequence[Level]) -> list[str]:
    """Refuse ghost atoms and point charges where a level has no place for them."""
    embedded, corrected = asked.embedding is not None, asked.bsse != "nocp"
    if embedded and corrected:
        raise InputError(f"--bsse {asked.bsse} puts ghost atoms where embedding puts point charges; drop one")
    for level in levels:
        if level.program != PYSCF_PROGRAM and embedded:
            raise InputError(f"QCSchema has no way to hand point charges to {level.program}; drop the embedding")
        if level.program == PYSCF_PROGRAM and "solvent" in level.keywords and (embedded or corrected):
            other, way_out = ("--embedding", "drop one") if embedded else ("--bsse", "drop it, or use --bsse nocp")
            raise InputError(f"a solvent's cavity has no place for the centres that {other} adds; {way_out}")
    return [said for level in levels if corrected for said in check_ghosts(level.program, asked.bsse)]
