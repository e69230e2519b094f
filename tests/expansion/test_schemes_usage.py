"""Schemes as they are used: the manual's command lines, misuse, and runs against plain PySCF."""

import json
import math
import re
import shlex
from itertools import combinations
from pathlib import Path

import pytest
import qcengine
from pyscf import gto, mp, scf

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.errors import InputError
from qcsupanova.options.table import SCHEME_NAMES
from tests.compute import toy_program

MANUAL = (Path(__file__).parents[2] / "docs/schemes.md").read_text()
EXAMPLES = dict(re.findall(r"^\| `([\w-]+)` \|.*\| `(\w+\.xyz .*)` \|$", MANUAL, re.MULTILINE))
HF = "--method hf --basis sto-3g"
MP2 = "--method mp2 --basis sto-3g"


@pytest.fixture
def command(capsys, fixtures, monkeypatch):
    monkeypatch.chdir(fixtures / "structures")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_the_manuals_example_counts_each_fragment_once(command, scheme):
    status, output, errors = command(f"plan {EXAMPLES[scheme]} --json")
    assert status == 0, errors
    terms = json.loads(output)["terms"]
    fragments = json.loads(command(f"inspect {EXAMPLES[scheme]} --json")[1])["fragments"]
    for index in range(len(fragments)):
        assert sum(term["coefficient"] for term in terms if index in term["fragments"]) == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (f"{HF} --order 2 --fragments '0-5;3-8'", "--scheme gmbe"),
        (f"{HF} --scheme gmbe --fragments '0-5;3-8' --sets 0,1", "--sets counts disjoint"),
        (f"{HF} --scheme gmbe --fragments '0-5;3-8' --fragment-charges 0,0", "--fragment-charges counts"),
        (f"{HF} --scheme gmbe --fragments '0-5;3-9'", "no atom 9"),
        (f"{HF} --scheme gmbe --fragments '0-5;3-8' --cutoff 3", "no use for --cutoff"),
        (f"{HF} --scheme gmbe --sets '0,1;1,2' --cutoff 0", "no use for --cutoff"),
        (f"{HF} --scheme fcr --sets ''", "--sets cannot be"),
        (f"{HF} --scheme fcr --sets 0,1", "no term holds fragments 2"),
        (f"{HF} --axis frozen_core=true,false", "same calculation"),
        (f"{HF} --axis basis=3-21g,6-31g", "basis is set twice"),
        (f"{MP2} --frozen-core --axis frozen_core=true,false", "frozen_core is set twice"),
        ("--method hf,scf --basis sto-3g", "same calculation"),
        ("--method hf,mp2 --basis sto-3g --scheme mfba --cutoff 3 --subsets convex", "distant pairs"),
        ("--layer hf/sto-3g --layer 'HF/STO-3G order=2'", "same calculation"),
        ("--layer hf/sto-3g --layer mp2/sto-3g --order 2", "leave out --layer hf"),
        ("--layer hf/sto-3g --layer mp2/sto-3g --layer ccsd/sto-3g --scheme hmbi", "leave out --layer mp2"),
        ("--layer hf/sto-3g --layer 'mp2/sto-3g order=1' --order 2", "no use for --order"),
        ("--layer hf/sto-3g --layer 'mp2/sto-3g atoms=0-2' --cutoff 3", "no use for --cutoff"),
        ("--layer 'hf/6-31g atoms=0-2' --layer hf/sto-3g", "from low to high"),
        ("--layer mp2/sto-3g --layer 'hf/sto-3g order=2'", "from high to low"),
        (f"{MP2} --axis frozen_core", "NAME=LOW,HIGH"),
        ("--layer hf/sto-3g --layer 'mp2/sto-3g atoms=0-8' --scheme oniom", "inside the last"),
        ("--layer 'hf/sto-3g order=1 order=2'", "two values"),
        ("--layer 'hf/sto-3g whole order=2'", "one extent"),
        ("--layer 'hf/sto-3g atoms='", "atoms cannot be"),
        ("--layer 'uff program=rdkit' --frozen-core", "no level runs on"),
    ],
)
def test_misuse_is_refused_in_one_line(command, options, said):
    status, output, errors = command(f"plan water3.xyz {options}")
    assert status != 0
    assert not output
    assert said in errors
    assert errors.count("\n") == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--method hf,mp2 --basis sto-3g --order 2", "no term at hf/sto-3g"),
        (f"{HF} --scheme simplex --order 2", "no pair passes"),
        ("--layer hf/sto-3g --layer 'mp2/6-31g atoms=0-2'", "stay at lower levels"),
    ],
)
def test_what_has_no_effect_is_said(command, options, said):
    status, _, errors = command(f"plan water3.xyz {options}")
    assert status == 0
    assert said in errors


