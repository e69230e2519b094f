import numpy as np
import pytest
from pyscf import gto, mp, scf

from qcsupanova.compute.harness.derivatives import gradient
from qcsupanova.compute.harness.problem import Problem
from qcsupanova.compute.harness.solution import solve
from qcsupanova.compute.level import make_level
from tests.oracles import random_direction, slope

POSITIONS = np.array([[0, 0, 0], [0, 0.3, 1.7], [2.5, 0, 0.4]])


def test_x2c_with_a_ghost_has_pyscfs_energy_and_its_slope():
    def plain(positions):
        atoms = list(zip(["F", "H", "ghost-H"], positions, strict=True))
        solver = scf.RHF(gto.M(atom=atoms, unit="bohr", basis="3-21g", verbose=0)).sfx2c1e().run(conv_tol=1e-13)
        return mp.MP2(solver).run().e_tot

    level = make_level("mp2", "3-21g", keywords={"relativity": "x2c"})
    solution = solve(Problem(level, (9, 1, 1), (True, True, False), POSITIONS, np.zeros(0), 0, 0, 1000), tight=True)
    direction = random_direction(POSITIONS.shape, 0)
    assert solution.energy == pytest.approx(plain(POSITIONS), abs=1e-8)
    assert np.vdot(gradient(solution), direction) == pytest.approx(slope(plain, POSITIONS, direction), abs=3e-7)
