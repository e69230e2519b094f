import subprocess
import sys

import numpy as np
import pytest

from qcsupanova.compute.level import lower_levels, make_level
from qcsupanova.compute.methods import method_info
from qcsupanova.errors import InputError


def test_spellings_of_one_calculation_share_a_key():
    plain = make_level("hf", "sto-3g")
    keywords = {"SCF-convergence": "1e-10", "cc_convergence": 1e-5, "reference": "UHF", "dft_grid": 5}
    assert make_level(" SCF", "STO-3G", frozen_core=True, keywords=keywords).content == plain.content
    assert plain.keywords == {"scf_convergence": 1e-10}
    assert make_level("ccsd", "sto-3g").keywords == {"scf_convergence": 1e-10, "cc_convergence": 1e-8}
    as_int, as_float = (make_level("pbe", "sto-3g", keywords={"solvent": value}) for value in (4, 4.0))
    assert as_int.content == as_float.content


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("hf", {"scf_convergence": 1e-8}),
        ("ccsd", {"cc_convergence": 1e-6}),
        ("hf", {"density_fit": True}),
        ("mp2", {"frozen_core": "true"}),
        ("hf", {"reference": "rohf"}),
        ("hf", {"cartesian": True}),
        ("hf", {"ecp": "none"}),
        ("pbe", {"dft_grid": "99,590"}),
        ("hf", {"solvent": "Water"}),
    ],
)
def test_a_keyword_that_changes_the_answer_changes_the_key(method, keywords):
    level = make_level(method, "sto-3g", keywords=keywords)
    assert level != make_level(method, "sto-3g")
    assert level == make_level(level.method, level.basis, keywords=level.keywords)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keywords": {"frozen_cor": True}}, "did you mean 'frozen_core'"),
        ({"keywords": {"scf_convergence": 10}}, "scf_convergence cannot be 10"),
        ({"keywords": {"scf_convergence": float("nan")}}, "cannot be nan"),
        ({"keywords": {"cartesian": "maybe"}}, "true or false"),
        ({"keywords": {"solvent": 0.5}}, "dielectric"),
        ({"keywords": {"dft_grid": 2.5}}, "dft_grid"),
        ({"keywords": {"auxiliary_basis": "weigend"}}, "--density-fit"),
        ({"keywords": {"density_fit": False}, "density_fit": True}, "contradicts"),
        ({"basis": None}, "--basis"),
        ({"basis": "missing.gbs"}, "Cannot read the basis file missing.gbs"),
        ({"program": "psi4", "frozen_core": True}, "--keyword"),
        ({"program": "psi4", "keywords": {"x": np.zeros(2)}}, "JSON"),
    ],
)
def test_bad_levels_get_one_line(options, message):
    with pytest.raises(InputError, match=message) as caught:
        make_level(**{"method": "mp2", "basis": "sto-3g"} | options)
    assert "\n" not in str(caught.value)


def test_a_basis_file_is_keyed_by_content(tmp_path):
    for name, exponent in (("a", 1.0), ("b", 1.0), ("c", 2.0)):
        (tmp_path / name).write_text(f"H S\n {exponent} 1.0\n")
    a, b, c = (make_level("hf", tmp_path / name) for name in "abc")
    assert a == b != c
    assert a == make_level("hf", a.basis, keywords=a.keywords)


def test_another_program_keeps_its_keywords_and_passes_nothing_down():
    level = make_level("MP2", None, program="Psi4", keywords={"Scf_Type": "PK"})
    assert (level.program, level.basis, level.keywords) == ("psi4", None, {"Scf_Type": "PK"})
    assert lower_levels(level) == []


def test_lower_levels_are_canonical():
    options = {"frozen_core": True, "density_fit": True, "keywords": {"cc_convergence": 1e-9}}
    expected = [make_level(method, "6-31g", **options) for method in ("hf", "mp2", "ccsd")]
    assert lower_levels(make_level("ccsd(t)", "6-31g", **options)) == expected
    assert lower_levels(make_level("b3lyp", "6-31g")) == []


def test_method_table():
    info = method_info("CCSDT(Q)")
    assert (info.family, info.excitations, info.perturbative) == ("cc", 3, True)
    assert method_info("b3lyp").family == "scf"


def test_levels_need_no_heavy_library():
    code = (
        "import sys, qcsupanova.compute.harness, qcsupanova.compute.sizes;"
        "sys.exit(bool({'pyscf', 'qcengine', 'qcelemental'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
