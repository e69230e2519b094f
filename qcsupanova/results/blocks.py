"""What people read, as a list of paragraphs, tables and facts, and its two forms: text and HTML."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qcsupanova.printable import printable

_MOST_IN_A_NOTEBOOK = 20


@dataclass(frozen=True)
class Table:
    """The `words` are the headings of the columns that hold no numbers, and so are set to the left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[str] = ()
    title: str = ""
    note: str = ""
    ends_in_a_sum: bool = False

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]], **rest: Any) -> Table:
        """From rows that lead from heading to cell. A column in which all cells are empty is left out."""
        header = [name for row in rows[:1] for name in row if any(each.get(name) for each in rows)]
        return cls(header, [[row.get(name, "") for name in header] for row in rows], **rest)

    def abridged(self, most: float) -> Table:
        if len(self.rows) <= most:
            return self
        half = int(most) // 2
        rows = [*self.rows[:half], ["..."] * len(self.header), *self.rows[-half:]]
        return replace(self, rows=rows, note=f"{2 * half} of {len(self.rows):,} rows are shown. {self.note}".strip())

    def __str__(self) -> str:
        rows = [[printable(cell) for cell in row] for row in [self.header, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        styles = [f"{'<' if name in self.words else '>'}{at}" for name, at in zip(self.header, widths, strict=True)]
        lines = ["  ".join(map(format, row, styles)).rstrip() for row in rows]
        return "\n".join(filter(None, [printable(self.title), *lines, printable(self.note)]))


Block = str | Table | dict[str, str]


def as_text(blocks: Iterable[Block], most_rows: float = math.inf) -> str:
    paragraphs = []
    for block in blocks:
        if isinstance(block, dict):
            paragraphs.append("\n".join(printable(f"{name + ':':<16}{line}") for name, line in block.items()))
        elif isinstance(block, str):
            paragraphs.append(printable(block))
        elif block.rows:
            paragraphs.append(str(block.abridged(most_rows)))
    return "\n\n".join(paragraphs)


class Shown:
    """What has `_blocks` and `notices` prints as text, and shows as HTML in a notebook."""

    _most_rows_in_text = math.inf

    def __str__(self: Any) -> str:
        return as_text(self._blocks(), self._most_rows_in_text)

    def _repr_html_(self: Any) -> str:
        """It draws nothing and brings no style sheet, so it is quick and takes the notebook's theme."""
        return render("notebook.html", blocks=self._blocks(), notices=self.notices, most_rows=_MOST_IN_A_NOTEBOOK)


def render(template: str, **context: Any) -> str:
    """Fill in a template. Every string is escaped and made printable, so that a user's text stays text."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qcsupanova"),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value)),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(context)
