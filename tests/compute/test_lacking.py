import re

import pytest
from pyscf.dft import libxc

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.compute.harness.checks import dielectric_constant
from qcsupanova.compute.lacking import LACKING_METHODS
from qcsupanova.compute.methods import METHODS

KINDS = {
    "semi-empirical": "gfn2-xtb GFN1-xTB gfn2 xtb g-xTB PM6 pm6-d3h4 PM7 AM1 RM1 MNDO DFTB3 scc-dftb om2",
    "a force field": "uff MMFF94 gfn-ff amber opls-aa",
    "machine-learned": "ani-2x aimnet2",
    "multireference": "casscf CASSCF(6,6) cas(2,2) caspt2 nevpt2 mrci+q dmrg mc-pdft",
    "local approximation": "DLPNO-CCSD(T) lno-ccsd(t)",
    "explicitly correlated": "ccsd(t)-f12 ri-mp2-f12",
    "excited states": "eom-ccsd td-b3lyp",
    "not among our correlated methods": "mp4 qcisd(t)",
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("basis", [None, "cc-pvdz", "cbs"])
def test_a_method_of_another_kind_is_called_what_it_is(kind, basis, here):
    helium = {"symbols": ["He"], "geometry": [0, 0, 0]}
    for method in KINDS[kind].split():
        with pytest.raises(qcsupanova.InputError, match=kind):
            qcsupanova.run(helium, method=method, basis=basis, **here)


def test_no_functional_or_method_of_ours_is_taken_for_one():
    names = [*METHODS, *map(str.lower, libxc.XC_CODES), *map(str.lower, libxc.XC_ALIAS)]
    assert [name for name in names if re.fullmatch("|".join(LACKING_METHODS), re.sub(r"[-_ ]", "", name))] == []


@pytest.mark.parametrize(
    ("words", "way"),
    [
        ("run O --solvent water", "--keyword solvent=water"),
        ("run --solvent=dmso O", "--keyword solvent=dmso"),
        ("rank --solvent toluene CCO COC", "--keyword solvent=toluene"),
        ("optimize O --output o.xyz --smd", "--keyword solvent=water"),
        ("reaction O->O --solvent-model cosmo", "--keyword solvent_model=cosmo"),
    ],
)
def test_a_keyword_given_as_an_option_is_shown_its_way(words, way, capsys):
    assert main([*words.split(), "--method", "hf", "--basis", "sto-3g"]) == 2
    errors = capsys.readouterr().err
    assert way in errors and errors.count("\n") == 1


def test_solvents_have_their_published_dielectric_constants():
    assert [round(dielectric_constant(name), 1) for name in ("water", "dmso", "toluene")] == [78.4, 46.8, 2.4]
