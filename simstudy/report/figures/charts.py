"""Every chart of a study, in the order of the report, and the choice of rows to draw."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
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
from simstudy.report.figures.members import members
from simstudy.report.figures.power import power, power_adjusted
from simstudy.report.figures.tails import tails
from simstudy.report.figures.zipper import zip_plot
from simstudy.report.rows import estimates_differ, labelled, level_rows, usual_axis
from simstudy.report.text.cautions import biased
from simstudy.report.text.names import listed, number, own_factors, parameters
from simstudy.results.measures.declarations import JOINT
from simstudy.results.reading import Tables, frame
from simstudy.results.roles import LABELS, bare, column_of, users_measures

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


def source_of(
    tables: Tables, where: Mapping[str, Any], against: str | None = None, own_measure: bool = False
) -> ChartData:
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
    usual = usual_axis(chosen)
    # A user's measure, or a joint rate, is drawn at every effect, so that is its axis if nothing else varies.
    by_effect = own_measure and chosen[column_of(usual)].nunique() < 2 and chosen.effect.nunique() > 1
    rows = labelled(summary, against or ("effect" if by_effect else usual))
    return ChartData(rows[rows.index.isin(chosen.index)], tables, _MOST_PANELS, against is not None)


def build(name: str, source: ChartData, **options: str | None) -> Chart:
    needs(len(source.rows), "finished rows")
    builder: Callable[..., Chart] = {"measure": any_measure, "members": members, **_BUILDERS}[name]
    return builder(source, **options)


def charts(
    source: ChartData, reference: str | None = None, all_that_apply: bool = True
) -> Iterator[tuple[str, Chart]]:
    """Each chart that applies to these results, with its name. A family has those of its joint rates."""
    singles = replace(source, rows=source.rows[source.rows.family.isna()])
    skip = set() if all_that_apply or singles.rows.empty else needless(singles)
    wanted: list[tuple[str, str, ChartData, dict[str, str | None]]] = []
    if len(source.tables.joint):
        joint = replace(source_of(source.tables.families, {}, own_measure=True), most=source.most)
        wanted += [(name, "measure", joint, {"measure": name}) for name in JOINT]
        wanted.append(("members", "members", source, {}))
    for name in (name for name in _BUILDERS if name not in skip):
        wanted.append((name, name, singles, {"reference": reference} if name == "differences" else {}))
    if own := users_measures(source.rows.columns):
        along = source_of(source.tables, {}, own_measure=True).rows
        data = replace(source, rows=along[along.family.isna()])
        wanted += [
            ("measure_" + re.sub(r"\W", "_", bare(name)), "measure", data, {"measure": name}) for name in own
        ]
    for name, kind, data, options in wanted:
        with suppress(DoesNotApply):
            yield name, build(kind, data, **options)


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
