"""Write the metal-cvnz basis sets: double to quintuple zeta for K, Ca, Rb, Sr, Cs, Ba and La.

These metals have a noble gas's s and p shell below their valence s, and both are correlated. So a set is

- the Hartree-Fock orbitals of the atom, and the lowest empty ones of its noble-gas ion, and
- an even-tempered series of each angular momentum, with as many members as cc-pCVnZ has. It runs from the most diffuse
  function of calcium's cc-pVnZ to the tightest correlating function of argon's. The first is scaled to the size of the
  metal's valence shell, and the second to that of its outer core.

Where there are orbitals, the series is expanded in their primitives, and all are made orthonormal. Otherwise the two
would be almost linearly dependent. Nothing is fitted to a molecule or to a measurement.

Cached records know these sets by name, so files that differ need an entry in `compute/doubtful.py`.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from pyscf import gto, scf
from pyscf.data.elements import ELEMENTS
from scipy.linalg import cholesky, solve_triangular

from qcsupanova.compute.cores import noble_gas_core
from qcsupanova.compute.polar_basis import OWN_SET, OWN_SET_ECPS
from workflows.common import ROOT, parser_for

FOLDER = ROOT / "qcsupanova/compute/harness/bases"
SIZES = {"d": 2, "t": 3, "q": 4, "5": 5}
RATIO = 2.0  # of neighbouring primitives
# The tightest primitives of s, p, d and f. Only Ba and La have a low f orbital.
ALL_ELECTRON, WITH_ECP = (2e6, 3e3, 30), (15, 15, 5, 20)
ARGON, CALCIUM, BARIUM, LANTHANUM = 18, 20, 56, 57
HEADER = """\
# {name}, for K, Ca, Rb, Sr, Cs, Ba and La. Written by workflows/make_metal_bases.py.
BASIS "ao basis" SPHERICAL"""


class Atom:
    """Hartree-Fock in even-tempered primitives, of a metal with its valence s shell and of its noble-gas ion."""

    def __init__(self, number: int, smallest: list[float]) -> None:
        self.number, self.symbol, self.ecp = number, ELEMENTS[number], OWN_SET_ECPS.get(number)
        tightest = WITH_ECP[: 4 if number >= BARIUM else 3] if self.ecp else ALL_ELECTRON
        self.primitives = [
            low * RATIO ** np.arange(math.ceil(math.log(high / low, RATIO)), -1, -1)
            for low, high in zip(smallest, tightest, strict=False)
        ]
        self.valence = 0 if number == ARGON else number - 2 * noble_gas_core(number)
        self.with_valence = self._solved(1 if number == LANTHANUM else 0)

    def _solved(self, charge: int) -> scf.hf.SCF:
        basis = [[momentum, [each, 1.0]] for momentum, series in enumerate(self.primitives) for each in series]
        spin = (self.number - charge) % 2
        mol = gto.M(atom=self.symbol, basis=basis, ecp=self.ecp, charge=charge, spin=spin, verbose=0)
        mf = scf.ROHF(mol).run(conv_tol=1e-9)
        assert mf.converged
        return mf

    def size(self, depth: int) -> float:
        """The mean square radius of the highest occupied orbital, or of the one so many below."""
        mf = self.with_valence
        orbital = mf.mo_coeff[:, mf.mo_occ > 0][:, -1 - depth]
        return orbital @ mf.mol.intor("int1e_r2") @ orbital

    def orbitals(self) -> list[np.ndarray]:
        """For each angular momentum: the occupied orbitals and, but for s, the ion's lowest empty one."""
        ion, found = self._solved(self.valence), []
        for momentum in range(len(self.primitives)):
            occupied, _ = radial_orbitals(self.with_valence, momentum)
            _, empty = radial_orbitals(ion, momentum)
            found.append(np.hstack([occupied, empty[:, :1]]) if momentum else occupied)
        return found


