"""The levels that the default strategy builds."""

from collections import Counter

import pytest
from pyscf import gto

import qcsupanova
from qcsupanova.compute.harness.basis import orbital_shells
from qcsupanova.compute.level import make_level
from qcsupanova.jobs.job import make_job, read_system
from qcsupanova.levels.grid import level_grid
from qcsupanova.options.table import read_options

TO_TRIPLE_ZETA = ["cc-pvdz FNO", "cc-pvtz FNO", "cc-pvtz DF"]


def levels_of(structure, **asked):
    options = read_options(asked)
    return make_job(read_system(structure, options), options).expansion.levels, options


@pytest.mark.parametrize(
    ("structure", "asked", "rungs"),
    [
        ("CCO", {"basis": "6-31g"}, ["6-31g"]),
        ("C" * 12, {"basis": "6-31g"}, ["6-31g DF FC", "6-31g"]),
        ("C" * 12, {"basis": "6-31g", "frozen_core": True}, ["6-31g DF", "6-31g"]),
        ("C" * 12, {"basis": "6-31g", "density_fit": True}, ["6-31g DF FC", "6-31g"]),
        ("C" * 12, {"basis": "6-31g", "density_fit": True, "frozen_core": True}, ["6-31g"]),
        ("CCO", {"basis": "cc-pvtz", "frozen_core": False}, [*(f"{each} FC" for each in TO_TRIPLE_ZETA), "cc-pvtz"]),
        ("CCO", {"basis": "aug-cc-pvdz", "density_fit": True}, ["aug-cc-pvdz FNO", "aug-cc-pvdz"]),
        ("CCO", {"basis": "cc-pvtz"}, [*TO_TRIPLE_ZETA, "cc-pvtz"]),
        (
            "CCO",
            {"basis": "def2-qzvp", "density_fit": True},
            ["def2-svp FNO", "def2-tzvpp FNO", "def2-qzvp FNO", "def2-qzvp"],
        ),
        (
            "CCO",
            {"basis": "cc-pvtz", "density_fit": True, "keyword": {"cc_kernel": "pyscf"}},
            ["cc-pvdz DF", "cc-pvtz"],
        ),
        ("CCO", {"basis": "cc-pvtz", "driver": "gradient"}, ["cc-pvtz"]),
        ("CCO", {"basis": "cc-pvtz@3s2p"}, ["cc-pvtz@3s2p DF", "cc-pvtz@3s2p"]),
        ("CCO", {"basis": "may-cc-pv(t+d)z"}, ["may-cc-pv(t+d)z"]),
        ("[Zn]", {"basis": "cc-pwcvtz", "charge": 0, "multiplicity": 1}, ["cc-pwcvtz"]),
        ("CCO", {"basis": "cc-pvtz", "tol": 0}, ["cc-pvtz"]),
    ],
)
def test_the_rungs_lead_to_the_very_level_that_was_named(structure, asked, rungs):
    levels, options = levels_of(structure, method="ccsd(t)", **{"frozen_core": structure == "CCO"} | asked)
    assert [levels[steps].name for steps in levels if steps[0]] == [f"ccsd(t)/{each}" for each in rungs]
    assert len({levels[steps].name for steps in levels}) == 2 * len(rungs)
    named = level_grid(options.levels)
    assert levels[levels.top].weighted == named[named.top].weighted


def test_beyond_triple_zeta_the_triples_come_from_the_rung_below():
    levels, _ = levels_of("O", method="ccsd(t)", basis="cbs")
    weights = Counter()
    for level, weight in levels[1, 2].weighted:
        weights[level.method, level.basis[-2]] += weight
    triples = {("ccsd(t)", "t"): 27 / 19, ("ccsd(t)", "d"): -8 / 19, ("ccsd", "d"): 8 / 19}
    doubles = {("ccsd", "q"): 64 / 37, ("ccsd", "t"): -27 / 37 - 27 / 19}
    assert {name: weight for name, weight in weights.items() if name[0] != "hf"} == pytest.approx(triples | doubles)
    assert levels[1, 3].weighted == levels[levels.top].weighted
    assert {level.basis[-2] for level, _ in levels[1, 3].weighted if level.method == "ccsd(t)"} == {"t", "q"}
    tight, _ = levels_of("O", method="ccsd(t)", basis="cbs", tol=1e-5)
    assert "ccsd" not in {level.method for level in tight.levels}


def test_fitting_goes_below_mp2_only_where_the_integrals_outgrow_the_memory():
    assert [len(levels_of("C" * n, method="mp2", basis="cc-pvdz")[0].levels) for n in (8, 16)] == [1, 2]


@pytest.mark.parametrize(("structure", "basis"), [("[OH-]", "polar-cc-pvdz"), ("[CH3-]", "polar-aug-cc-pvdz")])
def test_an_anion_has_diffuse_functions_on_its_charge(structure, basis):
    levels, _ = levels_of(structure, method="mp2", basis="cbs")
    assert (levels[levels.bottom].basis, levels[levels.top].name) == (basis, "mp2/cbs")
    assert any("core is frozen" in notice for notice in levels.notices)


