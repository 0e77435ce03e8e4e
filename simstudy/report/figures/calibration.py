"""Actual against nominal level: the distribution of the p-values where the null is true."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simstudy._support.arrays import Floats
from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, ChartData, Panel, facets, method_keys, needs, spaced
from simstudy.report.figures.curves import BARS, set_axis
from simstudy.report.figures.style import BAND, NOMINAL, look
from simstudy.report.rows import in_order
from simstudy.report.tables.measure_text import kept_note
from simstudy.report.text.escape import plot_text
from simstudy.results.measures.verdicts import wilson

_STEPS = 200
_MOST = 6  # panels; each reads the replications of all its methods


def calibration(source: ChartData) -> Chart:
    rows = source.rows[
        source.rows.type1_error.notna() & ~source.rows.inside_null & (source.rows["repeat"] == 0)
    ]
    needs(len(rows), "a truth on the null value")
    smallest = in_order(rows).groupby("scenario").tick.transform("first")
    chosen, omitted = spaced(facets(rows[rows.tick == smallest[rows.index]], "cell"), min(source.most, _MOST))
    levels = np.linspace(0, min(1, max(0.1, 2 * rows.alpha.max())), _STEPS + 1)
    found = [(name, curves) for name, own in chosen if (curves := _curves(source, own, levels))]
    needs(found, "kept p-values")
    top = max(1.5 * levels[-1], *(curve.high.max() for _, curves in found for curve in curves.values()))
    panels = [Panel(name, partial(_draw, rows, curves, min(1, 1.04 * top))) for name, curves in found]
    shown = rows.loc[[position for _, curves in found for position in curves]]
    if rows.groupby("scenario").tick.nunique().max() > 1:
        first = "smallest" if rows.numeric.all() else "first"
        omitted = f"Each panel is at the {first} {rows.against.iloc[0]} studied. {omitted}".strip()
    caption = (
        "The share of kept p-values at or below each nominal level, where the null is true. An exact test "
        f"follows the diagonal, and one above it rejects too often. {BARS}"
    )
    return Chart(
        "Actual against nominal level",
        caption,
        panels,
        method_keys(shown) + marks.BAND_KEYS,
        omitted,
        kept_note(shown, "It shows"),
    )


def _curves(source: ChartData, rows: pd.DataFrame, levels: Floats) -> dict[int, pd.DataFrame]:
    """A curve for each row that has kept p-values, keyed by the row's position in the summary."""
    curves = {}
    for position in rows.index:
        p_values = np.sort(source.kept(position).p_value.dropna())
        if len(p_values):
            actual = pd.Series(np.searchsorted(p_values, levels * (1 + 1e-12), "right") / len(p_values))
            low, high = wilson(actual * len(p_values), len(p_values))
            curves[position] = pd.DataFrame({"level": levels, "actual": actual, "low": low, "high": high})
    return curves


def _draw(rows: pd.DataFrame, curves: dict[int, pd.DataFrame], top: float, axes: Axes) -> None:
    end = next(iter(curves.values())).level.iloc[-1]
    axes.fill_between([0, end], [0, end / 2], [0, 1.5 * end], color=BAND, linewidth=0)
    axes.plot([0, end], [0, end], **NOMINAL)
    for k, (position, curve) in enumerate(curves.items()):
        style, marked = look(rows["style"][position]), slice(20 + 50 * k // len(curves), None, 50)
        label = plot_text(rows.series[position])
        axes.plot(curve.level, curve.actual, markevery=marked, label=label, **style)
        at = curve[marked]
        marks.bars(axes, at.level, at.low, at.high, False, color=style["color"], linewidth=0.9)
    axes.set(xlabel="Nominal level", xlim=(0, end), xticks=np.linspace(0, end, 6))
    set_axis(axes, False, "Actual level", 0, top)
