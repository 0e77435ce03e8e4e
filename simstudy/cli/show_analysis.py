"""What `analyze` prints."""

import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simstudy._support.console import printable
from simstudy.api.analyze.one_data_set import Analysis
from simstudy.cli.table import say, show, show_data
from simstudy.files.columns import Columns
from simstudy.report.text.names import named


def described(analysis: Analysis, columns: Columns) -> str:
    """The columns that were read and their sizes, for the heading."""
    sizes = [len(each) for each in columns.arrays]
    if analysis.estimand.instance.layout == "groups":
        form = "first group '{}' (n={:,}), second group '{}' (n={:,})"
        return form.format(columns.names[0], sizes[0], columns.names[1], sizes[1])
    roles = ", ".join(f"{role} is '{name}'" for role, name in zip("xy", columns.names, strict=False))
    return f"{roles}, n={sizes[0]:,}"


def _heading(analysis: Analysis, data: str) -> str:
    settings, estimand = analysis.settings, analysis.estimand
    null = "" if math.isnan(settings.null) else f"; p-values against {settings.null:g}"
    level = f"{100 * (1 - settings.alpha):g}% intervals, {settings.alternative}"
    return f"{named(estimand.label, dict(estimand.parameters))}: {data}\n{level}{null}"


def _format_for(frame: pd.DataFrame) -> str:
    """A format for all the numbers, which shows the narrowest interval's width to about four figures."""
    spreads = pd.concat([frame["upper"] - frame["lower"], frame["se"] * 4])
    spread, size = spreads[(spreads > 0) & (spreads < math.inf)].min(), frame["estimate"].abs().max()
    if 1e-7 < spread < 1e12:
        return f".{max(0, 3 - math.floor(math.log10(spread)))}f"
    return f".{min(16, 5 + int(math.log10(size / spread))) if size > spread else 6}g"


def _number(row: Mapping[Any, Any], name: str, form: str) -> str:
    """A column's value as text, with its Monte Carlo error where it has one."""
    if math.isnan(row[name]):
        return ""
    error = row.get(f"{name}_mcse", 0)
    return f"{row[name]:z{form}}" + (f"±{error:{form if form.endswith('f') else '.1g'}}" if error > 0 else "")


def show_analysis(analysis: Analysis, data: str, frame: pd.DataFrame, style: str) -> None:
    if style != "table":
        print(printable(_heading(analysis, data)), file=sys.stderr)
        show_data(frame, style)
        return
    form = _format_for(frame)
    lines = [
        {
            "estimand": row.get("estimand", ""),
            "method": row["method"],
            **{name: _number(row, name, form) for name in ("estimate", "se", "bias", "lower", "upper")},
            "p-value": _number(row, "p_value", ".4f" if row["p_value"] >= 1e-4 else ".2g"),
        }
        for row in frame.to_dict("records")
    ]
    say(_heading(analysis, data), "bold")
    show([("", lines)], left=("estimand", "method"))
    say("")
    # Each term of a formula, or key of a statistic, has remarks of its own.
    for name, rows in frame.groupby("estimand", sort=False) if "estimand" in frame else [("", frame)]:
        for remark in _remarks(analysis, rows, form):
            say(f"{name!s}: {remark}" if name else remark)
    if (frame[["lower_mcse", "upper_mcse", "p_value_mcse"]] > 0).any(axis=None):
        say(f"± is the Monte Carlo SE of {_resamples(analysis)} resamples.", "dim")


def _remarks(analysis: Analysis, rows: pd.DataFrame, form: str) -> Iterator[str]:
    for note, methods in rows[rows["note"] != ""].groupby("note", sort=False)["method"]:
        yield f"{', '.join(methods)}: {note}."
    for row in rows.dropna(subset="bias_adjusted").head(1).to_dict("records"):
        yield f"The estimate less its bias ({row['method']}) is {_number(row, 'bias_adjusted', form)}."
    if "se_at_size" in rows:
        se = rows["se_at_size"].iloc[0]
        yield f"A sample of size {analysis.size!s} would have a bootstrap SE of {se:{form}}."


def _resamples(analysis: Analysis) -> str:
    """How many the methods took. Some have a number of their own."""
    methods = [each.instance for each in analysis.methods if each.instance.resampled]
    return " or ".join(f"{count:,}" for count in sorted({analysis.settings_of(m).resamples for m in methods}))
