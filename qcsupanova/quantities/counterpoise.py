"""The counterpoise corrections, and the programs that can compute them."""

from collections.abc import Iterable, Iterator
from itertools import combinations

from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.errors import InputError
from qcsupanova.posets import EMPTY, Subset
from qcsupanova.subproblems.subsystem import Subproblem

Weighted = Iterator[tuple[Subproblem, int]]

MOST_VMFC_FRAGMENTS = 12  # a set of n fragments has 3^n - 2^n subproblems

# From the harnesses of QCEngine 0.52. The dispersion programs rightly leave ghosts out.
_WITH_GHOSTS = {PYSCF_PROGRAM, "cfour", "jaguar", "molpro", "nwchem", "psi4", "qchem", "terachem"}
_WITH_GHOSTS |= {"dftd3", "dftd4", "gcp", "mctc-gcp", "mp2d", "s-dftd3"}
_WITHOUT_GHOSTS = {"adcc", "aimnet2", "entos", "gamess", "mace", "mopac", "mrchem", "openmm", "orb", "qcore", "rdkit"}
_WITHOUT_GHOSTS |= {"terachem_fe", "terachem_pbs", "torchani", "turbomole", "xtb"}


def in_the_cluster_basis(fragments: Subset, level: Level, cluster: Subset) -> Weighted:
    """The monomers in their own basis, plus their interaction in that of the whole cluster."""
    if fragments:
        yield Subproblem(fragments, level, cluster - fragments), 1
    for index in fragments:
        monomer = frozenset((index,))
        yield Subproblem(monomer, level, cluster - monomer), -1
        yield Subproblem(monomer, level), 1


def between_parts(pieces: Iterable[Subset], level: Level, bsse: str) -> Weighted:
    """The pieces together minus each alone. With "cp" each has the basis of all these pieces, and of no others."""
    if len(pieces := [piece for piece in pieces if piece]) > 1:
        together = EMPTY.union(*pieces)
        yield Subproblem(together, level), 1
        yield from ((Subproblem(piece, level, together - piece if bsse == "cp" else EMPTY), -1) for piece in pieces)


def each_term_in_its_own_basis(fragments: Subset, level: Level) -> Weighted:
    if len(fragments) > MOST_VMFC_FRAGMENTS:
        raise InputError(
            f"--bsse vmfc of {len(fragments)} fragments at once takes {3 ** len(fragments):.0e} calculations; "
            f"keep every set within {MOST_VMFC_FRAGMENTS} fragments, or use --bsse cp"
        )
    for basis in _non_empty_subsets(fragments):
        for real in _non_empty_subsets(basis):
            yield Subproblem(real, level, basis - real), (-1) ** len(basis - real)


def _non_empty_subsets(fragments: Subset) -> Iterator[Subset]:
    for size in range(1, len(fragments) + 1):
        yield from map(frozenset, combinations(sorted(fragments), size))


def check_ghosts(program: str, bsse: str) -> list[str]:
    """Refuse a counterpoise correction on a program that has no ghosts. Return a notice if we cannot tell."""
    if program in _WITHOUT_GHOSTS:
        raise InputError(f"--bsse {bsse} needs ghost atoms, which QCEngine cannot hand to {program}; use --bsse nocp")
    if program in _WITH_GHOSTS:
        return []
    return [f"--bsse {bsse} assumes that the harness of {program} reads QCSchema's ghost atoms; check that it does."]
