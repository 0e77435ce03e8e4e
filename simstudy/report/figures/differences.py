"""Each method against a reference, within pairs of the same sample."""

import math
from dataclasses import replace

import pandas as pd

from simstudy._support.errors import unknown
from simstudy.report.figures import marks
from simstudy.report.figures.chart import Chart, ChartData, needs, spaced
from simstudy.report.figures.curves import BARS, Curve, about_line, against_factor, with_bars
from simstudy.report.figures.style import NOMINAL
from simstudy.report.rows import baseline
from simstudy.report.tables.measure_text import kept_note
from simstudy.results.measures.compare import paired
from simstudy.results.measures.declarations import comparisons_in
from simstudy.results.roles import bare, labels_in, measure_named


def differences(source: ChartData, reference: str | None = None, measure: str | None = None) -> Chart:
    rows = source.rows
    needs(rows.series.nunique() > 1, "two methods")
    if reference is None:
        reference = rows.series.iloc[0]
    elif reference not in set(rows.series):
        raise unknown("method", reference, set(rows.series))
    measure = measure or _usual(rows[rows.series == reference])
    known = comparisons_in(source.tables.summary.schema.names)
    if (measure := measure_named(measure, known)) not in known:
        raise unknown("comparison", measure, map(bare, known))
    column, comparison = known[measure].name, known[measure].compared
    assert comparison
    title, equal = comparison.title, int(comparison.ratio)
    if column == "rejection" and rows.power.notna().any():
        rows, title = rows[rows.power.notna()], "Difference in power"
    else:
        rows = rows[rows[column].notna()]
        rows = baseline(rows) if column == bare(column) else rows
    shown, omitted = spaced(list(rows.scenario.unique()), source.most)  # the others' pairs need not be read
    rows = with_bars(_against(source, rows[rows.scenario.isin(shown)], reference, measure), measure)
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
    return replace(chart, omitted=omitted or chart.omitted, basis=kept_note(rows, "It uses"))


def _against(source: ChartData, rows: pd.DataFrame, reference: str, measure: str) -> pd.DataFrame:
    """The other methods' rows in the cells that have the reference, with the comparison and its error."""
    positions = dict(
        zip(rows.cell[rows.series == reference], rows.index[rows.series == reference], strict=True)
    )
    others, record = rows[rows.cell.isin(positions) & (rows.series != reference)], source.tables.record
    shares = rows.share.fillna(1).astype(int)
    lines = source.tables.summary.select(labels_in(source.tables.summary.schema.names)).to_pylist()
    found = [
        paired(
            source.tables,
            [(lines[each], record(each)) for each in (k, positions[cell])],
            math.lcm(shares[k], shares[positions[cell]]),
        )
        for k, cell in zip(others.index, others.cell, strict=True)
    ]
    return others.join(pd.DataFrame(found, others.index, [measure, f"{measure}_mcse"], dtype=float))


def _usual(reference: pd.DataFrame) -> str:
    """What a method is chosen by: power, or else width, or else the error of its estimate."""
    measures = {"power": "rejection_difference", "mean_width": "width_ratio", "mse": "mse_ratio"}
    for column, measure in measures.items():
        if reference[column].notna().any():
            return measure
    return "rejection_difference"
