import numpy as np
import pytest

from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level
from qcsupanova.compute.sizes import Sizes
from qcsupanova.structure import load_system
from qcsupanova.subproblems.cost import abstract_cost, planned_sizes
from qcsupanova.subproblems.subsystem import Cutter, Subproblem
from qcsupanova.subproblems.through_space import ThroughSpace

LEVEL = make_level("mp2", "6-31g", frozen_core=True)


def test_link_atoms_lie_on_the_cut_bonds_at_the_ratio_of_covalent_radii():
    system = load_system("CCO")
    middle = Cutter(system).calculation(Subproblem(frozenset({1}), LEVEL))
    methyl, carbon, oxygen = system.structure.coordinates[:3]
    assert middle.numbers.tolist() == [6, 1, 1, 1, 1]
    assert middle.geometry[3] == pytest.approx(carbon + 1.07 / 1.52 * (methyl - carbon), abs=1e-8)
    assert middle.geometry[4] == pytest.approx(carbon + 1.07 / 1.42 * (oxygen - carbon), abs=1e-8)


def test_each_subproblem_has_the_charge_of_its_fragments():
    cutter = Cutter(load_system("[NH3+]CCC(=O)[O-]"))
    charges = {
        subset: cutter.calculation(Subproblem(frozenset(subset), LEVEL)).charge
        for subset in [(0,), (1, 2), (2, 3), (0, 3)]
    }
    assert charges == {(0,): 1, (1, 2): 0, (2, 3): -1, (0, 3): 0}


def test_the_abstract_cost_is_that_of_the_papers_appendix():
    sizes = Sizes(n_ao=10, n_occupied=4, n_correlated=3, n_virtual=6, n_eri=1000)
    hf = 15 * (50 * 1000 + 10**3)
    ccsd = 50 * 1000 + 10 * 9**4 + 15 * 3**2 * 6**4
    ccsdt = 50 * 1000 + 10 * 9**4 + 15 * 3**3 * 6**5
    expected = {
        "hf": hf,
        "b3lyp": hf,
        "mp2": hf + 9 * 36 + 50 * 1000 + 3 * 1000 + 9 * 10**3 + 9 * 6 * 10 + 9 * 36 * 10,
        "ccsd": ccsd,
        "ccsd(t)": ccsd + 3**3 * 6**4,
        "ccsdt": ccsdt,
        "ccsdt(q)": ccsdt + 3**4 * 6**5,
    }
    assert {method: abstract_cost(method, sizes) for method in expected} == expected


def test_planned_sizes_are_those_that_the_calculation_reports():
    calculation = Cutter(load_system("CCC[O-]")).calculation(Subproblem(frozenset({1, 2}), LEVEL))
    with open_engine() as engine:
        reported = engine.records([calculation])[0].sizes
    planned = planned_sizes(calculation)
    assert vars(planned) | {"n_eri": 0} == vars(reported) | {"n_eri": 0}
    assert 0.9 * planned.n_eri < reported.n_eri <= planned.n_eri


def test_the_through_space_model_sees_distant_ions_until_they_are_held_together():
    geometry = np.array([[0, 0, 0], [0, 0, 50], [0, 900, 0]])
    salt = {"symbols": ["Na", "Cl", "He"], "geometry": geometry.ravel().tolist()}
    model = ThroughSpace(load_system(salt | {"fragments": [[0], [1], [2]], "fragment_charges": [1, -1, 0]}))
    assert 1 / 50 < float(model) < 5 / 50
    model.hold([frozenset({0, 1})])
    assert float(model) < 1e-7
