"""The two tails as diverging bars: intervals below the truth to the left, those above it to the right."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simstudy._support.arrays import Floats
from simstudy.report.figures import marks
from simstudy.report.figures.chart import (
    Chart,
    ChartData,
    Panel,
    breadth,
    facets,
    needs,
    pieces,
    spaced,
    wrapped,
)
from simstudy.report.figures.curves import BARS, measured
from simstudy.report.figures.style import BAND, INK, NOMINAL, SMALL, look, unjoined
from simstudy.report.rows import groups, in_order, level_rows
from simstudy.report.text.escape import plot_text
from simstudy.results.measures.verdicts import wilson

_SIDES = {"less": {"miss_below": -1}, "greater": {"miss_above": 1}}
_BOTH = _SIDES["less"] | _SIDES["greater"]
_LINE, _HEADING = 0.135, 1.5  # the height of a bar in inches, and of a method's name in bars
_MOST_BARS = 42
_DRAWN = ["series", "style", "at", "alpha", "answers", "coverage", "miss_below", "miss_above"]


def tails(source: ChartData) -> Chart:
    rows = measured(level_rows(source.rows), "coverage")
    needs(len(rows), "intervals")
    sizes = rows.groupby("scenario").tick.nunique().max()
    parts = [
        (name, part)
        for name, own in facets(rows, "scenario", max(1, _MOST_BARS // (sizes + 1)))
        for part in pieces(in_order(own), "tick", _MOST_BARS)
    ]
    chosen, omitted = spaced(parts, source.most)
    shown = pd.concat(own for _, own in chosen)
    left = max(0.42, 0.14 + max(breadth(_label(each), SMALL) for each in shown["at"]) * 1.1)
    panels = []
    for name, own in chosen:
        draw = partial(_draw, own, _reach(shown, own.alpha.iloc[0]))
        panels.append(Panel(name, draw, Panel.left + Panel.width - left, _LINE * _lines(own), left))
    caption = (
        "How often the whole interval lies below the true value (left) and above it (right). Each side "
        "should be α/2, or α for a one-sided interval. A total near α can hide two wrong tails. "
        + BARS.replace("Bars", "Whiskers")
    )
    nominal = {2: "α/2", 1: "α"}
    label = " or ".join(dict.fromkeys(nominal[len(_SIDES.get(each, _BOTH))] for each in shown.alternative))
    return Chart("The two tails", caption, panels, [(label, NOMINAL), marks.BAND_KEY], omitted)


def _label(at: str) -> str:
    return wrapped(at, 1.1, SMALL, most=1)[0]


def _lines(rows: pd.DataFrame) -> float:
    return len(rows) + _HEADING * rows.series.nunique() + 0.2


def _reach(shown: pd.DataFrame, alpha: float) -> float:
    """How far the x axis runs: equally on both sides, and in all panels of one alpha."""
    rows = shown[shown.alpha == alpha]
    least = alpha if (rows.alternative == "two-sided").all() else 2 * alpha
    return float(
        max(least, *(1.05 * wilson(rows[side] * rows.answers, rows.answers)[1].max() for side in _BOTH))
    )


def _draw(rows: pd.DataFrame, reach: float, axes: Axes) -> None:
    sides = _SIDES.get(rows.alternative.iloc[0], _BOTH)
    top, across = 0.0, axes.get_yaxis_transform()
    # The labels are plain text, since each of so many ticks would cost several times as much.
    write = partial(axes.text, transform=across, size=SMALL, va="center")
    for name, own in groups(in_order(rows)[_DRAWN], "series"):
        y = top + _HEADING + 0.5 + np.arange(len(own))
        style = unjoined(look(own["style"].iloc[0]))
        axes.plot([0.02], [top + 0.85], transform=across, **style)
        write(0.055, top + 0.85, plot_text(wrapped(name, 2.3, SMALL, most=1)[0]))
        for place, at in zip(y, own["at"], strict=True):
            write(-0.02, place, plot_text(_label(at)), ha="right", va="center_baseline")
        _bars(axes, own, y, sides, style["color"])
        top += _HEADING + len(own)
    axes.yaxis.set_visible(False)
    axes.spines.left.set_visible(False)
    axes.set_ylim(_lines(rows), 0)
    axes.set_xlim(-reach if "miss_below" in sides else 0, reach if "miss_above" in sides else 0)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], symmetric=len(sides) == 2))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: marks.short(abs(round(value, 12)))))
    names = {"miss_below": "← below the truth", "miss_above": "above the truth →"}
    axes.set_xlabel("\N{EM SPACE}\N{EM SPACE}".join(names[side] for side in sides))


def _bars(axes: Axes, rows: pd.DataFrame, y: Floats, sides: dict[str, int], colour: str) -> None:
    nominal, ends = rows.alpha.iloc[0] / len(sides), (y[0] - 0.5, y[-1] + 0.5)
    for side, sign in sides.items():
        rates, answers = rows[side].to_numpy(), rows.answers.to_numpy().clip(1)
        low, high = wilson(rates * answers, answers)
        corner = sign * nominal / 2, ends[0]
        axes.add_artist(Rectangle(corner, sign * nominal, len(y), color=BAND, linewidth=0, zorder=0))
        marks.bars(axes, y, 0, sign * rates, True, color=colour, linewidth=6.8, alpha=0.6, label=side)
        marks.bars(axes, y, sign * low, sign * high, True, color="black", linewidth=0.7)
        axes.plot([sign * nominal] * 2, ends, **NOMINAL)
    axes.plot([0, 0], ends, color=INK, linewidth=0.8, clip_on=False)
    for place in y[rows.coverage.isna()]:
        marks.blank(axes, place)
