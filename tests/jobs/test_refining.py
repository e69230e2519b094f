import shutil
from dataclasses import replace

import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

import qcsupanova
from qcsupanova import InputError, Result
from qcsupanova.cli import main
from qcsupanova.compute.cache.fixture import open_records
from tests.oracles import plain_energy

GROWN = {"method": "hf", "basis": "sto-3g", "strategy": "all"}
CHAIN = "8\n\n" + "".join(f"H 0 0 {z}\nH 0.74 0 {z}\n" for z in (0, 2.1, 4.3, 6.6))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "chain.xyz").write_text(CHAIN)


def check_against_a_direct_run(source, here, **options):
    here = here | {"cache": "first.sqlite"}
    first = qcsupanova.run(source, tol=1e-9, max_elements=1, save="first.json", **options, **here)
    shutil.copy("first.sqlite", "direct.sqlite")
    direct = qcsupanova.run(source, tol=1e-7, **options, **here | {"cache": "direct.sqlite"})
    shutil.rmtree("in")
    refined = qcsupanova.refine("first.json", tol=1e-7, workers=1, quiet=True)
    assert (refined.system, refined.settings) == (direct.system, direct.settings)
    assert [term.key for term in refined.terms] == [term.key for term in direct.terms]
    assert refined.energy == pytest.approx(direct.energy, abs=1e-9)
    assert refined.computed == direct.computed > 0
    assert refined.reused == first.computed
    assert [notice for notice in refined.notices if notice not in direct.notices] == [
        "The saved --max-elements no longer applies; refine takes a new limit if you give one."
    ]
    return refined


@pytest.mark.parametrize("source", ["[NH3+]CC[O-]", "in/ion.sdf", "in/ion.pdb"])
@pytest.mark.stored
def test_refining_pays_for_new_terms_alone(source, here):
    molecule = Chem.AddHs(Chem.MolFromSmiles("[NH3+]CCO"))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    Chem.MolToMolFile(molecule, "in/ion.sdf")
    Chem.MolToPDBFile(molecule, "in/ion.pdb")
    refined = check_against_a_direct_run(source, here, **GROWN)
    assert refined.system.cut_bonds and any(refined.system.formal_charges)


def test_basis_and_embedding_files_count_by_content(here, tmp_path):
    (tmp_path / "in" / "own.nw").write_text('BASIS "ao basis"\nH S\n 1.3 1.0\nH S\n 0.2 1.0\nEND\n')
    (tmp_path / "in" / "charges.txt").write_text("0.1 -0.1\n" * 4)
    files = {"basis": "sto-3g,in/own.nw", "embedding": "in/charges.txt"}
    refined = check_against_a_direct_run("in/chain.xyz", here, **GROWN | files)
    assert list(refined.basis_files) == ["in/own.nw"]


def test_the_cache_is_found_beside_a_moved_result_and_missed_aloud(here, tmp_path):
    first = qcsupanova.run(
        "in/chain.xyz", tol=0, max_atoms=4, save="in/r.json", **GROWN, **here | {"cache": "in/c.sqlite"}
    )
    (tmp_path / "in").rename("moved")
    again = qcsupanova.refine("moved/r.json", quiet=True)
    assert (again.computed, again.energy, again.notices) == (0, first.energy, first.notices)
    lost = qcsupanova.refine(first, workers=1, quiet=True)
    assert lost.computed == first.computed
    assert any(f"lacks {len(first.terms)} of the" in notice for notice in lost.notices)
    assert not (tmp_path / "in").exists()


def test_the_size_limit_carries_over_until_it_is_raised(here, capsys):
    qcsupanova.run("in/chain.xyz", tol=0, max_atoms=4, save="r.json", **GROWN, **here)
    assert main(["refine", "r.json"]) == 3
    assert main(["refine", "r.json", "--report", "r.json"]) == 2
    assert main(["refine", "r.json", "--save", "in/chain.xyz"]) == 2
    assert main(["refine", "r.json", "--max-atoms", "8", "--workers", "1", "--save", "r.json"]) == 0
    exact = Result.load("r.json")
    again = qcsupanova.refine(exact, tol=1e-9, quiet=True)
    assert (again.stop, again.energy, again.computed) == ("top", exact.energy, 0)


def test_what_cannot_be_refined_is_refused(here):
    fixed = qcsupanova.run("in/chain.xyz", method="hf", basis="sto-3g", order=1, **here)
    with pytest.raises(InputError, match=r"fixed truncation.*--order"):
        qcsupanova.refine(fixed, tol=1e-4)
    with pytest.raises(InputError, match="no 'basis'"):
        qcsupanova.refine(fixed, basis="6-31g")


