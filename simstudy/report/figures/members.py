"""A measure along the members of each family of targets."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simstudy.report.figures.chart import Chart, ChartData, Panel, facets, method_keys, needs, spaced
from simstudy.report.figures.curves import about_line, drawable, with_bars
from simstudy.report.figures.style import look
from simstudy.report.rows import groups
from simstudy.report.text.escape import plot_text
from simstudy.report.text.names import cell_names, factor_table, joined
from simstudy.results.reading import frame

_NAMED, _MARKED = 6, 25  # members up to which each has its name on the axis, and a marker


def members(source: ChartData, measure: str | None = None) -> Chart:
    rows = source.rows[source.rows.family.notna()]
    needs(len(rows), "a family of targets")
    measure = measure or next(
        (each for each in ("coverage", "rejection") if rows[each].notna().any()), "bias"
    )
    title, summary = drawable(measure).title, frame(source.tables.summary)
    cells = pd.Series(cell_names(summary, factor_table(summary), ["estimand"]))[rows.index]
    rows = with_bars(rows.assign(scenario=list(map(joined, rows.family, cells))), measure)
    needs(len(rows), f"values of {title} in a family")
    chosen, omitted = spaced(facets(rows, "scenario"), source.most)
    shown = pd.concat(own for _, own in chosen).assign(target="")
    panels = [Panel(name, partial(_draw, own.assign(target=""), shown, title)) for name, own in chosen]
    caption = (
        "Each member by itself, which says little of the joint rates. Bands are 95% Monte Carlo intervals."
    )
    return Chart(f"{title} of each member", caption, panels, method_keys(shown), omitted)


def _draw(rows: pd.DataFrame, shown: pd.DataFrame, title: str, axes: Axes) -> None:
    places, names = pd.factorize(rows.estimand)
    for _, own in groups(rows.assign(place=places), "series"):
        style: Any = look(own["style"].iloc[0]) | (
            {"marker": "", "linewidth": 0.9} if len(names) > _MARKED else {}
        )
        axes.fill_between(own.place, own.low, own.high, color=style["color"], alpha=0.2, linewidth=0)
        axes.plot(own.place, own.value, **style)
    if len(names) <= _NAMED:
        axes.set_xticks(range(len(names)), list(map(plot_text, names)))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_xlabel("Member")
    about_line(title, None)(axes, rows, shown, False)
