"""The whole process tree keeps within the memory, and what cannot fit is refused."""

import shutil
import tracemalloc
from collections import namedtuple
from unittest.mock import Mock

import pytest
import qcengine
from pyscf import ao2mo, gto, lib

import qcsupanova
from qcsupanova.compute.backends import room
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.harness.footprint import footprint
from qcsupanova.compute.harness.small_buffers import small_buffers
from qcsupanova.compute.level import make_level
from qcsupanova.errors import InputError
from qcsupanova.structure import load_system
from tests.compute.toy_program import dimer, register, starts

ANTHRACENE = "c1ccc2cc3ccccc3cc2c1"


@pytest.fixture
def toy():
    register()
    yield
    qcengine.unregister_program("toy")


def test_a_job_that_passes_the_limit_is_stopped_and_tried_with_smaller_buffers(tmp_path, toy):
    asked = [dimer(tmp_path, 2, "eat what is offered"), dimer(tmp_path, 3, "overeat"), dimer(tmp_path, 4)]
    with open_engine(cache=tmp_path / "cache", workers=1, memory=0.6, progress=Mock()) as engine:
        with pytest.raises(InputError, match=r"dimer 3 ran out of memory even alone, as --memory is 0\.6"):
            engine.records(asked)
        assert [record.energy for record in engine.records(asked[::2], deadline=0)] == [-2, -4]
    assert sorted(start["length"] for start in starts(tmp_path)) == [2, 2, 3, 3, 4]


def test_a_limit_below_the_libraries_is_refused_with_the_least_that_would_do(tmp_path):
    with pytest.raises(InputError, match=r"libraries alone need 0\.3\d GiB.* give --memory 0\.3\d or more"):
        qcsupanova.run("O", method="hf", basis="sto-3g", memory=0.1, cache=tmp_path / "cache", quiet=True)


@pytest.mark.parametrize("options", [{}, {"order": 1}])
def test_what_cannot_fit_is_refused_before_any_calculation(options, monkeypatch, tmp_path):
    monkeypatch.setattr(room, "usable_memory", lambda: 16.0)
    monkeypatch.setattr("qcsupanova.jobs.progress.Reporter.advance", lambda _: pytest.fail("something was computed"))
    with pytest.raises(InputError, match=r"ccsd\(t\)/cc-pvtz energy .* needs at least \d\d GiB of memory"):
        qcsupanova.run(ANTHRACENE, method="ccsd(t)", basis="cc-pvtz", cache=tmp_path / "cache", quiet=True, **options)


def test_a_small_disk_is_named_as_the_cause(monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(2**30))
    options = {"keyword": {"cc_kernel": "pyscf"}, "tol": 0, "memory": 3, "cache": tmp_path / "cache", "quiet": True}
    with pytest.raises(InputError, match=r"GiB of scratch space .* has 1 GiB free; set PYSCF_TMPDIR"):
        qcsupanova.run("c1ccccc1", method="ccsd", basis="cc-pvtz", **options)


def test_the_file_of_sampled_triples_counts_as_scratch_space():
    benzene = load_system("c1ccccc1").structure

    def scratch(method, **keywords):
        level = make_level(method, "cc-pv5z", density_fit=True, frozen_core=True, keywords=keywords)
        return footprint(Calculation(benzene.numbers, benzene.coordinates, 0, 1, level), 1000)[1]

    assert scratch("ccsd(t)", cc_error=1e-4) == pytest.approx(2 * 15 * (876 - 21) ** 3 / 2**30)
    assert scratch("ccsd(t)") == scratch("ccsd", cc_error=1e-4) == 0


def test_pyscfs_own_buffers_shrink_and_give_the_same_integrals(tmp_path):
    water = gto.M(atom="O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", basis="aug-cc-pvdz")
    orbitals = water.intor("int1e_ovlp")

    def transformed(name):
        tracemalloc.start()
        ao2mo.full(water, orbitals, str(tmp_path / name))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, lib.chkfile.load(str(tmp_path / name), "eri_mo")

    usual, expected = transformed("usual")
    with small_buffers("ccsd", megabytes=1):
        small, found = transformed("small")
    assert small < usual / 2 and abs(found - expected).max() < 1e-9
