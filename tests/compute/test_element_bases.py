"""Each element's functions, fitting functions and frozen core."""

import hashlib
from itertools import pairwise

import numpy as np
import pytest
from pyscf import df, gto, mp, scf
from pyscf.data.elements import ELEMENTS

import qcsupanova
from qcsupanova.compute.doubtful import basis_has_changed
from qcsupanova.compute.harness.basis import (
    auxiliary_shells,
    core_potential,
    count_element,
    orbital_shells,
    usual_fitting_serves,
)
from qcsupanova.compute.level import make_level

COVERED = [*range(1, 58), *range(72, 87)]
D_BLOCK = {*range(21, 31), *range(39, 49), *range(72, 81)}
SOFT = ["Na", "Mg", "K", "Ca", "Rb", "Sr", "Cs", "Ba", "La"]


def level_of(basis, method="mp2", density_fit=True, core="valence"):
    return make_level(method, basis, density_fit=density_fit, keywords={"frozen_core": core})


def exponents(shells):
    """By angular momentum."""
    momenta = range(max(shell[0] for shell in shells) + 1)
    return [[row[0] for shell in shells if shell[0] == each for row in shell[1:]] for each in momenta]


def fitted_and_unfitted(atoms, level, charge=0):
    """Plain PySCF's energies in our functions."""
    symbols = {atom.split()[0] for atom in atoms.split(";")}
    basis, fitting, ecp = (
        {symbol: found for symbol in symbols if (found := part(level, gto.charge(symbol)))}
        for part in (orbital_shells, auxiliary_shells, core_potential)
    )
    mol = gto.M(atom=atoms, basis=basis, ecp=ecp, charge=charge, verbose=0)
    return [mp.MP2(mf.run()).run().e_tot for mf in (scf.RHF(mol).density_fit(fitting), scf.RHF(mol))]


@pytest.mark.parametrize("number", COVERED, ids=ELEMENTS.__getitem__)
def test_each_size_adds_an_angular_momentum_and_the_fit_reaches_beyond_it(number):
    levels = [level_of(f"polar-cc-pv{size}z") for size in "dtq5"]
    counts = [count_element(level, number) for level in levels]
    assert all(small[0] < large[0] and small[1:] == large[1:] for small, large in pairwise(counts))
    for size, level in enumerate(levels, start=2):
        highest = len(exponents(orbital_shells(level, number))) - 1
        assert highest >= size - (number <= 2) + (number in D_BLOCK)
    assert len(exponents(auxiliary_shells(levels[-1], number))) - 1 >= highest + 1 + (number in D_BLOCK)
    assert number <= 20 or len(exponents(auxiliary_shells(levels[0], number))) > 4  # g, for a d shell
    assert bool(core_potential(levels[0], number)) == (number > 36)


@pytest.mark.parametrize("number", COVERED, ids=ELEMENTS.__getitem__)
def test_an_anion_has_diffuse_functions_of_every_angular_momentum(number):
    plain, augmented = (orbital_shells(level_of(f"polar-{prefix}cc-pvtz"), number) for prefix in ("", "aug-"))
    if plain == augmented:
        plain = gto.basis.load("cc-pvtz-pp" if number > 36 else "cc-pvtz", ELEMENTS[number])
    assert all(min(more) < 0.7 * min(less) for less, more in zip(exponents(plain), exponents(augmented), strict=True))


@pytest.mark.parametrize("symbol", SOFT)
def test_a_correlated_outer_core_has_functions_as_tight_as_the_noble_gas_before_it(symbol):
    number = gto.charge(symbol)
    gas = max(each for each in (10, 18, 36, 54) if each < number)
    for size in "dtq5":
        level = level_of(f"polar-cc-pv{size}z")
        _, electrons, frozen = count_element(level, number)
        assert electrons - 2 * frozen == 8 + number - gas
        published = gto.basis.load(f"cc-pv{size}z-pp" if gas > 18 else f"cc-pv{size}z", ELEMENTS[gas])
        own, needed = exponents(orbital_shells(level, number)), exponents(published)
        assert all(max(own[each]) > max(needed[each]) for each in range(3, len(needed)))


def test_our_set_for_calcium_correlates_its_outer_core_as_the_published_one_does():
    energies = []
    for basis in (orbital_shells(level_of("polar-cc-pvdz"), 20), "cc-pcvdz"):
        mf = scf.RHF(gto.M(atom="Ca", basis={"Ca": basis}, verbose=0)).density_fit("def2-universal-jkfit").run()
        energies.append(mp.MP2(mf, frozen=5).run().e_corr)
    assert energies[0] == pytest.approx(energies[1], rel=0.05)


def test_a_core_valence_set_without_its_core_functions_is_refused():
    with pytest.raises(qcsupanova.InputError, match="for Ca lacks the d to h functions"):
        qcsupanova.plan("[Ca+2]", method="mp2", basis="cc-pcv[q5]z", quiet=True)


@pytest.mark.parametrize(
    ("atoms", "charge", "basis"),
    [
        ("He 0 0 0", 0, "polar-cc-pvqz"),
        ("Be 0 0 0", 0, "polar-cc-pvtz"),
        ("Li 0 0 0", 1, "def2-tzvp"),
        ("Rb 0 0 0", 1, "polar-cc-pvdz"),
        ("Cl 0 0 0", -1, "stuttgart"),
        ("H 0 0 0; H 0 0 0.74", 0, "ccca-aug-cc-pvtz"),
        ("H 0 0 0; H 0 0 0.74", 0, "def2-qzvpp"),
    ],
)
def test_the_default_fit_serves_the_correlation(atoms, charge, basis):
    fitted, unfitted = fitted_and_unfitted(atoms, level_of(basis), charge)
    assert fitted == pytest.approx(unfitted, abs=2e-5)


