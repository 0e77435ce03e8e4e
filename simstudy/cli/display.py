"""What each command prints."""

import itertools
import json
import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.cli.table import missing, say, show
from simstudy.console import printable

if TYPE_CHECKING:
    from simstudy.analysis import Analysis
    from simstudy.files.columns import Columns
    from simstudy.results import Results

Record = Mapping[Any, Any]

_MOST_ROWS = 400
_LEGEND = (
    "± is one Monte Carlo SE; 'below' and 'above' are the shares of intervals wholly below and above the truth. "
    "The verdict sets the error against Bradley's band, from half to 1.5 times alpha."
)


def _rate(row: Record, name: str, digits: int) -> str:
    return (
        ""
        if missing(row[name])
        else f"{row[name]:.{digits}f}±{row[f'{name}_mcse']:.{digits}f}".replace("0.", ".")
    )


def _parameters(row: Record, part: str) -> dict[str, Any]:
    return dict(json.loads(row["parameters"]).get(part, {}))


def _titled(row: Record, part: str) -> str:
    shown = {k: v for k, v in _parameters(row, part).items() if v != "normal" or k not in ("x", "e")}
    inside = ", ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in shown.items()
    )
    return f"{row[part]} ({inside.replace(chr(39), '')})" if inside else str(row[part])


def _title(row: Record, varying: list[str]) -> str:
    extras = [f"{name}={row[name]}" for name in varying]
    return ", ".join(
        [f"{_titled(row, 'estimand')} of {_titled(row, 'population')}", f"alpha={row['alpha']:g}", *extras]
    )


def _line(rows: list[Record], effects: list[float], digits: int, extras: list[str]) -> dict[str, str]:
    """One method at one n: its error at the first effect, then its rate of rejection at each of the others."""
    first, by_effect = rows[0], {row["effect"]: row for row in rows}
    error = _rate(first, "type1_error", digits)
    if not error and not missing(first["coverage"]):
        error = _rate({"miss": 1 - first["coverage"], "miss_mcse": first["coverage_mcse"]}, "miss", digits)
    powers = {
        f"power({effect:g})": _rate(row, "power", digits)
        or f"({_rate(row, 'type1_error', digits)})".replace("()", "")
        if (row := by_effect.get(effect))
        else ""
        for effect in effects
    }
    failures = sum(row["failures"] for row in rows)
    return {
        "n": f"{first['n']}" if missing(first["n2"]) else f"{first['n']},{first['n2']:.0f}",
        "method": first["method"],
        **{name: "" if missing(first[name]) else f"{first[name]:,.0f}" for name in extras},
        "error": error,
        "below": _rate(first, "miss_below", digits),
        "above": _rate(first, "miss_above", digits),
        "verdict": "" if missing(first["verdict"]) else first["verdict"],
        **powers,
        "failures": f"{failures:,}" if failures else "",
    }


def show_summary(results: "Results") -> None:
    from simstudy.report.answer import sentences

    summary = results.summary
    varying = [name for name in ("alternative", "seed") if summary[name].nunique() > 1]
    varying += ["alternative"] * ("alternative" not in varying and summary["alternative"][0] != "two-sided")
    extras = [name for name in ("resamples", "share") if summary.groupby("method")[name].nunique().max() > 1]
    extras += ["reps"] * (summary["reps"].nunique() > 1)
    effects = [effect for effect in summary["effect"].unique() if effect != 0]
    digits = 4 if summary["reps"].max() > 50_000 or summary["alpha"].min() < 0.05 else 3
    sections: dict[str, dict[Any, list[Record]]] = {}
    for row in sorted(summary.to_dict("records"), key=lambda row: row["effect"] != 0):
        place = str([row[name] for name in ("n", "n2", "method", "parameters", "resamples", "share")])
        lines = sections.setdefault(_title(row, varying), {})
        # A multirun can hold the same cell twice; each then has its own line.
        places = ((place, copy) for copy in itertools.count())
        free = next(p for p in places if all(other["effect"] != row["effect"] for other in lines.get(p, [])))
        lines.setdefault(free, []).append(row)
    tables, room = [], _MOST_ROWS
    for title, lines in sections.items():
        if shown := list(lines.values())[: max(room, 0)]:
            tables.append((title, [_line(rows, effects, digits, extras) for rows in shown]))
        room -= len(lines)
    show(tables, left=("method", "verdict"))
    if room < 0:
        say(f"… and {-room:,} more lines, all in summary.parquet.")
    each = "" if "reps" in extras else f"{summary['reps'][0]:,} replications in each cell. "
    error = "the Type I error" if (summary["effect"] == 0).any() else "1 − coverage at the first effect"
    brackets = " A power in brackets is a Type I error: that effect leaves the null true."
    moot = (summary["type1_error"].notna() & (summary["effect"] != 0)).any()
    say(f"\n{each}'error' is {error}. {_LEGEND}{brackets * int(moot)}\n", "dim")
    for sentence in sentences(summary)[:12]:
        say(sentence)


