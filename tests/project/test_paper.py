"""The paper's experiments in workflows/paper: small studies replayed, and the paper's own settings planned."""

import json
import subprocess
import sys
from importlib import import_module
from types import SimpleNamespace

import basis_set_exchange
import pytest

import qcsupanova
from tests.manual import ROOT

KCAL = 1 / 627.5095


@pytest.fixture(scope="module")
def paper():
    names = ("common", "heptane", "limonin", "antifreeze", "spike")
    return SimpleNamespace(**{name: import_module(f"workflows.paper.{name}") for name in names})


@pytest.fixture(scope="module")
def replay(fixtures, tmp_path_factory):
    cache = tmp_path_factory.mktemp("paper") / "records.sqlite"
    for name in ("heptane", "heptane_paper", "limonin", "limonin_paper"):
        qcsupanova.import_records(fixtures / f"{name}.jsonl", cache)
    return ["--replay", "--cache", str(cache)]


@pytest.fixture(scope="module")
def plain(fixtures):
    energies = json.loads((fixtures / "whole_molecules.json").read_text())["plain_pyscf"]
    return {name: each["energy"] for name, each in energies.items()}


@pytest.fixture(scope="module")
def heptane(paper, replay):
    return paper.heptane.study(paper.heptane.parse(replay))


def test_the_heptane_references_are_plain_pyscf(heptane, plain):
    from pyscf import gto, mp, scf

    carbon = mp.UMP2(scf.UHF(gto.M(atom="C", spin=2, basis="cc-pvdz", verbose=0)).run()).run().e_tot
    hydrogen = scf.UHF(gto.M(atom="H", spin=1, basis="cc-pvdz", verbose=0)).kernel()
    total, atomization = heptane
    assert total.reference.value == pytest.approx(plain["heptane"], abs=1e-6)
    assert atomization.reference.value == pytest.approx(7 * carbon + 16 * hydrogen - plain["heptane"], abs=1e-5)


def test_each_heptane_grid_varies_the_axes_of_its_name(heptane):
    for panel in heptane:
        shapes = {name: (len(run.system.fragments), set(run.levels)) for name, run in panel.runs.items()}
        levels = {"hf/6-31g", "hf/cc-pvdz", "mp2/6-31g", "mp2/cc-pvdz"}
        assert shapes == {
            "full": (7, levels),
            "non-ML": (7, {"mp2/cc-pvdz"}),
            "GCM": (1, levels),
            "AbI": (7, {"mp2/6-31g", "mp2/cc-pvdz"}),
            "BS": (7, {"hf/cc-pvdz", "mp2/cc-pvdz"}),
        }


def test_heptane_in_fragments_is_accurate_and_cheapest_at_a_fixed_method(heptane):
    for panel in heptane:
        for name in ("full", "non-ML", "AbI", "BS"):
            errors = panel.errors(name)
            assert abs(errors[-1]) < 0.2 * KCAL < 10 * KCAL < abs(errors[0])
            assert panel.runs[name].stop == "cost"
        cost = panel.cost_of_accuracy
        assert cost("AbI") < cost("non-ML") < panel.reference.cost < cost("GCM")


def test_on_limonin_convex_subsets_converge_and_connected_ones_turn_away(paper, replay, plain):
    (panel,) = paper.limonin.study(paper.limonin.parse(replay))
    assert panel.reference.value == pytest.approx(plain["limonin"], abs=1e-6)
    convex, connected = ([abs(error) for error in panel.errors(name)] for name in ("convex", "connected"))
    assert convex == sorted(convex, reverse=True)
    assert convex[-1] < 0.02 < 1 < connected[-1]
    assert connected[:3] == pytest.approx(convex[:3], abs=1e-9)


def test_an_error_that_dips_by_chance_is_not_called_accurate(paper):
    def cost(*errors):
        history = [SimpleNamespace(cost=cost, value=error * KCAL) for cost, error in enumerate(errors, 1)]
        runs = {"run": SimpleNamespace(history=history)}
        return paper.common.Panel("", paper.common.Reference("", 0.0), runs).cost_of_accuracy("run")

    assert (cost(9, 0.5, -2, 0.9, 0.1), cost(9, 0.5, -2)) == (4, None)


def test_the_script_prints_every_grid_and_draws_it(replay, tmp_path):
    figure = tmp_path / "heptane.svg"
    command = [sys.executable, "-m", "workflows.paper.heptane", *replay, "--figure", figure]
    starts = [line.split(" ")[0] for line in subprocess.check_output(command, text=True, cwd=ROOT).splitlines()]
    for name in ("full", "non-ML", "GCM", "AbI", "BS"):
        assert starts.count(name) == figure.read_text().count(f">{name}<") == 2


