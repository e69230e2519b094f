import csv
import json

import gemmi
import numpy as np
import pytest

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.compute.cache.fixture import open_records
from tests.oracles import plain_energy

MINIMAL = {"method": "hf", "basis": "sto-3g"}
KCAL = 1 / 627.5094740631


def plain_interaction(found, parts, ghosts=True):
    atoms = list(zip(found.symbols, found.coordinates, strict=True))

    def alone(part):
        own = [
            (symbol if i in part else f"ghost-{symbol}", at)
            for i, (symbol, at) in enumerate(atoms)
            if ghosts or i in part
        ]
        return plain_energy(own, "hf", "sto-3g", unit="B")

    return alone(range(len(atoms))) - sum(map(alone, parts))


@pytest.fixture
def pocket(tmp_path):
    """Butane as a ligand, beside a water and a propanol."""
    found = qcsupanova.inspect("CCCC.O.CCCO", fragments="molecules", quiet=True)
    names = {
        atom: (number, name)
        for number, name in enumerate(("LIG", "HOH", "POL"), 1)
        for atom in found.fragments[number - 1].atoms
    }
    lines = [
        f"HETATM{atom + 1:5}  {found.symbols[atom]:3} {name} A{number:4}    "
        f"{x:8.3f}{y:8.3f}{z:8.3f}{found.symbols[atom]:>24}"
        for atom, (number, name) in names.items()
        for x, y, z in [found.coordinates[atom] * 0.529177 + [0.6 * (number == 1), 0, 0]]
    ]
    (tmp_path / "pocket.pdb").write_text("\n".join([*lines, ""]))
    return tmp_path / "pocket.pdb"


@pytest.mark.parametrize("bsse", [None, "nocp"])
def test_a_cluster_gets_the_value_of_boys_and_bernardi(fixtures, here, bsse):
    path = fixtures / "structures/water3.xyz"
    found = qcsupanova.interaction(path, bsse=bsse, tol=0, **MINIMAL, **here)
    system = qcsupanova.inspect(path, quiet=True)
    expected = plain_interaction(system, [each.atoms for each in system.fragments], ghosts=bsse is None)
    assert found.value == pytest.approx(expected, abs=1e-8) == sum(share.value for share in found.shares)
    assert ("Counterpoise:   yes" in str(found)) == (bsse is None) and len(found.shares) == 3
    (record,) = found.to_qcschema()
    assert record.return_result["interaction_energy"] == found.value
    assert record.properties.return_energy == pytest.approx(plain_energy(str(path), **MINIMAL), abs=1e-8)


@pytest.mark.parametrize("strategy", ["auto", "threshold"])
@pytest.mark.stored
def test_cut_sides_meet_the_tolerance_and_no_set_within_a_side_is_computed(pocket, tmp_path, strategy):
    options = {"cache": tmp_path / "cache", "workers": 1, "max_atoms": 24, "tol": "0.3 kcal/mol", "strategy": strategy}
    found = qcsupanova.interaction(pocket, between="lig", **MINIMAL, **options)
    system = qcsupanova.inspect(pocket, quiet=True)
    assert found.stop == "tolerance" and found.totals == (None,)
    assert found.value == pytest.approx(plain_interaction(system, [range(14), range(14, 29)]), abs=0.3 * KCAL)
    with open_records(tmp_path / "cache") as records:
        for calculation, _ in records.entries():
            nearest = np.linalg.norm(calculation.geometry[:, None] - system.coordinates, axis=2).argmin(axis=1)
            assert nearest.min() < 14 <= nearest.max() and len(nearest) <= 24


@pytest.mark.stored
def test_shares_go_to_a_table_a_csv_file_and_the_b_factors(pocket, here, tmp_path, capsys):
    files = {"shares": tmp_path / "shares.csv", "shares-pdb": tmp_path / "shares.pdb", "cache": here["cache"]}
    words = [word for name, path in files.items() for word in (f"--{name}", str(path))]
    assert (
        main(["interaction", str(pocket), "--between", "0-13", "--method", "hf", "--basis", "sto-3g", "--json", *words])
        == 0
    )
    document = json.loads(capsys.readouterr().out)
    assert document.keys() >= {"value", "error_estimate", "converged", "computed", "reused", "records"}
    with open(files["shares"]) as file:
        rows = {row["name"]: float(row["hartree"]) for row in csv.DictReader(file)}
    assert rows.keys() == {"A:HOH 2", "A:POL 3"} and sum(rows.values()) == pytest.approx(document["value"], abs=1e-12)
    assert abs(rows["A:HOH 2"]) > 10 * abs(rows["A:POL 3"])  # the water lies between the other two
    b_factors = {residue.name: residue[0].b_iso for residue in gemmi.read_structure(str(files["shares-pdb"]))[0]["A"]}
    assert b_factors == pytest.approx(
        {"LIG": 0, "HOH": rows["A:HOH 2"] / KCAL, "POL": rows["A:POL 3"] / KCAL}, abs=0.006
    )


def test_order_two_is_the_sum_of_the_pairs_each_in_its_own_basis(fixtures, here):
    path = fixtures / "structures/water3.xyz"
    found = qcsupanova.interaction(path, order=2, **MINIMAL, **here)
    pairwise = qcsupanova.run(path, order=2, bsse="vmfc", quantity="interaction", **MINIMAL, **here)
    assert (found.stop, found.converged, found.error_estimate) == ("fixed", None, None)
    assert found.value == pytest.approx(pairwise.interaction_energy, abs=1e-9)


@pytest.mark.stored
def test_a_dear_method_stands_on_the_whole_cluster_at_mp2(here):
    line = {"symbols": ["H"] * 12, "geometry": [[4.5 * (atom // 2), 1.4 * (atom % 2), 0] for atom in range(12)]}
    options = {"method": "fci", "basis": "sto-3g", "tol": "0.2 kcal/mol", **here}
    found = qcsupanova.interaction(line, **options)
    assert found.stop == "tolerance" and found.layers[0].computed_on == "the whole" != found.layers[1].computed_on
    assert found.value == pytest.approx(sum(share.value for share in found.shares), abs=1e-12)
    assert found.value == pytest.approx(qcsupanova.interaction(line, **options | {"tol": 0}).value, abs=0.2 * KCAL)


@pytest.mark.parametrize(
    ("structure", "options", "message"),
    [
        ("CCO", {}, "is one molecule"),
        ("CC.O", {"between": "0"}, "would cut the bond between atoms 0 and"),
        ("CC.O", {"between": "0-10"}, "names every atom"),
        ("CC.O", {"between": [11]}, "from 0 to 10"),
        ("CC.O", {"between": "LIG"}, "no such residue; it names no residues"),
        ("O.O", {"max_atoms": 5, "relax": False}, "no pair of fragments may be computed"),
        ("O.O", {"driver": "gradient"}, "no use for --driver"),
        ("O.O", {"bsse": "vmfc"}, "cp and nocp"),
        ("O.O", {"program": "xtb"}, "ghost atoms"),
        ("O.O", {"keyword": "solvent=water"}, "--bsse nocp"),
        ("O.O", {"order": 2, "tol": 1e-3}, "--order fixes the terms"),
        ("O.O", {"shares": "no/such/folder.csv"}, "folder that exists"),
    ],
)
def test_what_cannot_be_answered_is_refused(structure, options, message):
    with pytest.raises(qcsupanova.InputError, match=message):
        qcsupanova.interaction(structure, **MINIMAL | options)
