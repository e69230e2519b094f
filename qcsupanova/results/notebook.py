"""Displays for a notebook. They draw nothing and bring no style sheet, so they are quick and take its theme."""

from __future__ import annotations

from collections.abc import Sequence

from qcsupanova.results import display
from qcsupanova.results.data import InspectionData, ResultData, Term
from qcsupanova.results.markup import Html, bullets, facts, folded, join, table, tag

_MOST_ROWS = 20


def result_html(result: ResultData) -> str:
    status = display.status(result.stop, result.settings)
    alarm = tag("p", tag("strong", status), style="border-left:4px solid #d55e00;padding:0 .6em")
    return shown(
        result.notices,
        tag("p", display.headline(result.system)),
        alarm if result.converged is False else "",
        facts(display.summary(result)),
        folded("Iterations", table(*display.history_table(result), _MOST_ROWS)) if result.history else "",
        folded("Terms", table(*display.terms_table(result.terms), _MOST_ROWS)),
    )


def inspection_html(found: InspectionData) -> str:
    fragments = table(*display.fragments_table(found), _MOST_ROWS)
    return shown(found.notices, tag("p", display.headline(found)), fragments)


def plan_html(sentences: Sequence[str], terms: Sequence[Term], notices: Sequence[str]) -> str:
    opening, *closing = (tag("p", sentence) for sentence in sentences)
    return shown(notices, opening, table(*display.terms_table(terms), _MOST_ROWS), *closing)


def shown(notices: Sequence[str], *content: str) -> str:
    said: Html = bullets(notices) if notices else join()
    # The classes keep MathJax away from dollar signs in names.
    return str(tag("div", *content, said, class_="tex2jax_ignore mathjax_ignore"))
