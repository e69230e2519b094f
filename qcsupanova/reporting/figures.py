"""What all figures share. They are made without pyplot, and so need no display and leave no state behind."""

from __future__ import annotations

import io
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qcsupanova.errors import InputError
from qcsupanova.printable import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a5195", "#8c8c2a")
INK, FAINT = "#222222", "#c8c8c8"
WIDTH = 4.8  # inches: half a page, or all of a phone


class NothingToDraw(InputError):
    """The result does not hold what a figure shows."""


class NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


def new_figure(width: float = WIDTH, height: float = 3.7) -> tuple[Figure, Axes]:
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(axis="x", nbins=6)  # more would collide
    return figure, axes


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def shortened(label: str, most: int) -> str:
    label = printable(label)
    return label if len(label) <= most else f"{label[: most // 2 - 2]}...{label[1 - most // 2 :]}"


def add_legend(figure: Figure, entries: Iterable[tuple[object, str]]) -> None:
    """A legend under the axes, for which the figure grows. Its labels are plain text, whatever they hold."""
    handles, labels = zip(*entries, strict=True)
    columns = 2 if max(map(len, labels)) <= 26 else 1
    blanks = [" "] * len(labels)  # matplotlib hides a label that starts with an underscore
    legend = figure.legend(handles, blanks, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=shortened(label, 60), parse_math=False, usetex=False)
    figure.set_figheight(figure.get_figheight() + 0.19 * -(-len(labels) // columns))
