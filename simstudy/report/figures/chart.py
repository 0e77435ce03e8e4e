"""A chart is panels and a legend. `plots` joins them in one figure; the page shows them apart, to fit any width.

Margins are set in inches, which is several times faster than letting matplotlib measure every label.
"""

import io
import math
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy._support.errors import StudyError
from simstudy.report.figures.style import FONT, INK, SMALL, Look, house_style, look
from simstudy.report.rows import groups
from simstudy.report.text.escape import plot_text
from simstudy.results.reading import Tables

T = TypeVar("T")
Key = tuple[str, Look]  # an entry of a legend

_RIGHT, _TOP, _LINE = 0.16, 0.1, 0.16  # inches
_WIDEST = 5  # inches; wider panels stand one above another
_MOST_METHODS = 7  # in one panel: there are as many colours


class DoesNotApply(StudyError):
    """The results hold nothing for this figure."""


@dataclass(frozen=True)
class ChartData:
    """What a chart is drawn from."""

    rows: pd.DataFrame  # labelled
    tables: Tables
    most: int  # how many panels a chart may have
    axis_asked: bool = False  # the user chose the factor on the x axis

    def kept(self, position: int) -> pd.DataFrame:
        """The kept replications of a row of the summary."""
        record = self.tables.record(position)
        return pd.DataFrame(record.values.T, columns=list(record.names))


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    width: float = 2.42  # of the axes, in inches
    height: float = 1.9
    left: float = 0.62
    bottom: float = 0.46

    @property
    def span(self) -> float:
        return self.left + self.width + _RIGHT


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    panels: list[Panel]
    keys: list[Key]
    omitted: str = ""  # a note for the reader, if panels were left out
    basis: str = ""  # and one if it uses only the kept replications


class NotebookFigure(Figure):
    """Shows itself in a notebook, which a plain Figure does only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def needs(condition: object, what: str) -> None:
    if not condition:
        raise DoesNotApply(f"This figure needs {what}, and these results have none.")


def spaced(items: Sequence[T], most: int) -> tuple[list[T], str]:
    """At most so many items, evenly spaced, and a note for the reader if some are left out."""
    if len(items) <= most:
        return list(items), ""
    chosen = [items[round(place)] for place in np.linspace(0, len(items) - 1, most)]
    return chosen, f"Only {most} of {len(items):,} panels are shown, evenly spaced through the study."


def pieces(rows: pd.DataFrame, column: str, most: int) -> list[pd.DataFrame]:
    """Split the rows into even parts, each with at most so many values of the column."""
    values = list((rows.sort_values("style") if column == "series" else rows)[column].unique())
    step = math.ceil(len(values) / math.ceil(len(values) / most))
    return [rows[rows[column].isin(values[k : k + step])] for k in range(0, len(values), step)]


def facets(rows: pd.DataFrame, column: str, most: int = _MOST_METHODS) -> list[tuple[str, pd.DataFrame]]:
    """A title and rows for each value of the column; several, where the methods would crowd one panel."""
    found = []
    for name, group in groups(rows, column):
        parts = pieces(group, "series", most) if group.series.nunique() > most else [group]
        for k, part in enumerate(parts, start=1):
            found.append((f"{name} ({k} of {len(parts)})" if len(parts) > 1 else name, part))
    return found


def method_keys(rows: pd.DataFrame) -> list[Key]:
    return [(name, look(own["style"].iloc[0])) for name, own in groups(rows, "series")]


def breadth(text: str, points: float) -> float:
    """A generous estimate of a text's width in inches."""
    ems = (
        1.0 if unicodedata.east_asian_width(c) in "WF" or c in "MWmw@%" else 0.7 if c.isupper() else 0.58
        for c in text
    )
    return sum(ems) * points / 72


def wrapped(text: str, inches: float, points: float, most: int = 4) -> list[str]:
    """Lines that fit. Text too long for them loses its middle, since labels tend to differ at their ends."""
    if breadth(text, points) <= inches:
        return [text]
    letters = max(4, int(len(text) * inches / breadth(text, points)))
    lines = textwrap.wrap(text, letters) or [""]
    if len(lines) <= most:
        return lines
    half = (letters * most - 1) // 2
    cut = f"{text[:half]}…{text[-half:]}" if len(text) > letters * most else text
    return [cut[k : k + letters] for k in range(0, len(cut), letters)]


def panel_figure(panel: Panel) -> Figure:
    """One panel, without its title."""
    figure = Figure((panel.span, panel.bottom + panel.height + _TOP))
    _place(figure, panel, 0, panel.bottom + panel.height)
    return figure


def figure_of(chart: Chart) -> Figure:
    count = len(chart.panels)
    span = max(panel.span for panel in chart.panels)
    columns = 1 if span > _WIDEST else count if count < 4 else 2 if count == 4 else 3
    lines = [chart.panels[k : k + columns] for k in range(0, count, columns)]
    heads = [_TOP + 0.04 + _LINE * max(len(_title(panel)) for panel in line) for line in lines]
    bodies = [max(panel.height + panel.bottom for panel in line) for line in lines]
    width = span * columns
    labels = ["\n".join(wrapped(label, 2.4, SMALL)) for label, _ in chart.keys]
    across, key_height = _key_shape(labels, width)
    note = [
        line for text in (chart.omitted, chart.basis) if text for line in wrapped(text, width - 0.2, SMALL)
    ]
    foot = _LINE * len(note) + 0.04
    top = sum(heads) + sum(bodies) + key_height + foot
    with house_style():
        figure = NotebookFigure((width, top))
        for line, head, body in zip(lines, heads, bodies, strict=True):
            for k, panel in enumerate(line):
                axes = _place(figure, panel, k * span, top - head)
                axes.set_title(plot_text("\n".join(_title(panel))), pad=6)
            top -= head + body
        _legend(figure, chart.keys, labels, across, top)
        if note:
            bottom = 0.04 / figure.get_figheight()
            figure.text(0.5, bottom, "\n".join(note), ha="center", va="bottom", size=SMALL, color=INK)
    return figure


def _title(panel: Panel) -> list[str]:
    return wrapped(panel.title, panel.width + 2 * _RIGHT, FONT)


def _place(figure: Figure, panel: Panel, x: float, top: float) -> Axes:
    width, height = figure.get_size_inches()
    box = (x + panel.left) / width, (top - panel.height) / height, panel.width / width, panel.height / height
    axes = figure.add_axes(box)
    panel.draw(axes)
    return axes


def _key_shape(labels: list[str], width: float) -> tuple[int, float]:
    """How many columns the legend has, and its height."""
    if not labels:
        return 0, 0.0
    widest = max(breadth(line, SMALL) for label in labels for line in label.split("\n"))
    down = math.ceil(len(labels) / max(1, int(width / (widest + 0.55))))
    extra = sum(label.count("\n") for label in labels)
    return math.ceil(len(labels) / down), 0.175 * down + 0.14 * min(extra, 3 * down) + 0.14


def _legend(figure: Figure, keys: list[Key], labels: list[str], across: int, top: float) -> None:
    if not keys:
        return
    legend = figure.legend(
        [Line2D([], [], **style) for _, style in keys],
        ["key"] * len(keys),  # matplotlib would drop a label that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, top / figure.get_figheight()),
        ncols=across,
        frameon=False,
        fontsize=SMALL,
        handlelength=2.6,
        columnspacing=1.2,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(plot_text(label))
