"""G4(MP2)'s empirical terms through every verb. To be quick, its calculations are replaced by one of HF/STO-3G."""

import math
from dataclasses import replace

import pytest

import qcsupanova
from qcsupanova.levels.recipes import G4MP2, RECIPES
from tests.layers import check_layers
from tests.oracles import plain_energy

A, A_OPEN, B, C, D = 9.472e-3, 9.769e-3, 3.179e-3, 9.741e-3, 2.115e-3
HF = {"method": "hf", "basis": "sto-3g"}
HYDROGENS = "H 0 0 0; H 0 0 0.74; H 0 3 0; H 0 3 0.74; H 0 6 0; H 0 6 0.74"


@pytest.fixture(autouse=True)
def quick_recipe(monkeypatch):
    monkeypatch.setitem(RECIPES, "g4mp2", replace(G4MP2, axes=[[HF]], generators=[(0,)]))


@pytest.fixture
def written(tmp_path):
    def write(name, atoms, state):
        rows = atoms.split("; ")
        (path := tmp_path / f"{name}.xyz").write_text("\n".join([str(len(rows)), state, *rows, ""]))
        return path

    return write


def test_a_radical_in_capped_pieces_has_the_correction_of_the_whole(here):
    options = {"order": 2, "subsets": "convex", "quantity": "atomization", **here}
    recipe, plain = (qcsupanova.run("[CH2]CC", **level, **options) for level in ({"method": "g4mp2"}, HF))
    whole, atoms = -9 * A_OPEN - B, -3 * (C + 2 * D + 0.14e-3) - 7 * D
    assert max(len(term.fragments) for term in recipe.terms) == 2
    assert recipe.energy - plain.energy == pytest.approx(whole, abs=1e-10)
    assert recipe.atomization_energy - plain.atomization_energy == pytest.approx(atoms - whole, abs=1e-10)
    assert recipe.by_order[2] == recipe.by_level["g4mp2"] == recipe.atomization_energy
    check_layers(recipe)


def test_a_region_has_the_correction_of_its_capped_model(here):
    plan = qcsupanova.plan("CCBr", layer=["hf/3-21g", "g4mp2 atoms=0"], quiet=True)
    assert [term.method for term in plan.terms if not term.fragments] == ["higher-level correction"]
    recipe, plain = (
        qcsupanova.run("CO", layer=["lda/sto-3g", f"{high} atoms=0"], **here) for high in ("g4mp2", "hf/sto-3g")
    )
    assert recipe.energy - plain.energy == pytest.approx(-4 * A, abs=1e-10)
    check_layers(recipe)


def test_a_grown_result_is_saved_and_refined(here, written, tmp_path):
    path, exact = written("radical", HYDROGENS + "; H 0 9 0", "0 2"), -3 * A_OPEN - B
    exact += plain_energy(HYDROGENS + "; H 0 9 0", "hf", "sto-3g", spin=1)
    first = qcsupanova.run(path, method="g4mp2", strategy="all", tol=1e-2, save=tmp_path / "saved.json", **here)
    assert first.stop == "tolerance" and first.energy == pytest.approx(exact, abs=1e-5)
    assert first.history[-1].value == pytest.approx(first.energy, abs=1e-10)
    assert math.fsum(each.value for each in first.contributions) == pytest.approx(first.energy, abs=1e-10)
    assert qcsupanova.Result.load(tmp_path / "saved.json") == first
    check_layers(first)
    assert qcsupanova.refine(tmp_path / "saved.json", tol=0, **here).energy == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("options", [{"bsse": "cp"}, {"bsse": "vmfc"}, {"embedding": "computed"}])
def test_ghosts_and_charges_add_nothing(here, written, options):
    path = written("trimer", HYDROGENS, "0 1")
    recipe, plain = (qcsupanova.run(path, order=2, **level, **options, **here) for level in ({"method": "g4mp2"}, HF))
    assert recipe.energy - plain.energy == pytest.approx(-3 * A, abs=1e-10)


@pytest.mark.parametrize("extent", [{"order": 2}, {"tol": 0}])
@pytest.mark.parametrize(
    ("partner", "state", "left"), [("", "0 1", 0), ("; He 0 9 0", "0 1", C - A), ("; H 0 9 0", "0 2", None)]
)
def test_an_interaction_is_the_whole_less_its_parts(here, written, extent, partner, state, left):
    left = 3 * (A - A_OPEN) + D - B if left is None else left
    path = written("cluster", HYDROGENS + partner, state)
    recipe, plain = (qcsupanova.interaction(path, **level, **extent, **here) for level in ({"method": "g4mp2"}, HF))
    assert recipe.value - plain.value == pytest.approx(left, abs=1e-10)
    assert any("at any distance" in notice for notice in recipe.notices) == bool(left)
    check_layers(recipe)
    assert math.fsum(share.value for share in recipe.shares) == pytest.approx(recipe.value, abs=1e-10)
    if recipe.stop == "top" and not partner:
        whole = plain_energy(HYDROGENS, "hf", "sto-3g") - 3 * A
        assert recipe.to_qcschema()[-1].properties.return_energy == pytest.approx(whole, abs=1e-8)


def test_terms_that_cancel_uncomputed_keep_their_change_of_parameter(here, written):
    shared = "O 0 0 0; O 1.45 0 0; H -0.2 0.95 0; H 1.65 0 0.95; H 0 5 0"
    species = [
        (-1, written("closed", shared + "; H 0 5.74 0", "0 1")),
        (1, written("open", shared, "0 2")),
        (1, written("atom", "H 0 0 0", "0 2")),
    ]
    recipe, plain = (qcsupanova.reaction(species, order=2, **level, **here) for level in ({"method": "g4mp2"}, HF))
    assert any("cancel uncomputed" in notice for notice in recipe.notices)
    assert recipe.value - plain.value == pytest.approx(8 * A - 7 * A_OPEN - B - D, abs=1e-10)
    check_layers(recipe)


def test_isomers_share_their_correction(here, written):
    paths = [written("near", HYDROGENS, "0 1"), written("far", HYDROGENS.replace(" 6 ", " 7 "), "0 1")]
    recipe, plain = (qcsupanova.rank(paths, tol=0, **level, **here) for level in ({"method": "g4mp2"}, HF))
    assert recipe.value == pytest.approx(plain.value, abs=1e-10)
    check_layers(recipe)
    assert recipe.totals[1].energy - plain.totals[1].energy == pytest.approx(-3 * A, abs=1e-10)
