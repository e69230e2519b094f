"""Basis, auxiliary-basis and ECP files, against plain PySCF that is given the same numbers."""

import json

import pytest
from pyscf import gto, scf

import qcsupanova
from qcsupanova.compute.harness import check_level
from qcsupanova.compute.level import make_level
from qcsupanova.errors import InputError

H2 = {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.4]}
SHELLS = [[0, [1.3, 1.0]], [0, [0.2, 1.0]]]
ORBITAL = 'BASIS "ao basis" PRINT\nH S\n 1.3 1.0\nH S\n 0.2 1.0\nEND\n'
FITTING = 'BASIS "cd basis"\nH S\n {} 1.0\nH S\n 0.5 1.0\nEND\n'
GAUSSIAN = "H 0\nS 1 1.0\n 1.3 1.0\nS 1 1.0\n 0.2 1.0\n****\n"
GAUSSIAN_LOCAL = "H 0\nH-ECP 0 0\ns potential\n 1\n2 0.9 -0.4\n"
NWCHEM_LOCAL = "ECP\nH nelec 0\nH ul\n2 0.9 -0.4\nEND\n"
TERMS = [[], [], [[0.9, -0.4]]]
EXCHANGE_SHELL = {"function_type": "gto", "region": "", "angular_momentum": [0], "coefficients": [["1.0"]]}
EXCHANGE_TERMS = {"r_exponents": [2], "gaussian_exponents": ["0.9"], "coefficients": [["-0.4"]]}
EXCHANGE_H = {
    "electron_shells": [EXCHANGE_SHELL | {"exponents": [exponent]} for exponent in ("1.3", "0.2")],
    "ecp_electrons": 0,
    "ecp_potentials": [{"ecp_type": "scalar_ecp", "angular_momentum": [0]} | EXCHANGE_TERMS],
}
EXCHANGE_LOCAL = json.dumps({"function_types": ["gto", "scalar_ecp"], "elements": {"1": EXCHANGE_H}})


def plain(channels=()):
    ecp = {"H": [0, [[momentum, TERMS] for momentum in channels]]} if channels else {}
    return scf.RHF(gto.M(atom="H 0 0 0; H 0 0 1.4", unit="bohr", basis={"H": SHELLS}, ecp=ecp, verbose=0))


def energy(basis, **keywords):
    return qcsupanova.run(H2, method="hf", basis=basis, keyword=keywords, workers=1, quiet=True).energy


@pytest.fixture
def write(tmp_path):
    def written(text, name="Own.nw", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return written


@pytest.mark.parametrize(
    ("text", "channels"),
    [
        (ORBITAL + FITTING.format(2.6), ()),
        (FITTING.format(2.6) + ORBITAL + NWCHEM_LOCAL, [-1]),
        (GAUSSIAN + GAUSSIAN_LOCAL, [-1]),
        (EXCHANGE_LOCAL, [-1]),
        (ORBITAL + "ECP\nH nelec 0\nH S\n2 0.9 -0.4\nH P\n2 0.9 -0.4\nEND\n", [0, 1]),
    ],
)
def test_each_block_of_a_file_serves_its_own_purpose(write, text, channels):
    path = write(text, encoding="utf-16")
    assert energy(path) == pytest.approx(plain(channels).kernel(), abs=1e-8)
    assert "revision" in make_level("hf", path).keywords


def test_a_fitting_file_is_keyed_by_content(write):
    for exponent in (2.6, 1.7):
        path = write(ORBITAL + FITTING.format(exponent))
        expected = plain().density_fit(auxbasis={"H": [[0, [exponent, 1.0]], [0, [0.5, 1.0]]]}).kernel()
        assert energy(path, density_fit=True, auxiliary_basis=path) == pytest.approx(expected, abs=1e-8)


def test_an_ecp_file_is_keyed_by_content_and_serves_its_own_elements_only(write):
    basis = write(ORBITAL)
    for text, channels in ((NWCHEM_LOCAL, [-1]), (NWCHEM_LOCAL.replace("H", "He"), ()), (GAUSSIAN_LOCAL, [-1])):
        assert energy(basis, ecp=str(write(text, "Core"))) == pytest.approx(plain(channels).kernel(), abs=1e-8)
    assert "revision" not in make_level("hf", basis).keywords


@pytest.mark.parametrize(
    ("keyword", "text", "message"),
    [
        ("auxiliary_basis", FITTING.format(2.6), "auxiliary basis file has no functions for I"),
        ("auxiliary_basis", FITTING.format(2.6) * 2, "defines H in two blocks"),
        ("auxiliary_basis", FITTING.format(1) + FITTING.format(2).replace("cd", "xc"), "several sets"),
        ("ecp", NWCHEM_LOCAL, "nothing for I"),
        ("ecp", ORBITAL, "holds no ECP"),
        ("ecp", "ECP\nI ul\n2 0.9 -0.4\nEND", "needs both nelec and terms"),
    ],
)
def test_a_file_that_does_not_serve_is_refused(write, keyword, text, message):
    with pytest.raises(InputError, match=message):
        check_level(make_level("hf", "def2-svp", density_fit=True, keywords={keyword: write(text)}), [1, 53])


def test_a_sound_file_is_keyed_by_its_exact_text(write):
    text = f"# pages 1–2\n{ORBITAL}"
    assert make_level("hf", write(text)).keywords == {"basis_text": text, "scf_convergence": 1e-10}


def test_pyscf_never_reads_a_file_that_is_in_no_key(write, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cannot be truncated"):
        make_level("hf", f"{write(ORBITAL, 'own')}@1s")
    with pytest.raises(InputError, match="no such file"):
        make_level("hf", "sto-3g", keywords={"ecp": str(tmp_path / "gone")})
    monkeypatch.chdir(write(ORBITAL, "sto-6g").parent)
    with pytest.raises(InputError, match="rename the file"):
        check_level(make_level("hf", "STO-6G", keywords={"scf_convergence": 3e-9}), [1])
