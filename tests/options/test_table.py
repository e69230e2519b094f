from dataclasses import fields

from qcsupanova.options.table import GROUPS, OPTIONS, read_options


def test_each_option_is_declared_in_one_group():
    assert sorted(each.name for group in GROUPS for each in fields(group)) == sorted(OPTIONS)


def test_options_say_only_what_was_asked():
    asked = {"method": "ccsd", "tol": 0, "bsse": "cp", "workers": 1, "strategy": "auto", "charge": 0}
    options = read_options(asked)
    assert options.given() == {"method": ("ccsd",), "tol": 0, "bsse": "cp", "workers": 1, "charge": 0}
    assert (options.levels.method, options.energy.bsse, options.growth.tolerance) == (("ccsd",), "cp", 0)
    assert options.changed(workers=2) == read_options(asked | {"workers": 2})
