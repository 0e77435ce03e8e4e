"""What several charts draw: Bradley's band, a method's points, and the axis of a factor.

Points come as rows with `value`, its bar from `low` to `high`, and the flags `hollow` and `starred` (with ∞).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter
from numpy.typing import ArrayLike

from simstudy._support.arrays import Floats
from simstudy.report.figures.chart import Key, Panel, breadth, wrapped
from simstudy.report.figures.style import BAND, INK, NOMINAL, SMALL, look, patch, unjoined
from simstudy.report.rows import axis_grows, groups, in_order
from simstudy.report.text.escape import plot_text

_MOST_TICKS = 12
_DRAWN = ["series", "style", "value", "low", "high", "hollow", "starred"]
BAND_KEY: Key = ("Bradley’s band", patch(BAND))
BAND_KEYS: list[Key] = [("nominal", NOMINAL), BAND_KEY]
HOLLOW_KEY: Key = (
    "hollow: errs too often",
    {"color": INK, "marker": "o", "markerfacecolor": "white", "markersize": 5, "linestyle": "none"},
)


def band(axes: Axes, nominal: float, reach: float, upright: bool = False, to_zero: bool = False) -> None:
    span, line = (axes.axvspan, axes.axvline) if upright else (axes.axhspan, axes.axhline)
    span(0 if to_zero else nominal - reach, nominal + reach, color=BAND, linewidth=0, zorder=0)
    line(nominal, zorder=1, **NOMINAL)


def bars(axes: Axes, at: ArrayLike, start: ArrayLike, end: ArrayLike, sideways: bool, **style: Any) -> None:
    """As one broken line, which is faster and makes a smaller file than `vlines` or `hlines`."""
    places, ends = np.repeat(at, 3), np.column_stack(np.broadcast_arrays(start, end, np.nan)).ravel()
    axes.plot(*(ends, places) if sideways else (places, ends), solid_capstyle="butt", **style)


def points(axes: Axes, x: Floats, own: pd.DataFrame, joined: bool = True, sideways: bool = False) -> None:
    """Draw one method's points and bars. A missing value breaks its line."""
    style, y = look(own["style"].iloc[0]), own.value.to_numpy(float)
    hollow, apart = own.hollow.to_numpy(bool), unjoined(style)
    bars(axes, x, own.low, own.high, sideways, color=style["color"], linewidth=0.9)
    across, up = (y, x) if sideways else (x, y)
    axes.plot(across, up, label=plot_text(own.series.iloc[0]), clip_on=False, **(style if joined else apart))
    if hollow.any():
        axes.plot(across[hollow], up[hollow], markerfacecolor="white", clip_on=False, **apart)
    for k in np.flatnonzero(own.starred.to_numpy(bool) & ~np.isnan(y)):
        axes.annotate(
            "∞", (across[k], up[k]), xytext=(3, 2), textcoords="offset points", color=style["color"]
        )


def padded(own: pd.DataFrame, column: str, values: Sequence[str | float]) -> pd.DataFrame:
    """One method's points at each of the values, in that order, and blank where it has none."""
    found = {value: k for k, value in enumerate(own[column].tolist())}
    at = [found.get(value, -1) for value in values]  # −1 is the blank that is put at the end
    blanks = {"value": np.nan, "low": np.nan, "high": np.nan, "hollow": False, "starred": False}
    columns = {name: np.append(own[name].to_numpy(), blank)[at] for name, blank in blanks.items()}
    return pd.DataFrame(columns | {"series": own.series.iloc[0], "style": own["style"].iloc[0]})


