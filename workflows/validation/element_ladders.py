"""Check each element's ladder to the basis-set limit, by plain PySCF's MP2 on the atom in our functions.

A row has the correlation energy in double zeta, the three steps to quintuple zeta, and in each size the fitted energy
minus the unfitted, all in millihartree. H and Li are anions, since one electron has no correlation. The exit status is
1 if a step does not shrink, or if a fit is off by more than 0.5 mEh, as the published sets nearly are for N and Ne.
"""

from __future__ import annotations

import sys
from itertools import pairwise

from pyscf import gto, mp, scf
from pyscf.data.elements import ELEMENTS

from qcsupanova.compute.harness.basis import auxiliary_shells, core_potential, count_element, orbital_shells
from qcsupanova.compute.level import Level, make_level
from qcsupanova.compute.polar_basis import POLAR, is_covered
from qcsupanova.structure import ground_state_multiplicity
from workflows.common import parser_for

SIZES = "dtq5"
ANIONS = (1, 3)
MOST_FITTING_ERROR = 0.5


def fitted_scf(level: Level, number: int, smaller: scf.hf.SCF | None) -> scf.hf.SCF:
    """It starts from the solution in the `smaller` basis, so that all sizes have one state."""
    symbol, charge, potential = ELEMENTS[number], -1 if number in ANIONS else 0, core_potential(level, number)
    mol = gto.M(
        atom=symbol,
        basis={symbol: orbital_shells(level, number)},
        ecp={symbol: potential} if potential else {},
        charge=charge,
        spin=ground_state_multiplicity(number - charge) - 1,
        verbose=0,
    )
    mf = scf.HF(mol).density_fit({symbol: auxiliary_shells(level, number)}).set(conv_tol=1e-7, max_cycle=200)
    mf.kernel(None if smaller is None else scf.addons.project_dm_nr2nr(smaller.mol, smaller.make_rdm1(), mol))
    if not mf.converged:
        sys.exit(f"The SCF of {symbol} did not converge in {level.basis}")
    return mf


def fitting_error(fitted: scf.hf.SCF, frozen: int, correlation: float) -> float:
    """With the same orbitals. Their own error enters the SCF energy only in second order."""
    exact = fitted.undo_df()
    exact.e_tot = exact.energy_tot()
    return fitted.e_tot + correlation - mp.MP2(exact, frozen=frozen).run(with_t2=False).e_tot


def ladder(number: int, prefix: str, unfitted: str) -> tuple[list[float], list[float]]:
    energies, errors, mf = [], [], None
    for size in SIZES:
        level = make_level("mp2", f"{prefix}cc-pv{size}z", density_fit=True, keywords={"frozen_core": "valence"})
        mf, frozen = fitted_scf(level, number, mf), count_element(level, number)[2]
        correlation = mp.MP2(mf, frozen=frozen).kernel(with_t2=False)[0]
        energies.append(1000 * correlation)
        if size in unfitted:
            errors.append(1000 * fitting_error(mf, frozen, correlation))
    return energies, errors


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("elements", nargs="*", help="symbols; all by default")
    parser.add_argument("--unfitted", default=SIZES, help="the sizes to compute without fitting too, such as dtq")
    parser.add_argument("--diffuse", action="store_true", help="take the sets with diffuse functions on every atom")
    arguments, failed = parser.parse_args(), []
    for number in map(gto.charge, arguments.elements) if arguments.elements else filter(is_covered, range(1, 119)):
        prefix = f"{POLAR}aug-" if arguments.diffuse or number in ANIONS else POLAR
        energies, errors = ladder(number, prefix, arguments.unfitted)
        steps = [larger - smaller for smaller, larger in pairwise(energies)]
        shrink = steps[0] < steps[1] < steps[2] < 0
        fit = all(abs(error) < MOST_FITTING_ERROR for error in errors)
        if not (shrink and fit):
            failed.append(ELEMENTS[number])
        columns = [*(f"{each:8.2f}" for each in (energies[0], *steps)), "  fit", *(f"{each:7.3f}" for each in errors)]
        print(f"{ELEMENTS[number]:2}", *columns, flush=True)
    print(f"Failed: {' '.join(failed)}" if failed else "All ladders hold.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
