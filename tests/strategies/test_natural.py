"""Coupled cluster in natural orbitals in a run: when it is taken, how it goes on, and what the answer says of it."""

import math

import pytest

import qcsupanova
from qcsupanova.compute.engine import Engine
from qcsupanova.jobs import answering
from qcsupanova.levels import limit
from qcsupanova.levels.limit_bases import basis_prefix
from qcsupanova.reporting.methods import methods_section
from qcsupanova.strategies.natural_error import Sizes, together
from qcsupanova.strategies.ways import NaturalOrbitals, natural
from qcsupanova.structure import load_system
from tests.strategies.test_sampled import benzene

pytestmark = pytest.mark.stored

KCAL = 1 / 627.5095
CBS = {"method": "ccsd(t)", "basis": "cbs"}


def written(folder, name, *atoms):
    (path := folder / f"{name}.xyz").write_text("\n".join([str(len(atoms)), "", *atoms]))
    return path


@pytest.fixture
def isomerisation(tmp_path, priced):
    """HCN to HNC at their equilibrium geometries, which plain PySCF puts at 14.94 kcal/mol at valence CCSD(T)/CBS.

    Of that, MP2 from quadruple and quintuple zeta has 17.80.
    """
    priced(NaturalOrbitals, 1e-9)
    cyanide = written(tmp_path, "hcn", "H 0 0 -1.0655", "C 0 0 0", "N 0 0 1.1532")
    return f"{cyanide} -> {written(tmp_path, 'hnc', 'H 0 0 -0.9940', 'N 0 0 0', 'C 0 0 1.1689')}"


def orbitals_of(found):
    setups = [setup for each in found._sums for setup in each.setups if setup.method == "ccsd(t)"]
    return {(each.basis, each.keywords["fno_threshold"], each.keywords.get("region_size")) for each in setups}


def test_it_meets_the_tolerance_says_what_it_did_and_is_replayed(isomerisation, here, tmp_path):
    found = qcsupanova.reaction(isomerisation, **CBS, tol="1kcal/mol", save=tmp_path / "saved.json", **here)
    step = found.layers[2:]
    assert found.converged and abs(found.value - 14.94 * KCAL) < 0.4 * KCAL
    assert abs(found.layers[0].value - 17.80 * KCAL) < found.layers[1].error_estimate
    assert abs(step[0].value - (14.94 - 17.80) * KCAL) < math.hypot(*(each.error_estimate for each in step))
    ((basis, first, regions),) = orbitals_of(found)
    assert basis == "polar-cc-pvqz" and not regions and first < 2e-4  # more orbitals cost so small a molecule little
    assert [each.computed_on for each in found.layers] == ["the whole", "nothing"] * 2
    assert "natural orbitals of polar-cc-pvqz" in found.layers[2].name
    assert math.fsum(each.value for each in found.layers) == pytest.approx(found.value, abs=1e-9)
    assert f"occupation of {first:g}" in " ".join(found.notices) and f"{first:g}" in methods_section(found)[0]
    assert type(found).load(tmp_path / "saved.json").value == found.value

    tight = qcsupanova.refine(tmp_path / "saved.json", tol="0.19kcal/mol", **here)
    ((_, occupation, _),) = orbitals_of(tight)
    assert tight.converged and occupation < first and abs(tight.value - 14.94 * KCAL) < tight.error_estimate
    qcsupanova.export_records(here["cache"], tmp_path / "records.jsonl")
    replay = {"backend": "replay", "cache": tmp_path / "records.jsonl"}
    best = qcsupanova.reaction(isomerisation, **CBS, tol="0.07kcal/mol", **replay)
    assert not best.converged and best.error_estimate <= tight.error_estimate


def test_a_species_that_was_computed_whole_has_its_total_however_large_its_bar(isomerisation, here, monkeypatch):
    monkeypatch.setattr(answering, "_MEANINGFUL_TOTAL", 1e-6)
    found = qcsupanova.reaction(isomerisation, **CBS, tol="1kcal/mol", **here)
    cyanide, isocyanide = found.totals
    assert isocyanide.energy - cyanide.energy == pytest.approx(found.value, abs=1e-9) and cyanide.error_estimate > 1e-6


def test_a_step_of_the_basis_that_is_small_by_accident_does_not_end_the_climb(isomerisation, here):
    found = qcsupanova.reaction(isomerisation, method="mp2", basis="cbs", tol="0.1kcal/mol", **here)
    assert found.converged and abs(found.value - 17.80 * KCAL) < 0.02 * KCAL
    assert all(abs(each.value - 17.80 * KCAL) < each.estimate for each in found.history)


def test_small_regions_grow_until_their_error_is_small(isomerisation, here, monkeypatch):
    monkeypatch.setattr(natural, "REGION_SIZES", (2, 4))
    monkeypatch.setattr(natural, "OCCUPATIONS", (2e-4,))
    monkeypatch.setattr(natural, "_USUAL_REGION", 2)
    monkeypatch.setattr(natural, "_WORTH_A_TRY", 1e3)
    found = [qcsupanova.reaction(isomerisation, **CBS, tol=each * KCAL, **here) for each in (80, 1)]
    assert [orbitals_of(each) for each in found] == [{("polar-cc-pvqz", 2e-4, size)} for size in (2, None)]
    assert all(each.converged for each in found) and abs(found[0].value - found[1].value) < found[0].error_estimate
    assert "regions of orbitals" in str(found[0]) and "regions of 2 " in methods_section(found[0])[0]
    assert "regions" not in str(found[1])


