"""`run_manybody` against the QCManyBody package, whose calculations are plain PySCF's."""

from functools import cache
from typing import ClassVar

import numpy as np
import pytest
import qcengine
from pyscf import gto, qmmm, scf
from qcelemental.models.v2 import AtomicResult
from qcengine.programs.model import ProgramHarness
from qcmanybody import ManyBodyCore
from qcmanybody.models import v1, v2
from qcmanybody.v2 import ManyBodyComputer

import qcsupanova

OURS = {"program": "qcsupanova-pyscf", "keyword": {"scf_convergence": 1e-12}, "quiet": True, "workers": 1}
BASES = {"high": "6-31g", "middle": "3-21g", "low": "sto-3g"}
TOLERANCES = {"hessian": 2e-6, "gradient": 1e-6, "": 1e-8}


def mean_field(symbols, real, geometry, basis):
    names = [symbol if present else f"ghost-{symbol}" for symbol, present in zip(symbols, real, strict=True)]
    atoms = list(zip(names, np.reshape(geometry, (-1, 3)), strict=True))
    return scf.RHF(gto.M(atom=atoms, basis=basis, unit="bohr", verbose=0)).set(conv_tol=1e-12, chkfile=None)


@cache
def plain(symbols, real, geometry, basis, driver):
    solver = mean_field(symbols, real, geometry, basis).run()
    values = {"return_energy": solver.e_tot, "calcinfo_natom": len(symbols)}
    if driver != "energy":
        values["return_gradient"] = solver.Gradients().kernel()
    if driver == "hessian":
        values["return_hessian"] = solver.Hessian().kernel().transpose(0, 2, 1, 3).reshape(3 * len(symbols), -1)
    return values


class PlainPySCF(ProgramHarness):
    _defaults: ClassVar = {"name": "plain", "scratch": False, "thread_safe": False, "thread_parallel": False}
    _defaults |= {"node_parallel": False, "managed_memory": False}

    @staticmethod
    def found(raise_error=False):
        return True

    def compute(self, request, config):
        from threadpoolctl import threadpool_limits

        molecule, driver = request.molecule, request.specification.driver.value
        atoms = tuple(molecule.symbols), tuple(molecule.real), tuple(molecule.geometry.ravel())
        with threadpool_limits(1):
            values = plain(*atoms, request.specification.model.basis, driver)
        return AtomicResult(
            input_data=request,
            molecule=molecule,
            properties=values,
            return_result=values[f"return_{driver}"],
            provenance={"creator": "PySCF"},
            success=True,
        )


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    qcengine.register_program(PlainPySCF())
    yield OURS | {"cache": tmp_path_factory.mktemp("manybody") / "cache.sqlite"}
    qcengine.unregister_program("plain")


def job(driver="energy", seed=0, **keywords):
    """A hydrogen molecule and two helium atoms, placed at random."""
    sites = np.array([[0, 0, 0], [0, 0, 1.4], [3.6, 0, 0], [0.5, 3.6, 1]])
    geometry = sites + np.random.default_rng(seed).uniform(-0.15, 0.15, sites.shape)
    molecule = {"symbols": ["H", "H", "He", "He"], "geometry": geometry.ravel(), "fragments": [[0, 1], [2], [3]]}
    bases = BASES if "levels" in keywords else {"(auto)": BASES["high"]}
    levels = {
        name: {"program": "plain", "driver": driver, "model": {"method": "hf", "basis": basis}}
        for name, basis in bases.items()
    }
    return {"molecule": molecule, "specification": {"driver": driver, "keywords": keywords, "specification": levels}}


def assert_same(ours, theirs):
    ours, theirs = ({k: v for k, v in each.model_dump().items() if k != "schema_name"} for each in (ours, theirs))
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        tolerance = next(tolerance for kind, tolerance in TOLERANCES.items() if kind in name)
        np.testing.assert_allclose(np.ravel(ours[name]), np.ravel(value), rtol=0, atol=tolerance, err_msg=name)


def compare(request, options):
    model = v2.ManyBodyInput(**request)
    ours, theirs = qcsupanova.run_manybody(model, **options), ManyBodyComputer.from_manybodyinput(model)
    assert isinstance(ours, v2.ManyBodyResult)
    assert_same(ours.properties, theirs.properties)
    np.testing.assert_allclose(np.ravel(ours.return_result), np.ravel(theirs.return_result), rtol=0, atol=2e-6)
    assert ours.cluster_properties.keys() == theirs.cluster_properties.keys()
    assert ours.cluster_results.keys() == theirs.cluster_results.keys()
    for label, properties in theirs.cluster_properties.items():
        assert_same(ours.cluster_properties[label], properties)
    return ours, theirs


