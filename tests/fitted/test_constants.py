import re

import pytest

from qcsupanova.compute.level import make_level
from qcsupanova.compute.runtime import demand
from qcsupanova.fitted import FILE, FITTED

WATER, LEVEL = (8, 1, 1), make_level("mp2", "cc-pvdz")


def test_each_constant_says_what_it_means_and_is_used():
    lines = re.findall(r"^(\w+) = [^#\n]*(# \w.*)?$", FILE.read_text(), re.MULTILINE)
    source = "".join(path.read_text() for path in FILE.parents[1].rglob("*.py"))
    assert len(lines) == sum(len(vars(table)) for table in vars(FITTED).values()) <= 80
    assert [name for name, meaning in lines if not meaning or not re.search(rf'[."]{name}\b', source)] == []


@pytest.mark.parametrize("more", [{"ghosts": WATER}, {"point_charges": 500}, {"driver": "gradient"}])
def test_the_model_of_seconds_counts_ghosts_point_charges_and_gradients(more):
    assert demand(LEVEL, WATER * 3, **more).seconds > 1.1 * demand(LEVEL, WATER * 3).seconds


@pytest.mark.parametrize(("waters", "measured"), [(1, 1.6), (2, 35)])
def test_the_model_of_seconds_follows_the_natural_orbitals_that_are_kept(waters, measured):
    level = make_level("ccsd", "polar-cc-pvqz", density_fit=True, frozen_core=True, keywords={"fno_threshold": 1e-6})
    assert measured / 2 < demand(level, WATER * waters).seconds < measured * 2


def test_ghosts_cost_less_than_atoms_and_finite_differences_more_than_a_gradient():
    coupled, fitted = make_level("ccsd(t)", "cc-pvdz"), make_level("mp2", "cc-pvdz", density_fit=True)
    assert demand(coupled, WATER, WATER * 5).seconds < demand(coupled, WATER * 6).seconds / 2
    solvated = make_level("mp2", "cc-pvdz", keywords={"solvent": "water"})
    assert demand(fitted, WATER * 3, driver="gradient").seconds < 6 * demand(fitted, WATER * 3).seconds
    assert demand(solvated, WATER * 3, driver="gradient").seconds > 10 * demand(solvated, WATER * 3).seconds
