"""A measure against a factor: error rate, coverage and width."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from simstudy._support.errors import require
from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, ChartData, Key, Panel, facets, method_keys, needs, spaced
from simstudy.report.figures.style import NOMINAL
from simstudy.report.rows import baseline, error_title, level_rows
from simstudy.report.tables.measure_text import from_kept
from simstudy.report.text.names import joined
from simstudy.results.measures.declarations import MEASURES, measure_of
from simstudy.results.measures.measure import Measure
from simstudy.results.measures.verdicts import Z95, wilson

BARS = "Bars are 95% Monte Carlo intervals."
# Finishes a panel: its axes, its rows, the rows of all panels shown, and whether the measure runs along x.
Scale = Callable[[Axes, pd.DataFrame, pd.DataFrame, bool], None]


@dataclass(frozen=True)
class Curve:
    title: str
    caption: str
    scale: Scale
    keys: list[Key]
    apart: bool = False  # shift the methods sideways; on a steep curve that would look like a difference


def error_rate(source: ChartData) -> Chart:
    rows = rates(level_rows(source.rows), "error")
    needs(len(rows), "a true null or intervals")
    caption = (
        "How often a true null is rejected, or the interval misses the truth. A method keeps its level where "
        f"its whole bar lies in Bradley’s band, from 0.5α to 1.5α. {BARS}"
    ) + " Inside the null, or under null_holds, the band has no lower edge." * (not rows.has_floor.all())
    curve = Curve("Error rate", caption, _error_scale, marks.BAND_KEYS, apart=True)
    return against_factor(rows, curve, source.most)


def coverage(source: ChartData) -> Chart:
    rows = rates(level_rows(source.rows), "coverage")
    needs(len(rows), "intervals")
    caption = f"How often the interval holds the true value. The band runs from 1 − 1.5α to 1 − 0.5α. {BARS}"
    curve = Curve("Coverage", caption, _coverage_scale, marks.BAND_KEYS, apart=True)
    return against_factor(rows, curve, source.most)


def width(source: ChartData) -> Chart:
    rows = with_bars(baseline(source.rows), "mean_width")
    needs(len(rows), "two-sided intervals")
    rows = rows.assign(hollow=rows.verdict == "liberal", starred=rows.infinite > 0)
    caption = f"A narrow interval is a merit only if it covers. Each panel has its own scale. {BARS}"
    keys = [marks.HOLLOW_KEY] if rows.hollow.any() else []
    if rows.starred.any():
        keys.append(("∞: infinite intervals left out", {"linestyle": "none"}))
    return against_factor(rows, Curve("Interval width", caption, _width_scale, keys), source.most)


def drawable(name: str) -> Measure:
    measure = measure_of(name)
    require(measure.kind != "verdict", "A verdict is no number. heat_map shows the verdicts.")
    require(
        measure.kind not in ("flag", "text"), f"{name} is a label, and no number. results.table shows it."
    )
    return measure


def any_measure(source: ChartData, measure: str) -> Chart:
    declared = drawable(measure)
    held = source.rows[source.rows[measure].notna()]
    if measure in MEASURES and measure not in (
        "type1_error",
        "power",
        "power_adjusted",
        "rejection",
    ):  # these are about the effects
        held = baseline(held)
    rows = held[np.isfinite(held[measure].astype(float))]
    rows = rates(rows, measure) if declared.counted else with_bars(rows, measure)
    needs(
        len(rows),
        f"finite values of {declared.title}" if measure not in MEASURES else f"finite values of {measure}",
    )
    rows = rows.assign(hollow=rows.liberal & declared.flattered)
    alpha = rows.alpha.iloc[0] if rows.alpha.nunique() == 1 else None
    nominal = {"fwer": alpha, "fdr": alpha, "joint_coverage": alpha and 1 - alpha}.get(measure)
    ideal = declared.ideal if nominal is None else nominal
    keys = [("nominal" if nominal else "ideal", NOMINAL)] * (ideal is not None) + [marks.HOLLOW_KEY] * bool(
        rows.hollow.any()
    )
    caption = f"Each target has its own scale. {BARS * declared.has_error}".strip()
    curve = Curve(declared.title, caption, about_line(declared.title, ideal), keys, apart=True)
    chart, unbounded = against_factor(rows, curve, source.most), rows.low.isna().sum() * declared.has_error
    notes = [
        f"Infinite values are not drawn ({len(held) - len(rows):,} of {len(held):,})."
        * (len(rows) < len(held)),
        "A point with no bar has no finite Monte Carlo error." * bool(unbounded),
    ]
    return replace(chart, basis=" ".join(filter(None, [from_kept(rows, [measure]), *notes])))


def measured(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Copy the column to `value`, and drop a method from each scenario in which it has none."""
    rows = rows.assign(value=rows[column], hollow=False, starred=False)
    return rows[rows.groupby(["scenario", "series"]).value.transform("count") > 0]


