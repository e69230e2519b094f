"""One deadline holds for all of a command. A stand-in for the backend decides what is too slow for it."""

import json
import math
import time

import pytest

import qcsupanova
from qcsupanova.cli import main
from qcsupanova.compute import command
from qcsupanova.compute.backends.local import LocalBackend
from qcsupanova.errors import OutOfRoom, OutOfTime
from tests import oracles
from tests.models import Chains
from tests.strategies.test_default import grow

TIMED = {"method": "hf", "basis": "sto-3g", "max_time": "1h", "workers": 1, "quiet": True}


@pytest.fixture
def too_slow(monkeypatch, tmp_path):
    """Makes each batch with such a calculation run into its deadline. Each must have one."""
    monkeypatch.setenv("QCSUPANOVA_CACHE", str(tmp_path / "cache"))
    run = LocalBackend.run

    def slow_down(is_slow):
        def slow(backend, calculations, deadline, note):
            assert deadline is not None
            yield from run(backend, [each for each in calculations if not is_slow(each)], deadline, note)
            if any(map(is_slow, calculations)):
                raise OutOfTime

        monkeypatch.setattr(LocalBackend, "run", slow)

    return slow_down


@pytest.mark.parametrize(
    "words",
    [
        ["run", "O"],
        ["run", "O.O", "--order", "1"],
        ["run", "O.O", "--embedding", "computed"],
        ["interaction", "O.O", "--order", "2", "--no-relax"],
        ["reaction", "[H][H] -> 2 [H]", "--no-relax"],
    ],
)
def test_a_command_without_an_answer_says_how_long_one_needs(words, too_slow, capsys):
    too_slow(lambda _: True)
    assert main([*words, "--method", "hf", "--basis", "sto-3g", "--max-time", "1h", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["converged"] is False and json.loads(out)["seconds_needed"] > 0
    assert "no answer yet" in err and "One needs about" in err


def test_the_time_needed_counts_the_levels_that_were_not_begun(too_slow):
    too_slow(lambda _: True)
    with pytest.raises(qcsupanova.QCSupanovaError, match="on the way to the target level") as stopped:
        qcsupanova.run("c1ccccc1", **TIMED | {"method": "ccsd(t)", "basis": "aug-cc-pvdz", "max_time": "60s"})
    assert stopped.value.seconds > 20


def test_a_gradient_that_is_stopped_is_that_of_the_terms_so_far(too_slow, fixtures):
    path = fixtures / "structures/water3.xyz"
    too_slow(lambda each: len(each.numbers) > 3 and each.driver == "gradient")
    stopped = qcsupanova.run(path, strategy="all", tol=1e-9, driver="gradient", **TIMED)
    assert stopped.stop == "time" and {len(term.fragments) for term in stopped.terms if term.key} == {1}
    assert stopped.gradient == pytest.approx(qcsupanova.run(path, order=1, driver="gradient", **TIMED).gradient)


def test_an_answer_is_not_given_up_for_its_breakdown(too_slow, fixtures):
    path = fixtures / "structures/water3.xyz"
    too_slow(lambda each: len(each.numbers) < 9)
    result = qcsupanova.run(path, tol=0, breakdown=True, **TIMED)
    assert result.energy == pytest.approx(oracles.plain_energy(str(path), "hf", "sto-3g"), abs=1e-7)
    assert "no time for all of the breakdown" in " ".join(result.notices)


@pytest.mark.parametrize(("error", "stop"), [(OutOfTime, "time"), (OutOfRoom, "blocked")])
def test_a_way_that_cannot_begin_leaves_the_answer_of_the_one_before(error, stop):
    class NoWhole(Chains):
        def evaluate(self, elements, deadline):
            if any(len(each.fragments) == 6 for each in elements):
                raise error
            return super().evaluate(elements, deadline)

    potential = NoWhole([6])
    growth = grow(potential, 1e-9, {"seconds": 1e6}, largest=2, wholes=[(0,)])
    assert growth.stop == stop and growth.ideal.values == pytest.approx([6 + 5 / 5])
    assert growth.history[-1].estimate == max(growth.estimates) < math.inf


def test_known_values_still_join_when_the_time_is_up():
    assert grow(Chains([6]), 1e-3, {"seconds": 1e6, "due": 0}).converged
    assert grow(Chains([6]), 1e-3, {"seconds": 1e6, "due": 0, "cut_off": 0}).stop == "time"


def test_the_command_line_breaks_off_its_own_work_too(monkeypatch, capsys):
    monkeypatch.setattr(command, "_SHARE_OF_OVERTIME", 0)
    monkeypatch.setattr("qcsupanova.jobs.job.load_system", lambda *_, **__: time.sleep(100))
    assert main(["run", "O", "--method", "hf", "--basis", "sto-3g", "--max-time", "0s"]) == 3
    assert "still being set up" in capsys.readouterr().err


def test_a_run_that_the_basis_stops_is_given_no_advice_on_limits(here):
    result = qcsupanova.run("[H][H]", method="hf", basis="cbs", tol=1e-9, **here)
    assert result.stop == "blocked" and "no larger basis" in result.notices[-1] and "--max" not in result.notices[-1]