def test_a_layer_overrides_shared_settings_and_reads_a_basis_file(fixtures, tmp_path):
    path = tmp_path / "Mine.nw"
    path.write_text('BASIS "ao basis" SPHERICAL\nH S\n 0.4 1.0\nO S\n 9.0 1.0\nO S\n 0.5 1.0\nO P\n 0.9 1.0\nEND\n')
    layers = ["mp2/sto-3g", f"ccsd/{path} atoms=0-2 frozen_core=false ecp=none"]
    planned = qcsupanova.plan(fixtures / "structures/water3.xyz", layer=layers, frozen_core=True, density_fit=True)
    inputs = [each.specification for each in planned.inputs()]
    assert sorted(each.model.method for each in inputs) == ["ccsd", "mp2", "mp2"]
    for each in inputs:
        assert each.keywords["density_fit"]
        assert each.keywords.get("frozen_core", False) == (each.model.method == "mp2")
        assert ("basis_text" in each.keywords) == (each.model.method == "ccsd")


def energies(atoms, basis, frozen=None):
    """Hartree-Fock's energy and MP2's correlation energy."""
    field = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run(conv_tol=1e-11)
    return field.e_tot, mp.MP2(field, frozen=frozen).run().e_corr


def run(folder, atoms, **options):
    path = folder / "system.xyz"
    path.write_text(f"{len(atoms)}\n\n" + "\n".join(atoms) + "\n")
    return qcsupanova.run(path, workers=1, quiet=True, **options)


DIMERS = ["H 0 0 0", "H 0 0 0.74", "H 0 2.5 0", "H 0.74 2.5 0"]


def test_extrapolation(tmp_path):
    (small, small_correlation), (large, large_correlation) = (energies(DIMERS[:2], f"cc-pv{x}z") for x in "dt")
    decay = math.exp(-1.63)
    expected = (large - decay * small) / (1 - decay) + (27 * large_correlation - 8 * small_correlation) / 19
    result = run(tmp_path, DIMERS[:2], scheme="composite", method="mp2", basis="cc-pv[dt]z")
    assert (result.energy, result.basis) == (pytest.approx(expected, abs=1e-8), "cc-pv[dt]z")
    with pytest.raises(InputError, match="rising"):
        run(tmp_path, DIMERS[:2], method="mp2", basis="cc-pv[td]z")


def test_oniom(tmp_path):
    expected = energies(DIMERS, "sto-3g")[0] + sum(energies(DIMERS[2:], "6-31g")) - energies(DIMERS[2:], "sto-3g")[0]
    result = run(tmp_path, DIMERS, scheme="oniom", layer=["hf/sto-3g", "mp2/6-31g atoms=2,3"])
    assert result.energy == pytest.approx(expected, abs=1e-8)


def test_an_axis_of_ones_own_grows_to_all_electrons(tmp_path):
    atoms = ["Ne 0 0 0", "Ne 0 0 3"]
    options = {"fragments": "atoms", "method": "hf,mp2", "basis": "6-31g", "axis": "frozen_core=true,false"}
    result = run(tmp_path, atoms, tol=0, strategy="threshold", **options)
    assert (result.energy, result.stop) == (pytest.approx(sum(energies(atoms, "6-31g")), abs=1e-8), "top")
    frozen = sum(each.value for each in result.contributions if "frozen_core=true" in each.level)
    assert frozen == pytest.approx(sum(energies(atoms, "6-31g", frozen=2)), abs=1e-8)


def test_mbe_of_an_atomic_cluster(tmp_path):
    atoms = ["He 0 0 0", "He 0 0 1.6", "He 0 1.7 0.5"]
    pairs, singles = (sum(energies(list(each), "6-31g")[0] for each in combinations(atoms, n)) for n in (2, 1))
    result = run(tmp_path, atoms, scheme="mbe", order=2, fragments="atoms", method="hf", basis="6-31g")
    assert result.energy == pytest.approx(pairs - singles, abs=1e-8)


def test_a_layer_on_another_program(tmp_path, request):
    """The toy's energy is minus the second atom's z in bohr: 0.74 Å for the whole system, and 0 for the region."""
    toy_program.register()
    request.addfinalizer(lambda: qcengine.unregister_program("toy"))
    toy = {"method": "toy", "program": "toy", "folder": str(tmp_path), "act": "", "times": 0}
    result = run(tmp_path, DIMERS, layer=[toy, "hf/sto-3g atoms=2,3"], keyword="scf_convergence=1e-11")
    assert result.energy == pytest.approx(energies(DIMERS[2:], "sto-3g")[0] - 0.74 / 0.52917721, abs=1e-7)
    assert any("do not reach toy" in notice for notice in result.notices)
