"""One measure of each row as text, and the mark that its verdict earns."""

from collections.abc import Iterable

import pandas as pd

from simstudy.report.rows import judged_anew
from simstudy.report.text.digits import rate_text, with_error
from simstudy.report.text.names import count_range, listed
from simstudy.results.measures.declarations import JOINT, MEASURES, measure_of

# `error` is no measure of the summary. It is the rate that a row's verdict judges, which `labelled` adds.
COUNTED = (
    "error",
    *JOINT,
    *(name for name, each in MEASURES.items() if each.counted),
)  # over all the replications
RATES = ("error", *JOINT, *(name for name, each in MEASURES.items() if each.kind == "rate"))
MARKS = {"liberal": "*", "conservative": "†", "unclear": "?"}
_FLATTERED = [name for name, each in MEASURES.items() if each.flattered]


def cell_texts(rows: pd.DataFrame, measure: str) -> list[str]:
    """Such as "0.051 (0.002)". Rates have the same number of decimals throughout."""
    values, kind = rows[measure], "rate" if measure == "error" else measure_of(measure).kind
    if kind == "count":
        return ["" if pd.isna(value) else f"{value:,.0f}" for value in values]
    if kind in ("verdict", "text", "flag"):
        return ["" if pd.isna(value) else str(value).lower() for value in values]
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
        return list(rows.error_verdict.where(judged.notna(), ""))
    if measure == "coverage":  # a test may disagree with its interval, and `verdict` then judges both
        own = judged_anew(rows, 1 - rows.coverage, rows.alpha)
        return list(rows.verdict.where((rows.error + rows.coverage - 1).abs() < 1e-12, own))
    if measure in ("miss_below", "miss_above"):
        open_side = rows.alternative == ("greater" if measure == "miss_below" else "less")
        nominal = rows.alpha.mask(rows.alternative == "two-sided", rows.alpha / 2)
        return list(judged_anew(rows, rows[measure].mask(open_side), nominal))
    return [""] * len(rows)


def band_text(alphas: "pd.Series[float]") -> str:
    if alphas.nunique() != 1:
        return "0.5 to 1.5 times alpha"
    return f"{50 * alphas.iloc[0]:g}% to {150 * alphas.iloc[0]:g}%"


def key_to(rows: pd.DataFrame, measure: str, marks: set[str]) -> str:
    """What those marks mean in a table of that measure."""
    if measure in _FLATTERED:
        return (
            "* The method errs too often in this cell, or in the same under the null." if "*" in marks else ""
        )
    meanings = {"*": "errs too often", "†": "conservative", "?": "unclear"}
    if not (used := [f"{mark} {meaning}" for mark, meaning in meanings.items() if mark in marks]):
        return ""
    if measure.startswith("miss"):
        return f"Against a band of 0.5 to 1.5 times each tail’s nominal rate: {', '.join(used)}."
    edge = " Inside the null, or under null_holds, only its upper edge counts." * (
        measure != "coverage" and not rows.has_floor.all()
    )
    return f"Against a band of {band_text(rows.alpha)} for the error rate: {', '.join(used)}.{edge}"


def kept_note(rows: pd.DataFrame, subject: str) -> str:
    """Such as "Adjusted power uses the first 5,000 of 50,000 replications."; empty where all were kept."""
    if not (rows.kept < rows.reps).any():
        return ""
    return (
        f"{subject} the first {count_range(rows.kept)} of {count_range(rows.reps)} replications in each cell."
    )


def from_kept(rows: pd.DataFrame, names: Iterable[str]) -> str:
    """That note, for those of these measures that use the kept replications alone."""
    titles = [
        measure_of(name).title.lower() for name in names if name != "error" and measure_of(name).from_kept
    ]
    return kept_note(rows, f"{listed(titles).capitalize()} use{'s' * (len(titles) == 1)}") if titles else ""
