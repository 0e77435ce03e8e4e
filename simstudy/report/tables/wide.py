"""One measure as a paper prints it: a row for each cell, and a column for each method."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from simstudy._support.errors import require
from simstudy._support.marks import EXTRA
from simstudy.report.rows import labelled, slowest_first
from simstudy.report.tables.measure_text import (
    MARKS,
    RATES,
    cell_texts,
    cell_verdicts,
    from_kept,
    key_to,
)
from simstudy.report.text.names import count_range, factor_table, joined, varying
from simstudy.results.measures.declarations import measure_of, measures_in
from simstudy.results.roles import bare, column_of, public_names


@dataclass(frozen=True)
class WideTable:
    title: str
    factors: list[str]
    methods: list[str]
    labels: list[list[str]]  # for each line, the factors' values
    cells: list[list[tuple[str, str]]]  # and each method's text and mark
    rates: bool  # whether the numbers are rates, which are printed without a leading 0
    key: str = ""  # to the marks
    note: str = ""

    @property
    def head(self) -> list[str]:
        return [*self.factors, *self.methods]

    @property
    def body(self) -> list[list[str]]:
        lines = zip(self.labels, self.cells, strict=True)
        return [[*labels, *(text + mark for text, mark in cells)] for labels, cells in lines]


def measure_frame(summary: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The numbers alone, indexed by the factors that vary."""
    measure_of(measure)
    rows, factors = labelled(summary), factor_table(summary)
    # A population or a target is named with the parameters that have no column of their own.
    typed = summary.assign(estimand=factors.estimand, population=factors.population)
    index = [
        column
        for name in slowest_first(factors)
        for column in (["n", "n2"] if name == "n" and summary.n2.notna().any() else [column_of(name)])
    ]
    rows = rows[summary[measure].notna()[rows.index]]
    first = rows.drop_duplicates("cell")
    table = rows.pivot(index="cell", columns="series", values=measure)
    table = table.reindex(index=first.cell, columns=_methods(rows)).rename_axis(columns="method")
    if not index:
        return table.reset_index(drop=True)
    labels = typed.loc[first.index].set_index(index).index
    return table.set_axis(labels.set_names(list(public_names(index).values())))


def measure_table(summary: pd.DataFrame, measure: str) -> WideTable:
    measure_of(measure)
    held = ", ".join(bare(name) for name in measures_in(summary.columns) if summary[name].notna().any())
    require(
        summary[measure].notna().any(),
        f"These results have no {bare(measure)}. They have: {held or 'nothing yet'}.",
    )
    rows = labelled(summary)
    return wide(rows[summary[measure].notna()[rows.index]], factor_table(summary), measure)


def wide(rows: pd.DataFrame, factors: pd.DataFrame, measure: str, title: str = "") -> WideTable:
    """One measure of some labelled rows. `factors` is the `factor_table` of the whole study."""
    texts = cell_texts(rows, measure)
    marks = [MARKS.get(verdict, "") for verdict in cell_verdicts(rows, measure)]
    texts = [
        text if answers or text else "no answers" for text, answers in zip(texts, rows.answers, strict=True)
    ]
    return laid_out(rows, factors, title or measure_of(measure).title, texts, marks, measure)


def laid_out(
    rows: pd.DataFrame,
    factors: pd.DataFrame,
    title: str,
    texts: Sequence[str],
    marks: Sequence[str],
    measure: str,
) -> WideTable:
    entries = dict(zip(zip(rows.cell, rows.series, strict=True), zip(texts, marks, strict=True), strict=True))
    # The summary has all targets of a cell together, but a reader wants all cells of a target.
    first = rows.drop_duplicates("cell").sort_values("target", key=_appearance, kind="stable")
    own, methods = factors.loc[first.index], _methods(rows)
    shown = slowest_first(own)
    return WideTable(
        ": ".join(filter(None, [title, _fixed(own, factors)])),
        ["target" if name == "estimand" else name for name in shown],
        methods,
        own[shown].to_numpy().tolist(),
        [[entries.get((cell, method), ("", "")) for method in methods] for cell in first.cell],
        measure in RATES,
        key_to(rows, measure, set(marks)),
        _note(rows, texts, measure),
    )


def _appearance(values: "pd.Series[str]") -> "pd.Series[int]":
    return pd.Series(pd.factorize(values)[0], values.index)


def _methods(rows: pd.DataFrame) -> list[str]:
    return list(rows.sort_values("style").series.unique())


def _fixed(own: pd.DataFrame, factors: pd.DataFrame) -> str:
    """What all lines of a table share, such as "slope of abs_x, effect=0, alpha=0.05"."""
    fixed = {name: own[name].iloc[0] for name in own.columns if own[name].nunique() == 1}
    subject = " of ".join(filter(None, [fixed.pop("estimand", ""), fixed.pop("population", "")]))
    usual = {"effect": "0", "alternative": "two-sided", "seed": fixed.get("seed")}
    changing = varying(factors)
    said = [f"{k}={v}" for k, v in fixed.items() if v and (k in changing or v != usual.get(k))]
    return joined(subject, *said)


def _note(rows: pd.DataFrame, texts: Sequence[str], measure: str) -> str:
    note = from_kept(rows, [measure]) or f"{count_range(rows.reps)} replications in each cell."
    declared = None if measure == "error" else measure_of(measure)
    if any("(" in text for text in texts):
        note += " Monte Carlo standard errors are in brackets."
    if any("<" in text or ">" in text for text in texts):
        note += " A rate of 0 or 1 is given as its 95% bound."
    if rows.failures.any() and measure != "failures" and not measure.startswith(EXTRA):
        unless = (
            ", unless by an infinite estimate"
            if declared and declared.kind == "median" and not declared.two_sided
            else ""
        )
        note += f" Failures are left out{unless}: up to {rows.failures.max():,} in a cell."
    if declared and declared.averages and (doubtful := rows.unreliable.str.contains(declared.averages).sum()):
        note += f" A few extreme {declared.averages} make {doubtful:,} of the standard errors unreliable."
    if rows.infinite.any():
        note += f" Up to {rows.infinite.max():,.0f} intervals in a cell are infinite."
    return note


def blocks(widths: Sequence[float], room: float) -> list[range]:
    """Split columns into consecutive blocks that fit the room. One that is too wide gets a block of its own."""
    starts, used = [0], 0.0
    for k, width in enumerate(widths):
        if used and used + width > room:
            starts.append(k)
            used = 0.0
        used += width
    return list(map(range, starts, [*starts[1:], len(widths)]))
