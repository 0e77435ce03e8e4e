"""The summary with a line for each of its rows, and each measure with its Monte Carlo SE in brackets."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from simstudy.report.rows import estimates_differ
from simstudy.report.tables.measure_text import RATES, cell_texts, from_kept
from simstudy.report.text.digits import with_error
from simstudy.report.text.names import described, factor_table, number, own_factors, varying
from simstudy.results.measures.declarations import MEASURES, measure_of, measures_in
from simstudy.results.roles import public_names, users_measures

_HEADS = {"estimand": "Target", "population": "Population", "effect": "Effect"}


@dataclass(frozen=True)
class PrintedTable:
    columns: dict[str, list[str]]
    words: set[str]  # the columns that hold text, not numbers
    shared: str = ""  # what all rows have in common
    kept: str = ""  # which measures use fewer replications than that

    @property
    def note(self) -> str:
        bounds = any(cell.startswith(("<0", ">0")) for row in self.body for cell in row)
        note = f"{self.shared} Monte Carlo standard errors are in brackets. {self.kept}".strip()
        return note + " A rate of 0 or 1 is given as its 95% bound." * bounds

    @property
    def head(self) -> list[str]:
        return list(self.columns)

    @cached_property
    def body(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


def printed(summary: pd.DataFrame, rows: pd.DataFrame) -> PrintedTable:
    """The columns that a paper shows, from the summary and its `labelled` rows."""
    columns = {"Method": list(rows.series)}
    if rows.verdict.any():
        columns["Verdict"] = list(rows.verdict)
    measures = _worth_printing(rows)
    columns |= {measure_of(name).title: cell_texts(rows, name) for name in measures}
    factors = factor_table(summary).loc[rows.index]
    shown = ["population", "n", *own_factors(summary), *varying(factors)]
    shown += ["effect"] if rows.effect.any() else []
    labels = {
        f"{name} (factor)" if name in (*columns, *_HEADS.values()) else _HEADS.get(name, name): list(
            factors[name]
        )
        for name in factors.columns
        if name in shown and factors[name].any()
    }
    return PrintedTable(
        labels | columns,
        {"Target", "Population", "Method", "Verdict"},
        _shared(rows),
        from_kept(rows, measures),
    )


def complete(summary: pd.DataFrame) -> PrintedTable:
    """Every row and column, under the summary's own names. Programs read it, so a rate of 0 stays 0."""
    columns, words = {}, set()
    errors = {name: f"{name}_mcse" for name in measures_in(summary.columns) if f"{name}_mcse" in summary}
    for name, head in public_names(list(summary.columns)).items():
        values = summary[name]
        if name in errors:
            pairs = zip(values, summary[errors[name]], strict=True)
            columns[head] = [with_error(value, error, name in RATES) for value, error in pairs]
        elif name not in errors.values():
            columns[head] = ["" if pd.isna(value) else number(value) for value in values]
        if not pd.api.types.is_numeric_dtype(values):
            words.add(head)
    return PrintedTable(columns, words)


def _printed_with(*groups: str) -> list[str]:
    return [name for name, each in MEASURES.items() if each.printed in groups]


def _worth_printing(rows: pd.DataFrame) -> list[str]:
    """The measures of estimates are left out where every method gives an interval around the same estimate."""
    unjudged = rows.error.isna() & rows.mean_estimate.notna()
    needless = set() if estimates_differ(rows) or unjudged.any() else set(_printed_with("estimates"))
    if not (rows.rejection.notna() & rows.type1_error.isna() & rows.power.isna()).any():
        needless.add("rejection")
    if not (rows.mean_estimate.notna() & rows.bias.isna()).any():
        needless.add("mean_estimate")
    return [
        *(
            name
            for name in _printed_with("rates", "estimates")
            if name not in needless and rows[name].notna().any()
        ),
        *users_measures(rows.columns),
        *["reps"] * (rows.reps.nunique() > 1),
        *(name for name in _printed_with("counts") if rows[name].any()),
    ]


def _shared(rows: pd.DataFrame) -> str:
    shared = {
        "Estimand: {}.": described(rows, "estimand"),
        "Level: {}.": [f"{number(a)}, {side}" for a, side in zip(rows.alpha, rows.alternative, strict=True)],
        "Replications: {}.": cell_texts(rows, "reps"),
    }
    return " ".join(form.format(values[0]) for form, values in shared.items() if len(set(values)) == 1)
