"""What a study prints: its summary, its claims, and the sizes that find-n found."""

import math
import re
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy._support.console import printable
from simstudy._support.grouping import grouped
from simstudy.cli.table import say, show, show_wide
from simstudy.report.rows import baseline, groups, labelled
from simstudy.report.tables.measure_text import cell_texts, from_kept
from simstudy.report.tables.overview import overview
from simstudy.report.text.digits import plus_minus, with_error, without_zeros
from simstudy.report.text.names import count_range, described, named, number, parameters, texts
from simstudy.results.reading import Tables, frame
from simstudy.results.roles import measure_named

if TYPE_CHECKING:
    from simstudy.api.results import Results

_MOST_LINES, _MOST_CELLS = 400, 100  # of the long table, and of each short one
_FILES = (
    "summary.parquet",
    "replications/",
    "joint.parquet",
    "claims.parquet",
    "failures.parquet",
    "warnings.parquet",
    "config.yaml",
    "report.html",
)


def _title(rows: pd.DataFrame) -> str:
    """The first row's estimand, population and level, as a heading."""
    first = rows.head(1)
    facts = parameters(first, "population")[0] | parameters(first, "design")[0]
    population = named(texts(first.population)[0], facts)
    sided = "" if first.alternative.item() == "two-sided" else f", {first.alternative.item()}"
    subject = " of ".join(filter(None, [described(first, "estimand")[0], population]))
    return f"{subject}, alpha={number(first.alpha.item())}{sided}"


def _with_texts(rows: pd.DataFrame) -> pd.DataFrame:
    rates = ("error", "type1_error", "miss_below", "miss_above", "power", "rejection")
    short = {name: [without_zeros(plus_minus(text)) for text in cell_texts(rows, name)] for name in rates}
    return rows.assign(**{f"{name}_text": each for name, each in short.items()})


def _line(rows: list[Any], effects: list[float], nulls: set[float], with_reps: bool) -> dict[str, str]:
    """One method at one n: its error at the first effect, and its power at the others.

    `nulls` are the effects at which the null is always true.
    """
    first, powers = rows[0], dict.fromkeys(effects, "")
    for row in (row for row in rows if row.effect in powers):
        powers[row.effect] = (
            f"({row.type1_error_text})"
            if row.type1_error_text and row.effect not in nulls
            else row.type1_error_text or row.power_text
        )
    unknown = pd.isna(first.type1_error) and pd.isna(first.power)
    bare = pd.isna(first.error) and pd.isna(first.power)
    return {
        "n": first.tick,
        "method": first.series,
        "error": first.error_text,
        "below": first.miss_below_text,
        "above": first.miss_above_text,
        "verdict": first.verdict,
        **{
            f"{'type1' if effect in nulls else 'power'}({number(effect)})": power
            for effect, power in powers.items()
        },
        "rejection": "/".join(row.rejection_text for row in rows) if unknown and first.rejection_text else "",
        "estimate": with_error(first.mean_estimate, first.mean_estimate_mcse) if bare else "",
        "bias": with_error(first.bias, first.bias_mcse) if bare else "",
        "reps": "/".join(dict.fromkeys(f"{row.reps:,}" for row in rows)) if with_reps else "",
        "failures": _counts(rows, "failures"),
        "infinite": _counts(rows, "infinite"),
    }


def _legend(rows: pd.DataFrame) -> str:
    each = f"{rows.reps.iloc[0]:,} replications in each cell. " if rows.reps.nunique() == 1 else ""
    error = "the Type I error where the null is true, and otherwise 1 − coverage, on the null or at the first effect"
    brackets = (rows.type1_error.notna() & rows.effect.isin(rows.effect[rows.power.notna()])).any()
    return (
        f"{each}± is one Monte Carlo SE. 'error' is {error}; 'below' and 'above' are the shares of intervals "
        "wholly below and above the truth. The verdict sets the error against 0.5 to 1.5 times alpha."
    ) + (" A power in brackets is a Type I error: that effect leaves the null true." if brackets else "")


def _counts(rows: list[Any], name: str) -> str:
    """A count for each effect, as in "3/0", or nothing if all are 0."""
    counts = [0 if pd.isna(count := getattr(row, name)) else count for row in rows]
    return "/".join(f"{count:,.0f}" for count in counts) if any(counts) else ""


def show_summary(results: "Results", long: bool = False) -> None:
    if long:
        _show_long(frame(results._tables.summary))
    else:
        _show_overview(results._tables)
    answer = results._answer()
    for sentence in answer.lead:
        say(sentence, "bold")
    for sentence in answer.details:
        say(sentence)


def _show_overview(study: Tables) -> None:
    tables, summary = list(overview(study)), frame(study.summary)
    for table in tables:
        show_wide(table, _MOST_CELLS)
        if (more := len(table.labels) - _MOST_CELLS) > 0:
            say(f"… and {more:,} more lines, all in summary.parquet.")
        if table.key:
            say(table.key, "dim")
    bounds = any("<" in text or ">" in text for table in tables for line in table.cells for text, _ in line)
    kept = from_kept(summary, ["median_bias"] * bool(summary.infinite_estimates.any()))
    note = f"{kept} ± is one Monte Carlo SE{'; < and > are 95% bounds' * bounds}. format=long shows more.".lstrip()
    say(f"{count_range(summary.reps)} replications in each cell. {note}\n", "dim")


