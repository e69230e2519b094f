"""A method's name runs all that it implies, as plain PySCF does when told each part, or it is refused."""

import numpy as np
import pytest
import qcengine
from pyscf import dft, gto, mp, scf
from pyscf.dispersion import dftd3, dftd4, gcp
from qcelemental.models.v2 import AtomicInput

import qcsupanova
from qcsupanova.compute import harness
from qcsupanova.compute.level import PYSCF_PROGRAM, make_level
from qcsupanova.errors import InputError
from qcsupanova.levels.grid import level_grid
from qcsupanova.options.table import read_options

SYMBOLS, GEOMETRY = ["Li", "H"], [[0, 0, 0], [0.1, 0.2, 3.1]]
RESTRICTED, UNRESTRICTED = {"reference": "restricted"}, {"reference": "unrestricted"}


def compute(*args, **kwargs):
    return result_of(*args, **kwargs).return_result


def result_of(method, basis="sto-3g", driver="energy", molecule=None, **keywords):
    harness.register()
    specification = {"driver": driver, "model": {"method": method, "basis": basis}, "keywords": keywords}
    molecule = {"fix_com": True, "fix_orientation": True} | (molecule or {"symbols": SYMBOLS, "geometry": GEOMETRY})
    request = AtomicInput(molecule=molecule, specification=specification)
    return qcengine.compute(request, PYSCF_PROGRAM, raise_error=True, task_config={"ncores": 1})


def plain(basis="sto-3g"):
    return gto.M(atom=list(zip(SYMBOLS, GEOMETRY, strict=True)), unit="bohr", basis=basis, verbose=0)


def bare_energy(xc, basis="sto-3g"):
    mf = dft.RKS(plain(basis), xc=xc).set(nlc=False, conv_tol=1e-10)
    mf.grids.level = 0
    return mf.kernel()


def grid(**options):
    return level_grid(read_options(options).levels)


@pytest.mark.parametrize(
    ("given", "method", "keywords"),
    [
        ("PBEPBE", "pbe", {}),
        ("PBE1PBE GD3BJ", "pbe0-d3bj", {}),
        ("B3LYP-D3(BJ)", "b3lyp-d3bj", {}),
        ("B3LYP D3BJ", "b3lyp-d3bj", {}),
        ("B3LYP EmpiricalDispersion=GD3", "b3lyp-d3zero", {}),
        ("b3lyp-d3", "b3lyp-d3zero", {}),
        ("pbe-d3m(bj)", "pbe-d3bjm", {}),
        ("pbe-d3(bj)-atm", "pbe-d3bjatm", {}),
        ("M06-L D4", "m06-l-d4", {}),
        ("B97D3", "b97-d3bj", {}),
        ("ωB97X-D4", "wb97x-d4", {}),
        ("b973c", "b97-3c", {}),
        ("RHF", "hf", RESTRICTED),
        ("UHF", "hf", UNRESTRICTED),
        ("ROB3LYP", "b3lyp", RESTRICTED),
        ("RM062X", "m062x", RESTRICTED),
        ("UCCSD(T)", "ccsd(t)", UNRESTRICTED),
        ("RI-MP2", "mp2", {"density_fit": True}),
        ("CCSD(T,FC)", "ccsd(t)", {"frozen_core": True}),
    ],
)
def test_other_programs_spellings(given, method, keywords):
    level = make_level(given, "sto-3g")
    assert level.method == method and level == make_level(method, "sto-3g", keywords=keywords)
    harness.check_level(level, [1])


