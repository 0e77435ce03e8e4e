"""Each method against a reference, within pairs of the same sample."""

from dataclasses import replace

import pandas as pd

from simstudy._support.errors import unknown
from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, ChartData, needs, spaced
from simstudy.report.figures.curves import BARS, Curve, about_line, against_factor, with_bars
from simstudy.report.figures.style import NOMINAL
from simstudy.report.pairs import paired
from simstudy.report.rows import baseline
from simstudy.results.measures.declarations import COMPARED


def differences(source: ChartData, reference: str | None = None, measure: str | None = None) -> Chart:
    rows = source.rows
    needs(rows.series.nunique() > 1, "two methods")
    if reference is None:
        reference = rows.series.iloc[0]
    elif reference not in set(rows.series):
        raise unknown("method", reference, set(rows.series))
    measure = measure or _usual(rows[rows.series == reference])
    if measure not in COMPARED:
        raise unknown("comparison", measure, COMPARED)
    column, comparison = COMPARED[measure].name, COMPARED[measure].compared
    assert comparison
    title, equal = comparison.title, int(comparison.ratio)
    if column == "rejection" and rows.power.notna().any():
        rows, title = rows[rows.power.notna()], "Difference in power"
    else:
        rows = baseline(rows[rows[column].notna()])
    shown, omitted = spaced(list(rows.scenario.unique()), source.most)  # the others' pairs need not be read
    rows = with_bars(paired(source.tables, rows[rows.scenario.isin(shown)], reference), measure)
    needs(len(rows), "kept replications of two methods in one cell")
    rows = rows.assign(hollow=rows.liberal)
    how = (comparison.wording or ("Each method over {}" if equal else "Each method less {}")).format(
        reference
    )
    caption = (
        f"{how}, on the kept samples in which both answered. Methods see the same samples, so this is known "
        f"better than either alone. {BARS}"
    )
    keys = [(reference, NOMINAL), *[marks.HOLLOW_KEY] * bool(rows.hollow.any())]
    curve = Curve(f"Against {reference}", caption, about_line(title, equal), keys, apart=True)
    chart = against_factor(rows, curve, source.most)
    return replace(chart, omitted=omitted or chart.omitted)


def _usual(reference: pd.DataFrame) -> str:
    """What a method is chosen by: power, or else width, or else the error of its estimate."""
    measures = {"power": "rejection_difference", "mean_width": "width_ratio", "mse": "mse_ratio"}
    for column, measure in measures.items():
        if reference[column].notna().any():
            return measure
    return "rejection_difference"
