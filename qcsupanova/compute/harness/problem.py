"""One calculation's input in plain arrays, and its PySCF molecule."""

from __future__ import annotations

import io
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS

from qcsupanova.compute.harness.basis import auxiliary_shells, core_potential, count_element, orbital_shells
from qcsupanova.compute.harness.checks import check_pyscf_level
from qcsupanova.compute.level import Level
from qcsupanova.errors import CalculationError, InputError


class NotConverged(CalculationError):
    """Every solver that we have failed to converge."""


@dataclass(frozen=True)
class Problem:
    """A molecule at a level, among point charges and in a uniform field. All in atomic units."""

    level: Level
    numbers: tuple[int, ...]
    real: tuple[bool, ...]
    positions: np.ndarray
    """The atoms, ghosts included, followed by the point charges."""
    point_charges: np.ndarray
    charge: int
    unpaired: int
    memory_mb: float
    electric_field: np.ndarray = field(default_factory=lambda: np.zeros(3))
    stage: Any = None
    """Of a calculation by regions that is spread over workers: `compute.regions.STAGE`."""

    @property
    def atom_positions(self) -> np.ndarray:
        return self.positions[: len(self.numbers)]

    @property
    def charge_positions(self) -> np.ndarray:
        return self.positions[len(self.numbers) :]

    @property
    def real_numbers(self) -> list[int]:
        return [number for number, real in zip(self.numbers, self.real, strict=True) if real]

    @property
    def electrons(self) -> tuple[int, int]:
        """The alpha and beta electrons outside any ECP."""
        total = sum(count_element(self.level, number)[1] for number in self.real_numbers) - self.charge
        return (total + self.unpaired + 1) // 2, (total - self.unpaired) // 2

    @property
    def n_frozen(self) -> int:
        """Frozen orbitals. An ion that has lost core electrons freezes only its full ones."""
        core = sum(count_element(self.level, number)[2] for number in self.real_numbers)
        return min(core, self.electrons[1])

    def moved(self, displacement: np.ndarray) -> Problem:
        return replace(self, positions=self.positions + displacement.reshape(-1, 3))

    def check(self) -> None:
        """Raise InputError unless the calculation is well defined."""
        check_pyscf_level(self.level, frozenset(self.numbers), self.unpaired > 0)
        alpha, beta = self.electrons
        state = f"Charge {self.charge} with multiplicity {self.unpaired + 1}"
        if beta < 0 or alpha - beta != self.unpaired:
            raise InputError(f"{state} is impossible for these atoms; change --charge or --multiplicity.")
        if alpha > sum(count_element(self.level, number)[0] for number in self.numbers):
            raise InputError(f"{state} needs more orbitals than {self.level.basis} has; enlarge --basis.")
        if not np.isfinite(self.positions).all():
            raise InputError("A coordinate is not a finite number; correct the structure.")
        if "solvent" in self.level.keywords and (self.point_charges.size or not all(self.real)):
            raise InputError(
                "The solvent's cavity is undefined around ghost atoms and point charges; "
                "drop --keyword solvent, or the counterpoise correction and the embedding."
            )
        for index in np.flatnonzero(self.real) if self.point_charges.size else ():
            if np.linalg.norm(self.charge_positions - self.positions[index], axis=1).min() < 1e-6:
                raise InputError(f"A point charge sits on atom {index}; move or remove the charge.")

    def molecule(self) -> gto.Mole:
        """The PySCF molecule, silent and built from parsed basis sets."""
        labels = self._labels()
        potentials = {ELEMENTS[n]: core_potential(self.level, n) for n in set(self.real_numbers)}
        mol = gto.Mole()
        mol.atom = list(zip(labels, self.atom_positions.tolist(), strict=True))
        mol.basis = {k: orbital_shells(self.level, n) for k, n in zip(labels, self.numbers, strict=True)}
        mol.ecp = {symbol: potential for symbol, potential in potentials.items() if potential}
        mol.unit, mol.charge, mol.spin = "bohr", self.charge, self.unpaired
        mol.cart = self.level.keywords.get("cartesian", False)
        mol.verbose, mol.max_memory = 0, self.memory_mb
        mol.stdout = io.StringIO()  # some of PySCF's modules write to their log whatever the verbosity
        return mol.build(dump_input=False, parse_arg=False)

    def auxiliary_basis(self) -> dict[str, Any]:
        """The fitting functions by atom label. A ghost has those of its element."""
        return {k: auxiliary_shells(self.level, n) for k, n in zip(self._labels(), self.numbers, strict=True)}

    def _labels(self) -> list[str]:
        pairs = zip(self.numbers, self.real, strict=True)
        return [ELEMENTS[number] if real else f"GHOST-{ELEMENTS[number]}" for number, real in pairs]
