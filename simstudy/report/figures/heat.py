"""The heat map of a sweep: every cell's error rate as a number, coloured by its verdict."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from simstudy.report.figures.chart import (
    Chart,
    ChartData,
    Key,
    Panel,
    breadth,
    needs,
    pieces,
    spaced,
    wrapped,
)
from simstudy.report.figures.curves import measured
from simstudy.report.figures.marks import axis_title
from simstudy.report.figures.style import SMALL, patch
from simstudy.report.rows import groups, in_order, level_rows
from simstudy.report.text.escape import plot_text

_FAR = "liberal, above 3α"
_SHADES = {  # each a different grey in print
    "conservative": "#3C78B4",
    "ok": "#E4F4DF",
    "unclear": "#C8C8C8",
    "liberal": "#F29B54",
    _FAR: "#8F2D04",
}
_MOST_NUMBERS, _MOST_LINES, _MOST_COLUMNS = 3000, 50, 8
_LEAST_SCENARIOS = 3
_LABEL, _COLUMN = 1.5, 0.29  # inches


def heat_map(source: ChartData) -> Chart:
    rows = measured(level_rows(source.rows), "error")
    needs(rows.scenario.nunique() >= _LEAST_SCENARIOS, "error rates in three or more populations or settings")
    if rows.tick.nunique() == 1:
        across, tables = "series", [(rows["at"].iloc[0] or "All cells", rows)]
    else:
        across, tables = "tick", groups(rows, "series")
    parts = [
        (name, part)
        for name, table in tables
        for tall in pieces(table, "scenario", _MOST_LINES)
        for part in pieces(in_order(tall), across, _MOST_COLUMNS)
    ]
    chosen, omitted = spaced(parts, min(24, _MOST_NUMBERS // max(len(part) for _, part in parts)))
    caption = (
        "The error rate in per cent, coloured by its verdict, which allows for Monte Carlo error. "
        "A blank was not run, or gave no answer."
    )
    keys: list[Key] = [(name, patch(colour)) for name, colour in _SHADES.items()]
    panels = [_panel(name, part, across) for name, part in chosen]
    return Chart("Heat map", caption, panels, keys, omitted)


def _panel(name: str, rows: pd.DataFrame, across: str) -> Panel:
    lines = {each: wrapped(each, _LABEL, SMALL, most=6) for each in rows.sort_index().scenario.unique()}
    order = in_order(rows) if across == "tick" else rows.sort_values("style")
    columns = {each: wrapped(each, _LABEL, SMALL, most=2) for each in order[across].unique()}
    left, foot = (max(breadth(line, SMALL) for each in d.values() for line in each) for d in (lines, columns))
    width = max(_COLUMN * len(columns), min(0.6 * len(columns), 2.9 - left))
    upright = foot > width / len(columns) - 0.03
    height = len(lines) * (0.06 + 0.125 * max(map(len, lines.values())))
    draw = partial(_draw, rows, across, lines, columns, upright)
    bottom = (foot + 0.14 if upright else 0.26) + 0.2 * (across == "tick")
    return Panel(f"{name}: error rate (%)", draw, width, height, left + 0.14, bottom)


def _draw(
    rows: pd.DataFrame,
    across: str,
    lines: dict[str, list[str]],
    columns: dict[str, list[str]],
    upright: bool,
    axes: Axes,
) -> None:
    rows = rows[rows.error.notna()]
    shades = rows.error_verdict.mask((rows.error_verdict == "liberal") & (rows.error > 3 * rows.alpha), _FAR)
    x = pd.Index(columns).get_indexer(pd.Index(rows[across]))
    y = pd.Index(lines).get_indexer(pd.Index(rows.scenario))
    grid = np.full((len(lines), len(columns)), np.nan)
    grid[y, x] = pd.Index(_SHADES).get_indexer(pd.Index(shades))
    colours = ListedColormap(list(_SHADES.values()))
    axes.pcolormesh(grid, cmap=colours, vmin=-0.5, vmax=len(_SHADES) - 0.5, edgecolors="white", linewidth=0.6)
    for column, line, error, alpha, shade in zip(x, y, rows.error, rows.alpha, shades, strict=True):
        ink = "white" if shade in ("conservative", _FAR) else "black"
        axes.text(
            column + 0.5, line + 0.54, _percent(error, alpha), size=7.5, color=ink, ha="center", va="center"
        )
    for axis, labels in ((axes.xaxis, columns), (axes.yaxis, lines)):
        axis.set_ticks(np.arange(len(labels)) + 0.5, [plot_text("\n".join(each)) for each in labels.values()])
    axes.tick_params(length=0)
    axes.tick_params(axis="x", rotation=90 if upright else 0)
    axes.spines[:].set_visible(False)
    axes.set(ylim=(len(lines), 0), xlabel=axis_title(rows) if across == "tick" else "")


def _percent(error: float, alpha: float) -> str:
    """Three digits at most."""
    if error >= 0.0995:
        return f"{100 * error:.0f}"
    return f"{100 * error:.2f}" if alpha < 0.01 else f"{100 * error:.1f}"
