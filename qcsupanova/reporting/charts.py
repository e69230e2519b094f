"""Charts of a result: its convergence, its contributions and its time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from qcsupanova.reporting.figures import INK, NothingToDraw, add_legend, colour, new_figure
from qcsupanova.reporting.ladders import difference_figure
from qcsupanova.results.difference import AnswerOrPath, Difference, as_answer, sums_of
from qcsupanova.results.result import ResultOrPath, as_result

_MOST_TICKS = 12


def plot_convergence(result: AnswerOrPath) -> Figure:
    """The error estimate, the paper's indicator and the solvers' noise against the abstract cost, by iteration.

    `result` is a Result, or the path of a saved one.

    >>> import qcsupanova
    >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
    >>> qcsupanova.plot_convergence(result).savefig("convergence.png")
    """
    result = as_answer(result)
    is_whole = result.stop == "top" or (result.stop in ("unreliable", "relaxation") and result.error_estimate == 0)
    if not is_whole and (not result.history or result.tolerance is None):
        raise NothingToDraw("a fixed truncation has no error estimate to draw; run with --tol for one")
    steps = [step for step in result.history if step.cost > 0]
    if result.tolerance is None or not any(0 < step.estimate < math.inf for step in steps):
        raise NothingToDraw("the run went straight to its answer, so there is no convergence to draw")
    on_gradient = sums_of(result)[0].settings.get("adapt_on") == "gradient"
    curves = {
        "error estimate": ("o-", [(step.cost, step.estimate) for step in steps]),
        "|error indicator|": ("s--", [(step.cost, abs(step.indicator)) for step in steps]),
        "solver noise": ("^:", [(step.cost, step.uncertainty) for step in steps]),
    }
    figure, axes = new_figure()
    entries = []
    for index, (name, (style, points)) in enumerate(curves.items()):
        if shown := [point for point in points if 0 < point[1] < math.inf]:
            (line,) = axes.loglog(*zip(*shown, strict=True), style, color=colour(index), markersize=4, label=name)
            entries.append((line, name))
    if result.tolerance:
        entries.append((axes.axhline(result.tolerance, color=INK, linewidth=0.8), "tolerance"))
    if is_whole:
        entries.append((axes.axvline(steps[-1].cost, color=colour(3), linestyle="-."), "whole system"))
    axes.set_xlabel("cumulative abstract cost")
    axes.set_ylabel("hartree (estimate, tolerance: hartree/bohr)" if on_gradient else "hartree")
    low, high = axes.get_xlim()
    if high < 30 * low:  # over a shorter range, the labels would be minor ones and collide
        axes.set_xlim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    add_legend(figure, entries)
    return figure


def plot_contributions(result: AnswerOrPath) -> Figure:
    """The size of each contribution, by number of fragments and level. For a fixed truncation, of each order's sum.

    Of a Difference, the shares of an interaction, or else a ladder of the energies with their error bars.

    `result` is a Result, or the path of a saved one.

    >>> import qcsupanova
    >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
    >>> qcsupanova.plot_contributions(result).savefig("contributions.png")
    """
    if isinstance(result := as_answer(result), Difference):
        return difference_figure(result)
    sizes: dict[str, dict[int, list[float]]] = {name: defaultdict(list) for name in result.levels}
    for each in result.contributions:
        if each.value and not each.inclusive:
            sizes[each.level][len(each.fragments)].append(abs(each.value))
    if not result.contributions:
        through = {0: 0.0} | result.by_order
        steps = {order: value - through[order - 1] for order, value in through.items() if order - 1 in through}
        sizes = {"sum of the order": {order: [abs(step)] for order, step in steps.items() if step}}
        if len(steps) < 2:
            raise NothingToDraw("this sum has no parts by order to draw; --breakdown computes any that it lacks")
    if not any(sizes.values()):
        raise NothingToDraw("only the whole system was computed, so there are no contributions to draw")
    figure, axes = new_figure()
    places = _place_sizes(axes, sizes)
    drawn = [name for name in sizes if sizes[name]]
    width, entries = 0.8 / len(drawn), []
    for slot, name in enumerate(drawn):
        points = [
            (places[size] - 0.4 + width * (slot + 0.15 + 0.7 * (rank + 0.5) / len(values)), value)
            for size, values in sizes[name].items()
            for rank, value in enumerate(values)
        ]
        many = len(points) > 300
        tint = colour(list(sizes).index(name))
        axes.semilogy(
            *zip(*points, strict=True),
            "o",
            color=tint,
            markersize=2 if many else 5,
            markeredgewidth=0,
            alpha=0.8,
            rasterized=many,
            label=name,
        )
        entries.append((Line2D([], [], color=tint, marker="o", linestyle=""), name))
    axes.set_ylabel("|contribution| in hartree")
    add_legend(figure, entries)
    return figure


def plot_time(result: ResultOrPath) -> Figure:
    """The calculations' own wall time, by number of fragments and level, whether they were computed or reused.

    `result` is a Result, or the path of a saved one.

    >>> import qcsupanova
    >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
    >>> qcsupanova.plot_time(result).savefig("time.png")
    """
    result = as_result(result)
    seconds: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for each in result.timings:
        seconds[each.level][each.size] += each.seconds
    if not any(each.seconds for each in result.timings):
        raise NothingToDraw("there are no times to draw, as records that come from an export have none")
    figure, axes = new_figure()
    places = _place_sizes(axes, seconds)
    heights, entries = dict.fromkeys(places, 0.0), []
    order = list(dict.fromkeys([*result.levels, *seconds]))
    for name, by_size in seconds.items():
        bottoms = [heights[size] for size in by_size]
        at = [places[size] for size in by_size]
        bars = axes.bar(at, list(by_size.values()), 0.7, bottom=bottoms, color=colour(order.index(name)))
        heights |= {size: heights[size] + spent for size, spent in by_size.items()}
        entries.append((bars, name))
    axes.set(ylabel="seconds", ylim=(0, 1.05 * max(heights.values())))
    add_legend(figure, entries)
    return figure


def _place_sizes(axes: Axes, by_level: Mapping[str, Mapping[int, object]]) -> dict[int, int]:
    """Set the sizes that occur side by side, since the whole system may be far larger than the rest."""
    sizes: Sequence[int] = sorted({size for by_size in by_level.values() for size in by_size})
    ticks = range(len(sizes) - 1, -1, -math.ceil(len(sizes) / _MOST_TICKS))[::-1]
    axes.set_xticks(ticks, [str(sizes[place]) for place in ticks])
    axes.set(xlabel="number of fragments", xlim=(-0.6, len(sizes) - 0.4), axisbelow=True)
    axes.grid(axis="y", alpha=0.25)
    return {size: place for place, size in enumerate(sizes)}
