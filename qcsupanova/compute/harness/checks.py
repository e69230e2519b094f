"""Refuse, before any calculation, a level that our harness could not run."""

from __future__ import annotations

import importlib.util
import re
import warnings
from functools import cache

from pyscf.data.elements import ELEMENTS

from qcsupanova.compute.harness.basis import auxiliary_shells, core_potential, orbital_shells
from qcsupanova.compute.keywords import did_you_mean
from qcsupanova.compute.level import Level
from qcsupanova.compute.methods import METHODS, is_functional, method_info
from qcsupanova.errors import InputError

_COMMON_FUNCTIONALS = ("b3lyp", "pbe", "pbe0", "blyp", "tpss", "r2scan", "m06-2x", "wb97x-v", "cam-b3lyp")


@cache
def check_pyscf_level(level: Level, numbers: frozenset[int], open_shell: bool) -> None:
    """Raise InputError for whatever would stop this level on these elements."""
    if is_functional(level.method):
        _check_functional(level)
    if open_shell and method_info(level.method).closed_shell_only:
        raise InputError(
            f"Method {level.method} is for closed shells only, and this system has unpaired electrons; "
            "use --method ccsd(t) or lower."
        )
    if "solvent" in level.keywords:
        dielectric_constant(level.keywords["solvent"])
    for number in sorted(numbers):
        if not 0 < number < len(ELEMENTS):
            raise InputError(f"No element has the atomic number {number}; correct the structure.")
        orbital_shells(level, number)
        core_potential(level, number)
        if level.keywords.get("density_fit"):
            auxiliary_shells(level, number)


def dielectric_constant(solvent: str | float) -> float:
    """The static dielectric constant of a solvent in PySCF's table, or the number itself."""
    if not isinstance(solvent, str):
        return solvent
    from pyscf.solvent._solvent_data import resolve_solvent_name, solvent_db

    try:
        return solvent_db[resolve_solvent_name(solvent)][5]
    except (KeyError, RuntimeError, ValueError):
        raise InputError(
            f"Unknown solvent {solvent!r}{did_you_mean(solvent, filter(None, solvent_db))}; "
            "give --keyword solvent= another name or a dielectric constant."
        ) from None


def _check_functional(level: Level) -> None:
    from pyscf.dft import gen_grid, libxc
    from pyscf.scf.dispersion import parse_dft

    name = level.method
    try:
        with warnings.catch_warnings(action="ignore"):
            functional, _, dispersion = parse_dft(name)
            exact_exchange, terms = libxc.parse_xc(functional)
            if not (terms or any(exact_exchange)) or not re.search("[a-z]", name):
                raise KeyError(name)
            needs_laplacian = libxc.needs_laplacian(functional)
    except NotImplementedError:
        raise InputError(f"PySCF does not implement the functional {name}; change --method.") from None
    except (LookupError, ValueError, RuntimeError):
        hint = did_you_mean(name, [*METHODS, *_COMMON_FUNCTIONALS])
        hint = hint or did_you_mean(name, map(str.lower, libxc.XC_CODES))
        raise InputError(
            f"Unknown method {name!r}{hint}; --method takes {', '.join(METHODS)} or a functional."
        ) from None
    if needs_laplacian:
        raise InputError(f"PySCF cannot run {name}, which needs the density's Laplacian; change --method.")
    if re.search(r"b2g?p+-?lyp|dsd|qidh|pbe0-?(dh|2)|xyg", name):
        raise InputError(f"PySCF would leave out the MP2 part of the double hybrid {name}; change --method.")
    if dispersion:
        _check_dispersion(name)
    grid = level.keywords["dft_grid"]
    if isinstance(grid, list) and grid[1] not in gen_grid.LEBEDEV_NGRID:
        raise InputError(f"No angular grid has {grid[1]} points; try --keyword dft_grid=[75,302] or [99,590].")


def _check_dispersion(name: str) -> None:
    from pyscf import dft, gto

    if importlib.util.find_spec("pyscf.dispersion") is None:
        raise InputError(f"Method {name} needs a dispersion library; pip install pyscf-dispersion, or change --method.")
    pair = gto.M(atom="H 0 0 0; H 0 0 1", verbose=0, parse_arg=False)
    try:
        dft.RKS(pair, xc=name).get_dispersion()
    except (RuntimeError, ValueError, LookupError):
        raise InputError(f"PySCF has no dispersion parameters for {name}; change --method.") from None
