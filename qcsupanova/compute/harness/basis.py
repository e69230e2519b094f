"""Orbital bases, ECPs and auxiliary bases, one element at a time and parsed once per process."""

from __future__ import annotations

import contextlib
import os
import pickle
import re
import warnings
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
from pyscf import df, gto
from pyscf.data.elements import ELEMENTS, chemcore_atm
from pyscf.gto.basis import load as _pyscf_load

from qcsupanova.compute.basis_text import OPTIONS
from qcsupanova.compute.cores import NAMED_CORES, frozen_subshells, named_core, orbitals_in
from qcsupanova.compute.draft import COARSE, coarse_shells
from qcsupanova.compute.harness.auxiliary import Shells, autoaux_shells, fits_correlation, fits_exchange, fits_the_core
from qcsupanova.compute.harness.basis_files import exchange_potentials, file_potentials, file_shells
from qcsupanova.compute.harness.own_bases import RECIPE_BASES, own_shells, recipe_shells, with_diffuse_shells
from qcsupanova.compute.keywords import did_you_mean
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.methods import is_functional
from qcsupanova.compute.polar_basis import (
    COVERED,
    OWN_SET_ECPS,
    adds_diffuse_shells,
    borrows_core_shells,
    is_covered,
    is_polar,
    is_uncontracted,
    lacks_core_functions,
    standard_name,
)
from qcsupanova.errors import InputError

# What PySCF's loaders raise for a name or an element that they do not have.
_NOT_FOUND = (RuntimeError, LookupError, OSError, TypeError, ValueError, AssertionError)

_GALLIUM_TO_KRYPTON = range(31, 37)

# Families whose ECP is filed under another name than the basis.
_ECP_OF_FAMILY = {
    r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccp.*": r"\1",
    r"bfd.*": "bfd",
    r".*def2.*": "def2-svp",
    r".*ccp.*zpp": "cc-pvdz-pp",
    r"qavgvszps": "ecp-q-vszp",
}


@cache
def orbital_shells(level: Level, number: int) -> Shells:
    """The element's basis functions in PySCF's format."""
    if "basis_text" in level.keywords:
        return _shells_in_file(level.keywords["basis_text"], number, "basis")
    if level.basis in RECIPE_BASES:
        return recipe_shells(level.basis, number, _load)
    if is_polar(level.basis):
        return _polar_shells(level, number)
    name = _basis_name(level, number)
    if lacks_core_functions(name, number):
        raise InputError(
            f"The libraries' {name} for Ca lacks the d to h functions that correlate its core; "
            "give --basis polar-cc-pv5z, or a smaller one."
        )
    if "gth" in name:
        raise InputError(f"Basis {name} needs GTH pseudopotentials, which we do not run; change --basis.")
    return _named_shells(name, number, "basis")


@cache
def core_potential(level: Level, number: int) -> list[Any]:
    """The element's ECP as [core electrons, terms], or an empty list."""
    choice = level.keywords.get("ecp", "auto")
    if choice == "none":
        return []
    if "ecp_text" in level.keywords:
        potentials = file_potentials(level.keywords["ecp_text"], "ECP")
        if not potentials:
            raise InputError("The ECP file holds no ECP; check --keyword ecp.")
        if ELEMENTS[number] in potentials:
            return potentials[ELEMENTS[number]]
        if "basis_text" not in level.keywords and _own_ecp(level, number):
            raise InputError(
                f"The ECP file has nothing for {ELEMENTS[number]}, which needs an ECP in the basis {level.basis}; "
                "add one to the file, or drop --keyword ecp."
            )
    elif choice != "auto":
        if potential := _named_ecp(choice, number):
            return potential
        if not any(_named_ecp(choice, other) for other in (53, 79, 29, 17, 6, 64, 92)):
            hint = did_you_mean(choice, _known_names())
            raise InputError(f"Unknown ECP {choice!r}{hint}; change --keyword ecp=NAME.")
    if "basis_text" in level.keywords:
        potential = file_potentials(level.keywords["basis_text"], "basis").get(ELEMENTS[number], [])
    else:
        potential = _own_ecp(level, number)
    if not potential and number > 2 and not is_polar(level.basis) and not _describes_core(level, number):
        raise InputError(
            f"Basis {level.basis} cannot describe the core of {ELEMENTS[number]} and names no ECP; "
            "give --keyword ecp=NAME, or ecp=none to run it with all electrons."
        )
    return potential


