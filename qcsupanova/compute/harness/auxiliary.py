"""Whether a fitting basis serves an orbital basis, and one that does.

PySCF's default is made for an SCF, but ours also fits the products of occupied and virtual orbitals.
Cached records know a default by the orbital basis alone, so a change of these rules needs an entry in `doubtful`.
"""

from __future__ import annotations

from typing import Any

from basis_set_exchange.manip import autoaux_basis
from pyscf import gto

from qcsupanova.compute.cores import D_AND_F_BLOCKS

Shells = list[Any]

_S_BLOCK_METALS = {3, 4, 11, 12, 19, 20, 37, 38, 55, 56, 87, 88}
_BERYLLIUM, _CALCIUM, _KRYPTON = 4, 20, 36
_DOUBLE_ZETA_S_FUNCTIONS = 3  # of Li and Be


def fits_the_core(fitting: Shells, number: int) -> bool:
    """Whether it serves an atom without an ECP. Beyond krypton, the published sets are made for the def2 ECPs."""
    return number <= _KRYPTON or _tightest(fitting, 0) > number**2


def fits_exchange(fitting: Shells, orbital: Shells, number: int) -> bool:
    """Exchange within a d shell needs g functions. Without them a bromine atom is 0.7 hartree off."""
    return number <= _CALCIUM or _highest(fitting) >= 2 * min(_highest(orbital), 2)


def fits_correlation(fitting: Shells, orbital: Shells, number: int, published: bool) -> bool:
    """Whether it has functions for a valence orbital times each correlating function.

    A generated set takes its exponents from the orbital basis, so only a `published` one can fail to be tight enough.
    """
    highest = _highest(orbital)
    valence = 2 if number in D_AND_F_BLOCKS else 1
    if published and number == 1:
        valence = 0
    if _highest(fitting) < min(highest + valence, 2 * highest):
        return False
    if not published or number not in _S_BLOCK_METALS | D_AND_F_BLOCKS:
        return True
    # Beyond double zeta a metal's basis correlates its outer core, of which a set for the SCF knows nothing.
    if number <= _BERYLLIUM:
        return sum(len(shell[-1]) - 1 for shell in orbital if shell[0] == 0) <= _DOUBLE_ZETA_S_FUNCTIONS
    correlating = [shell for shell in orbital if shell[0] > valence and len(shell) == 2]
    return all(_tightest(fitting, momentum + valence) >= exponent for momentum, (exponent, *_) in correlating)


def autoaux_shells(atom: gto.Mole, number: int) -> Shells:
    """For the basis of this lone atom. Stoychev, Auer and Neese, J. Chem. Theory Comput. 13, 554 (2017)."""
    shells = [
        {
            "function_type": "gto_spherical",
            "region": "",
            "angular_momentum": [int(atom.bas_angular(index))],
            "exponents": atom.bas_exp(index).astype(str).tolist(),
            "coefficients": atom.bas_ctr_coeff(index).T.astype(str).tolist(),
        }
        for index in range(atom.nbas)
    ]
    unnamed = dict.fromkeys(("name", "version", "revision_description"), "")
    generated = autoaux_basis({**unnamed, "elements": {str(number): {"electron_shells": shells}}})
    return [
        [shell["angular_momentum"][0], [float(shell["exponents"][0]), 1.0]]
        for shell in generated["elements"][str(number)]["electron_shells"]
    ]


def _highest(shells: Shells) -> int:
    return max(shell[0] for shell in shells)


def _tightest(shells: Shells, momentum: int) -> float:
    rows = (row for shell in shells if shell[0] == momentum for row in shell[1:] if not isinstance(row, int))
    return max((row[0] for row in rows), default=0.0)
