"""The Hasse diagram of a small ideal, with its combination coefficients."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from itertools import permutations
from statistics import fmean

import networkx as nx
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qcsupanova.expansion.subset_axis import subset_axis
from qcsupanova.posets import Element, Grid
from qcsupanova.reporting.figures import FAINT, INK, WIDTH, NothingToDraw, add_legend, colour, new_figure
from qcsupanova.results.answer import ResultOrPath, as_result
from qcsupanova.results.display import brief
from qcsupanova.results.inspection import system_of

_MOST_ELEMENTS = 80
_MOST_FRAGMENTS_TO_LIST = 12  # a larger set has too many elements below it on any axis


def plot_ideal(result: ResultOrPath) -> Figure:
    """The ideal's elements with their coefficients, each joined to those just below it.

    Of an ideal of over 80 elements, only those with a coefficient are drawn. If even they are more, this raises
    InputError.

    `result` is a Result, or the path of a saved one.

    >>> import qcsupanova
    >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
    >>> qcsupanova.plot_ideal(result).savefig("ideal.png")
    """
    result = as_result(result)
    coefficients = {
        Element(subset, result.levels[name]): value for (subset, name), value in result.coefficients.items()
    }
    if len(coefficients) > _MOST_ELEMENTS:
        raise NothingToDraw(
            f"the ideal has {len(coefficients):,} non-zero coefficients, and a diagram can show {_MOST_ELEMENTS}; "
            "`qcsupanova export --terms` lists the terms"
        )
    poset = subset_axis(system_of(result.system), result.subsets, result.settings.get("cutoff")).poset
    grid = Grid(poset, tuple(map(max, zip(*result.levels.values(), strict=True))))
    ideal = _all_elements(grid, coefficients)
    elements = sorted(ideal or coefficients, key=lambda element: (element.level, sorted(element.fragments)))
    order = nx.DiGraph([(low, high) for low, high in permutations(elements, 2) if grid.leq(low, high)])
    order.add_nodes_from(elements)
    covers = nx.transitive_reduction(order)
    places, widest, rows = _layout(elements, covers)

    labels = {each: "{" + brief(each.fragments, 14) + "}" if each.fragments else "∅" for each in elements}
    column = 0.2 + 0.068 * max(3, *map(len, labels.values()))
    figure, axes = new_figure(max(WIDTH, column * widest + 0.3), 0.5 + 0.75 * rows)
    axes.set(xlim=(0, 1), ylim=(-0.5, rows - 0.5))
    axes.set_axis_off()
    lines = [[places[low], places[high]] for low, high in covers.edges]
    axes.add_collection(LineCollection(lines, colors=FAINT, linewidths=0.7))
    colours = {index: colour(place) for place, index in enumerate(result.levels.values())}
    for element, (x, y) in places.items():
        value, tint = coefficients.get(element, 0), colours[element.level]
        box = {"boxstyle": "round,pad=0.25", "edgecolor": tint, "facecolor": tint if value else "white"}
        text = f"{labels[element]}\n{value:+}" if value else labels[element]
        ink = "white" if value and tint in (colour(0), colour(6)) else INK
        axes.text(x, y, text, size=8, ha="center", va="center", color=ink, bbox=box)
    if ideal is None:
        axes.set_title("Elements with coefficient 0 are left out", size=9)
    used = {element.level for element in elements}
    add_legend(figure, [(Patch(color=colours[index]), name) for name, index in result.levels.items() if index in used])
    return figure


def _all_elements(grid: Grid, generators: Collection[Element]) -> set[Element] | None:
    """All that lies below the generators, unless that is too much to draw."""
    if max(len(element.fragments) for element in generators) > _MOST_FRAGMENTS_TO_LIST:
        return None
    found, pending = set(generators), list(generators)
    while pending:
        lowers = set(grid.lower_covers(pending.pop())) - found
        found |= lowers
        pending += lowers
        if len(found) > _MOST_ELEMENTS:
            return None
    return found


def _layout(elements: list[Element], covers: nx.DiGraph) -> tuple[dict[Element, tuple[float, int]], int, int]:
    """A row for each rank, with each element near those below it. Also the widest row's length, and the rows."""
    rows = defaultdict(list)
    for element in elements:
        rows[len(element.fragments) + sum(element.level)].append(element)
    places: dict[Element, tuple[float, int]] = {}

    def pull(element: Element) -> tuple[tuple[int, ...], float]:
        return element.level, fmean([places[lower][0] for lower in covers.predecessors(element)] or [0.5])

    for height, rank in enumerate(sorted(rows)):
        row = sorted(rows[rank], key=pull)
        places |= {element: ((place + 0.5) / len(row), height) for place, element in enumerate(row)}
    return places, max(map(len, rows.values())), len(rows)
