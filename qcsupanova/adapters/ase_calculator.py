"""An ASE calculator. This module can be imported without ASE."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from qcsupanova.adapters.following import Follower
from qcsupanova.errors import InputError
from qcsupanova.options.table import PYTHON_ONLY
from qcsupanova.options.values import without_paths
from qcsupanova.results.answer import Result

try:
    from ase import units
    from ase.calculators.calculator import Calculator
except ImportError:
    units, Calculator = None, object

_OTHER_SPIN_NAMES = {"spin", "mult", "uhf", "spin_multiplicity"}


class ASECalculator(Calculator):
    """Energy, forces and dipole in ASE's units, with the options of `run`.

    The fragments, terms and charges stay those of the first geometry until a bond changes or an atom moves by more
    than `reach` Å; then a new surface starts, with a warning. `result` is the last `Result`.

    >>> import ase, qcsupanova
    >>> calculator = qcsupanova.ASECalculator(method="hf", basis="sto-3g", quiet=True)
    >>> round(ase.Atoms("H2", [[0, 0, 0], [0, 0, 0.74]], calculator=calculator).get_potential_energy(), 1)
    -30.4
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces", "dipole"]

    def __init__(self, **options: Any) -> None:
        if units is None:
            raise InputError("ASECalculator needs the package ase; install it with: pip install ase")
        self.result: Result | None = None
        super().__init__()
        self.set(**options)

    def set(self, **options: Any) -> dict[str, Any]:
        """Change options. This starts a new surface."""
        self._follower = Follower({**self.parameters, **options})
        self.parameters.update(options)
        self.reset()
        return options

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The options as ASE writes them into a trajectory or a database, which hold no live connection."""
        options = super().todict(skip_default)
        return without_paths({name: value for name, value in options.items() if name not in PYTHON_ONLY})

    def check_state(self, atoms: Any, tol: float = 1e-15) -> list[str]:
        if changes := super().check_state(atoms, tol):
            return changes
        respun = any(atoms.info.get(name) != self.atoms.info.get(name) for name in _OTHER_SPIN_NAMES)
        return ["info"] if respun or _state(atoms) != _state(self.atoms) else []

    def calculate(
        self, atoms: Any = None, properties: Sequence[str] = ("energy",), system_changes: Sequence[str] = ()
    ) -> None:
        if system_changes or (atoms is not None and self.check_state(atoms)):  # a direct caller may name no changes
            self.results: dict[str, Any] = {}
            self.result = None
        super().calculate(atoms, properties, system_changes)
        if self.atoms.pbc.any():
            raise InputError("these atoms are periodic, and only molecules can be computed; set atoms.pbc = False")
        if self.parameters.get("multiplicity") is None and "multiplicity" not in self.atoms.info:
            for name in self.atoms.info.keys() & _OTHER_SPIN_NAMES:
                raise InputError(
                    f"atoms.info[{name!r}] is not read, as programs differ on how to state a spin; "
                    "give 2S+1 as atoms.info['multiplicity'] or as the option multiplicity"
                )
        molecule = {"symbols": self.atoms.get_chemical_symbols(), "geometry": self.atoms.positions / units.Bohr}
        self.result = result = self._follower.run(
            molecule | _state(self.atoms),
            driver="gradient" if "forces" in properties else "energy",
            dipole=True if "dipole" in properties else None,
        )
        self.results.update(dict.fromkeys(("energy", "free_energy"), result.energy * units.Hartree))
        if result.gradient is not None:
            self.results["forces"] = -result.gradient * units.Hartree / units.Bohr
        if result.dipole is not None:
            self.results["dipole"] = result.dipole * units.Bohr


def _state(atoms: Any) -> dict[str, Any]:
    """The charge and multiplicity that the atoms state, in `info` or else as initial charges and moments."""
    charges, moments = atoms.get_initial_charges(), atoms.get_initial_magnetic_moments()
    charge = round(float(charges.sum()), 2) if charges.any() else None
    multiplicity = 1 + round(abs(float(moments.sum())), 2) if moments.any() else None
    return {
        "molecular_charge": atoms.info.get("charge", charge),
        "molecular_multiplicity": atoms.info.get("multiplicity", multiplicity),
    }
