"""Sampled triples in a run: when they are taken, what the answer says of them, and larger samples."""

import math

import pytest

import qcsupanova
from qcsupanova.compute.level import make_level
from qcsupanova.compute.sampled import asked_error, for_a_part
from qcsupanova.jobs.job import make_job, read_system
from qcsupanova.options.table import read_options
from qcsupanova.reporting.methods import methods_section
from qcsupanova.strategies.basis_error import BasisError
from qcsupanova.strategies.default import Offer
from qcsupanova.strategies.prices import Prices
from qcsupanova.strategies.ways import SampledWhole
from tests.oracles import plain_energy

pytestmark = pytest.mark.stored

_TURNS = [(math.cos(math.pi * n / 3), math.sin(math.pi * n / 3)) for n in range(6)]


def benzene(folder, side=1.39):
    atoms = [f"{kind} {r * x:.6f} {r * y:.6f} 0" for kind, r in (("C", side), ("H", side + 1.08)) for x, y in _TURNS]
    (path := folder / f"benzene_{side}.xyz").write_text("\n".join(["12", "", *atoms]))
    return path, "; ".join(atoms)


def test_a_ring_in_a_named_basis_is_sampled_unless_the_tolerance_is_too_tight(here, tmp_path):
    (path, atoms), level = benzene(tmp_path), {"method": "ccsd(t)", "basis": "cc-pvdz"}
    found = qcsupanova.run(path, **level, tol="1kcal/mol", save=tmp_path / "saved.json", **here)
    exact = plain_energy(atoms, **level)
    assert found.stop == "tolerance" and 4e-4 < found.error_estimate < 1.2e-3
    assert 1e-6 < abs(found.energy - exact) < found.error_estimate
    assert "sampled triples" in str(found) and "random sample" in methods_section(found)[0]
    qcsupanova.export_records(here["cache"], tmp_path / "records.jsonl")
    replay = {"backend": "replay", "cache": tmp_path / "records.jsonl"}
    replayed = qcsupanova.run(path, **level, tol=1e-5, **replay)
    assert (replayed.energy, replayed.error_estimate) == (found.energy, found.error_estimate) and not replayed.converged
    tight = qcsupanova.refine(tmp_path / "saved.json", tol=1e-5, **here)
    assert tight.stop == "top" and tight.energy == pytest.approx(exact, abs=3e-6) and "sampled" not in str(tight)


def test_large_weights_buy_larger_samples_and_a_species_on_both_sides_cancels(here, tmp_path, monkeypatch):
    monkeypatch.setattr(BasisError, "by_method", lambda error, row: [1e-6 if error._rungs[0] else math.inf] * 2)
    (first, _), (second, _) = benzene(tmp_path), benzene(tmp_path, 1.40)
    asked = {"method": "ccsd(t)", "basis": "cbs", "tol": "1kcal/mol", **here}
    once = qcsupanova.reaction(f"{first} -> {second}", **asked)
    assert once.error_estimate == pytest.approx(2 * math.sqrt(2) * 1e-4, rel=0.15)
    assert once.layers[2].computed_on == "the whole" and once.layers[2].error_estimate > 2e-4
    spectator = qcsupanova.reaction(f"21 {first} -> {second} + 20 {first}", **asked)
    assert (spectator.value, spectator.error_estimate) == pytest.approx((once.value, once.error_estimate), abs=1e-8)
    often = qcsupanova.reaction(f"8 {first} -> 8 {second}", **asked)
    assert often.converged and often.error_estimate < 2 * once.error_estimate
    assert often.value / 8 == pytest.approx(once.value, abs=2 * once.error_estimate)


@pytest.mark.parametrize("basis", ["cc-pvdz", "cbs"])
@pytest.mark.parametrize("keyword", [{"cc_error": 0}, {"cc-convergence": 1e-9}])
def test_a_keyword_that_asks_for_precision_is_obeyed(basis, keyword, tmp_path):
    def job(**more):
        options = read_options({"method": "ccsd(t)", "basis": basis, **more})
        made = make_job(read_system(benzene(tmp_path)[0], options), options)
        return made.policy.leeway.may_sample or any(map(asked_error, made.expansion.levels.levels))

    assert job() and not job(keyword=keyword)


@pytest.mark.parametrize("level", [{"basis": "cbs"}, {"basis": "sto-3g"}, {"basis": "sto-3g", "order": 1}])
def test_an_error_of_the_users_own_is_refused(level):
    with pytest.raises(qcsupanova.InputError, match="chooses cc_error from --tol"):
        qcsupanova.run("O", method="ccsd(t)", keyword={"cc_error": 1e-3}, **level)


def test_a_structure_that_was_retired_keeps_its_terms_through_a_restart(here, tmp_path, monkeypatch):
    def once_a_row_is_retired(way):
        if way._potential and not all(map(any, way.layers.potential.weights)):
            yield Offer(way, way.layers.unfinished, 0.0)

    monkeypatch.setattr(SampledWhole, "offers", once_a_row_is_retired)
    monkeypatch.setattr(Prices, "of_whole", lambda *_: math.inf)
    rows = [{"symbols": ["He"] * 4, "geometry": [[gap * i, 0, 0] for i in range(4)]} for gap in (4, 3.6, 2.2)]
    asked = {"method": "ccsd(t)", "basis": "6-31g", "tol": 3e-5, "window": 0.01, "save": tmp_path / "saved.json"}
    found = qcsupanova.rank(rows, **asked, **here)
    assert found.above_window == (2,) and "sampled" in found.layers[0].name
    exact = plain_energy([("He", (2.2 * i, 0, 0)) for i in range(4)], "ccsd(t)", "6-31g", unit="bohr")
    assert type(found).load(tmp_path / "saved.json")._sums[2].energy == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize(("share", "error"), [(1, 1e-4), (0.9, 1e-4), (0.5, 5e-5), (0.25, 1.25e-5), (0.01, 0)])
def test_a_small_set_may_err_less_than_the_whole(share, error):
    assert asked_error(for_a_part(make_level("ccsd(t)", "cc-pvdz", keywords={"cc_error": 1e-4}), share)) == error
