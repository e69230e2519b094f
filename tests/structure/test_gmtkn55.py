"""Half of GMTKN55 (Goerigk, Grimme and others) as bare coordinates, against each structure's true state."""

import json

import numpy as np
import pytest

from qcsupanova.errors import InputError
from qcsupanova.structure import BOHR_PER_ANGSTROM, covalent_radii, load_system


@pytest.fixture(scope="module")
def survey(outside_structures):
    path = outside_structures.parent / "faults" / "gmtkn55_half.jsonl"
    if not path.is_file():
        pytest.skip(f"{path.name} is not beside the public structure files")
    rows = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    for row in rows:
        table = np.array([line.split()[:4] for line in row["xyz"].splitlines()[2:] if line.strip()])
        symbols, angstrom = [symbol.capitalize() for symbol in table[:, 0]], table[:, 1:].astype(float)
        row["source"] = {"name": row["name"], "symbols": symbols, "geometry": angstrom * BOHR_PER_ANGSTROM}
    assert len(rows) > 1000
    return rows


def test_the_true_state_is_believed_with_no_bare_proton_and_no_stretched_cut(survey):
    for row in survey:
        system = load_system(row["source"], charge=row["charge"], multiplicity=row["multiplicity"])
        found, cuts = system.structure, system.cut_bonds
        assert (found.charge, found.multiplicity) == (row["charge"], row["multiplicity"]), row["name"]
        for fragment in system.fragments if len(system.fragments) > 1 else ():
            assert found.numbers[list(fragment.atoms)].sum() > fragment.charge, row["name"]
            assert abs(fragment.charge) <= 2, row["name"]
        lengths = np.linalg.norm(found.coordinates[cuts[:, 0]] - found.coordinates[cuts[:, 1]], axis=1)
        assert (lengths < 1.16 * covalent_radii(found.numbers)[cuts].sum(axis=1)).all(), row["name"]


def test_few_neutral_species_are_given_a_charge_and_few_are_asked_about(survey):
    charged, asked = [], []
    for row in (row for row in survey if row["charge"] == 0):
        try:
            system = load_system(row["source"])
        except InputError:
            asked.append(row["name"])
            continue
        if system.structure.charge:
            charged.append(row["name"])
            assert "radical" in " ".join(system.notices), row["name"]
    assert len(charged) <= 8, charged
    assert len(asked) < 0.1 * len(survey)
