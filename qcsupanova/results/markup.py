"""Pieces of HTML. Every plain string that enters one is escaped, so that a user's text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from qcsupanova.printable import printable
from qcsupanova.results.display import abridged


class Html(str):
    """Text that is markup already."""


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An element. An attribute's name may end in an underscore, as `class_` must.

    >>> tag("p", "a<b", tag("b", "c"), class_='"')
    '<p class="&quot;">a&lt;b<b>c</b></p>'
    """
    opening = name + "".join(f' {key.rstrip("_")}="{escape(printable(value))}"' for key, value in attributes.items())
    return Html(f"<{opening}>" if name in ("img", "meta", "link") else f"<{opening}>{join(*content)}</{name}>")


def table(header: Sequence[str], rows: Sequence[Sequence[str]], most: int = 200) -> Html:
    """The middle of a long table is left out, and all of one without rows."""
    if not rows:
        return join()
    head = tag("thead", tag("tr", *(tag("th", name) for name in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in abridged(rows, most)))
    left_out = [tag("p", f"{most} of {len(rows):,} rows are shown.")] * (len(rows) > most)
    return tag("div", tag("table", head, body), *left_out, style="overflow-x:auto")


def facts(lines: Mapping[str, str]) -> Html:
    left = "text-align:left"
    rows = (tag("tr", tag("th", name, style=left), tag("td", line, style=left)) for name, line in lines.items())
    return tag("table", tag("tbody", *rows), class_="facts")


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def folded(title: str, *content: str) -> Html:
    return tag("details", tag("summary", title), *content)
