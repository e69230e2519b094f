"""Numbers with units, as users write them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from qcsupanova.errors import InputError

KCAL_PER_MOL = 1 / 627.5094740631
"""One kcal/mol in hartree."""

WAVENUMBER = 1 / 219474.6313632
"""One cm-1 in hartree."""

BOLTZMANN = 3.166811563e-6
"""In hartree per kelvin."""

USUAL_UNIT = "kcal/mol"
_SPELLINGS = {"eh": "hartree", "ha": "hartree", "kcal": "kcal/mol", "ev": "eV", "mev": "meV"}
_SPELLINGS |= dict.fromkeys(("meh", "mha", "mhartree"), "mEh") | dict.fromkeys(("kj", "kj/mol"), "kJ/mol")
_ENERGIES = {
    "hartree": 1.0,
    "eh": 1.0,
    "ha": 1.0,
    "meh": 1e-3,
    "mha": 1e-3,
    "mhartree": 1e-3,
    "kcal/mol": KCAL_PER_MOL,
    "kj/mol": KCAL_PER_MOL / 4.184,
    "kcal": KCAL_PER_MOL,
    "kj": KCAL_PER_MOL / 4.184,
    "ev": 1 / 27.211386245988,
    "mev": 1e-3 / 27.211386245988,
    "cm-1": WAVENUMBER,
}
_DURATIONS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_QUANTITY = re.compile(r"\s*(\+?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*")


class Energy(float):
    """An energy in hartree that remembers in which `unit` its user wants to read energies."""

    unit = USUAL_UNIT


def in_unit(hartree: float, unit: str) -> float:
    return hartree / _ENERGIES[unit.lower()]


def parse_energy(value: float | str, option: str) -> Energy:
    """An energy in hartree, which is also the unit of a bare number.

    >>> parse_energy("2 mEh", "--tol")
    0.002
    """
    energy = Energy(_parse(value, _ENERGIES, option, "hartree, mEh, kcal/mol, kJ/mol, eV, meV or cm-1"))
    unit = _QUANTITY.sub(r"\2", str(value).lower())
    energy.unit = _SPELLINGS.get(unit, unit) or getattr(value, "unit", USUAL_UNIT)
    return energy


def parse_duration(value: float | str, option: str) -> float:
    """A time in seconds, which is also the unit of a bare number."""
    return _parse(value, _DURATIONS, option, "s, min, h or d")


def _parse(value: float | str, units: Mapping[str, float], option: str, spelled: str) -> float:
    match = _QUANTITY.fullmatch(str(value).lower())
    if not match or (match[2] and match[2] not in units) or not math.isfinite(float(match[1])):
        raise InputError(f"{option} cannot be {value!r}; give a number from 0, alone or with {spelled}")
    return float(match[1]) * units.get(match[2], 1.0)
