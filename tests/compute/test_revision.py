"""Of the records that release 0.1.0 wrote, those that may be wrong are computed again, and only those."""

import shutil

import pytest
from pyscf import dft, gto

import qcsupanova
from qcsupanova.compute.cache.fixture import open_records
from qcsupanova.errors import CalculationError, InputError

PAIR = "4\n\nH 0 0 0\nH 0.74 0 0\nH 0 0.3 2.1\nH 0.74 0 2.1\n"
FILES = {
    "pair.xyz": PAIR,
    "blocks.nw": 'BASIS "ao basis"\nH S\n 0.4 1.0\nEND\nBASIS "cd basis"\nH S\n 1.5 1.0\nEND\n',
    "fit.nw": "H S\n 2.0 1.0\nH S\n 0.5 1.0\n",
}
WHOLE, GHOSTS = {"fragments": "whole"}, {"order": 2, "bsse": "cp", "quantity": "interaction"}
KEPT = [
    WHOLE | {"method": "pbe1pbe"},
    WHOLE | {"method": "m06-2x"},
    WHOLE | {"method": "b3lyp5"},
    WHOLE | {"method": "pbe-d3bj", "driver": "gradient"},
    WHOLE | {"method": "hf", "basis": "fit.nw"},
    WHOLE | {"method": "pbe", "basis": "def2-svp", "density_fit": True},
    WHOLE | {"method": "mp2", "basis": "cc-pvdz", "density_fit": True, "keyword": "solvent=water"},
    GHOSTS | {"method": "pbe"},
]
DOUBTFUL = [
    WHOLE | {"method": "b3lyp"},
    WHOLE | {"method": "wb97x-d4"},
    WHOLE | {"method": "b973c"},
    WHOLE | {"method": "pbe0-13"},
    WHOLE | {"method": "mp2", "basis": "blocks.nw"},
    WHOLE | {"method": "hf", "basis": "blocks.nw"},
    WHOLE | {"method": "hf", "keyword": ["density_fit=true", "auxiliary_basis=fit.nw"]},
    GHOSTS | {"method": "pbe-d3bj"},
    GHOSTS | {"method": "pbe", "driver": "gradient"},
]
REFUSED = [WHOLE | {"method": method} for method in ("b97-d", "wb97xd", "vwn5", "camy_b3lyp")]


def run(options, **where):
    return qcsupanova.run("pair.xyz", **{"basis": "sto-3g"} | options, workers=1, quiet=True, **where)


@pytest.fixture(autouse=True)
def old_cache(fixtures, tmp_path, monkeypatch):
    """The export was written by 0.1.0 from the runs above, with B3LYP_WITH_VWN5 set."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    shutil.copy(fixtures / "formats/export_1_doubtful.jsonl", "old.jsonl")
    qcsupanova.import_records("old.jsonl", "old.db")


def test_old_records_open_whole(tmp_path):
    with open_records("old.db") as records:
        assert records.verify() == qcsupanova.export_records("old.db", "new.jsonl")
    assert (tmp_path / "new.jsonl").read_bytes() == (tmp_path / "old.jsonl").read_bytes()


@pytest.mark.parametrize("options", KEPT)
def test_sound_records_keep_their_keys_and_their_meaning(options):
    """This also fails if a new PySCF changes a default that we leave to it, such as a fitting basis."""
    stored, fresh = run(options, cache="old.db"), run(options, cache="new.db")
    assert stored.computed == 0 < fresh.computed
    assert fresh.energy == pytest.approx(stored.energy, abs=1e-9)


@pytest.mark.parametrize("options", DOUBTFUL)
def test_doubtful_records_are_not_served(options):
    with pytest.raises(CalculationError, match="has no record"):
        run(options, cache="old.jsonl", backend="replay")


@pytest.mark.parametrize("options", REFUSED)
def test_a_stored_record_does_not_get_a_name_past_its_refusal(options):
    with pytest.raises(InputError, match=f"Method {options['method']}"):
        run(options, cache="old.db")


def test_b3lyp_is_computed_again_once():
    expected = dft.RKS(gto.M(atom=PAIR[3:], basis="sto-3g", verbose=0), xc="hyb_gga_xc_b3lyp").kernel()
    for computed in (1, 0):
        result = run(DOUBTFUL[0], cache="old.db")
        assert (result.energy, result.computed) == (pytest.approx(expected, abs=1e-8), computed)


def test_a_revised_gradient_still_answers_the_energy():
    assert run(GHOSTS | {"method": "svwn", "driver": "gradient"}).computed > 0
    assert run(GHOSTS | {"method": "svwn"}).computed == 0