@pytest.mark.parametrize("name", ["rpbe", "rscan", "r2scan", "revpbe", "pbe1pbe", "m062x", "cam-b3lyp", "pbe-d3bj"])
def test_a_name_that_pyscf_reads_rightly_keeps_its_key(name):
    expected = f'["qcsupanova-pyscf","{name}","def2svp",{{"dft_grid":3,"scf_convergence":1e-10}}]'
    assert make_level(name.upper(), "def2SVP").content == expected


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("b97-d b97d B97_D gga_xc_b97_d b97-d3", "b97-d3bj"),
        ("wB97XD wb97x-d UwB97XD hyb_gga_xc_wb97x_d", "wb97x-d3"),
        ("pbe-d2 b3lyp-d otpss_d APFD 0.5*gga_xc_b97_d+0.5*pbe hyb_mgga_x_cf22d,mgga_c_cf22d", "dispersion"),
        ("b3lyp-nl b3lyp-vv10 scan-rvv10 beefvdw", "non-local"),
        ("wb97x-v-d3bj b3lyp,lyp", "twice"),
        ("hf-3c pbeh3c b97-3c-d3bj", "r2scan-3c"),
        ("b2plyp B2PLYP-D3(BJ) dsd-pbep86 pbe0-2 wb97x-2 wb97m(2) pwpb95 xyg3", "double hybrid"),
        ("gga_x_lb tih gga_x_lb,lyp", "no energy"),
        ("vwn5 lyp gga_c_pbe ,lyp", "without exchange"),
        ("lda_k_tf lda_x_2d", "for molecules"),
        ("camy-b3lyp", "Yukawa"),
        ("lsda", "svwn5"),
        ("pbe0-hf", "Unknown method"),
    ],
)
def test_a_name_that_would_not_run_whole_is_refused(names, message):
    for name in names.split():
        with pytest.raises(InputError, match=message):
            harness.check_level(make_level(name, "sto-3g"), [1])
        with pytest.raises(qcengine.exceptions.InputError, match=message):
            compute(name)


@pytest.mark.parametrize(
    ("name", "xc", "correction"),
    [
        ("b3lyp-d3", "hyb_gga_xc_b3lyp", lambda mol: dftd3.DFTD3Dispersion(mol, "b3lyp", "d3zero")),
        ("b97-d3bj", "gga_xc_b97_d", lambda mol: dftd3.DFTD3Dispersion(mol, "b97d", "d3bj")),
        ("wb97x-d3", "hyb_gga_xc_wb97x_d3", lambda mol: dftd3.DFTD3Dispersion(mol, "wb97x", "d3zero")),
        ("wb97x-d4", "hyb_gga_xc_wb97x_v", lambda mol: dftd4.DFTD4Dispersion(mol, "wb97x")),
        ("pbe0-13", "hyb_gga_xc_pbe0_13", None),
        ("M08-HX", "hyb_mgga_x_m08_hx,mgga_c_m08_hx", None),
    ],
)
def test_each_part_of_a_name_is_run(name, xc, correction):
    expected = bare_energy(xc) + (correction(plain()).get_dispersion()["energy"] if correction else 0)
    assert compute(name, dft_grid=0) == pytest.approx(expected, abs=1e-8)


def test_the_harness_by_itself_says_what_it_assumed():
    assert "runs as pbe-d3zero" in result_of("PBE-D3", dft_grid=0).extras["qcsupanova"]["notices"][0]


def test_a_composite_method_brings_its_basis_and_both_corrections():
    mol = plain("def2-mtzvp")
    expected = bare_energy("327", "def2-mtzvp")  # libxc's number, which PySCF adds nothing to
    expected += dftd3.DFTD3Dispersion(mol, "b97-3c", "d3bj", atm=True).get_dispersion()["energy"]
    expected += gcp.GCP(mol, method="b973c", basis="def2mtzvp").get_counterpoise()["energy"]
    assert compute("b973c", None, dft_grid=0) == pytest.approx(expected, abs=1e-8)
    assert "defined with the basis def2-mtzvp" in grid(method="b97-3c", basis="6-31g").notices[0]
    assert grid(method="b97-3c", basis="def2-mTZVP").notices == []


