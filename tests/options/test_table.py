from dataclasses import fields

import pytest
import qcelemental

from qcsupanova.errors import InputError
from qcsupanova.options.table import GROUPS, OPTIONS, read_options
from qcsupanova.units import BOLTZMANN


def test_each_option_is_declared_in_one_group():
    assert sorted(each.name for group in GROUPS for each in fields(group)) == sorted(OPTIONS)


def test_options_say_only_what_was_asked():
    asked = {"method": "ccsd", "tol": 0, "bsse": "cp", "workers": 1, "strategy": "auto", "charge": 0}
    options = read_options(asked)
    assert options.given() == {"method": ("ccsd",), "tol": 0, "bsse": "cp", "workers": 1, "charge": 0}
    assert (options.levels.method, options.energy.bsse, options.growth.tolerance) == (("ccsd",), "cp", 0)
    assert options.changed(workers=2) == read_options(asked | {"workers": 2})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"workers": True}, "--workers cannot be True; give an integer from 1"),
        ({"charge": "0.5"}, "--charge cannot be '0.5'; give an integer"),
        ({"alpha": "nan"}, "--alpha cannot be 'nan'; give a number from 0 to 1"),
        ({"bsse": "full"}, "--bsse cannot be 'full'; give one of nocp, cp, vmfc"),
        ({"dipole": 2}, "--dipole cannot be 2; give true or false"),
        ({"sets": "0-1-2"}, """--sets cannot be '0-1-2'; give lists of indices from 0, such as "0-2,5;3,4\""""),
    ],
)
def test_an_error_names_the_flag_the_value_and_the_way_out(given, message):
    with pytest.raises(InputError) as caught:
        read_options(given)
    assert str(caught.value) == message


def test_the_constants_that_spare_an_import_are_those_of_codata():
    codata = qcelemental.PhysicalConstantsContext("CODATA2018")
    for unit, in_a_hartree in (
        ("kcal/mol", codata.hartree2kcalmol),
        ("kJ", codata.hartree2kJmol),
        ("meV", 27211.386245988),
    ):
        assert read_options({"tol": f"{in_a_hartree} {unit}"}).growth.tolerance == pytest.approx(1, rel=1e-12)
    assert pytest.approx(codata.kelvin_hartree_relationship, rel=1e-9, abs=0) == BOLTZMANN