def show_claims(claims: pd.DataFrame) -> None:
    if claims.empty:
        return
    for claim in claims.to_dict("records"):
        source = "" if missing(claim["source"]) else f" [{claim['source']}]"
        colour = {"holds": "green", "fails": "red"}.get(claim["verdict"], "yellow")
        say(f"\n{claim['id']}: {claim['verdict']}", f"bold {colour}")
        say(f"{claim['statement']}{source}", indent="  ")
        for check in [] if missing(claim["checks"]) else claim["checks"].split("\n"):
            expected, _, measured = check.rpartition(": ")
            say(f"expected {expected}; measured {measured.replace(' ', '')}", "dim", "    ")
    counts = claims["verdict"].value_counts()
    say(
        "\nClaims: "
        + ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        .replace("holds", "hold")
        .replace("fails", "fail")
        + "."
    )


def show_sizes(frame: pd.DataFrame) -> None:
    def number(value: Any) -> str:
        return "–" if pd.isna(value) else f"{value:,.0f}"

    sections: dict[str, list[dict[str, str]]] = {}
    for row in frame.to_dict("records"):
        effect = f", effect={row['effect']:g}" if row["effect"] else ""
        line = {"method": row["method"], **{name: number(row[name]) for name in ("n", "n_low", "n_high")}}
        sections.setdefault(f"{_title(row, [])}{effect}: {row['criterion']}", []).append(
            line | {"note": row["note"]}
        )
    show(sections.items(), left=("method", "note"))
    say(
        "\nn is the best guess at the size from which the criterion is met. Monte Carlo error leaves it between "
        "n_low and n_high. For two groups it is the size of each.",
        "dim",
    )


def show_data(frame: pd.DataFrame, form: str) -> None:
    """CSV or JSON at full precision. JSON has no infinity, so it gets the strings "inf" and "-inf"."""
    from simstudy.report.escape import spreadsheet_text

    if form == "csv":
        safe = frame.map(lambda value: spreadsheet_text(value) if isinstance(value, str) else value).astype(
            frame.dtypes
        )
        safe.to_csv(sys.stdout, index=False, lineterminator="\n")
        return

    def plain(value: Any) -> Any:
        return None if pd.isna(value) else str(value) if value in (math.inf, -math.inf) else value

    print(
        json.dumps(
            [{key: plain(value) for key, value in row.items()} for row in frame.to_dict("records")], indent=1
        )
    )


def _digits(frame: pd.DataFrame) -> str:
    """A format that shows the narrowest interval's width, or the least SE, to about four figures."""
    spreads = pd.concat([frame["upper"] - frame["lower"], frame["se"] * 4])
    spread, size = spreads[(spreads > 0) & (spreads < math.inf)].min(), frame["estimate"].abs().max()
    if missing(spread) or not 1e-7 < spread < 1e12:
        return (
            f".{6 if missing(spread) or not size > spread else min(16, 5 + int(math.log10(size / spread)))}g"
        )
    return f".{max(0, 3 - math.floor(math.log10(spread)))}f"


def show_analysis(analysis: "Analysis", columns: "Columns", frame: pd.DataFrame, form: str) -> None:
    question, estimand = analysis.question, analysis.estimand
    if estimand.built.layout == "groups":
        first, second = (
            f"'{name}' (n={len(each):,})" for name, each in zip(columns.names, columns.arrays, strict=True)
        )
        data = f"first group {first}, second group {second}"
    else:
        data = ", ".join(f"{role} is '{name}'" for role, name in zip("xy", columns.names, strict=False))
        data += f", n={len(columns.arrays[0]):,}"
    null = "" if math.isnan(question.null) else f"; p-values against {question.null:g}"
    named = _titled(
        {"estimand": estimand.label, "parameters": json.dumps({"estimand": estimand.parameters})}, "estimand"
    )
    heading = f"{named}: {data}\n{100 * (1 - question.alpha):g}% intervals, {question.alternative}{null}"
    if form != "table":
        print(printable(heading), file=sys.stderr)
        show_data(frame, form)
        return
    digits = _digits(frame)

    def number(row: Record, name: str, spec: str = digits) -> str:
        error = row.get(f"{name}_mcse")
        text = "" if missing(row[name]) else format(row[name], f"z{spec}")
        return text + (
            f"±{error:{spec if 'f' in spec else '.1g'}}" if text and error and not missing(error) else ""
        )

    lines = [
        {
            "method": row["method"],
            **{name: number(row, name) for name in ("estimate", "se", "bias", "lower", "upper")},
            "p-value": number(row, "p_value", ".4f" if row["p_value"] >= 1e-4 else ".2g"),
        }
        for row in frame.to_dict("records")
    ]
    say(heading, "bold")
    show([("", lines)], left=("method",))
    say("")
    for note, methods in frame[frame["note"] != ""].groupby("note", sort=False)["method"]:
        say(f"{', '.join(methods)}: {note}.")
    for row in frame.dropna(subset="bias_adjusted").head(1).to_dict("records"):
        say(f"The estimate less its bias ({row['method']}) is {number(row, 'bias_adjusted')}.")
    if "se_at_size" in frame:
        say(
            f"With a sample of size {analysis.size}, the bootstrap SE would be {frame['se_at_size'][0]:{digits}}."
        )
    if (frame[["lower_mcse", "upper_mcse", "p_value_mcse"]] > 0).any(axis=None):
        say(f"± is the Monte Carlo SE, which falls with more than resamples={question.resamples}.", "dim")