def radial_orbitals(mf: scf.hf.SCF, momentum: int) -> tuple[np.ndarray, np.ndarray]:
    """The occupied and the empty ones of a spherical atom, in its primitives."""
    mol = mf.mol
    rows = [mol.ao_loc[shell] for shell in range(mol.nbas) if mol.bas_angular(shell) == momentum]
    block = np.ix_(rows, rows)
    fock, overlap = np.asarray(mf.get_fock())[block], mf.get_ovlp()[block]
    count = np.count_nonzero(np.linalg.eigvals(np.sum(mf.make_rdm1(), axis=0)[block] @ overlap).real > 0.5)
    _, vectors = scf.hf.eig(fock, overlap)
    return vectors[:, :count], vectors[:, count:]


def free_exponents(number: int, letter: str, momentum: int) -> list[float]:
    """Those that are functions by themselves in cc-pVnZ."""
    return [
        row[0]
        for shell in gto.basis.load(f"cc-pv{letter}z", ELEMENTS[number])
        if shell[0] == momentum
        for column in np.array(shell[1:])[:, 1:].T
        if np.count_nonzero(column) == 1
        for row in np.array(shell[1:])[column != 0]
    ]


def overlaps(first: np.ndarray, second: np.ndarray, momentum: int) -> np.ndarray:
    return (2 * np.sqrt(np.outer(first, second)) / np.add.outer(first, second)) ** (momentum + 1.5)


def orthonormal(primitives: np.ndarray, orbitals: np.ndarray, series: np.ndarray, momentum: int) -> np.ndarray:
    """The orbitals and then the series, as orthonormal contractions of the primitives."""
    root = cholesky(overlaps(primitives, primitives, momentum))
    projected = solve_triangular(root, overlaps(primitives, series, momentum), trans="T")
    functions, triangle = np.linalg.qr(np.hstack([root @ orbitals, projected]))
    return solve_triangular(root, functions * np.sign(np.diag(triangle)))


def shell_lines(symbol: str, momentum: int, exponents: np.ndarray, coefficients: np.ndarray) -> list[str]:
    rows = zip(exponents, coefficients, strict=True)
    return [f"{symbol} {'SPDFGH'[momentum]}", *(" ".join(f"{x:.7E}" for x in (each, *row)) for each, row in rows)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    folder = parser.parse_args().folder
    trial = [0.01, 0.03, 0.3, 3.0]
    argon, calcium = Atom(ARGON, trial).size(0), Atom(CALCIUM, trial).size(0)
    lines: dict[str, list[str]] = {letter: [] for letter in SIZES}
    for number in OWN_SET_ECPS:
        sized = Atom(number, trial)
        valence_scale, core_scale = calcium / sized.size(0), argon / sized.size(1)
        atom = Atom(number, [valence_scale * min(free_exponents(CALCIUM, "5", each)) for each in range(4)])
        orbitals = atom.orbitals()
        for letter, size in SIZES.items():
            for momentum in range(max(size + 1, len(orbitals))):
                series = np.empty(0)
                if momentum <= size:
                    low = valence_scale * min(free_exponents(CALCIUM, letter, momentum))
                    high = core_scale * max(free_exponents(ARGON, letter, momentum))
                    series = np.geomspace(low, high, 2 * (size + 1 - max(momentum, 2)))
                if momentum < len(orbitals):
                    primitives = atom.primitives[momentum]
                    functions = orthonormal(primitives, orbitals[momentum], series, momentum)
                    lines[letter] += shell_lines(atom.symbol, momentum, primitives, functions)
                else:
                    for exponent in series[::-1]:
                        lines[letter] += shell_lines(atom.symbol, momentum, np.array([exponent]), np.ones((1, 1)))
        print(f"{atom.symbol}: {atom.with_valence.e_tot:.6f} hartree; scales {valence_scale:.3f}, {core_scale:.3f}")
    for letter, own in lines.items():
        name = OWN_SET.format(letter)
        (folder / f"{name}.nw").write_text("\n".join([HEADER.format(name=name), *own, "END", ""]), encoding="ascii")


if __name__ == "__main__":
    main()
