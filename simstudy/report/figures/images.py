"""The charts for the page: an image for each panel, with titles and keys left to the browser."""

import base64
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.figures.chart import Chart, ChartData, panel_figure
from simstudy.report.figures.charts import charts
from simstudy.report.figures.saving import rendered
from simstudy.report.figures.style import Look, house_style
from simstudy.results.reading import Tables

_MOST_PANELS = 9
_PIXELS = 108  # to the inch, which makes the smallest text 11 pixels high


def sections(tables: Tables, rows: pd.DataFrame, reference: str | None) -> list[dict[str, Any]]:
    source = ChartData(rows, tables, _MOST_PANELS)
    swatches: dict[str, str] = {}
    with house_style():
        return [_section(*each, swatches) for each in charts(source, reference, all_that_apply=False)]


def _section(name: str, chart: Chart, swatches: dict[str, str]) -> dict[str, Any]:
    for _, style in chart.keys:
        if repr(style) not in swatches:
            swatches[repr(style)] = _address(_swatch(style))
    return {
        "name": name,
        "chart": chart,
        "legend": [(label, swatches[repr(style)]) for label, style in chart.keys],
        "panels": [(p.title, round(p.span * _PIXELS), _address(panel_figure(p))) for p in chart.panels],
    }


def _swatch(style: Look) -> Figure:
    figure = Figure((0.36, 0.14))
    figure.add_artist(Line2D([0, 0.5, 1], [0.5] * 3, markevery=[1], **style))
    return figure


def _address(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()