@cache
def auxiliary_shells(level: Level, number: int) -> Shells:
    """The fitting functions: those named, or else PySCF's choice, or else a larger set where that falls short."""
    if "auxiliary_basis_text" in level.keywords:
        return _shells_in_file(level.keywords["auxiliary_basis_text"], number, "auxiliary basis")
    if level.keywords.get("auxiliary_basis") == COARSE:
        return coarse_shells(number, orbital_shells(level, number))
    if name := level.keywords.get("auxiliary_basis"):
        return _named_shells(name, number, "auxiliary basis")
    if usual_fitting_serves(level, number):
        return _usual_fitting(level, number)[1]
    if name := default_fitting_name(level, number):
        return _load(name, number)
    return autoaux_shells(_lone_atom(number, orbital_shells(level, number)), number)


def default_fitting_name(level: Level, number: int) -> str | None:
    """The published set that fits this element when none is named. None if its functions are generated."""
    if usual_fitting_serves(level, number):
        return _usual_fitting(level, number)[0]
    # For Ga to Kr, the triple-zeta set has the g functions that the double-zeta set lacks, and beats AutoAux.
    name = _usual_fitting(level, number)[0] if number in _GALLIUM_TO_KRYPTON else None
    return name.replace("dz", "tz") if name and name.endswith("cc-pvdz-jkfit") else None


@cache
def usual_fitting_serves(level: Level, number: int) -> bool:
    """Hartree-Fock is held to the needs of correlation, since it shares its records with the methods on top of it."""
    if _has_own_set(level, number) or adds_diffuse_shells(level.basis, number):
        return False
    name, fitting = _usual_fitting(level, number)
    orbital, has_ecp = orbital_shells(level, number), bool(core_potential(level, number))
    if name and not has_ecp and not fits_the_core(fitting, number):
        return False
    if not name and has_ecp:  # its s functions span only the s orbitals, and beside an ECP p and d can be far tighter
        return False
    if is_functional(level.method):
        from pyscf.dft.libxc import is_hybrid_xc

        return not is_hybrid_xc(_exchange_and_correlation(level)) or fits_exchange(fitting, orbital, number)
    return fits_exchange(fitting, orbital, number) and fits_correlation(fitting, orbital, number, bool(name))


def _usual_fitting(level: Level, number: int) -> tuple[str | None, Shells]:
    """What PySCF's `density_fit` would choose, and its name unless it is generated."""
    orbital = orbital_shells(level, number)
    if "basis_text" in level.keywords or level.basis in RECIPE_BASES:
        return None, df.aug_etb(_lone_atom(number, orbital))[ELEMENTS[number]]
    name = _basis_name(level, number)
    if is_polar(level.basis):  # the sets with a tight d function have no fitting basis of their own
        name = re.sub(r"\((.)\+d\)", r"\1", name)
    return _paired_fitting(name, number, _exchange_and_correlation(level))


@cache
def _paired_fitting(name: str, number: int, xc: str) -> tuple[str | None, Shells]:
    atom = _lone_atom(number, name)
    paired = df.addons.predefined_auxbasis(atom, name, xc)
    if paired and (shells := _load(paired, number)):
        return paired, shells
    fallback = df.make_auxbasis(atom)[ELEMENTS[number]]
    return (fallback, _load(fallback, number)) if isinstance(fallback, str) else (None, fallback)


def _exchange_and_correlation(level: Level) -> str:
    if not is_functional(level.method):
        return "HF"
    from qcsupanova.compute.harness.functionals import functional

    return functional(level.method).xc


