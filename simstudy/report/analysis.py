"""The figure of one data set: the resampling distribution, its normal quantile plot, and the intervals."""

import math
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from simstudy.arrays import Floats
from simstudy.errors import require
from simstudy.report import marks
from simstudy.report.chart import Chart, Key, Panel, figure_of
from simstudy.report.escape import one_line, plot_text
from simstudy.report.saving import save
from simstudy.report.style import INK, NOMINAL, look

_OBSERVED = {"color": "#D55E00", "linewidth": 1.2}
_GREY = "#9DB4C8"


@dataclass(frozen=True)
class Resampled:
    method: str
    values: Floats  # may hold NaN and infinities
    observed: float
    under_null: bool  # a test's statistic, which need not be the estimand


def save_analysis(
    path: str | os.PathLike[str],
    frame: pd.DataFrame,
    resampled: Resampled | None,
    estimand: str,
    alpha: float,
    null: float,
) -> None:
    save(analysis_figure(frame, resampled, estimand, alpha, null), Path(path).expanduser())


def analysis_figure(
    frame: pd.DataFrame, resampled: Resampled | None, estimand: str, alpha: float, null: float
) -> Figure:
    intervals = frame[frame.lower.notna() & frame.upper.notna()]
    height = max(Panel.height, 0.34 * len(intervals) + 0.1)
    name = plot_text(one_line(estimand))
    panels: list[Panel] = []
    keys: list[Key] = []
    note = ""
    if resampled and len(values := np.sort(resampled.values[np.isfinite(resampled.values)])):
        kind, label = ("Null", "Test statistic") if resampled.under_null else ("Bootstrap", name)
        title = f"{kind} distribution: {one_line(resampled.method)}"
        panels.append(Panel(title, partial(_histogram, values, resampled.observed, label), height=height))
        panels.append(
            Panel(
                "Normal quantile plot",
                partial(_quantiles, values, label),
                height=height,
                left=0.72,
                width=2.32,
            )
        )
        keys += [
            ("observed", _OBSERVED),
            ("normal of the same mean and SD", {"color": INK, "linewidth": 0.8}),
        ]
        if lost := resampled.values.size - len(values):
            note = f"{lost:,} of {resampled.values.size:,} resamples were undefined or infinite, and are not drawn."
    if len(intervals):
        draw = partial(_intervals, intervals, name, null)
        panels.append(Panel(f"{100 * (1 - alpha):.10g}% intervals", draw, 2.74, height, left=0.3))
        keys += [] if math.isnan(null) else [("null value", NOMINAL)]
    require(panels, "There is nothing to plot: no method gave an interval or a resampling distribution.")
    return figure_of(Chart("", "", panels, keys, note))


def _histogram(values: Floats, observed: float, label: str, axes: Axes) -> None:
    """A statistic with few values gets a spike at each, since bins would invent a shape."""
    reach = float(np.ptp(values))
    steps = np.round((values - values[0]) / (reach or 1.0), 9)
    _, first, counts = np.unique(steps, return_index=True, return_counts=True)
    if len(counts) <= 60 or reach < 1e-12 * abs(values[0]):
        axes.vlines(values[first], 0, counts, _GREY, linewidth=2)
    else:
        axes.stairs(*np.histogram(values, _edges(values, values[first])), fill=True, color=_GREY)
    if math.isfinite(observed):
        axes.axvline(observed, **_OBSERVED)
    axes.set(xlabel=label, ylabel="Resamples", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _edges(values: Floats, distinct: Floats) -> Floats:
    """Each bin spans a whole number of the values' usual steps, or rounded data would give a comb."""
    step = float(np.median(np.diff(distinct)))
    width = step * math.ceil(np.ptp(values) / 40 / step)
    return values[0] - step / 2 + width * np.arange(math.ceil((np.ptp(values) + step) / width) + 1)


def _quantiles(values: Floats, label: str, axes: Axes) -> None:
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    drawn = np.unique(np.round(scores * 60), return_index=True)[1]  # all of each tail, and enough between
    axes.plot(scores[drawn], values[drawn], ".", color="#4A7396", markersize=2.5)
    unit = np.abs(values).max() or 1.0  # squares may overflow
    mean, sd = (values / unit).mean() * unit, (values / unit).std() * unit
    axes.plot(scores[[0, -1]], mean + sd * scores[[0, -1]], color=INK, linewidth=0.8)
    axes.set(xlabel="Standard normal quantile", ylabel=label)
    axes.yaxis.set_major_locator(MaxNLocator(5))
    if unit < 1e-2 or unit > 1e4:
        axes.ticklabel_format(axis="y", scilimits=(0, 0), useOffset=True)


def _intervals(frame: pd.DataFrame, label: str, null: float, axes: Axes) -> None:
    ends = np.append(frame[["lower", "upper", "estimate"]].to_numpy(float), null)
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.zeros(1)
    margin = 0.08 * np.ptp(ends) or abs(ends[0]) or 1.0
    window = ends.min() - margin, ends.max() + margin
    for k, (_, row) in enumerate(frame.iterrows()):
        style, limits = look(k), np.array([row.lower, row.upper], float)
        marks.heading(axes, k - 0.42, one_line(row.method))
        axes.plot(limits.clip(*window), [k, k], color=style["color"], linewidth=1.6, solid_capstyle="butt")
        axes.plot([row.estimate], [k], **style)
        for limit in limits[np.isinf(limits)]:
            arrow = ">" if limit > 0 else "<"
            axes.plot([window[int(limit > 0)]], [k], arrow, color=style["color"], markersize=4, clip_on=False)
    if not math.isnan(null):
        axes.axvline(null, zorder=1, **NOMINAL)
    axes.set(xlim=window, ylim=(len(frame) - 0.65, -0.75), yticks=[], xlabel=label)
    axes.spines.left.set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(4))
