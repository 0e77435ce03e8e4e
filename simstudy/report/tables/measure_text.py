"""One measure of each row as text, and the mark that its verdict earns."""

import pandas as pd

from simstudy._support.errors import unknown
from simstudy.report.text.digits import rate_text, with_error
from simstudy.results.measures import verdicts
from simstudy.results.measures.declarations import MEASURES
from simstudy.results.measures.measure import Measure

# `error` is no measure of the summary. It is the rate that a row's verdict judges, which `labelled` adds.
COUNTED = ("error", *(name for name, each in MEASURES.items() if each.counted))  # over all the replications
RATES = ("error", *(name for name, each in MEASURES.items() if each.kind == "rate"))
MARKS = {"liberal": "*", "conservative": "†", "unclear": "?"}
_FLATTERED = [name for name, each in MEASURES.items() if each.flattered]


def measure_of(name: str) -> Measure:
    if name not in MEASURES:
        raise unknown("measure", name, MEASURES)
    return MEASURES[name]


def cell_texts(rows: pd.DataFrame, measure: str) -> list[str]:
    """Such as "0.051 (0.002)". Rates have the same number of decimals throughout."""
    values, kind = rows[measure], "rate" if measure == "error" else MEASURES[measure].kind
    if kind == "count":
        return ["" if pd.isna(value) else f"{value:,.0f}" for value in values]
    if kind == "verdict":
        return list(values.fillna(""))
    errors = rows.get(f"{measure}_mcse", pd.Series(float("nan"), rows.index))
    if measure not in COUNTED:
        errors = errors.where(errors > 0) if measure in RATES else errors
        return [
            with_error(value, error, measure in RATES) for value, error in zip(values, errors, strict=True)
        ]
    places = 4 if rows.reps.max() > 50_000 or rows.alpha.min() < 0.05 else 3
    return [rate_text(*each, places) for each in zip(values, errors, rows.answers, strict=True)]


def cell_verdicts(rows: pd.DataFrame, measure: str) -> list[str]:
    """A rate with a nominal value gets its own verdict. Power and width get "liberal" if the method errs too often."""
    if measure in _FLATTERED:
        return ["liberal" if each else "" for each in rows.liberal & rows[measure].notna()]
    if measure in ("error", "type1_error", "rejection"):
        judged = rows.error if measure == "error" else rows.type1_error
        return list(rows.verdict.where(judged.notna(), ""))
    if measure == "coverage":  # a test may disagree with its interval, and `verdict` then judges the test
        own = judged_anew(rows, 1 - rows.coverage, rows.alpha)
        return list(rows.verdict.where((rows.error + rows.coverage - 1).abs() < 1e-12, own))
    if measure in ("miss_below", "miss_above"):
        open_side = rows.alternative == ("greater" if measure == "miss_below" else "less")
        nominal = rows.alpha.mask(rows.alternative == "two-sided", rows.alpha / 2)
        return list(judged_anew(rows, rows[measure].mask(open_side), nominal))
    return [""] * len(rows)


def judged_anew(
    rows: pd.DataFrame, rates: "pd.Series[float]", nominal: "pd.Series[float]"
) -> "pd.Series[str]":
    """Verdicts for rates that the summary does not judge."""
    found = [
        "" if pd.isna(rate) else verdicts.verdict([verdicts.Rate(rate * answers, answers, failures)], level)
        for rate, answers, failures, level in zip(rates, rows.answers, rows.failures, nominal, strict=True)
    ]
    return pd.Series(found, rows.index, dtype=str)


def band_text(alphas: "pd.Series[float]") -> str:
    if alphas.nunique() != 1:
        return "0.5 to 1.5 times alpha"
    return f"{50 * alphas.iloc[0]:g}% to {150 * alphas.iloc[0]:g}%"


def key_to(rows: pd.DataFrame, measure: str, marks: set[str]) -> str:
    """What those marks mean in a table of that measure."""
    if measure in _FLATTERED:
        return "* The method errs too often in this cell, or in the same at effect 0." if "*" in marks else ""
    meanings = {"*": "errs too often", "†": "conservative", "?": "unclear"}
    if not (used := [f"{mark} {meaning}" for mark, meaning in meanings.items() if mark in marks]):
        return ""
    if measure.startswith("miss"):
        return f"Against a band of 0.5 to 1.5 times each tail’s nominal rate: {', '.join(used)}."
    return f"Against a band of {band_text(rows.alpha)} for the error rate: {', '.join(used)}."
