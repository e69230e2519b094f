"""Calculations that symmetry makes equal are run once."""

import numpy as np
import pytest
from pyscf import gto, mp, scf
from scipy.spatial.transform import Rotation

from qcsupanova.compute.backends import images
from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.level import make_level

NUMBERS = np.array([8, 8, 1, 1])
PEROXIDE = np.array([[0, 1.37, 0], [0, -1.37, 0], [1.5, 1.7, 1.0], [-1.4, -1.8, 1.1]])
MP2 = make_level("mp2", "6-31g")


@pytest.fixture(autouse=True)
def however_quick(monkeypatch):
    monkeypatch.setattr(images, "_WORTH_A_SEARCH", 0)


def peroxide(seed=None, geometry=PEROXIDE, level=MP2, multiplicity=1, real=None, **more):
    order, placed = np.arange(4), geometry
    if seed is not None:
        generator = np.random.default_rng(seed)
        order = generator.permutation(4)
        placed = (-1) ** seed * Rotation.from_quat(generator.normal(size=4)).apply(geometry) + generator.normal(size=3)
    real = None if real is None else np.array(real)[order]
    return Calculation(NUMBERS[order], placed[order], 0, multiplicity, level, real=real, **more)


def test_each_image_gets_a_record_of_its_own_with_its_own_energy(tmp_path):
    first, second = [peroxide(), peroxide(1), peroxide(2)], [peroxide(3)]
    with open_engine(cache=tmp_path / "cache") as engine:
        records = engine.records(first) + engine.records(second)
    assert [record.seconds > 0 for record in records] == [True, False, False, False]
    with open_engine(backend="replay", cache=tmp_path / "cache") as engine:
        for each, record in zip(first + second, engine.records(first + second), strict=True):
            atoms = list(zip(each.numbers.tolist(), each.geometry, strict=True))
            plain = mp.MP2(scf.RHF(gto.M(atom=atoms, unit="bohr", basis="6-31g", verbose=0)).run(conv_tol=1e-11)).run()
            assert (record.key, record.energy) == (each.key, pytest.approx(plain.e_tot, abs=1e-7))


@pytest.mark.parametrize(
    "asked",
    [
        {"level": make_level("pbe", "6-31g")},
        {"level": make_level("hf", "6-31g", keywords={"solvent": "water"})},
        {"level": make_level("hf", "6-31g", program="psi4")},
        {"driver": "gradient"},
        {"properties": ["dipole"]},
        {"point_charges": [[5, 5, 5, 1]]},
        {"multiplicity": 3},
    ],
)
def test_what_depends_on_the_frame_is_always_run(asked):
    assert len(images.Images().sort_out([peroxide(**asked), peroxide(1, **asked)])[0]) == 2


def test_a_small_displacement_another_ghost_and_another_level_make_other_calculations():
    moved = PEROXIDE + np.diag([0, 1e-6, 0, 0])[:, :3]
    ghosts = [peroxide(seed, real=real) for seed, real in enumerate(([1, 0, 1, 1], [0, 1, 1, 1], [1, 0, 1, 1]))]
    batch = [peroxide(), peroxide(1, moved), peroxide(2, level=make_level("mp2", "sto-3g")), *ghosts]
    assert images.Images().sort_out(batch)[0] == batch[:-1]


def test_equal_lists_of_distances_are_not_enough():
    rulers = [[0, 1, 4, 10, 12, 17], [0, 1, 8, 11, 13, 17], [0, 4, 6, 9, 16, 17]]  # the last two are mirror images
    first, second, third = (Calculation([2] * 6, [[3 * x, 0, 0] for x in marks], 0, 1, MP2) for marks in rulers)
    assert not images.are_congruent(first, second, 1e-7) and images.are_congruent(second, third, 1e-7)


def test_an_original_that_never_finished_stands_for_nothing():
    known = images.Images()
    known.sort_out([peroxide()])
    assert known.sort_out([peroxide(1)]) == ([peroxide(1)], [])
