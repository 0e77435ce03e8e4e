"""The few tables that show what a study found, for the terminal, a notebook and the page."""

from collections.abc import Iterator

import pandas as pd

from simstudy._support.marks import EXTRA
from simstudy.report.rows import baseline, error_title, estimates_differ, labelled, level_rows
from simstudy.report.tables.measure_text import MARKS, cell_texts
from simstudy.report.tables.wide import WideTable, laid_out, wide
from simstudy.report.text.cautions import biased
from simstudy.report.text.names import factor_table
from simstudy.results.measures.declarations import JOINT
from simstudy.results.reading import Tables, frame
from simstudy.results.roles import users_measures


def overview(tables: Tables, rows: pd.DataFrame | None = None) -> Iterator[WideTable]:
    """`rows` is the summary as `labelled` gives it. A family has its joint rates in place of its members' own."""
    summary = frame(tables.summary)
    rows, factors = labelled(summary) if rows is None else rows, factor_table(summary)
    if len(tables.joint):
        joint = frame(tables.families.summary)
        yield from _of_each(
            labelled(joint), factor_table(joint), [*JOINT, *["failures"] * bool(joint.failures.any())]
        )
    if len(singles := rows[rows.family.isna()]):
        yield from _of_single_targets(singles, factors)
    own = users_measures(rows.columns)
    # The members of a vector all have the extras of one call.
    members = rows[rows.family.notna()]
    firsts = members[members.estimand.isin(members.drop_duplicates("family").estimand)]
    for name in own:
        of_call = name.startswith(EXTRA) and members.estimand.str.endswith("]").all()
        yield from _of_each(pd.concat([singles, firsts]) if of_call else rows, factors, [name])


def _of_each(rows: pd.DataFrame, factors: pd.DataFrame, measures: list[str]) -> Iterator[WideTable]:
    return (wide(own, factors, name) for name in measures if len(own := rows.dropna(subset=name)))


def _of_single_targets(rows: pd.DataFrame, factors: pd.DataFrame) -> Iterator[WideTable]:
    level = rows[rows.index.isin(level_rows(rows).index) | rows.type1_error.notna()]
    if len(level):
        title = error_title(level).replace(
            "Error rate", "Type I error rate, or 1 − coverage if the null is false"
        )
        yield wide(level, factors, "error", title)
    if len(apart := _cells_with(level, level.error_verdict != level.verdict).dropna(subset="coverage")):
        yield wide(apart, factors, "coverage")  # an interval does worse there than its test
    if len(lopsided := _cells_with(level, _out_of_balance(level)).dropna(subset="coverage")):
        yield _tails(lopsided, factors)
    estimated = baseline(rows[rows.mean_estimate.notna()])
    bare = estimated[~estimated.target.isin(level.target) | estimated.error.isna()]
    parts = {
        "power": rows,
        "rejection": rows[rows.type1_error.isna() & rows.power.isna()],
        "mean_estimate": bare[bare.bias.isna()],
        "bias": estimated if len(bare) or (biased(estimated).any() and estimates_differ(rows)) else bare,
        "rmse": estimated if len(bare) else bare,
        "median_bias": _cells_with(rows, rows.infinite_estimates > 0),
        "infinite_estimates": _cells_with(rows, rows.infinite_estimates > 0),
        "infinite": _cells_with(rows, rows.infinite > 0),
        "failures": _cells_with(rows, rows.failures > 0),
        "warnings": _cells_with(rows, rows.warnings > 0),
    }
    for measure, own in parts.items():
        if own[measure].notna().any():
            yield wide(own.dropna(subset=measure), factors, measure)


def _cells_with(rows: pd.DataFrame, chosen: "pd.Series[bool]") -> pd.DataFrame:
    return rows[rows.cell.isin(rows.cell[chosen])]


def _out_of_balance(rows: pd.DataFrame) -> "pd.Series[bool]":
    """A tail is outside its band, and the two differ by half, and by more than chance."""
    gap, least = rows.tail_balance.abs(), rows[["miss_below", "miss_above"]].min(axis=1)
    outside = rows.tail_verdict.isin(["liberal", "conservative"]) & (rows.alternative == "two-sided")
    return outside & (gap > least / 2) & (gap > 3 * rows.tail_balance_mcse)


def _tails(rows: pd.DataFrame, factors: pd.DataFrame) -> WideTable:
    below, above = (
        [text.partition(" ")[0] for text in cell_texts(rows, side)] for side in ("miss_below", "miss_above")
    )
    largest = rows[["miss_below_mcse", "miss_above_mcse"]].max().max()
    title = f"Intervals below/above the truth, in cells out of balance (Monte Carlo SE up to {largest:.1g})"
    marks = [MARKS.get(verdict, "") for verdict in rows.tail_verdict]
    return laid_out(rows, factors, title, list(map("{}/{}".format, below, above)), marks, "miss_below")