def with_bars(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    rows = measured(rows, column)
    reach = Z95 * rows.get(f"{column}_mcse", np.nan)
    return rows.assign(low=rows.value - reach, high=rows.value + reach)


def rates(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    rows = measured(rows, column)
    low, high = wilson(rows.value * rows.answers, rows.answers)
    return rows.assign(low=low, high=high)


def against_factor(rows: pd.DataFrame, measure: Curve, most: int) -> Chart:
    single = rows.groupby("scenario").tick.nunique().max() == 1
    chosen, omitted = spaced(facets(rows, "scenario", 20) if single else facets(rows, "scenario"), most)
    shown = pd.concat(own for _, own in chosen)

    def draw(own: pd.DataFrame, axes: Axes) -> None:
        if alone(own):
            marks.dots(axes, own)
        else:
            marks.curves(axes, own, measure.apart)
        measure.scale(axes, own, shown, alone(own))

    def alone(own: pd.DataFrame) -> bool:
        return own.tick.nunique() == 1

    panels = [
        marks.listing(joined(name, own["at"].iloc[0]), list(dict(method_keys(own))), partial(draw, own))
        if alone(own)
        else _panel(name, partial(draw, own), own)
        for name, own in chosen
    ]
    caption, keys = measure.caption, ([] if single else method_keys(shown)) + measure.keys
    if measure.apart and not single:
        caption += f" Methods are set a little apart at each {rows.against.iloc[0]}."
    return Chart(measure.title, caption, panels, keys, omitted)


def _panel(title: str, draw: Callable[[Axes], None], rows: pd.DataFrame) -> Panel:
    """A panel with room for long numbers on the y axis, and for two lines of words on the x axis."""
    more = 0.14 * bool(rows.low.min() < 0 or rows.value.abs().max() < 0.02)
    bottom = Panel.bottom + 0.14 * (not rows.numeric.all())
    return Panel(title, draw, Panel.width - more, left=Panel.left + more, bottom=bottom)


def set_axis(axes: Axes, sideways: bool, title: str, low: float, high: float) -> None:
    axes.set(**{"xlabel": title, "xlim": (low, high)} if sideways else {"ylabel": title, "ylim": (low, high)})
    (axes.xaxis if sideways else axes.yaxis).set_major_locator(
        MaxNLocator(4 if sideways else 5, steps=[1, 2, 5, 10])
    )


def about_line(title: str, ideal: float | None) -> Scale:
    """A scale with a line at the measure's ideal value, if any. The panels of one target share their limits."""

    def scale(axes: Axes, rows: pd.DataFrame, shown: pd.DataFrame, sideways: bool) -> None:
        alike = shown.loc[shown.target == rows.target.iloc[0], ["value", "low", "high"]]
        least, most = alike.min().min(), alike.max().max()
        if ideal is not None:
            least, most = min(least, ideal), max(most, ideal)
            (axes.axvline if sideways else axes.axhline)(ideal, zorder=1, **NOMINAL)
        margin = 0.07 * (most - least) or 0.1
        set_axis(axes, sideways, title, least - margin, most + margin)
        axis = axes.xaxis if sideways else axes.yaxis
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: marks.short(value if abs(value) > 1e-9 * margin else 0))
        )

    return scale


def _error_scale(axes: Axes, rows: pd.DataFrame, shown: pd.DataFrame, sideways: bool) -> None:
    alpha = rows.alpha.iloc[0]
    marks.band(axes, alpha, alpha / 2, sideways, to_zero=not rows.has_floor.any())
    top = max(2 * alpha, 1.05 * shown.high[shown.alpha == alpha].max())
    set_axis(axes, sideways, error_title(rows), 0, min(1, top))


def _coverage_scale(axes: Axes, rows: pd.DataFrame, shown: pd.DataFrame, sideways: bool) -> None:
    alpha = rows.alpha.iloc[0]
    marks.band(axes, 1 - alpha, alpha / 2, sideways)
    depth = max(2 * alpha, 1.05 * (1 - shown.low[shown.alpha == alpha].min()))
    set_axis(axes, sideways, "Coverage", max(0, 1 - depth), 1)


def _width_scale(axes: Axes, rows: pd.DataFrame, shown: pd.DataFrame, sideways: bool) -> None:
    """The axis starts at 0, or is logarithmic if one huge mean would flatten the rest."""
    alike = shown[shown.scenario == rows.scenario.iloc[0]]  # its methods may fill several panels
    least, most = alike.value.min(), alike[["value", "high"]].max().max()
    axis = axes.xaxis if sideways else axes.yaxis
    if most > 20 * least > 0:
        set_axis(axes, sideways, "Mean width (log scale)", least / 1.5, most * 1.5)
        (axes.set_xscale if sideways else axes.set_yscale)("log")
        axis.set_major_locator(LogLocator(subs=(1, 3) if most < 500 * least else (1,), numticks=7))
        axis.set_minor_locator(NullLocator())
    else:
        set_axis(axes, sideways, "Mean width", 0, 1.08 * most or 1)
    axis.set_major_formatter(FuncFormatter(lambda value, _: marks.short(value)))