@pytest.mark.parametrize(
    ("atoms", "charge", "multiplicity", "everywhere"),
    [
        ("Na 0 0 0", -1, 1, True),
        ("Cu 0 0 0", -1, 1, True),
        ("Na 0 0 0; Cl 0 0 2.5", -1, 2, True),
        ("Be 0 0 0; F 0 0 1.4", -1, 1, True),
        ("C 0 0 0; O 0 0.5 1.15; O 0 0.5 -1.15", -1, 2, True),
        ("O 0 0 0; H 0.76 0.59 0; H -0.76 0.59 0", -2, 1, True),
        ("F 0 0 1.14; H 0 0 0; F 0 0 -1.14", -1, 1, True),
        ("Na 0 0 0; Cl 0 0 2.5; Cl 0 0 -2.5", -1, 1, False),
        ("O 0 0 0; H 0 0 0.97", 0, 2, False),
    ],
)
def test_a_charge_that_may_lie_anywhere_gets_diffuse_functions_everywhere(
    atoms, charge, multiplicity, everywhere, tmp_path
):
    lines = atoms.split("; ")
    (tmp_path / "ion.xyz").write_text("\n".join([str(len(lines)), "", *lines, ""]))
    levels, _ = levels_of(tmp_path / "ion.xyz", method="mp2", basis="cbs", charge=charge, multiplicity=multiplicity)
    assert levels[levels.bottom].basis == ("polar-aug-cc-pvdz" if everywhere else "polar-cc-pvdz")


@pytest.mark.parametrize(
    ("structure", "said", "unsaid"),
    [
        ("[H][H]", ["without diffuse functions", "Relativity is left out"], "core"),
        ("CCO", ["diffuse functions on O.", "The core is frozen."], "Na"),
        ("[Na+].[Cl-]", ["diffuse functions on Cl.", "outer core of Na."], "ECP"),
        ("[Cs+].[I-]", ["our own series for Cs", "scalar ECP of I and Cs."], "left out"),
    ],
)
def test_the_one_note_on_the_limit_is_true_for_the_elements_at_hand(structure, said, unsaid):
    (notice,) = levels_of(structure, method="mp2", basis="cbs")[0].notices
    assert all(each in notice for each in said) and unsaid not in notice


@pytest.mark.parametrize(("structure", "charge", "symbol"), [("[Ce+4]", 4, "Ce"), ("[Ra+2]", 2, "Ra")])
def test_an_element_without_a_ladder_is_refused_in_the_users_own_words(structure, charge, symbol):
    with pytest.raises(qcsupanova.InputError, match=f"cbs covers H to La and Hf to Rn, and not {symbol};") as caught:
        qcsupanova.plan(structure, method="mp2", basis="cbs", charge=charge, multiplicity=1, quiet=True)
    assert "cc-p" not in str(caught.value)


@pytest.mark.parametrize("asked", [{"driver": "gradient"}, {"dipole": True}, {"tol": 1e-5}])
def test_derivatives_and_tight_tolerances_get_no_rough_levels(asked):
    levels, _ = levels_of("O", method="ccsd(t)", basis="cbs", **asked)
    assert not any(level.keywords.keys() & {"fno_threshold", "single_precision"} for level in levels.levels)


@pytest.mark.parametrize(
    ("symbol", "name"),
    [("H", "cc-pvtz"), ("C", "cc-pvtz"), ("O", "aug-cc-pvtz"), ("Si", "cc-pv(t+d)z"), ("S", "aug-cc-pv(t+d)z")],
)
def test_the_polar_sets_are_published_ones(symbol, name):
    assert orbital_shells(make_level("hf", "polar-cc-pvtz"), gto.charge(symbol)) == gto.basis.load(name, symbol)


@pytest.mark.parametrize("structure", ["CS", "CBr", "CI", "[Na+]", "[Li+]", "[Ca+2]", "[He]", "[K+]", "[Ba+2]"])
def test_the_limit_can_be_planned_for_common_elements(structure):
    assert qcsupanova.plan(structure, method="ccsd(t)", basis="cbs", quiet=True).adaptive


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"order": 2}, "needs the default strategy"),
        ({"strategy": "threshold"}, "needs the default strategy"),
        ({"adapt_on": "gradient"}, "needs the default strategy"),
        ({"tol": 0}, "give --tol above 0"),
        ({"basis": "cc-pvdz,cbs"}, "builds its own levels"),
        ({"method": "hf,mp2"}, "builds its own levels"),
        ({"method": "g4mp2"}, "brings its own basis"),
        ({"method": "mp2(full)"}, "freezes the core"),
        ({"keyword": {"frozen_core": False}}, "freezes the core"),
        ({"keyword": {"frozen_core": "inner-noble-gas"}}, "freezes the core"),
        ({"keyword": {"relativity": "x2c"}}, "chooses its own functions"),
        ({"method": "r2scan-3c"}, "a basis of its own"),
        ({"keyword": {"cartesian": True}}, "chooses its own functions"),
    ],
)
def test_what_cannot_reach_the_limit_is_refused(asked, message):
    with pytest.raises(qcsupanova.InputError, match=message):
        qcsupanova.plan("CCO", **{"method": "mp2", "basis": "cbs"} | asked, quiet=True)


def test_a_difference_with_fixed_terms_cannot_reach_the_limit(fixtures):
    with pytest.raises(qcsupanova.InputError, match="needs the default strategy"):
        qcsupanova.interaction(fixtures / "structures/water3.xyz", method="mp2", basis="cbs", order=2, quiet=True)


@pytest.mark.parametrize(
    ("equation", "electronvolts"),
    [("[Sr]{0,1} -> [Sr+2]", 5.695 + 11.030), ("[Na-]{-1,1} -> [Na+]", 0.548 + 5.139)],
)
def test_the_limit_has_the_measured_energy_of_a_metals_two_outer_electrons(equation, electronvolts, here):
    found = qcsupanova.reaction(equation, method="ccsd(t)", basis="cbs", tol=0.02, **here)
    assert found.converged and abs(found.value - electronvolts / 27.211386) < min(found.error_estimate, 5e-3)