@cache
def count_element(level: Level, number: int) -> tuple[int, int, int]:
    """A neutral atom's basis functions, electrons outside any ECP, and frozen orbitals."""
    if level.program != PYSCF_PROGRAM:
        # Planning needs only rough sizes, and another program's basis may be its own or none.
        named = _load(level.basis, number) if level.basis and not os.path.isfile(level.basis) else []
        minimal = sum(added for last, added in ((0, 1), (2, 4), (10, 4), (18, 9), (36, 9)) if number > last)
        return _lone_atom(number, named).nao_nr() if named else minimal, number, 0
    potential = core_potential(level, number)
    replaced = int(potential[0]) if potential else 0
    frozen = orbitals_in(frozen_subshells(number, core_orbitals(level, number), replaced))
    atom = _lone_atom(number, orbital_shells(level, number))
    return int(atom.nao_nr(cart=level.keywords.get("cartesian", False))), number - replaced, frozen


def core_orbitals(level: Level, number: int) -> int:
    """The orbitals of the core that the level freezes, with those that an ECP replaces."""
    core = level.keywords.get("frozen_core")
    if core in NAMED_CORES:
        return named_core(number, core)
    return chemcore_atm[number] if core else 0


def load_remembered(*args: Any, **kwargs: Any) -> Shells:
    """A stand-in for PySCF's loader. Its initial guess parses a large file anew for every element,
    which is over half the time of a small calculation. Each caller gets a copy of its own.
    """
    return pickle.loads(_pickled_shells(*args, **kwargs))


@cache
def _pickled_shells(*args: Any, **kwargs: Any) -> bytes:
    return pickle.dumps(_pyscf_load(*args, **kwargs))


def _lone_atom(number: int, basis: str | Shells) -> gto.Mole:
    atoms = [(ELEMENTS[number], (0, 0, 0))]
    return gto.M(atom=atoms, basis=basis, spin=number % 2, cart=False, verbose=0, parse_arg=False)


def _basis_name(level: Level, number: int) -> str:
    """Core-valence sets leave out H and He, which have no core, in favour of the valence set."""
    name = standard_name(str(level.basis), number)
    return re.sub(r"(cc[-_]?p)w?c(v)", r"\1\2", name) if number <= 2 else name


def _has_own_set(level: Level, number: int) -> bool:
    return is_polar(level.basis) and number in OWN_SET_ECPS


def _polar_shells(level: Level, number: int) -> Shells:
    if not is_covered(number):
        raise InputError(f"The basis {level.basis} covers {COVERED}, and not {ELEMENTS[number]}; change --basis.")
    name = _basis_name(level, number)
    shells = own_shells(name, number) if _has_own_set(level, number) else _named_shells(name, number, "basis")
    if borrows_core_shells(level.basis, number):
        valence = _load("cc-pvqz", number)
        shells = sorted(
            [*shells, *(each for each in _load("cc-pcvqz", number) if each not in valence)], key=itemgetter(0)
        )
    if is_uncontracted(level.basis):
        shells = gto.uncontract(shells)
    return with_diffuse_shells(shells) if adds_diffuse_shells(level.basis, number) else shells


def _shells_in_file(text: str, number: int, what: str) -> Shells:
    if shells := file_shells(text, what).get(ELEMENTS[number]):
        return shells
    raise InputError(f"The {what} file has no functions for {ELEMENTS[number]}; add them or change {OPTIONS[what]}.")


def _refuse_stand_ins(name: str) -> None:
    """PySCF would prefer a file of this name, or a user's alias, whose content is in no cache key."""
    name = name.partition("@")[0]
    if os.path.isfile(name):
        raise InputError(f"PySCF would read the file {name} in place of the set of that name; rename the file.")
    if _squeezed(name) in gto.basis.USER_BASIS_ALIAS.keys() - gto.basis.ALIAS.keys():
        raise InputError(f"{name} is an alias in your PySCF settings, which we do not use; give the path of its file.")


