"""A method that has broken down is not converged, and an ordinary molecule is."""

import json

import numpy as np
import pytest
from pyscf import cc, gto, scf

import qcsupanova
from qcsupanova.cli import main
from tests.molecules import ALLYL, METHYL, WATER, diatomic, ethene, hydrogen_square, molecule

STRETCHED = diatomic("H", "F", 2.6)
OZONE = "O 0 0 0; O 0 1.085 0.667; O 0 -1.085 0.667"
ABSTRACTION = "H 0 0 0; H 0 0 0.93; H 0 0 1.86"
NICKEL_CARBONYL = "Ni 0 0 0; C 0 0 1.67; O 0 0 2.82"


def run(atoms, method, here, multiplicity=1, **options):
    options = {"basis": "6-31g", "fragments": "whole", "tol": 0, "frozen_core": True} | options
    return qcsupanova.run(molecule(atoms, 0, multiplicity), method=method, **options, **here)


@pytest.mark.parametrize("method", ["ccsd(t)", "mp2"])
@pytest.mark.parametrize(
    ("atoms", "multiplicity"),
    [
        (STRETCHED, 1),
        (diatomic("N", "N", 2.0), 1),
        (diatomic("O", "O", 1.21), 1),
        (ethene(90), 1),
        (hydrogen_square(), 1),
        (diatomic("O", "H", 2.4), 2),
        ("Be 0 0 0; H 0 0.675 1.455; H 0 -0.675 1.455", 1),
    ],
)
def test_the_whole_is_not_converged_where_one_determinant_fails(atoms, multiplicity, method, here):
    found = run(atoms, method, here, multiplicity)
    assert (found.stop, found.converged) == ("unreliable", False)


@pytest.mark.parametrize(
    ("atoms", "multiplicity"), [(WATER, 1), (METHYL, 2), (ALLYL, 2), (ABSTRACTION, 2), (NICKEL_CARBONYL, 1)]
)
def test_radicals_transition_states_and_carbonyls_pass(atoms, multiplicity, here):
    assert [run(atoms, each, here, multiplicity).stop for each in ("ccsd", "mp2")] == ["top", "top"]


def test_a_method_that_is_exact_cannot_break_down(here):
    assert run(diatomic("H", "H", 3), "ccsd", here).converged and run(hydrogen_square(), "fci", here).converged
    assert not run(diatomic("H", "H", 3), "mp2", here).converged


def test_mp2_fails_on_contamination_that_coupled_cluster_mends(here):
    cyano = diatomic("C", "N", 1.17)
    assert run(cyano, "ccsd(t)", here, 2).converged
    assert "<S²> = 1." in run(cyano, "mp2", here, 2).diagnostics[0].failure


def test_so_it_does_on_ozone(here):
    assert [run(OZONE, each, here).converged for each in ("ccsd", "mp2")] == [True, False]


def test_a_restricted_reference_mends_contamination_and_hides_no_broken_bond(here):
    restricted = {"keyword": {"reference": "restricted"}}
    assert run(diatomic("C", "N", 1.17), "mp2", here, 2, **restricted).converged
    assert not run(diatomic("O", "H", 3), "mp2", here, 2, **restricted).converged


def test_a_caller_who_sees_a_bare_number_is_warned(here):
    from ase import Atoms

    atoms = Atoms(
        "F2", [(0, 0, 0), (0, 0, 1.45)], calculator=qcsupanova.ASECalculator(method="mp2", basis="6-31g", **here)
    )
    atoms.get_potential_energy()
    atoms.positions[1, 2] = 1.75
    with pytest.warns(UserWarning, match="broken down"):
        atoms.get_potential_energy()


def test_one_broken_bond_shows_among_many_sound_ones(here):
    neon = "; ".join(f"Ne {4 * index} 5 0" for index in range(3))
    for fragments in ("whole", "auto"):
        found = run(f"{STRETCHED}; {neon}", "ccsd", here, basis="3-21g", fragments=fragments)
        assert found.stop == "unreliable"


@pytest.mark.parametrize("kernel", ["own", "pyscf"])
def test_the_diagnostics_are_plain_pyscfs(kernel, here):
    solver = cc.CCSD(scf.RHF(gto.M(atom=WATER, basis="6-31g", verbose=0)).run(), frozen=1).run()
    (found,) = run(WATER, "ccsd", here, keyword={"cc_kernel": kernel}).diagnostics
    holes = np.einsum("ikab,jkab->ij", solver.t2, solver.t2)
    expected = solver.get_t1_diagnostic(), solver.get_d1_diagnostic(), np.linalg.eigvalsh(holes)[-1] ** 0.5
    assert (found.t1, found.d1, found.d2) == pytest.approx(expected, abs=1e-4)
    assert (found.s_squared, found.unusual, found.failure) == (None, None, None)


def test_an_unusual_spin_is_shown_and_saved(here, tmp_path):
    found = run(ALLYL, "mp2", here, 2, save=tmp_path / "allyl.json")
    expected = scf.UHF(gto.M(atom=ALLYL, basis="6-31g", spin=1, verbose=0)).run().spin_square()[0]
    assert found.diagnostics[0].s_squared == pytest.approx(expected, abs=1e-4)
    assert f"{expected:.2f}" in str(found)
    assert qcsupanova.Result.load(tmp_path / "allyl.json") == found


def test_a_difference_names_the_species_and_the_reason_and_exits_with_3(here, tmp_path, capsys):
    for name, length in (("bound", 0.92), ("pulled", 2.6)):
        (tmp_path / f"{name}.xyz").write_text(f"2\ncharge=0 multiplicity=1\nH 0 0 0\nF 0 0 {length}\n")
    command = ["rank", *(str(tmp_path / f"{name}.xyz") for name in ("bound", "pulled")), "--method", "ccsd(t)"]
    command += ["--basis", "6-31g", "--cache", str(here["cache"]), "--workers", "1", "--save", str(tmp_path / "s.json")]
    assert main(command) == 3
    assert any("pulled" in line and "second configuration" in line for line in capsys.readouterr().out.splitlines())
    assert main([*command, "--json"]) == 3
    bound, pulled = json.loads(capsys.readouterr().out)["diagnostics"]
    assert bound["t1"] < 0.02 < pulled["t1"] and "failure" not in bound and "pulled" in pulled["species"]
    assert qcsupanova.Difference.load(tmp_path / "s.json").stop == "unreliable"
