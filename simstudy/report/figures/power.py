"""Power, raw and size-adjusted: against the effect, or against another factor that has more values."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, ChartData, Panel, facets, method_keys, needs, spaced
from simstudy.report.figures.curves import BARS, Curve, against_factor, rates, set_axis, with_bars
from simstudy.report.figures.style import NOMINAL
from simstudy.report.rows import groups
from simstudy.report.tables.measure_text import from_kept


def power(source: ChartData) -> Chart:
    rows = source.rows
    if rows.power.isna().all():
        rows = rates(rows[rows.type1_error.isna()], "rejection")
        needs(len(rows), "a false null")
        caption = f"How often the null is rejected. It is not known to be true, or to be false. {BARS}"
        return _chart(rows.assign(shown=True), "Rejection rate", caption, source)
    rows = rates(rows.assign(rejects=rows.power.fillna(rows.type1_error)), "rejects")
    caption = (
        "How often the null is rejected. A method that errs too often gains power unfairly, and is drawn "
        f"hollow. A filled point need not keep its level: it may be unclear, or untested. {BARS}"
    )
    return _chart(rows.assign(shown=rows.type1_error.isna()), "Power", caption, source)


def power_adjusted(source: ChartData) -> Chart:
    rows = source.rows
    needs(rows.power_adjusted.notna().any(), "kept p-values both under the null and away from it")
    adjusted = rows.groupby(["twin", "series"]).power_adjusted.transform("count") > 0
    rows = rows.assign(rejects=rows.power_adjusted.mask(adjusted & rows.on_boundary.eq(True), rows.alpha))
    caption = (
        "Power at the p-value cut-off that gives each method a size of exactly α. The comparison is fair, "
        "but real data do not reveal that cut-off. A resampling method is understated if its least possible "
        "p-value turns up more often than α under the null. "
    )
    caption += BARS if rows.power_adjusted_mcse.notna().any() else "Its Monte Carlo error was not stored."
    rows = with_bars(rows.assign(rejects_mcse=rows.power_adjusted_mcse), "rejects")
    chart = _chart(rows.assign(shown=rows.null_is_false), "Size-adjusted power", caption, source)
    return replace(chart, basis=from_kept(rows, ["power_adjusted"]))


def _chart(rows: pd.DataFrame, title: str, caption: str, source: ChartData) -> Chart:
    """`shown` marks the rows with a false null. The others are drawn only where the x axis is the effect."""
    rows = rows.assign(hollow=rows.liberal)
    rows = rows[rows.shown.groupby([rows.setting, rows.series]).transform("any")]
    keys = [("α", NOMINAL), *([marks.HOLLOW_KEY] if rows.hollow.any() else [])]
    effects, sizes = (rows.groupby("setting")[column].nunique().max() for column in ("effect", "tick"))
    if (rows.against != "effect").all() if source.axis_asked else effects < max(sizes, 3):
        return against_factor(
            rows[rows.shown], Curve(title, caption, partial(_scale, title), keys), source.most
        )
    chosen, omitted = spaced(facets(rows, "twin"), source.most)
    panels = [Panel(name, partial(_against_effect, title, own)) for name, own in chosen]
    return Chart(title, caption, panels, method_keys(pd.concat(own for _, own in chosen)) + keys, omitted)


def _against_effect(title: str, rows: pd.DataFrame, axes: Axes) -> None:
    sides = np.sign(rows.truth - rows.null_value).where(rows.null_is_false, 0).groupby(rows.effect).first()
    effects = set(sides.index)
    # Power falls to α between effects on opposite sides of the null, so no line may join them.
    effects |= {(a + b) / 2 for (a, left), (b, right) in pairwise(sides.items()) if left * right < 0}
    for _, own in groups(rows, "series"):
        marks.points(axes, np.array(sorted(effects)), marks.padded(own, "effect", sorted(effects)))
    axes.set_xlabel("Effect")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    _scale(title, axes, rows, rows, sideways=False)


def _scale(title: str, axes: Axes, rows: pd.DataFrame, shown: pd.DataFrame, sideways: bool) -> None:
    (axes.axvline if sideways else axes.axhline)(rows.alpha.iloc[0], zorder=1, **NOMINAL)
    set_axis(axes, sideways, title, 0, 1)
