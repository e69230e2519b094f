import inspect
import json
import math
import re
import subprocess
import sys

import pytest

import qcsupanova
from qcsupanova.cli import main


@pytest.fixture
def command(capsys, fixtures, monkeypatch):
    monkeypatch.chdir(fixtures / "structures")

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run


def test_inspect(command):
    status, output, _ = command("inspect heptane.xyz --json")
    found = json.loads(output)
    assert (status, found["atoms"], found["charge"], found["multiplicity"]) == (0, 23, 0, 1)
    assert sorted(atom for fragment in found["fragments"] for atom in fragment["atoms"]) == list(range(23))
    assert found["edges"] == [[index, index + 1] for index in range(6)]
    assert "CH2" in command("inspect heptane.xyz")[1]


def test_plan_of_a_fixed_order(command):
    line = "plan heptane.xyz --method hf,mp2 --basis sto-3g,6-31g(d,p) --subsets convex --order 3"
    plan = json.loads(command(line + " --json")[1])
    expected = {(i, i + 1, i + 2): 1 for i in range(5)} | {(i, i + 1): -1 for i in range(1, 5)}
    assert {tuple(term["fragments"]): term["coefficient"] for term in plan["terms"]} == expected
    assert {(term["method"], term["basis"]) for term in plan["terms"]} == {("mp2", "6-31g(d,p)")}
    assert not plan["adaptive"] and plan["cost"] < plan["full_cost"]
    assert "sums 9 calculations" in command(line)[1]


def test_plan_of_an_adaptive_run_says_that_it_is_the_start(command):
    assert "cost of this start alone" in command("plan water3.xyz --method hf,mp2 --basis sto-3g")[1]
    _, output, errors = command("plan water3.xyz --method hf,mp2 --basis sto-3g --json")
    assert [(t["fragments"], t["method"]) for t in json.loads(output)["terms"]] == [([i], "hf") for i in range(3)]
    assert "only its start" in errors


def test_a_cutoff_screens_the_terms(command):
    line = "plan heptane.xyz --method hf --basis sto-3g --subsets all --order 2 --cutoff 1.6 --json"
    _, output, errors = command(line)
    pairs = [term["fragments"] for term in json.loads(output)["terms"] if len(term["fragments"]) == 2]
    assert pairs == [[index, index + 1] for index in range(6)]
    assert "collide" not in errors
    assert "collide" in command(line.replace("--cutoff 1.6", ""))[2]


def test_a_limit_exits_with_3_and_still_writes_the_result(command):
    status, output, errors = command("run water3.xyz --method hf --basis sto-3g --max-atoms 3 --json")
    assert (status, json.loads(output)["extras"]["qcsupanova"]["converged"]) == (3, False)
    assert "--max-atoms" in errors


def test_a_verbose_run_has_a_table_of_iterations(command):
    status, output, _ = command("run water3.xyz --method hf --basis sto-3g --tol 0 --strategy all --verbose")
    assert status == 0
    assert re.search(r"iteration +added +elements +hartree.*\n +1 +\d +4 +-224\.\d{8} ", output)
    assert "exact" in output


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--method hf,mp22 --basis sto-3g", "mp22"),
        ("--method hf --basis sto-3g,cc-pvdzz", "cc-pvdzz"),
        ("--method hf --basis sto-3g --keyword scf_convergance=1e-9", "scf_convergence"),
        ("--method hf --basis sto-3g --program nonesuch", "nonesuch"),
        ("--method hf --basis sto-3g --charge 1 --multiplicity 1", "--multiplicity"),
        ("--method hf --basis sto-3g --multiplicity 2", "--multiplicity"),
        ("--method hf --basis sto-3g --charge 200", "--charge"),
        ("--method hf", "--basis"),
        ("--method mp2/cc-pvdz", "--method mp2 --basis cc-pvdz"),
        ("--method mp2,hf --basis sto-3g", "target last"),
        ("--method hf --basis cc-pvdz,sto-3g", "target last"),
        ("--method hf --method mp2 --basis sto-3g", "twice"),
        ("--method hf, --basis sto-3g", "commas"),
        ("--basis sto-3g", "--method"),
        ("--method hf,HF --basis sto-3g", "repeats"),
        ("--method hf --basis sto-3g --tol 1furlong", "kcal/mol"),
        ("--method hf --basis sto-3g --tol nan", "--tol"),
        ("--method hf --basis sto-3g --order 0", "--order"),
        ("--method hf --basis sto-3g --order 2 --tol 1e-3", "drop one"),
        ("--method hf --basis sto-3g --order 3 --max-atoms 9", "--max-atoms"),
        ("--method hf --basis sto-3g --max-atoms 4", "--max-atoms"),
        ("--method hf --basis sto-3g --alpha 2", "--alpha"),
        ("--method hf --basis sto-3g --subsets round", "cap-safe"),
        ("--method hf --basis sto-3g --fragments 0-3;5-4", "--fragments"),
        ("--method hf --basis sto-3g --colour", "--help"),
    ],
)
def test_bad_input_gets_one_line_before_anything_is_computed(command, options, named, tmp_path):
    cache = tmp_path / "cache.sqlite"
    status, output, errors = command(f"run butane.xyz {options} --json --cache {cache}")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert named in errors
    assert not cache.exists() or qcsupanova.export_records(cache, tmp_path / "records.jsonl") == 0