@pytest.mark.parametrize(
    ("options", "methods", "notice"),
    [
        ({"method": "lda,vwn5"}, ["lda,vwn5"], "one functional"),
        ({"method": "hf,B88,LYP,pbe0"}, ["hf", "b88,lyp", "pbe0"], "one functional"),
        ({"method": "0.25*hf+0.75*pbe,pbe"}, ["0.25*hf+0.75*pbe,pbe"], "one functional"),
        ({"method": "b88,pbe"}, ["b88,pbe"], "one functional"),
        ({"method": "pbe,pw91"}, ["pbe", "pw91"], "give pbe,1*pw91"),
        ({"method": "pbe,1*pw91"}, ["pbe,1*pw91"], "one functional"),
        ({"method": "lda"}, ["lda"], "exchange alone"),
        ({"method": "b3lyp-d3"}, ["b3lyp-d3zero"], "ORCA's D3 is b3lyp-d3bj"),
        ({"basis": "sto-3g", "method": "hf", "axis": [[{}, {"method": "lda,vwn5"}]]}, ["hf", "lda,vwn5"], "one func"),
        ({"layer": ["lda,vwn5/sto-3g", "B3LYP D3BJ/6-31G(d, p) order=1"]}, ["lda,vwn5", "b3lyp-d3bj"], None),
        ({"layer": "B3LYP/G/sto-3g EmpiricalDispersion=GD3BJ"}, ["b3lyp-d3bj"], None),
    ],
)
def test_a_comma_or_a_space_within_a_name_does_not_split_it(options, methods, notice):
    found = grid(**({} if "layer" in options else {"basis": "6-31G(d,p)"}) | options)
    assert [level.method for level in found.levels] == methods
    assert any(notice in each for each in found.notices) if notice else not found.notices


def test_an_axis_of_methods_keeps_a_functional_whole():
    assert read_options({"axis": "method=hf,lda,vwn5"}).levels.axis == (({"method": "hf"}, {"method": "lda,vwn5"}),)


def test_a_run_takes_both_halves_of_a_functional():
    atoms = {"symbols": SYMBOLS, "geometry": GEOMETRY}
    result = qcsupanova.run(atoms, method="lda,vwn5", basis="sto-3g", keyword="dft_grid=0", fragments="whole")
    assert result.energy == pytest.approx(bare_energy("slater,vwn5"), abs=1e-7)


def test_what_a_spelling_implies_reaches_every_part_and_cannot_be_contradicted():
    assert compute("RI-MP2", "def2SVPP") == pytest.approx(
        mp.MP2(scf.RHF(plain("def2-sv(p)")).density_fit().run(conv_tol=1e-11)).run().e_tot, abs=1e-7
    )
    assert (
        grid(method="ri-mp2", basis="cc-pv[dt]z").levels
        == grid(method="mp2", basis="cc-pv[dt]z", density_fit=True).levels
    )
    with pytest.raises(InputError, match="contradicts reference=restricted"):
        make_level("uhf", "sto-3g", keywords=RESTRICTED)


@pytest.mark.parametrize("method", ["pbe-d3bj", "pbe-d4"])
def test_ghost_atoms_have_no_dispersion(method):
    ghosted = {"symbols": [*SYMBOLS, "Ne"], "geometry": [*GEOMETRY, [4, 0, 1]], "real": [True, True, False]}
    model = dftd4.DFTD4Dispersion(plain(), "pbe") if method == "pbe-d4" else dftd3.DFTD3Dispersion(plain(), "pbe")
    expected = model.get_dispersion(grad=True)
    for driver, part in (("energy", expected["energy"]), ("gradient", [*expected["gradient"], [0, 0, 0]])):
        with_it, without = (compute(name, driver=driver, molecule=ghosted, dft_grid=0) for name in (method, "pbe"))
        assert with_it - without == pytest.approx(np.array(part), abs=1e-8)


def test_the_dft_gradient_with_a_ghost_is_the_slope_of_the_energy():
    def at(x, driver="energy"):
        atoms = {"symbols": [*SYMBOLS, "Ne"], "geometry": [*GEOMETRY, [x, 0, 1]], "real": [True, True, False]}
        return compute("pbe", driver=driver, molecule=atoms, dft_grid=0, scf_convergence=1e-12)

    assert at(2.5, "gradient")[2, 0] == pytest.approx((at(2.501) - at(2.499)) / 0.002, abs=1e-6)