def curves(axes: Axes, rows: pd.DataFrame, apart: bool) -> None:
    """Draw each method along the x axis. Values with no order, such as words or 10+40 and 25+25, are not joined."""
    ticks, joined = in_order(rows).drop_duplicates("tick"), axis_grows(rows)
    places = ticks.place.to_numpy(float) if joined else np.arange(len(ticks), dtype=float)
    log = joined and (rows.against.iloc[0] == "n" or _evener_in_logs(places))
    places = np.log(places) if log else places
    reach = np.ptp(places) or 1.0
    gap = np.diff(places).min(initial=reach)
    methods = groups(rows[["tick", *_DRAWN]], "series")
    step = apart * min(0.014 * reach, 0.45 * gap / len(methods)) if joined else 0.6 / len(methods)
    scale = np.exp if log else np.positive
    if log:
        axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
    for k, (_, own) in enumerate(methods):
        x = scale(places + step * (k - (len(methods) - 1) / 2))
        points(axes, x, padded(own, "tick", list(ticks.tick)), joined)
    margin = 0.09 * reach if joined else 0.5
    ends = places[0] - margin, places[-1] + margin
    inches = (places - ends[0]) / (ends[1] - ends[0]) * Panel.width
    axes.set_xlim(*scale(ends))
    if not joined:
        room = 1.1 * Panel.width / len(ticks)
        axes.set_xticks(places, [plot_text("\n".join(wrapped(t, room, SMALL, most=2))) for t in ticks.tick])
    elif log or len(ticks) <= _MOST_TICKS:
        axes.set_xticks(scale(places), thinned(list(ticks.tick), inches))
    axes.set_xlabel(axis_title(rows) + (" (log scale)" if log and len(ticks) > 1 else ""))


def _evener_in_logs(places: Floats) -> bool:
    def unevenness(values: Floats) -> float:
        return float(np.diff(values).max() / np.ptp(values))

    return bool(0 < 8 * places[0] <= places[-1] and unevenness(np.log(places)) < unevenness(places))


def dots(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw each method on a line of its own, where the x axis would have a single value."""
    for k, (_, own) in enumerate(groups(rows, "series")):
        points(axes, np.full(1, float(k)), own, joined=False, sideways=True)
        if own.value.isna().all():
            blank(axes, k)


def listing(title: str, names: Sequence[str], draw: Callable[[Axes], None], least: float = 0.0) -> Panel:
    """A panel with a named line at y = 0, 1, 2… from the top."""
    labels = [wrapped(name, 1.4, SMALL, most=2) for name in names]
    left = 0.2 + max(breadth(line, SMALL) for label in labels for line in label)
    height = max(least, (0.09 + 0.13 * max(map(len, labels))) * (len(labels) + 0.4))

    def named(axes: Axes) -> None:
        axes.set_yticks(range(len(labels)), [plot_text("\n".join(label)) for label in labels])
        axes.set(ylim=(len(labels) - 0.3, -0.7), axisbelow=True)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", color="#D9D9D9", linewidth=0.5)
        draw(axes)

    return Panel(title, named, Panel.left + Panel.width - left, height, left)


def blank(axes: Axes, y: float) -> None:
    axes.text(
        0.5, y, "no answers", transform=axes.get_yaxis_transform(), size=SMALL, ha="center", va="center"
    )


def value_axis(axis: Axis) -> None:
    """Set few and short ticks on an axis in the estimand's units, which may be of any size."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(MaxNLocator(4 if max(abs(low), abs(high)) < 100 * (high - low) else 3))
    formatter = ScalarFormatter(useOffset=True)
    formatter.set_powerlimits((-3, 5))
    axis.set_major_formatter(formatter)


def axis_title(rows: pd.DataFrame) -> str:
    name = rows.against.iloc[0]
    return "n, first + second group" if name == "n" and rows.n2.any() else plot_text(name)


def thinned(labels: Sequence[str], inches: Floats) -> list[str]:
    """Blanks each label that would touch the one before."""
    kept, edge = [], -np.inf
    for label, place in zip(labels, inches, strict=True):
        half = breadth(label, SMALL) * 0.55 + 0.015
        kept.append(label if place - half >= edge else "")
        edge = place + half if kept[-1] else edge
    return kept


def short(value: float) -> str:
    """A tick's label, narrow enough for the margin: 0.002, 2e−4, 3e6."""
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:.5g}".replace("-", "−")
    digits, _, power = f"{value:.2e}".partition("e")
    return f"{float(digits):g}e{int(power)}".replace("-", "−")
