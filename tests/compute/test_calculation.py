import hashlib
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from qcelemental.models.v2 import AtomicInput, AtomicResult, Molecule

from qcsupanova.compute.calculation import Calculation
from qcsupanova.compute.level import PYSCF_PROGRAM, Level
from qcsupanova.compute.record import Record
from qcsupanova.errors import CalculationError, InputError

HF = Level("hf", "sto-3g", keywords={"a": 1})
OTHER = Level("mp2", "sto-3g", "psi4")
GEOMETRY = [[-0.0, 3e-7, -1e-12], [0.123456789123, 0, 1.8], [0, 1.8, 0], [4, 4, 4]]
BASE = Calculation([8, 1, 1, 2], GEOMETRY, 0, 1, HF)


def test_the_key_is_frozen():
    def sha(data):
        return hashlib.sha256(data).hexdigest()

    system = sha(b"2 0 1 0\n" + struct.pack("<2q6d", 1, 1, 0, 0, 0, 0, 0, 1.4))
    level = sha(b'["qcsupanova-pyscf","hf","sto-3g",{"a":1}]')[:32]
    key = Calculation([1, 1], [[0, 0, 0], [0, 0, 1.4]], 0, 1, HF).key
    assert key == sha(f"{system} {level} energy ".encode())[:32]
    assert (
        BASE.replace(real=[1, 1, 1, 0], point_charges=[[1, 2, 3, 0.5]], properties=["dipole"]).key
        == "dba945300691bb956c2f2854490fc814"
    )


def test_all_content_and_nothing_else_is_in_the_key():
    changes = [
        {"numbers": [8, 1, 1, 10]},
        {"geometry": BASE.geometry * (1 + 1e-8)},
        {"charge": 2},
        {"multiplicity": 3},
        {"level": Level("hf", "sto-3g", keywords={"a": 2})},
        {"driver": "gradient"},
        {"real": [1, 1, 1, 0]},
        {"point_charges": [[1, 2, 3, 0.5]]},
        {"point_charges": [[1, 2, 3, 0.4]]},
        {"properties": ["dipole"]},
    ]
    assert len({BASE.key, *(BASE.replace(**change).key for change in changes)}) == len(changes) + 1
    same = BASE.replace(geometry=np.asfortranarray(BASE.geometry - 1e-10), real=[1] * 4, point_charges=[], label="x")
    assert same.key == BASE.key


@pytest.mark.parametrize("real", [None, [True, True, True, False]])
def test_the_atomic_input_equals_a_validated_one(real):
    calculation = Calculation([8, 1, 1, 2], GEOMETRY, 1, 2, HF, "gradient", real, [[-0.0, 1, 2, 1 / 3]], ["dipole"])
    molecule = Molecule(
        symbols=["O", "H", "H", "He"],
        geometry=GEOMETRY,
        **({"real": real} if real else {}),
        molecular_charge=1,
        molecular_multiplicity=2,
        fix_com=True,
        fix_orientation=True,
    )
    specification = {
        "program": PYSCF_PROGRAM,
        "driver": "gradient",
        "model": {"method": "hf", "basis": "sto-3g"},
        "keywords": {"a": 1, "point_charges": [[0.0, 1.0, 2.0, 0.33333333]], "properties": ["dipole"]},
    }
    validated = AtomicInput(molecule=molecule, specification=specification)
    assert calculation.to_atomic_input().model_dump_json() == validated.model_dump_json()
    assert calculation.geometry.tobytes() == molecule.geometry.tobytes()


@pytest.mark.parametrize(
    "change",
    [
        {"geometry": np.full((4, 3), np.nan)},
        {"numbers": [1]},
        {"real": [True]},
        {"charge": 0.5},
        {"driver": "force"},
        {"properties": ["colour"]},
        {"point_charges": [[0, 0, 1e22, 1]]},
        {"point_charges": [[0, 0, 9, 1]], "level": OTHER},
    ],
)
def test_bad_content_is_refused(change):
    with pytest.raises(InputError):
        BASE.replace(**change)


def read(calculation, value, **properties):
    given = calculation.to_atomic_input()
    result = AtomicResult(
        input_data=given,
        molecule=given.molecule,
        properties={"calcinfo_natom": 4, **properties},
        return_result=value,
        success=True,
        provenance={"creator": "test"},
    )
    return Record.from_result(calculation, result, 1.0)


def test_a_record_from_another_program():
    gradient = BASE.replace(level=OTHER, driver="gradient")
    record = read(gradient, np.arange(12.0), return_energy=-2.0, calcinfo_nbasis=8)
    assert (record.energy, record.gradient[1, 0], record.sizes_estimated) == (-2.0, 3.0, True)
    assert (record.sizes.n_ao, record.sizes.n_occupied, record.sizes.n_virtual) == (8, 6, 2)
    with pytest.raises(CalculationError, match="gradient is not finite"):
        read(gradient, np.full(12, np.inf), return_energy=-2.0)


def test_an_scf_dipole_does_not_pass_for_a_correlated_one():
    dipole = BASE.replace(level=OTHER, properties=["dipole"])
    scf = {"scf_total_energy": -1.9, "scf_dipole_moment": [0, 0, 1], "mp2_total_energy": -2.0}
    assert read(dipole, -2.0, **scf, mp2_dipole_moment=[0, 0, 2]).dipole[2] == 2
    with pytest.raises(CalculationError, match="no dipole"):
        read(dipole, -2.0, **scf)


def test_a_result_of_a_newer_harness_is_refused():
    newer = SimpleNamespace(extras={"qcsupanova": {"format_version": 2, "sizes": {}}})
    with pytest.raises(CalculationError, match="upgrade"):
        Record.from_result(BASE, newer, 1.0)
