"""What we keep of an AtomicResult."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qcsupanova.compute.assembled import RESIDUAL
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.sizes import Sizes
from qcsupanova.errors import CalculationError

if TYPE_CHECKING:
    from qcelemental.models.v2 import AtomicProperties, AtomicResult

EXTRAS_VERSION = 1
"""The format of what our harness adds to a result, which a QCFractal server keeps for good."""

UNSTABLE_SCF = "unstable-scf"
"""In a record's `energies`: that of the first SCF solution, if a lower one took its place."""

QCSCHEMA_NAMES = {"mp2": "mp2", "ccsd": "ccsd", "ccsd(t)": "ccsd_prt_pr", "ccsdt": "ccsdt", "ccsdtq": "ccsdtq"}
"""The correlated methods as QCSchema's properties spell them, cheapest first."""


@dataclass(frozen=True, eq=False)
class Record:
    """The answer to a calculation, in atomic units.

    `key` and `seconds` are those of the stored calculation that answered, which may be at a higher level than
    the one asked for. `hessian` is square, over the atoms and then the point charges. `energies` holds, by
    method, the energies that the calculation found on its way. `sizes_estimated` says that the program did
    not report its sizes; see `estimate_sizes`. `server_id` holds only on the server whose address is `server`.
    `diagnostics` are those that `compute.reliability` judges, and `revision` is our harness's, from the third on.
    A `plan` of regions is on its way to a server's workers, and is never stored.
    """

    key: str
    energy: float
    sizes: Sizes
    seconds: float
    gradient: NDArray[np.float64] | None = None
    hessian: NDArray[np.float64] | None = None
    point_charge_gradient: NDArray[np.float64] | None = None
    dipole: NDArray[np.float64] | None = None
    charges: NDArray[np.float64] | None = None
    server_id: int | None = None
    server: str | None = None
    energies: Mapping[str, float] = field(default_factory=dict)
    sizes_estimated: bool = False
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    revision: int = 0
    plan: Mapping[str, Any] | None = None

    @classmethod
    def from_result(cls, calculation: Calculation, result: AtomicResult, seconds: float) -> Record:
        """Read any program's v2 result. A value that is missing or not finite raises CalculationError."""
        ours = (result.extras or {}).get("qcsupanova", {})
        if "sizes" not in ours:
            ours = {}  # not from our harness
        if (version := ours.get("format_version", EXTRAS_VERSION)) != EXTRAS_VERSION:
            raise CalculationError(
                f"the result has format {version} and this qcsupanova reads {EXTRAS_VERSION}; upgrade qcsupanova"
            )
        energy = result.return_result if calculation.driver == "energy" else result.properties.return_energy
        energy = float(_checked("energy", energy, ()))
        energies = {
            method: float(_checked(f"{method} energy", value, ())) for method, value in ours.get("energies", {}).items()
        }
        if "unstable_scf_energy" in ours:
            energies[UNSTABLE_SCF] = float(_checked("unstable SCF energy", ours["unstable_scf_energy"], ()))
        if "scf_residual" in ours:
            energies[RESIDUAL] = float(_checked("residual of the SCF", ours["scf_residual"], ()))
        energies |= {name: float(_checked(name, value, ())) for name, value in ours.get("errors", {}).items()}
        return cls(
            key=calculation.key,
            energy=energy,
            sizes=Sizes(**ours["sizes"]) if ours else estimate_sizes(calculation, result.properties),
            seconds=seconds,
            energies=energies,
            sizes_estimated=not ours,
            diagnostics={name: float(_checked(name, value, ())) for name, value in ours.get("diagnostics", {}).items()},
            revision=ours.get("revision", 0),
            plan=ours.get("plan"),
            **_arrays(calculation, result, ours, energy),  # type: ignore[arg-type]
        )


def estimate_sizes(calculation: Calculation, properties: AtomicProperties) -> Sizes:
    """Positive sizes for a program that is not our harness.

    Orbital counts are the result's `calcinfo_*` where it has them; otherwise those of all electrons in a
    polarised double-zeta basis. All electrons count as correlated, and no integral as screened out.
    """
    numbers = calculation.numbers
    electrons = int((numbers if calculation.real is None else numbers[calculation.real]).sum())
    alpha = (electrons - calculation.charge + calculation.multiplicity - 1) // 2
    occupied = max(1, properties.calcinfo_nalpha or alpha)
    n_ao = properties.calcinfo_nbasis or sum(5 if z <= 2 else max(14, z) for z in numbers.tolist())
    virtual = max(1, (properties.calcinfo_nmo or n_ao) - occupied)
    pairs = n_ao * (n_ao + 1) // 2
    return Sizes(n_ao, occupied, occupied, virtual, pairs * (pairs + 1) // 2)


def _arrays(
    calculation: Calculation, result: AtomicResult, ours: Mapping[str, Any], energy: float
) -> dict[str, NDArray[np.float64]]:
    atoms = len(calculation.numbers)
    sites = 0 if calculation.point_charges is None else len(calculation.point_charges)
    wanted: dict[str, tuple[Any, tuple[int, ...]]] = {}
    if calculation.driver == "gradient":
        wanted["gradient"] = result.return_result, (atoms, 3)
    if calculation.driver == "hessian":
        hessian = ours.get("full_hessian") if sites else result.return_result
        wanted["hessian"] = hessian, (3 * (atoms + sites),) * 2
        if result.properties.return_gradient is not None:
            wanted["gradient"] = result.properties.return_gradient, (atoms, 3)
    if sites and (calculation.driver == "gradient" or "point_charge_gradient" in ours):
        wanted["point_charge_gradient"] = ours.get("point_charge_gradient"), (sites, 3)
    if "dipole" in calculation.properties:
        wanted["dipole"] = ours.get("dipole") if ours else _reported_dipole(result.properties, energy), (3,)
    if "charges" in calculation.properties:
        wanted["charges"] = ours.get("charges"), (atoms,)
    return {name: _checked(name.replace("_", " "), *found) for name, found in wanted.items()}


def _reported_dipole(properties: AtomicProperties, energy: float) -> Any:
    """The dipole of the method that gave `energy`: an SCF dipole must not pass for a correlated one."""
    totals = {name: getattr(properties, f"{name}_total_energy") for name in (*reversed(QCSCHEMA_NAMES.values()), "scf")}
    if all(total is None for total in totals.values()):
        return properties.scf_dipole_moment
    for name, total in totals.items():
        dipole = getattr(properties, f"{name}_dipole_moment")
        if total is not None and dipole is not None and abs(total - energy) < 1e-8:
            return dipole
    return None


def _checked(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    if value is None:
        raise CalculationError(f"the program returned no {name}")
    try:
        array = np.array(value, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        raise CalculationError(f"the program's {name} is not an array of shape {shape}") from None
    if not np.isfinite(array).all():
        raise CalculationError(f"the program's {name} is not finite")
    return array