@pytest.mark.stored
def test_the_default_strategy_is_refined_as_it_is_run(here, fixtures):
    water, level = fixtures / "structures" / "water6.xyz", {"method": "ccsd(t)", "basis": "6-31g"}
    first = qcsupanova.run(water, tol="3 kcal/mol", **level, **here)
    refined = qcsupanova.refine(first, tol="0.6 kcal/mol", workers=1, quiet=True)
    direct = qcsupanova.run(water, tol="0.6 kcal/mol", **level, **here)
    assert refined.terms != first.terms
    assert (refined.terms, refined.notices, direct.computed) == (direct.terms, direct.notices, 0)


def test_a_composite_run_that_only_a_budget_made_adaptive_stays_adaptive(here):
    levels = {"method": "hf,mp2", "basis": "sto-3g,6-31g", "scheme": "composite"}
    first = qcsupanova.run("in/chain.xyz", max_elements=1, **levels, **here)
    assert first.converged is False
    refined = qcsupanova.refine(first, workers=1, quiet=True)
    assert (refined.converged, refined.tolerance) == (True, first.tolerance)


def test_a_saved_file_cannot_say_where_to_compute(here):
    first = qcsupanova.run("in/chain.xyz", tol=0, max_elements=1, **GROWN, **here)
    edited = replace(first, settings={**first.settings, "backend": "replay", "cache": "absent.jsonl"})
    refined = qcsupanova.refine(edited, workers=1, quiet=True)
    assert (refined.stop, refined.cache) == ("top", first.cache)


def test_an_auxiliary_basis_file_travels_with_the_result(tmp_path):
    fitting = tmp_path / "fitting.nw"
    fitting.write_text('BASIS "cd basis"\n' + "".join(f"H S\n {exponent} 1.0\n" for exponent in (4.0, 0.5)) + "END\n")
    line = {"symbols": ["H"] * 6, "geometry": [[4.5 * (atom // 2), 1.4 * (atom % 2), 0] for atom in range(6)]}
    level = {"method": "hf", "basis": "sto-3g", "density_fit": True, "keyword": {"auxiliary_basis": fitting}}
    loose = qcsupanova.run(line, max_elements=2, workers=1, **level)
    exact = qcsupanova.run(line, tol=0, workers=1, **level)
    fitting.unlink()
    assert qcsupanova.refine(loose, tol=0, workers=1).energy == exact.energy != loose.energy


def test_a_saved_answer_that_meets_the_tolerance_stands(here):
    short = qcsupanova.run("in/chain.xyz", tol=1e-9, max_atoms=4, **GROWN, **here)
    met = qcsupanova.refine(short, tol=2 * short.error_estimate, quiet=True)
    assert (short.converged, met.converged, met.stop, met.tolerance) == (
        False,
        True,
        "tolerance",
        2 * short.error_estimate,
    )
    assert (met.terms, met.error_estimate, met.computed + met.reused) == (short.terms, short.error_estimate, 0)
    assert ["short of" in " ".join(each.notices) for each in (short, met)] == [True, False]


@pytest.mark.parametrize("ask", [qcsupanova.run, qcsupanova.interaction])
def test_a_saved_answer_stands_if_a_new_growth_does_worse(here, ask):
    saved = ask("in/chain.xyz", tol=1e-12, max_atoms=6, bsse="nocp", **GROWN, **here)
    limited = qcsupanova.refine(saved, max_elements=1, quiet=True)
    assert limited.stop == "elements" and "raise --max-elements" in limited.notices[-1]
    qcsupanova.run("[He]", **GROWN, **here | {"cache": "other.sqlite"})
    replayed = qcsupanova.refine(saved, backend="replay", cache="other.sqlite", quiet=True)
    for each in (limited, replayed):
        assert (each.values, each.error_estimate, each.converged) == (saved.values, saved.error_estimate, False)
        assert "answer stands" in each.notices[-1]


@pytest.mark.parametrize(
    ("export", "method", "stands"),
    [("doubtful", "b3lyp", False), ("doubtful", "b3lyp5", True), ("second_release", "hf", False)],
)
def test_a_saved_answer_that_rests_on_a_doubtful_record_does_not_stand(here, fixtures, export, method, stands):
    qcsupanova.import_records(fixtures / f"formats/export_1_{export}.jsonl", "old.db")
    with open_records(fixtures / f"formats/export_1_{export}.jsonl") as records:
        key = next(record.key for calculation, record in records.entries() if calculation.level.method == method)
    sound = qcsupanova.run("[He]", **GROWN, **here)
    wrong = replace(sound, energy=-3.0, terms=(replace(sound.terms[0], key=key, energy=-3.0),))
    expected = -3.0 if stands else plain_energy("He", "hf", "sto-3g")
    assert qcsupanova.refine(wrong, cache="old.db", workers=1, quiet=True).energy == pytest.approx(expected, abs=1e-8)