def test_a_basis_that_lacks_an_element(command):
    status, _, errors = command("run CCI --method hf --basis sto-3g,cc-pvdz")
    assert (status, errors.count("\n")) == (2, 1)
    assert re.search(r"cc-pvdz.*\bI\b", errors)


def test_python_takes_the_same_names():
    assert {"method", "max_atoms", "density_fit"} <= set(inspect.signature(qcsupanova.run).parameters)
    with pytest.raises(qcsupanova.InputError, match="did you mean 'method'"):
        qcsupanova.run("O", methods="hf")


def test_help_loads_no_scientific_library():
    listing = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qcsupanova", "run", "--help"], capture_output=True, text=True
    )
    assert "--max-atoms" in listing.stdout
    assert "numpy" not in listing.stderr


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ("--subsets all --order 6", f"{sum(math.comb(400, size) for size in range(1, 7)):,} subsets"),
        ("--subsets connected --cutoff 4.1 --order 30", "roughly"),
        ("--strategy all", f"{math.comb(400, 3):,} subsets"),
    ],
)
def test_too_many_terms_are_refused_with_their_count(command, tmp_path, options, count):
    atoms = [f"He {4 * x} {4 * y} 0" for x in range(20) for y in range(20)]
    (tmp_path / "sheet.xyz").write_text("\n".join(["400", "", *atoms]))
    status, _, errors = command(f"plan {tmp_path / 'sheet.xyz'} --method hf --basis sto-3g {options}")
    assert (status, errors.count("\n")) == (2, 1)
    assert count in errors and "5,000,000" in errors


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run water3.xyz --metod hf", "unknown option --metod (did you mean '--method'?); see qcsupanova run --help"),
        ("plan water3.xyz --tolerance=1", "unknown option --tolerance (did you mean '--tol'?)"),
        ("run water3.xyz --output x.json", "unknown option --output; see"),
        ("refine saved.json --method mp2", "--method is not for this command; see qcsupanova refine --help"),
        ("cache list --record-s", "(did you mean '--records'?); see qcsupanova cache list --help"),
        (
            "run water3.xyz --tol 1 kcal/mol",
            "'kcal/mol' belongs to no option (a value that holds a space needs quotes)",
        ),
    ],
)
def test_a_mistyped_command_line_points_to_the_commands_own_options(command, line, said):
    status, output, errors = command(line)
    assert (status, output) == (2, "") and said in errors


@pytest.mark.parametrize("name", ["run", "interaction", "reaction", "rank", "optimize"])
def test_the_help_starts_with_a_handful_of_options(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    first, *others = capsys.readouterr().out.partition("\noptions:\n")[2].split("\n\n")
    flags = [line.split()[0] for line in first.splitlines() if line.startswith("  --")]
    assert flags[:3] == ["--method", "--basis", "--tol"] and len(flags) <= 8 and len(others) >= 6


def test_the_layers_are_in_the_users_unit_and_the_papers_measures_behind_a_flag(capsys):
    command = ["run", "[H][H].[H][H]", "--method", "hf", "--basis", "sto-3g", "--strategy", "all", "--tol", "1kJ/mol"]
    assert main(command) == 0
    plain = capsys.readouterr().out
    assert "error (kJ/mol)" in plain and "indicator" not in plain and "iteration" not in plain
    assert main([*command, "--verbose"]) == 0 and "indicator" in capsys.readouterr().out
