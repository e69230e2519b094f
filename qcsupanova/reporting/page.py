"""The report: one HTML page that needs no script, no network and no other file."""

from __future__ import annotations

import base64
import heapq
import io
import json
import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import matplotlib.style
import networkx
from matplotlib.figure import Figure

from qcsupanova._version import __version__
from qcsupanova.options.table import flag_of
from qcsupanova.reporting.charts import plot_contributions, plot_convergence, plot_time
from qcsupanova.reporting.figures import NothingToDraw
from qcsupanova.reporting.hasse import plot_ideal
from qcsupanova.reporting.methods import has_link_atoms, methods_section
from qcsupanova.reporting.molecule import plot_molecule
from qcsupanova.results import difference_text, display
from qcsupanova.results.data import Contribution
from qcsupanova.results.difference import AnswerOrPath, Difference, as_answer, sources, sums_of
from qcsupanova.results.files import destinations, write_text
from qcsupanova.results.inspection import system_of
from qcsupanova.results.markup import Html, bullets, facts, folded, join, table, tag
from qcsupanova.results.result import Result
from qcsupanova.structure import interaction_graph
from qcsupanova.units import in_unit

_LARGEST = 12
_MOST_DRAWN = 4
_POLICY = {
    "http-equiv": "Content-Security-Policy",
    "content": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
}


def report(result: AnswerOrPath, *, output: Any) -> None:
    """Write a result, or the one saved at a path, as the self-contained HTML page `output`.

    `result` is a Result, a Difference, or the path of a saved one.

    >>> import qcsupanova
    >>> result = qcsupanova.run("CO", method="hf", basis="sto-3g", strategy="all", quiet=True)
    >>> qcsupanova.report(result, output="methanol.html")
    """
    saved = as_answer(result)
    paths = destinations({"--output": output or ""}, [("the saved result", result), *sources(saved)])
    write_text(paths["--output"], page(saved))