@pytest.mark.parametrize(
    ("name", "total_grids", "target", "atomization_grids"),
    [
        ("heptane", "full non-ML GCM AbI BS", ("ccsd(t)", "cc-pcv5z"), "full GCM AbI"),
        ("limonin", "full non-ML AbI BS connected", ("mp2", "cc-pcvqz"), "full AbI"),
    ],
)
def test_the_papers_grids_can_be_planned(paper, fixtures, name, total_grids, target, atomization_grids):
    workflow, structure = getattr(paper, name), fixtures / "structures" / f"{name}.xyz"
    total, atomization = workflow.total_runs("paper"), workflow.atomization_runs("paper", [])
    assert (list(total), list(atomization)) == (total_grids.split(), atomization_grids.split())
    for options in [*total.values(), *atomization.values()]:
        assert qcsupanova.plan(structure, quiet=True, **options).terms
    for options in total.values():
        whole = paper.common.whole_system(options)
        (term,) = qcsupanova.plan(structure, quiet=True, **whole).terms
        assert (term.method, term.basis, term.atoms) == (*target, int(structure.read_text().split()[0]))


def test_basis_files_extend_the_atomization_axis(paper, fixtures, tmp_path, capsys):
    basis = tmp_path / "own.nw"
    basis.write_text(basis_set_exchange.get_basis("aug-cc-pv6z", elements="H,C", fmt="nwchem"))
    options = paper.heptane.atomization_runs("paper", [str(basis)])["full"]
    assert options["basis"][-2:] == ["cc-pcv5z", str(basis)]
    assert qcsupanova.plan(fixtures / "structures/heptane.xyz", quiet=True, **options).terms
    paper.common.tell_departures(paper.heptane.parse(["--size", "paper", "--basis-files", str(basis)]))
    assert "ends at cc-pCV6Z" in capsys.readouterr().err


def test_the_papers_protein_settings_can_be_planned(paper, fixtures):
    runs = [*paper.antifreeze.runs("paper").values(), *paper.spike.runs("paper").values()]
    assert [(run["strategy"], run.get("alpha")) for run in runs] == [
        ("all", None),
        ("threshold", 0.1),
        ("threshold", 0.5),
    ]
    spike = paper.spike.parse(["any.cif", "--size", "paper"])
    assert (spike.residues, spike.max_elements) == (None, None)
    for options in runs:
        planned = qcsupanova.plan(
            fixtures / "structures/disulfide_peptide.pdb", quiet=True, max_time=spike.max_time, **options
        )
        assert {(term.method, term.basis) for term in planned.terms} == {("hf", "cc-pvtz")}


def test_1kdf_has_the_papers_atoms(paper, outside_structures):
    found = qcsupanova.inspect(outside_structures / "1kdf.pdb", quiet=True, **paper.antifreeze.runs("paper")["ALL"])
    assert (found.atoms, found.atoms - found.symbols.count("H")) == (991, 479)


def test_one_residue_grows_to_its_own_reference(paper, fixtures):
    words = [str(fixtures / "structures/disulfide_peptide.cif"), "--residues", "1", "--workers", "1"]
    (panel,) = paper.antifreeze.study(paper.antifreeze.parse([*words, "--compute-reference", "--max-cost", "1e15"]))
    for name, result in panel.runs.items():
        assert (result.system.symbols.count("N"), result.stop) == (1, "top")
        assert abs(panel.errors(name)[-1]) < 1e-8 < KCAL < abs(panel.errors(name)[0])


@pytest.mark.parametrize(
    ("name", "words", "way_out"),
    [
        ("heptane", "--size paper", "--address"),
        ("limonin", "--size paper", "--address"),
        ("antifreeze", "PEPTIDE --size paper", "--address"),
        ("spike", "PEPTIDE --size paper", "--address"),
        ("antifreeze", "PEPTIDE --size paper --replay", "--max-cost"),
        ("heptane", "--figure heptane.txt", "--figure"),
        ("heptane", "--figure no-such-folder/heptane.svg", "--figure"),
        ("heptane", "--basis-files own.nw", "--size paper"),
        ("spike", "PEPTIDE --residues 999", "--residues"),
        ("spike", "no-such-file.cif", "mmCIF"),
    ],
)
def test_bad_input_is_refused_in_one_line(paper, fixtures, capsys, name, words, way_out):
    workflow, peptide = getattr(paper, name), str(fixtures / "structures/disulfide_peptide.pdb")
    arguments = workflow.parse([peptide if word == "PEPTIDE" else word for word in words.split()])
    assert paper.common.main(workflow.study, arguments) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert way_out in errors
