"""The table of layers, on saved answers whose layers are set by hand."""

import re
from dataclasses import replace

import pytest

import qcsupanova
from qcsupanova import Difference, Result
from qcsupanova.cli import main
from qcsupanova.results.data import Layer

KCAL = 1 / 627.5095


def layers(*pairs):
    return tuple(
        Layer(name=name, value=value, error_estimate=error, computed_on="3 pairs", seconds=2.0)
        for name, (value, error) in zip(("low", "step"), pairs, strict=True)
    )


def cells(answer, first):
    """Those of the row of the text that starts so."""
    (line,) = [line for line in str(answer).splitlines() if re.match(rf"\s*{first}  ", line)]
    return re.split(r"\s{2,}", line.strip())


@pytest.fixture
def reaction(fixtures):
    found = Difference.load(fixtures / "formats/difference_1_reaction.json")
    own = layers((-5 * KCAL, 0.3 * KCAL), (1 * KCAL, 0.4 * KCAL))
    return replace(found, layers=own, values=(-4 * KCAL,), error_estimates=(0.5 * KCAL,))


def test_a_reaction_has_its_layers_their_sum_and_each_species(reaction):
    assert cells(reaction, "low") == ["low", "-5.000", "0.300", "2.0", "3 pairs"]
    assert cells(reaction, "sum") == ["sum", "-4.000", "0.500", "4.0"]
    for shown in (str(reaction), reaction._repr_html_()):
        assert "as squares" in shown and "0.400" in shown
        assert all(f"{total.energy:.8f}" in shown if total else "not computed" in shown for total in reaction.totals)


def test_a_total_starts_in_hartree_and_goes_on_in_the_users_unit(saved):
    result = replace(Result.load(saved), unit="kJ/mol", error_estimate=KCAL)
    result = replace(result, layers=layers((result.energy + 0.01, None), (-0.01, KCAL)))
    assert cells(result, "low")[1:] == [f"{result.energy + 0.01:.8f}", "2.0", "3 pairs"]
    on_the_whole = replace(result, layers=[replace(result.layers[0], computed_on="the whole", error_estimate=0.0)])
    assert cells(on_the_whole, "low")[2:] == ["0", "2.0", "the whole"]
    assert cells(result, "step")[1:4] == ["-0.01000000", "-26.255", "4.184"]
    assert cells(result, "sum")[1:3] == [f"{result.energy:.8f}", "4.184"] and "as squares" not in str(result)


def test_a_ranking_gives_ranges_within_its_window_and_each_structures_layers(fixtures):
    found = Difference.load(fixtures / "formats/difference_1_rank.json")
    low, step, errors = ([each * KCAL for each in row] for row in ([0, 1, 3, 9], [0, -0.5, 0.25, 1], [0, 0.1, 0.2, 2]))
    found = replace(
        found,
        question=replace(found.question, names=tuple("abcd"), same_conformer=(), same_energy=()),
        values=tuple(map(sum, zip(low, step, strict=True))),
        error_estimates=tuple(errors),
        layers=layers((low, [0.0] * 4), (step, errors)),
        above_window=(3,),
        _sums=(replace(found._sums[0], error_estimate=None),) * 4,
    )
    assert cells(found, "2. step")[1:3] == ["-0.500 to 0.250", "0.200"]
    assert cells(found, "sum")[1:3] == ["0.500 to 3.250", "0.200"] and "2 structures within the window" in str(found)
    assert cells(found, "3") == ["3", "d", "10.000", "2.000", "above the window", "9.000", "1.000"]


def test_a_ranking_with_only_a_copy_within_its_window_shows_the_layers_of_those_computed(fixtures):
    found = Difference.load(fixtures / "formats/difference_1_rank.json")
    found = replace(
        found,
        question=replace(found.question, names=tuple("abc"), same_conformer=(0, 0, 2), same_energy=(0, 0, 2)),
        values=(0.0, 0.0, 10 * KCAL),
        error_estimates=(0.0, 0.0, 2 * KCAL),
        layers=layers(([0, 0, 9 * KCAL], [0.0] * 3), ([0, 0, KCAL], [0, 0, 2 * KCAL])),
        above_window=(2,),
        _sums=(replace(found._sums[0], error_estimate=None),) * 3,
    )
    assert cells(found, "2. step")[1:3] == ["1.000", "2.000"] and cells(found, "sum")[1] == "10.000"
    assert "The rows are for structure 2, relative to structure 0." in str(found)


def test_the_plot_has_the_value_and_its_bar_in_the_users_unit(reaction):
    steps = [replace(reaction.history[-1], value=-4 * KCAL, estimate=e * KCAL, seconds=s) for e, s in ((2, 1), (1, 7))]
    axes = qcsupanova.plot_convergence(replace(reaction, history=tuple(steps))).axes[0]
    drawn = [each for bar in axes.collections[0].get_segments() for each in bar.ravel()]
    assert drawn == pytest.approx([1, -6, 1, -2, 7, -5, 7, -3]) and "kcal/mol" in axes.get_ylabel()


def test_the_page_leads_with_the_layers_and_has_the_papers_measures_on_request(fixtures, tmp_path):
    page = tmp_path / "page.html"
    assert (
        main(["report", str(fixtures / "formats/difference_1_reaction.json"), "--output", str(page), "--verbose"]) == 0
    )
    text = page.read_text(encoding="utf-8")
    places = [text.index(each) for each in (">layer<", ">total (hartree)<", "<img", ">indicator<")]
    assert places == sorted(places)