def page(result: Result | Difference) -> str:
    name = result.system.name if isinstance(result, Result) else difference_text.title(result)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{name}: qcsupanova report"),
        tag("style", Html(files(__package__).joinpath("page.css").read_text(encoding="utf-8"))),
    )
    header, sections = _of_a_total(result) if isinstance(result, Result) else _of_a_difference(result)
    body = tag(
        "body",
        header,
        *(tag("section", tag("h2", title), content) for title, content in sections.items()),
        tag("footer", f"Written by qcsupanova {__version__}. Atoms and fragments count from 0."),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _of_a_total(result: Result) -> tuple[Html, dict[str, Html]]:
    return _answer(result), {
        "Assumptions": _assumptions(result, result),
        "For a paper": _for_a_paper(result),
        "Convergence": _convergence(result),
        "Contributions": _contributions(result),
        "The ideal": _ideal(result),
        "Time": _time(result),
    }


def _of_a_difference(found: Difference) -> tuple[Html, dict[str, Html]]:
    lines, is_interaction = difference_text.summary(found), found.question.quantity == "interaction"
    del lines["Status"]
    caption = "Electronic energies."
    if any(found.error_estimates):
        caption += " Each bar is an error estimate, which is no bound."
    if is_interaction:
        caption = "Each term is shared equally among its fragments. The estimate is of the sum, and of no single share."
    if found.question.window is not None:
        caption += " The dashed line is the top of the window."
    figure = _figure(plot_contributions, found, "Shares" if is_interaction else "Energy ladder", caption)
    answer = join(facts(lines), *(tag("p", each) for each in difference_text.remarks(found)))
    listed = tag("div", table(*difference_text.details(found)), style="margin-top:1rem")
    header = tag(
        "header", tag("h1", difference_text.title(found)), _status(found), _columns(join(answer, listed), figure)
    )
    named = list(zip(found.question.names, found._sums, strict=True))[:_MOST_DRAWN]
    return header, {
        "Assumptions": _assumptions(found, found._sums[0]),
        "For a paper": _for_a_paper(found),
        "Convergence": _figure(plot_convergence, found, "Error estimate against cost", "One point for each iteration."),
        "Fragments": _columns(*(_figure(plot_molecule, own, "A molecule", name) for name, own in named)),
    }


def _status(result: Result | Difference) -> Html:
    status = display.status(result.stop, sums_of(result)[0].settings)
    status = f"{status[0].upper()}{status[1:]}."
    if result.stop in ("cost", "time", "elements"):
        status += " The result does not meet the tolerance; qcsupanova refine continues it under wider limits."
    if isinstance(result, Result) and result.optimization and not result.optimization["converged"]:
        return tag("p", "NOT CONVERGED: the geometry is no minimum yet.", class_="status short")
    return tag("p", status, class_={True: "status met", False: "status short", None: "status"}[result.converged])


def _answer(result: Result) -> Html:
    system, lines = result.system, display.summary(result)
    del lines["Status"]
    if result.tolerance is not None:
        lines["Tolerance"] = display.as_an_error(result, result.tolerance)
    lines |= {name: lines.pop(name) for name in ("Solver noise", "Calculations")}
    more = []
    if result.gradient is not None:
        more.append(folded("Gradient in hartree/bohr", table(*display.gradient_table(result))))
    if result.frequencies is not None:
        listed = tag("p", ", ".join(f"{value:.1f}" for value in result.frequencies))
        caveat = _aside("They hold at a stationary point. Imaginary ones are shown as negative.")
        more.append(folded("Harmonic frequencies in cm-1", listed, caveat))
    caption = f"Coloured by fragment. Atoms: {system.atoms:,}; fragments: {len(system.fragments):,}."
    return tag(
        "header",
        tag("h1", system.name),
        _aside(f"{system.formula}, charge {system.charge}, multiplicity {system.multiplicity}"),
        _status(result),
        _columns(join(facts(lines), *more), _figure(plot_molecule, result, "The molecule", caption)),
        folded("Fragments", table(*display.fragments_table(system))),
    )


def _assumptions(result: Result | Difference, first: Result) -> Html:
    notices = list(result.notices)
    if has_link_atoms(sums_of(result)):
        notices.append("A subproblem has a hydrogen link atom on each bond that it cuts.")
    if result.error_estimate:
        notices.append("The error estimate is no bound. It is of the distance to the whole system at the target level.")
    settings = {flag_of(name): _setting(value) for name, value in first.settings.items()}
    if "tol" in first.settings and "adapt_on" not in first.settings:
        settings["--tol"] = f"{in_unit(first.settings['tol'], first.unit):.3g} {first.unit}"
    settings |= _settings_of_the_verb(result, first.unit)
    return _columns(
        bullets(notices) if notices else tag("p", "Nothing was assumed."),
        join(facts(settings), _aside("All other settings were at their defaults.")),
    )


def _settings_of_the_verb(result: Result | Difference, unit: str) -> dict[str, str]:
    if isinstance(result, Result):
        asked = result.optimization or {}
        given = {"--max-force": asked.get("max_force"), "--freeze": asked.get("frozen")}
        return {flag: _setting(value) for flag, value in given.items() if value}
    window, is_ranking = result.question.window, result.question.quantity == "rank"
    shown = {"--temperature": f"{result.question.temperature:g} K"} if is_ranking else {}
    return shown | ({} if window is None else {"--window": f"{in_unit(window, unit):.3g} {unit}"})


def _for_a_paper(answer: Result | Difference) -> Html:
    paragraph, works = methods_section(answer)
    rest = _aside(
        "Add the source of anything that has no number. The versions are those where the command ran; records from a "
        "cache or a server may stem from others."
    )
    return join(tag("p", paragraph), tag("ol", *(tag("li", each) for each in works)), rest)


def _setting(value: Any) -> str:
    if isinstance(value, tuple) and all(isinstance(each, str) for each in value):
        value = ", ".join(value)
    text = f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= 300 else f"{text[:300]}..."


def _convergence(result: Result) -> Html:
    caption = (
        "One point for each iteration. The indicator is the sum of the contributions of the ideal's maximal elements, "
        "and the noise is the solvers' uncertainty, propagated through the sum."
    )
    figure = _figure(plot_convergence, result, "Error estimate and uncertainty against cost", caption)
    quantity = result.settings.get("quantity", "total")
    sums = [
        table([title, f"{quantity} energy, hartree"], [[str(at), f"{value:.8f}"] for at, value in values.items()], 20)
        for title, values in (("through order", result.by_order), ("through level", result.by_level))
        if len(values) > 1
    ]
    history = (
        join(
            folded("Iterations", table(*display.history_table(result))),
            folded("The same with the paper's measures", table(*display.measures_table(result.history))),
        )
        if result.history
        else ""
    )
    return join(_columns(figure, join(*(tag("div", each, style="margin-bottom:1rem") for each in sums))), history)


def _contributions(result: Result) -> Html:
    caption = "What each set of fragments adds at a level, beyond its subsets and the lower levels."
    if not result.contributions:
        caption = "What all sets of each size add together. A fixed truncation does not tell them apart."
    figure = _figure(plot_contributions, result, "Contributions by size and level", caption)
    inclusive = [
        tag(
            "p",
            f"The whole system at {each.level} adds {each.value:.8f} hartree. This stands for all below it that was "
            "not computed on its own, and is in no figure or table here.",
        )
        for each in result.contributions
        if each.inclusive
    ]
    own = [each for each in result.contributions if not each.inclusive]
    if not own:
        return join(*inclusive, figure)
    groups = defaultdict(list)
    for each in own:
        groups[each.level, len(each.fragments)].append(each.value)
    rows = [
        [level, str(size), f"{len(values):,}", f"{math.fsum(values):.8f}", f"{max(map(abs, values)):.1e}"]
        for (level, size), values in sorted(groups.items(), key=lambda group: (result.levels[group[0][0]], group[0][1]))
    ]
    sums = table(["level", "fragments", "count", "sum, hartree", "largest"], rows)
    # Lone fragments and short chains hold whole atoms and link atoms, which cancel and would crowd out all the rest.
    edges = networkx.Graph(interaction_graph(system_of(result.system), join=False).edges)
    edges.add_nodes_from(range(len(result.system.fragments)))
    telling = [
        each
        for each in own
        if len(each.fragments) > 3 or not networkx.is_connected(edges.subgraph(each.fragments or [0]))
    ]
    largest = join(tag("h3", "The largest contacts and long chains"), _largest(result, telling)) if telling else ""
    return join(*inclusive, _columns(figure, largest), folded("Sums by level and size", sums))


def _largest(result: Result, contributions: list[Contribution]) -> Html:
    system, rows = result.system, []
    for each in heapq.nlargest(_LARGEST, contributions, key=lambda each: abs(each.value)):
        groups = [system.fragments[index].atoms for index in each.fragments]
        if len(groups) > 3:
            groups = [tuple(atom for atoms in groups for atom in atoms)]
        formulas = " + ".join(display.formula_of(system, atoms) for atoms in groups)
        rows.append([display.brief(each.fragments), formulas, f"{in_unit(each.value, result.unit):+.4g}", each.level])
    return table(["fragments", "formula", result.unit, "level"], rows)


def _ideal(result: Result) -> Html:
    caption = (
        f"The Hasse diagram, over {result.subsets} subsets. Each box is a set of fragments at a level. A filled one "
        "enters the sum with the coefficient shown, and an open one has coefficient 0."
    )
    terms = folded(f"Terms of the sum: {len(result.terms):,}", table(*display.terms_table(result.terms)))
    return join(_figure(plot_ideal, result, "Hasse diagram of the ideal", caption, wide=True), terms)


def _time(result: Result) -> Html:
    total = math.fsum(each.seconds for each in result.timings)
    said = f"This run took {result.seconds:,.1f} s."
    if total:
        said += f" The calculations of its subproblems took {total:,.1f} s in all, whenever and wherever they were run."
    caption = "Each calculation counts once, even if it was reused or its coefficient ended as 0."
    rows = [[each.level, str(each.size), f"{each.calculations:,}", f"{each.seconds:,.2f}"] for each in result.timings]
    figure = _figure(plot_time, result, "Time by size and level", caption)
    times = table(["level", "fragments", "count", "seconds"], rows, 24) if total else ""
    return join(tag("p", said), _columns(figure, times))


def _figure(
    plot: Callable[[Any], Figure], result: Result | Difference, title: str, caption: str, wide: bool = False
) -> Html:
    """A figure as an SVG image, which keeps its ids and styles to itself; or else the reason why there is none."""
    drawing = io.BytesIO()
    with matplotlib.style.context(["default", {"svg.hashsalt": "qcsupanova"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        try:
            figure = plot(result)
        except NothingToDraw as nothing:
            reason = str(nothing).replace("`", "")
            return _aside(f"{reason[0].upper()}{reason[1:]}.")
        figure.savefig(drawing, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    inches = figure.get_figwidth()
    size = f"min-width:{68 * inches:.0f}px;max-width:{110 * inches:.0f}px" if wide else ""
    image = tag("div", tag("img", src=source, alt=title, style=size))
    return tag("figure", image, tag("figcaption", caption), class_="wide" if wide else "")


def _columns(*parts: str) -> Html:
    return tag("div", *(tag("div", part) for part in parts if part), class_="columns")


def _aside(text: str) -> Html:
    return tag("p", text, class_="aside")