def test_a_heavy_atom_with_all_electrons_is_not_fitted_by_a_set_for_an_ecp():
    fitted, unfitted = fitted_and_unfitted("I 0 0 0", level_of("sto-3g", "b3lyp"), -1)
    assert fitted == pytest.approx(unfitted, abs=1e-2)  # PySCF's default is 28 hartree off


def test_a_d_shell_that_is_tighter_than_all_s_functions_is_fitted():
    fitted, unfitted = fitted_and_unfitted("Zn 0 0 0", level_of("lanl2dz", "pbe"), 2)
    assert fitted == pytest.approx(unfitted, abs=2e-4)  # PySCF's default is 0.9 hartree off


@pytest.mark.parametrize(("basis", "method"), [("polar-cc-pvdz", "mp2"), ("6-31g*", "b3lyp")])
def test_the_default_fit_serves_the_exchange_within_a_d_shell(basis, method):
    fitted, unfitted = fitted_and_unfitted("Br 0 0 0", level_of(basis, method), -1)
    assert fitted == pytest.approx(unfitted, abs=1e-3)  # PySCF's default is 0.7 hartree off


@pytest.mark.parametrize(
    ("symbol", "basis", "core", "frozen"),
    [
        ("I", "def2-svp", "valence", 9),
        ("Au", "def2-svp", "valence", 4),
        ("Au", "def2-svp", "noble-gas", 4),  # 5s and 5p, though the ECP holds more electrons than xenon has
        ("Au", "def2-svp", True, 0),
        ("Pb", "def2-svp", "valence", 9),
        ("Pb", "lanl2dz", "valence", 0),
        ("La", "def2-svp", "valence", 0),
        ("Ce", "def2-svp", "valence", 13),
    ],
)
def test_a_frozen_core_is_the_whole_subshells_that_the_ecp_leaves(symbol, basis, core, frozen):
    assert count_element(level_of(basis, core=core), gto.charge(symbol))[2] == frozen


@pytest.mark.parametrize(
    "basis",
    [
        "polar-aug-cc-pvdz",
        "polar-cc-pv5z",
        "cc-pvtz",
        "aug-cc-pvqz",
        "def2-svp",
        "def2-tzvpp",
        "6-31g*",
        "6-311++g(d,p)",
    ],
)
def test_organic_elements_keep_the_fit_of_plain_pyscf_and_their_records(basis):
    numbers = [1, 5, 6, 7, 8, 9, 14, 15, 16, 17]
    assert all(usual_fitting_serves(level_of(basis), number) for number in numbers)
    assert not basis_has_changed(level_of(basis), numbers)
    if not basis.startswith("polar-"):
        plain = df.make_auxbasis(gto.M(atom="C", basis=basis))["C"]
        assert auxiliary_shells(level_of(basis), 6) == gto.basis.load(plain, "C")


def digest(level, number):
    sets = [
        orbital_shells(level, number),
        *([auxiliary_shells(level, number)] if level.keywords.get("density_fit") else []),
    ]
    numbers = np.concatenate([each for shells in sets for each in exponents(shells)])
    text = " ".join(f"{each:.4g}" for each in numbers) + str(count_element(level, number))
    return hashlib.sha256(text.encode()).hexdigest()[:6]


# What each name meant in the earlier release, and what it means now. If one fails, cached records have gone stale.
MEANINGS = [
    ("H", ("polar-cc-pv5z",), "2865fa", "2865fa"),
    ("H", ("ccca-aug-cc-pvqz",), "cd8ec2", "3d8b31"),
    ("He", ("polar-cc-pvdz",), "63b891", "63b891"),
    ("He", ("polar-cc-pvqz",), "202231", "77a3b4"),
    ("Li", ("def2-svp",), "bf6f9d", "704dea"),
    ("Li", ("cc-pvdz",), "2d27a8", "5f0241"),
    ("Li", ("cc-pvdz", "mp2", False), "878622", "d80533"),
    ("Li", ("cc-pvdz", "mp2", False, "noble-gas"), "878622", "878622"),
    ("C", ("def2-qzvpp",), "5dc08c", "a2df01"),
    ("C", ("def2-qzvpp", "b3lyp"), "ce1132", "ce1132"),
    ("C", ("cc-pcvtz",), "b518dc", "b518dc"),
    ("Na", ("polar-cc-pvtz",), "b1f59d", "b1f59d"),
    ("Na", ("polar-aug-cc-pvtz", "hf", False), "b599d7", "18957e"),
    ("Ca", ("polar-cc-pv5z",), "2b1c62", "2bc500"),
    ("Zn", ("polar-cc-pvtz",), "bf36ad", "bf36ad"),
    ("Zn", ("polar-cc-pvqz", "hf"), "1d2765", "06f5d5"),
    ("Br", ("polar-cc-pvqz",), "0cb313", "0cb313"),
    ("Sr", ("def2-svp",), "46bafe", "46bafe"),
    ("I", ("polar-cc-pv5z",), "86299a", "5d143d"),
    ("I", ("3-21g", "pbe"), "193c5d", "88006f"),
    ("La", ("def2-svp", "mp2", False), "64f988", "663c1e"),
    ("Au", ("polar-cc-pvtz",), "5535e9", "f7ef1e"),
    ("Au", ("def2-svp", "mp2", False, "noble-gas"), "6f4d83", "c680f9"),
]


@pytest.mark.parametrize(("symbol", "level", "earlier", "now"), MEANINGS)
def test_a_change_of_meaning_is_reported_and_no_other(symbol, level, earlier, now):
    number = gto.charge(symbol)
    assert digest(level_of(*level), number) == now
    assert basis_has_changed(level_of(*level), [number]) == (earlier != now)