@pytest.mark.parametrize(("seed", "driver"), list(enumerate(["energy", "gradient", "hessian"])))
@pytest.mark.parametrize(
    "shape",
    [{}, {"levels": {1: "high", 3: "middle"}}, {"levels": {1: "high", 2: "middle", "supersystem": "low"}}],
    ids=["one level", "two levels", "supersystem"],
)
def test_every_property_agrees(options, seed, driver, shape):
    compare(job(driver, seed, bsse_type=["cp", "vmfc", "nocp"], **shape), options)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"return_total_data": True, "max_nbody": 2},
        {"bsse_type": "vmfc"},
        {"bsse_type": "vmfc", "max_nbody": 2},
        {"bsse_type": "nocp", "max_nbody": 1, "return_total_data": True},
        {"supersystem_ie_only": True},
        {"supersystem_ie_only": True, "bsse_type": ["nocp", "cp"], "return_total_data": True},
        {"levels": {2: "high", 3: "middle"}, "bsse_type": ["vmfc", "cp"]},
    ],
    ids=str,
)
def test_keywords_and_their_defaults_agree(options, keywords):
    compare(job(**keywords), options)


def test_version_one_and_the_clusters_results(options):
    request = job("gradient", 1, max_nbody=2, return_total_data=False)
    request["specification"]["protocols"] = {"cluster_results": "all"}
    _, theirs = compare(request, options)
    request["specification"]["protocols"] = {"component_results": "all"}
    for given in (request, v1.ManyBodyInput(**request, extras={"project": 7})):
        ours = qcsupanova.run_manybody(given, **options)
        assert isinstance(ours, v1.ManyBodyResult)
        assert ours.return_result == pytest.approx(theirs.return_result, abs=1e-6)
        for label, result in theirs.cluster_results.items():
            assert ours.component_results[label].return_result == pytest.approx(result.return_result, abs=1e-6)
    assert ours.input_data.extras == {"project": 7}
    assert ours.extras["qcsupanova"]["computed"] == 0
    assert "in place of plain" in ours.stdout


def test_embedded_total_agrees(options, monkeypatch):
    monkeypatch.setenv("QCMANYBODY_EMBEDDING_CHARGES", "1")
    charges, levels = {1: [0.2, -0.1], 2: [0.3], 3: [-0.4]}, {1: "high", 2: "middle"}
    request = job(bsse_type="nocp", levels=levels, return_total_data=True, embedding_charges=charges)
    core = ManyBodyCore(
        request["molecule"], ["nocp"], levels, return_total_data=True, supersystem_ie_only=False,
        embedding_charges=charges,
    )  # fmt: skip
    energies = {}
    for name, label, part in core.iterate_molecules():
        values, positions = zip(*part.extras["embedding_charges"], strict=True)
        solver = mean_field(part.symbols, part.real, part.geometry, BASES[name])
        energies[label] = {"energy": qmmm.mm_charge(solver, positions, values, unit="bohr").kernel()}
    ours = qcsupanova.run_manybody(request, **options)
    assert ours.return_result == pytest.approx(core.analyze(energies)["ret_energy"], abs=1e-8)
    assert "Unlike QCManyBody's" in ours.stdout


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_nbody": 4}, "from 1 to 3"),
        ({"levels": {1: "best"}}, "no specification"),
        ({"levels": {2: "high"}, "max_nbody": 3}, "drop max_nbody"),
        ({"supersystem_ie_only": True, "bsse_type": "vmfc"}, "supersystem_ie_only"),
        ({"embedding_charges": {1: [0.0]}}, "one charge an atom"),
        ({"embedding_charges": {1: [0, 0], 2: [0], 3: [0]}}, "bsse_type nocp"),
        ({"screening": 3}, "no valid ManyBodyInput"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(qcsupanova.InputError, match=message):
        qcsupanova.run_manybody(job(**keywords), **OURS)


def test_nothing_is_replaced_unasked():
    request = job()
    level = request["specification"]["specification"]["(auto)"]
    level["program"] = "absent"
    with pytest.raises(qcsupanova.InputError, match="absent"):
        qcsupanova.run_manybody(request)
    level["keywords"] = {"scf_type": "df"}
    with pytest.raises(qcsupanova.InputError, match="written for absent"):
        qcsupanova.run_manybody(request, program="qcsupanova-pyscf")
    with pytest.raises(qcsupanova.InputError, match="no option 'order'"):
        qcsupanova.run_manybody(request, order=2)