def _baseline_first(rows: pd.DataFrame) -> pd.DataFrame:
    first = baseline(rows)
    return pd.concat([first, rows.drop(first.index)])


def _show_long(summary: pd.DataFrame) -> None:
    rows = _with_texts(labelled(summary, "n"))
    effects = list(rows.effect[(rows.effect != 0) | rows.power.notna() | rows.inside_null].unique())
    nulls = set(effects) - set(rows.effect[~rows.null_is_true])
    with_reps, with_seed = rows.reps.nunique() > 1, rows.seed.nunique() > 1
    sections, room = [], _MOST_LINES
    for _, setting in groups(rows, "setting"):
        null_first = _baseline_first(setting)
        lines = grouped(null_first.itertuples(), lambda row: (row.tick, row.series))
        if room > 0:
            title = _title(setting) + (f", seed={setting.seed.iloc[0]}" if with_seed else "")
            sections.append(
                (title, [_line(each, effects, nulls, with_reps) for each in [*lines.values()][:room]])
            )
        room -= len(lines)
    show(sections, left=("method", "verdict"))
    if room < 0:
        say(f"… and {-room:,} more lines, all in summary.parquet.")
    say(f"\n{_legend(rows)}\n", "dim")


def show_claims(claims: pd.DataFrame, long: bool) -> None:
    if claims.empty:
        return
    for claim in claims.fillna({"source": "", "checks": ""}).to_dict("records"):
        colour = {"holds": "green", "fails": "red"}.get(claim["verdict"], "yellow")
        if not long:
            measured = plus_minus(with_error(claim["measured"], claim["mcse"]))
            why = f" (expected {claim['expected']}; measured {measured})" * (
                claim["verdict"] in ("fails", "unclear")
            )
            say(f"Claim {claim['id']}: {claim['verdict']}{why}", colour)
            continue
        say(f"\n{claim['id']}: {claim['verdict']}", f"bold {colour}")
        say(claim["statement"] + (claim["source"] and f" [{claim['source']}]"), indent="  ")
        if claim["verdict"] == "not run":
            say("An override left out or changed a cell that it is about.", "dim", "    ")
        for check in claim["checks"].splitlines():
            expected, _, measured = check.rpartition(": ")
            say(f"expected {expected}; measured {measured.replace(' ± ', '±')}", "dim", "    ")
    counts = claims["verdict"].value_counts()
    if long:
        say("\nClaims: " + ", ".join(f"{verdict} {count}" for verdict, count in counts.items()) + ".")


def show_folder(results: "Results") -> None:
    assert results.folder
    found = [name for name in _FILES if (results.folder / name).exists()]
    held = found if _FILES[0] in found else ["a folder for each run", *found]
    print(printable(f"\nResults are in {results.folder}: {', '.join(held)}"))


def show_sizes(found: pd.DataFrame) -> None:
    sections: dict[str, list[dict[str, str]]] = {}
    for position, line in enumerate(found.to_dict("records")):
        row = {measure_named(str(name)): line[name] for name in sorted(line, key=lambda name: len(str(name)))}
        effect = f", effect={number(row['effect'])}" if row["effect"] else ""
        sizes = {
            name: "–" if pd.isna(row[name]) else f"{row[name]:,.0f}" for name in ("n", "n_low", "n_high")
        }
        title = f"{_title(found[position:])}{effect}: {row['criterion']}"
        sections.setdefault(title, []).append({"method": row["method"], **sizes, "note": row["note"]})
    show(sections.items(), left=("method", "note"))
    say(
        "\nn is the best guess at the size from which the criterion is met. Monte Carlo error leaves it "
        "between n_low and n_high. For two groups it is the size of each.",
        "dim",
    )


def show_solutions(found: pd.DataFrame) -> None:
    sections: dict[str, list[dict[str, str]]] = {}
    for position, line in enumerate(found.to_dict("records")):
        row = {measure_named(str(name)): line[name] for name in sorted(line, key=lambda name: len(str(name)))}
        fixed = [
            f", {name}={number(row[name])}" for name in ("n", "effect") if pd.notna(row[name]) and row[name]
        ]
        values = {
            name: "–" if pd.isna(row[name]) else f"{row[name]:,.{_places(row)}f}"
            for name in ("value", "low", "high")
        }
        setting = re.sub(", alpha=(nan|None)", "", _title(found[position:])) + "".join(fixed)
        title = f"{setting}: {row['factor']} for {row['goal']}"
        sections.setdefault(title, []).append({"method": row["method"], **values, "note": row["note"]})
    show(sections.items(), left=("method", "note"))
    say("\nlow to high is a 95% interval for the Monte Carlo error.", "dim")


def _places(row: dict[str, Any]) -> int:
    """Enough decimals for two digits of the interval's width."""
    if isinstance(row["value"], int):
        return 0
    width = row["high"] - row["low"]
    return min(6, max(0, 1 - math.floor(math.log10(width)))) if width > 0 else 6
