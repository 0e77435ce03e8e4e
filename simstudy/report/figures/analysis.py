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
from scipy.special import ndtri

from simstudy._support.arrays import Floats
from simstudy._support.errors import require
from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, Panel, figure_of
from simstudy.report.figures.saving import save
from simstudy.report.figures.style import INK, NOMINAL, Look, look
from simstudy.report.text.escape import one_line, plot_text

_OBSERVED: Look = {"color": "#D55E00", "linewidth": 1.0}
_NORMAL: Look = {"color": INK, "linewidth": 0.8}
_GREY = "#9DB4C8"


@dataclass(frozen=True)
class Resampled:
    method: str
    values: Floats  # may hold NaN and infinities
    observed: float
    under_null: bool  # if so, the values are a test's statistic, which need not be the estimand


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
    intervals, name = frame[frame.lower.notna() & frame.upper.notna()], plot_text(one_line(estimand))
    parts = [_distribution(resampled, name)] if resampled else []
    parts += [_intervals(intervals, name, alpha, null)] if len(intervals) else []
    panels, keys = [each for part in parts for each in part.panels], [k for part in parts for k in part.keys]
    require(panels, "There is nothing to plot: no method gave an interval or a resampling distribution.")
    return figure_of(Chart("", "", panels, keys, " ".join(filter(None, (part.omitted for part in parts)))))


def _distribution(resampled: Resampled, estimand: str) -> Chart:
    values, total = np.sort(resampled.values[np.isfinite(resampled.values)]), resampled.values.size
    lost = total - len(values)
    note = f"{lost:,} of {total:,} resamples are not finite, and are not drawn." if lost else ""
    if not len(values):
        return Chart("", "", [], [], note)
    kind, label = ("Null", "Test statistic") if resampled.under_null else ("Bootstrap", estimand)
    drawings = {
        f"{kind} distribution: {one_line(resampled.method)}": partial(
            _histogram, values, resampled.observed, label
        ),
        "Quantile plot": partial(_quantiles, values, label),
    }
    panels = [Panel(title, draw, width=2.24, left=0.8) for title, draw in drawings.items()]
    return Chart("", "", panels, [("observed", _OBSERVED), ("normal of the same mean and SD", _NORMAL)], note)


def _intervals(frame: pd.DataFrame, estimand: str, alpha: float, null: float) -> Chart:
    """A null value far away is left off the scale, or the intervals would shrink to dots."""
    ends: Floats = frame[["lower", "upper", "estimate"]].to_numpy(float)
    ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.zeros(1)
    near = ends.min() - np.ptp(ends) <= null <= ends.max() + np.ptp(ends)
    ends = np.append(ends, [null] if near else [])
    margin = (0.08 if np.isfinite(frame[["lower", "upper"]].to_numpy()).all() else 0.3) * float(np.ptp(ends))
    margin = margin or 0.1 * abs(ends[0]) or 1.0
    draw = partial(_lines, frame, estimand, null, (ends.min() - margin, ends.max() + margin))
    panel = marks.listing(
        f"{100 * (1 - alpha):.10g}% intervals", list(map(one_line, frame.method)), draw, Panel.height
    )
    note = "" if near or math.isnan(null) else f"The null value, {null:g}, is off the scale."
    return Chart("", "", [panel], [("null value", NOMINAL)] if near else [], note)


def _histogram(values: Floats, observed: float, label: str, axes: Axes) -> None:
    """A statistic with few values gets a spike at each, since bins would invent a shape."""
    reach = float(np.ptp(values))
    steps = np.round((values - values[0]) / (reach or 1.0), 9)
    _, first, counts = np.unique(steps, return_index=True, return_counts=True)
    if len(counts) <= 60 or reach < 1e-12 * abs(values[0]):
        axes.vlines(values[first], 0, counts, _GREY, linewidth=min(6, max(2, 80 / len(counts))))
    else:
        axes.stairs(*np.histogram(values, _edges(values, values[first])), fill=True, color=_GREY)
    if math.isfinite(observed):
        axes.axvline(observed, **_OBSERVED)
    axes.set(xlabel=label, ylabel="Resamples", ylim=(0, None))
    marks.value_axis(axes.xaxis)


def _edges(values: Floats, distinct: Floats) -> Floats:
    """Each bin spans a whole number of the values' usual steps, or rounded data would give a comb."""
    step = float(np.median(np.diff(distinct)))
    width = step * math.ceil(np.ptp(values) / 40 / step)
    return float(values[0]) - step / 2 + width * np.arange(math.ceil((np.ptp(values) + step) / width) + 1)


def _quantiles(values: Floats, label: str, axes: Axes) -> None:
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    drawn = np.unique(np.round(scores * 60), return_index=True)[1]  # all of each tail, and enough between
    axes.plot(scores[drawn], values[drawn], ".", color="#4A7396", markersize=2.5)
    unit = np.abs(values).max() or 1.0  # squares may overflow
    mean, sd = (values / unit).mean() * unit, (values / unit).std() * unit
    axes.plot(scores[[0, -1]], mean + sd * scores[[0, -1]], **_NORMAL)
    axes.set(xlabel="Standard normal quantile", ylabel=label)
    marks.value_axis(axes.yaxis)


def _lines(frame: pd.DataFrame, label: str, null: float, window: tuple[float, float], axes: Axes) -> None:
    for k, (_, row) in enumerate(frame.iterrows()):
        style, limits = look(k), np.array([row.lower, row.upper], float)
        axes.plot(limits.clip(*window), [k, k], color=style["color"], linewidth=1.6, solid_capstyle="butt")
        axes.plot([row.estimate], [k], **style)
        for limit in limits[np.isinf(limits)]:
            arrow = ">" if limit > 0 else "<"
            axes.plot([window[int(limit > 0)]], [k], arrow, color=style["color"], markersize=4, clip_on=False)
    if window[0] < null < window[1]:
        axes.axvline(null, **NOMINAL)
    axes.set(xlim=window, xlabel=label)
    marks.value_axis(axes.xaxis)
