"""The records that warm other tests are what the harness computes today."""

import pytest

from qcsupanova.compute.cache.fixture import read_fixture
from qcsupanova.compute.engine import open_engine
from qcsupanova.compute.keywords import REVISION
from qcsupanova.compute.level import lower_levels
from tests.stored import RECORDS

ADVICE = "delete fixtures/stored, and run `pytest --store`"


def kind_of(calculation):
    level = calculation.level
    return level.method, *sorted(level.keywords), calculation.driver, calculation.real is None


def test_the_cheapest_record_of_each_kind_is_computed_alike():
    entries = sorted(read_fixture(RECORDS), key=lambda entry: -entry[0].modelled_seconds)
    assert {record.revision for _, record in entries} == {REVISION}, ADVICE
    kinds = {kind_of(each): (each, record) for each, record in entries}
    cheap = [entry for entry in kinds.values() if entry[0].modelled_seconds < 0.2]
    assert len(cheap) >= 5
    with open_engine(workers=1) as engine:
        # Lower methods go first, or a higher one would answer them.
        for calculation, stored in sorted(cheap, key=lambda entry: len(lower_levels(entry[0].level))):
            [fresh] = engine.records([calculation])
            assert fresh.energies == pytest.approx(stored.energies, abs=1e-6), ADVICE
            assert fresh.diagnostics == pytest.approx(stored.diagnostics, abs=1e-4), ADVICE
            assert fresh.gradient == pytest.approx(stored.gradient, abs=1e-6), ADVICE
            assert fresh.sizes == stored.sizes, ADVICE
