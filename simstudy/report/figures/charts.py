"""Every chart of a study, in the order of the report, and the choice of rows to draw."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from simstudy._support.errors import require, unknown
from simstudy.report.figures.calibration import calibration
from simstudy.report.figures.chart import Chart, ChartData, DoesNotApply, needs
from simstudy.report.figures.curves import any_measure, coverage, error_rate, width
from simstudy.report.figures.differences import differences
from simstudy.report.figures.estimates import bias, se_ratio
from simstudy.report.figures.heat import heat_map
from simstudy.report.figures.loops import nested_loop
from simstudy.report.figures.power import power, power_adjusted
from simstudy.report.figures.tails import tails
from simstudy.report.figures.zipper import zip_plot
from simstudy.report.rows import estimates_differ, labelled, level_rows, usual_axis
from simstudy.report.text.cautions import biased
from simstudy.report.text.names import listed, number, own_factors, parameters
from simstudy.results.reading import Tables, frame
from simstudy.results.roles import LABELS, column_of

_BUILDERS: dict[str, Callable[..., Chart]] = {
    builder.__name__: builder
    for builder in (
        nested_loop,
        error_rate,
        heat_map,
        coverage,
        tails,
        power,
        power_adjusted,
        width,
        differences,
        bias,
        se_ratio,
        zip_plot,
        calibration,
    )
}
_MOST_PANELS = 12


def source_of(tables: Tables, where: Mapping[str, Any], against: str | None = None) -> ChartData:
    """The rows that match `where`. All are labelled first, so that a method looks the same in every figure."""
    chosen = summary = frame(tables.summary)
    for key, wanted in where.items():
        values = _values(chosen, key)
        asked = [number(v) for v in (wanted if pd.api.types.is_list_like(wanted) else [wanted])]
        for value in asked:
            require(
                value in values, f"No row has {key}={value}. The values are {listed(filter(None, values))}."
            )
        chosen = chosen.loc[[value in asked for value in values]]
    rows = labelled(summary, against or usual_axis(chosen))
    return ChartData(rows[rows.index.isin(chosen.index)], tables, _MOST_PANELS, against is not None)


def build(name: str, source: ChartData, **options: str | None) -> Chart:
    needs(len(source.rows), "finished rows")
    builder: Callable[..., Chart] = any_measure if name == "measure" else _BUILDERS[name]
    return builder(source, **options)


def charts(
    source: ChartData, reference: str | None = None, skip: Collection[str] = ()
) -> Iterator[tuple[str, Chart]]:
    """Each chart that applies to these results, with its name."""
    for name in (name for name in _BUILDERS if name not in skip):
        with suppress(DoesNotApply):
            yield name, build(name, source, **{"reference": reference} if name == "differences" else {})


def needless(source: ChartData) -> set[str]:
    """The charts that would tell a reader of the others nothing more."""
    rows, level = source.rows, level_rows(source.rows)
    # A test and its interval may disagree in a few samples, where the truth lies on a limit.
    mirrored = ~((level.error + level.coverage - 1).abs() > level.coverage_mcse / 2)
    one_estimate = len(level) > 0 and not estimates_differ(rows)
    reasons = {
        "coverage": mirrored.all(),
        "nested_loop": (level if len(level) else rows).scenario.nunique() <= source.most,
        "heat_map": level.scenario.nunique() <= 3,  # one line of panels shows as much at a glance
        "bias": one_estimate and not biased(rows).any(),
    }
    return {name for name, holds in reasons.items() if holds}


def _values(rows: pd.DataFrame, key: str) -> list[str]:
    """Each row's value of a column or a parameter, as text, so that 1 matches 1.0."""
    columns = {*LABELS, *own_factors(rows)}
    if key in columns:
        return ["" if pd.isna(value) else number(value) for value in rows[column_of(key)]]
    parts = (parameters(rows, part) for part in ("method", "estimand", "population"))
    facts = [a | b | c for a, b, c in zip(*parts, strict=True)]
    if key not in (known := {name for each in facts for name in each}):
        raise unknown("column or parameter", key, known | columns)
    return [each.get(key, "") for each in facts]