def _load(name: str, number: int) -> Shells:
    _refuse_stand_ins(name)
    with contextlib.suppress(*_NOT_FOUND), warnings.catch_warnings(action="ignore"):
        # PySCF reads a Pople name only as far as it understands it, so a typo could pass.
        if _squeezed(name) in gto.basis.ALIAS or not re.match(r"\d-?\d\d", name) or _is_pople(name):
            return load_remembered(name, ELEMENTS[number])
        return _from_exchange(name, number)[0]
    return []


def _is_pople(name: str) -> bool:
    pattern = r"(321|431|6311?)\+{0,2}g(\*{0,2}|\([23]?df?(,[23]?pd?)?\))"
    return re.fullmatch(pattern, _squeezed(name)) is not None


def _named_shells(name: str, number: int, kind: str) -> Shells:
    if shells := _load(name, number):
        return shells
    known, option = _known_names(), OPTIONS[kind]
    if _squeezed(name) in map(_squeezed, known) or _load(name, 6):
        raise InputError(f"The {kind} {name} has no functions for {ELEMENTS[number]}; change {option}.")
    raise InputError(
        f"Unknown {kind} {name!r}{did_you_mean(name, known)}: neither PySCF nor the "
        f"Basis Set Exchange has it; change {option}."
    )


def _squeezed(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _known_names() -> list[str]:
    import basis_set_exchange

    names = {_squeezed(name): name for name in gto.basis.ALIAS}
    names |= {_squeezed(name): name.lower() for name in basis_set_exchange.get_all_basis_names()}
    return [*names.values(), *RECIPE_BASES]


def _named_ecp(name: str, number: int) -> list[Any]:
    _refuse_stand_ins(name)
    with contextlib.suppress(*_NOT_FOUND), warnings.catch_warnings(action="ignore"):
        if _squeezed(name) not in gto.basis.ALIAS:
            return _from_exchange(name, number)[1]
        return gto.basis.load_ecp(name, ELEMENTS[number]) or []
    return []


def _own_ecp(level: Level, number: int) -> list[Any]:
    name = _basis_name(level, number)
    if name in RECIPE_BASES:
        return []
    if _has_own_set(level, number):
        return _named_ecp(published, number) if (published := OWN_SET_ECPS[number]) else []
    name = name.partition("@")[0]  # what follows truncates the basis
    if potential := _named_ecp(name, number):
        return potential
    if number > 10:  # PySCF takes elements that it lacks from the Exchange, but not their ECPs
        with contextlib.suppress(KeyError):
            if potential := _from_exchange(name, number)[1]:
                return potential
    for family, ecp in _ECP_OF_FAMILY.items():
        if match := re.fullmatch(family, _squeezed(name)):
            return _named_ecp(match.expand(ecp), number)
    return []


def _describes_core(level: Level, number: int) -> bool:
    """Whether the basis binds one electron to the bare nucleus by most of the exact Z²/2."""
    atom = _lone_atom(number, orbital_shells(level, number))
    overlaps, vectors = np.linalg.eigh(atom.intor("int1e_ovlp"))
    orthonormal = vectors[:, overlaps > 1e-9] / np.sqrt(overlaps[overlaps > 1e-9])
    hamiltonian = atom.intor("int1e_kin") + atom.intor("int1e_nuc")
    return np.linalg.eigvalsh(orthonormal.T @ hamiltonian @ orthonormal)[0] < -0.8 * number**2 / 2


@cache
def _from_exchange(name: str, number: int) -> tuple[Shells, list[Any]]:
    import basis_set_exchange
    from pyscf.gto.basis import bse

    spelling = gto.mole.BSE_META.get(_squeezed(name), [name])[0]
    data = basis_set_exchange.get_basis(spelling, elements=[number])
    symbol = ELEMENTS[number]
    return bse._orbital_basis(data)[0].get(symbol, []), exchange_potentials(data).get(symbol, [])