def test_the_bases_take_over_where_the_tightest_occupation_falls_short(isomerisation, here, monkeypatch):
    monkeypatch.setattr(Sizes, "of_the_basis", property(lambda sizes: 2 * KCAL * bool(sizes.left_out)))
    monkeypatch.setattr(natural, "OCCUPATIONS", (2e-4,))
    found = qcsupanova.reaction(isomerisation, **CBS, tol="1kcal/mol", **here)
    assert found.converged and "natural orbitals of" not in " ".join(each.name for each in found.layers)
    assert any(2 * KCAL < each.estimate < 2.3 * KCAL for each in found.history)


def test_a_large_ring_goes_there_without_paying_for_double_zeta(tmp_path, here, monkeypatch):
    class Asked(Exception):
        pass

    def stop_at_coupled_cluster(engine, batch, *_):
        raise Asked([each.level for each in batch if each.level.method == "ccsd(t)"])

    monkeypatch.setattr(Engine, "_compute", stop_at_coupled_cluster)
    with pytest.raises(Asked) as large:
        qcsupanova.run("c1ccc2cc3ccccc3cc2c1", **CBS, tol="1kcal/mol", **here)
    with pytest.raises(Asked) as small:
        qcsupanova.run(benzene(tmp_path, 1.41)[0], **CBS, tol="1kcal/mol", **here)
    assert not large.value.args[0] and small.value.args[0]


@pytest.mark.parametrize("keyword", [{"fno_threshold": 1e-6}, {"fno_threshold": 0}])
def test_the_users_own_occupation_is_kept(isomerisation, here, keyword):
    found = qcsupanova.reaction(isomerisation, **CBS, tol="5kcal/mol", keyword=keyword, **here)
    assert "natural orbitals of" not in " ".join(each.name for each in found.layers)


def test_the_errors_of_regions_cancel_only_in_part():
    assert together([1.0]) > 1 and together([1.0, 1.0]) > 2 and 0.5 < together([1.0, -1.0]) < 1


@pytest.mark.parametrize("command", ["reaction", "interaction"])
def test_each_molecule_that_joins_a_cluster_repeats_the_error(command, tmp_path, here, priced, monkeypatch):
    priced(NaturalOrbitals, 1e-9)
    seen, error = [], Sizes.error
    monkeypatch.setattr(Sizes, "error", lambda own, occupation: seen.append(own) or error(own, occupation))
    cluster = written(tmp_path, "he4", "He 0 0 0", "He 0 0 2", "He 0 2 0", "He 2 0 0")
    given = cluster if command == "interaction" else f"4 {written(tmp_path, 'he', 'He 0 0 0')} -> {cluster}"
    getattr(qcsupanova, command)(given, **CBS, tol="1kcal/mol", **here)
    sizes = max(seen, key=lambda each: each.joined)._replace(doubles=KCAL, triples=0.0, left_out=0.0, last_pass=0.0)
    assert sizes.of_the_occupation(1e-4) / sizes._replace(joined=1).of_the_occupation(1e-4) == pytest.approx(
        3**0.5, 0.01
    )


def test_mp2_in_quintuple_zeta_is_not_computed_again():
    ladder = limit.LadderToTheLimit("ccsd(t)", {}, [load_system("O").structure], limit.Precision.ROUGH)
    after, before = (
        ladder.in_natural_orbitals(limit.Orbitals(2e-4), 1e-4, has_quintuple_zeta=each) for each in (True, False)
    )
    later = after.with_cc_error(5e-5).in_natural_orbitals(limit.Orbitals(1e-4), 5e-5)
    assert ladder[0, 3].weighted == after[0, 3].weighted == later[0, 3].weighted != before[0, 3].weighted


def test_carbon_monoxide_is_no_carbanion_but_records_that_took_it_for_one_are_replayed(tmp_path, here, monkeypatch):
    monoxide = written(tmp_path, "co", "C 0 0 0", "O 0 0 1.128")
    prefixes = [basis_prefix([load_system(each).structure]) for each in (monoxide, "C[N+]#[C-]", "[C-]#[N+][O-]")]
    assert prefixes == ["polar-", "polar-", "polar-aug-"]
    asked = {"method": "mp2", "basis": "cbs", "tol": 0.2}
    with monkeypatch.context() as as_before:
        as_before.setattr(limit, "basis_prefix", lambda *_, **__: "polar-aug-")
        before = qcsupanova.run(monoxide, **asked, **here | {"cache": tmp_path / "old.sqlite"})
    assert qcsupanova.run(monoxide, **asked, backend="replay", cache=tmp_path / "old.sqlite").energy == before.energy


def test_a_ranking_retires_a_structure_and_an_interaction_has_its_ghosts(tmp_path, here, priced):
    priced(NaturalOrbitals, 1e-9)
    bonds = [written(tmp_path, f"hf{n}", "F 0 0 0", f"H 0 0 {each}") for n, each in enumerate((0.917, 0.97, 1.25))]
    ranked = qcsupanova.rank(bonds, **CBS, tol="0.3kcal/mol", window="5kcal/mol", **here)
    assert ranked.converged and ranked.above_window == (2,) and "natural orbitals" in ranked.layers[2].name
    assert ranked.values[1] == pytest.approx(1.72 * KCAL, abs=0.15 * KCAL)  # from HF's Morse potential
    neon = qcsupanova.interaction(written(tmp_path, "neon", "Ne 0 0 0", "Ne 0 0 3.1"), **CBS, tol=0.2 * KCAL, **here)
    assert "natural orbitals" in neon.layers[2].name and any(term.ghosts for term in neon._sums[0].terms)
    assert neon.converged and abs(neon.value + 0.083 * KCAL) < neon.error_estimate + 0.01 * KCAL


def test_regions_are_the_limits_own_choice():
    with pytest.raises(qcsupanova.InputError, match="drop --keyword region_size"):
        qcsupanova.run("O", **CBS, keyword={"region_size": 3, "fno_threshold": 1e-5})
