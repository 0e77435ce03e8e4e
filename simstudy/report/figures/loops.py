"""The nested-loop plot (Rücker and Schwarzer 2014): every cell in one line, over a ladder for each factor."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, ChartData, Panel, method_keys, needs, pieces, spaced, wrapped
from simstudy.report.figures.curves import drawable, measured
from simstudy.report.figures.style import INK, NOMINAL, SMALL, look
from simstudy.report.rows import error_title, groups, level_rows, slowest_first
from simstudy.report.tables.measure_text import from_kept
from simstudy.report.text.escape import plot_text
from simstudy.report.text.names import factor_table, joined, varying
from simstudy.results.measures.declarations import measure_of
from simstudy.results.reading import frame

_WIDTH, _HEIGHT, _RUNG = 7.6, 2.3, 0.42  # inches
_MOST_METHODS, _MOST_MARKERS = 7, 100
_SEPARATE = ["estimand", "alpha"]  # each has its own scale or band, and so its own panel
_BANDED = ("error", "type1_error", "coverage")


def nested_loop(source: ChartData, measure: str | None = None) -> Chart:
    measure = measure or _usual(source.rows)
    if measure != "error":
        drawable(measure)
    rows = measured(
        level_rows(source.rows) if measure == "error" else source.rows.dropna(subset=measure), measure
    )
    factors = factor_table(frame(source.tables.summary)).loc[rows.index]
    needs(
        len(varying(factors.drop(columns=_SEPARATE))) > 1, "that measure under two or more factors that vary"
    )
    title = error_title(rows) if measure == "error" else measure_of(measure).title
    named = [name for name in _SEPARATE if factors[name].nunique() > 1]
    parts = [
        (joined(*(f"{name}={factors[name][own.index[0]]}".removeprefix("estimand=") for name in named)), part)
        for _, own in rows.groupby([factors[name] for name in _SEPARATE], sort=False)
        for part in pieces(own, "series", _MOST_METHODS)
    ]
    chosen, omitted = spaced(parts, source.most // 2)
    panels = []
    for name, own in chosen:
        cells = _nested(factors.loc[own.index].set_axis(own.cell)[~own.cell.duplicated().to_numpy()])
        draw = partial(_draw, own, cells, measure, title)
        panels.append(Panel(name, draw, _WIDTH, _HEIGHT, bottom=_RUNG * cells.shape[1] + 0.12))
    caption = (
        "Every cell of the study from left to right. The steps beneath give the value of each factor there."
    )
    if f"{measure}_mcse" in rows and (largest := rows[f"{measure}_mcse"].max()) > 0:
        caption += f" The largest Monte Carlo standard error is {largest:.2g}."
    keys = method_keys(pd.concat(own for _, own in chosen)) + (marks.BAND_KEYS if measure in _BANDED else [])
    return Chart(f"{title} in every cell", caption, panels, keys, omitted, from_kept(rows, [measure]))


def _usual(rows: pd.DataFrame) -> str:
    held = (name for name in ("error", "rejection", "bias") if rows[name].notna().any())
    return next(held, "mean_estimate")


def _nested(cells: pd.DataFrame) -> pd.DataFrame:
    """The factors that vary, as ordered categories, with the cells sorted by them."""
    names = slowest_first(cells)
    levels = {name: _in_order(list(cells[name].unique())) for name in names}
    return pd.DataFrame(
        {name: pd.Categorical(cells[name], levels[name]) for name in names}, cells.index
    ).sort_values(names)


def _in_order(values: list[str]) -> list[str]:
    try:
        return sorted(values, key=lambda text: float(text or "-inf"))
    except ValueError:
        return values


def _draw(rows: pd.DataFrame, cells: pd.DataFrame, measure: str, title: str, axes: Axes) -> None:
    x, alpha = np.arange(len(cells)), rows.alpha.iloc[0]
    if measure in _BANDED:
        marks.band(axes, 1 - alpha if measure == "coverage" else alpha, alpha / 2)
    elif (ideal := measure_of(measure).ideal) is not None:
        axes.axhline(ideal, zorder=1, **NOMINAL)
    for name, own in groups(rows, "series"):
        style = look(own["style"].iloc[0])
        style.update(markersize=0.6 * style["markersize"], markevery=1 + len(x) // _MOST_MARKERS, linewidth=1)
        values = own.set_index("cell").value.reindex(cells.index).to_numpy(float)
        axes.plot(x, values, drawstyle="steps-mid", label=plot_text(name), **style)
    axes.set(xlim=(-0.5, len(x) - 0.5), xticks=[], ylabel=title)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: marks.short(round(value, 12))))
    for k, name in enumerate(cells.columns):
        _ladder(axes, cells[name], -(k + 1) * _RUNG / _HEIGHT)


def _ladder(axes: Axes, factor: "pd.Series[str]", foot: float) -> None:
    """Draw a factor's steps beneath the axes. `foot` is their lowest point, as a share of the axes' height."""
    levels, across = factor.cat.categories, axes.get_xaxis_transform()
    heights = foot + 0.4 * _RUNG / _HEIGHT * factor.cat.codes.to_numpy() / (len(levels) - 1)
    edges = np.arange(len(factor) + 1) - 0.5
    axes.step(
        edges, [*heights, heights[-1]], where="post", color=INK, lw=0.8, transform=across, clip_on=False
    )
    values = ", ".join(level or "none" for level in levels)
    label = wrapped(f"{factor.name}: {values}", _WIDTH, SMALL, most=1)[0]
    axes.text(-0.5, foot + 0.54 * _RUNG / _HEIGHT, plot_text(label), size=SMALL, color=INK, transform=across)
