"""The answer in plain sentences, each read off the verdicts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simstudy.report.rows import by_size, groups, labelled, level_rows, listed, sizes_grow

_MOST_SCENARIOS = 8  # beyond this, a sentence for each method counts its cells
_VERBS = {  # of one method, and of several
    "ok": ("keeps its level", "keep their level"),
    "liberal": ("errs too often", "err too often"),
    "conservative": ("is conservative", "are conservative"),
    "unclear": ("is unclear", "are unclear"),
    "": ("has no verdict", "have no verdict"),
}
Finding = tuple[tuple[str, str], ...]  # verdicts, and at which sizes


def sentences(summary: pd.DataFrame) -> list[str]:
    """Which methods keep their level, where and from what n; then what qualifies that."""
    if summary.empty:
        return ["There are no results yet."]
    rows = labelled(summary)
    level = level_rows(rows)
    if level.empty:
        answer = ["No level was judged: a test needs effect=0 for that."]
    elif level.scenario.nunique() <= _MOST_SCENARIOS:
        answer = [_of_scenario(*each) for each in groups(level, "scenario")]
    else:
        answer = [_of_method(*each) for each in groups(level, "series")]
    if (level.verdict == "unclear").any():
        answer.append(
            "Unclear means that Monte Carlo error leaves the verdict open; more reps would narrow it."
        )
    return [*answer, *_lopsided(level), *_away_from_null(rows, level), *_failures(rows)]


def _of_scenario(name: str, rows: pd.DataFrame) -> str:
    alike: dict[Finding, list[str]] = defaultdict(list)
    for series, own in groups(rows, "series"):
        alike[_finding(by_size(own), rows.sizes.nunique())].append(series)
    best_first = sorted(alike, key=lambda finding: (list(_VERBS).index(finding[0][0]), len(finding)))
    clauses = [_clause(alike[finding], finding) for finding in best_first]
    lead = f"On {name} at n={rows.sizes.iloc[0]}" if rows.sizes.nunique() == 1 else f"On {name}"
    return f"{lead}: {'; '.join(clauses)}."


def _finding(rows: pd.DataFrame, studied: int) -> Finding:
    if rows.verdict.nunique() == 1 and len(rows) == studied:
        return ((rows.verdict.iloc[0], " at every n studied" if studied > 1 else ""),)
    where = {v: f" at n={listed(own.sizes, len(own))}" for v, own in groups(rows, "verdict")}
    start = _sound_from(rows) if len(rows) == studied else None
    if start and start == rows.sizes[rows.verdict == "ok"].iloc[0]:
        where["ok"] = f" from n={start}"
    return tuple((verdict, where[verdict]) for verdict in _VERBS if verdict in where)


def _sound_from(rows: pd.DataFrame) -> str | None:
    """The least size with every verdict ok at it and at each larger one."""
    if not sizes_grow(rows):
        return None
    beyond = rows[rows.total > max(rows.total[rows.verdict != "ok"], default=0)]
    return str(by_size(beyond).sizes.iloc[0]) if len(beyond) else None


def _clause(methods: list[str], finding: Finding) -> str:
    parts = [_VERBS[verdict][len(methods) > 1] + where for verdict, where in finding]
    said = f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else parts[0]
    return f"{listed(methods, len(methods))} {said}"


def _of_method(name: str, rows: pd.DataFrame) -> str:
    counts = rows.verdict.value_counts()
    cells = f"Of {len(rows):,} cells" if len(rows) > 1 else "Of 1 cell"
    text = f"{cells}, {name} {listed(f'{_VERBS[v][0]} in {counts[v]:,}' for v in _VERBS if v in counts)}."
    crossed = len(rows) == rows.scenario.nunique() * rows.sizes.nunique()
    if len(counts) > 1 and crossed and (start := _sound_from(rows)):
        text += f" From n={start} it keeps it in every cell."
    if "liberal" in counts:
        worst = _worst(rows[rows.verdict == "liberal"], rows.error / rows.alpha)
        text += f" At its worst, {_place(worst)}, its error rate is {worst.error:.1%}."
    return text


def _lopsided(rows: pd.DataFrame) -> Iterator[str]:
    hidden = rows[(rows.verdict == "ok") & (rows.tail_verdict == "liberal")]
    if len(hidden):
        worst = _worst(hidden, hidden[["miss_below", "miss_above"]].max(axis=1) / hidden.alpha)
        yield (
            f"A sound total hides a tail that misses too often in some cells for {listed(hidden.series)}: "
            f"{_place(worst)}, {worst.series} lies below the truth {worst.miss_below:.1%} of the time and "
            f"above it {worst.miss_above:.1%}, against {50 * worst.alpha:g}% each."
        )


def _away_from_null(rows: pd.DataFrame, level: pd.DataFrame) -> Iterator[str]:
    """Errors under an effect that the sentences on effect 0 do not foretell."""
    told = rows.index.isin(level.index)
    twins = [rows.series, rows.setting, rows.sizes]
    liberal = rows.verdict == "liberal"
    new = rows[liberal & ~told & ~(liberal & told).groupby(twins).transform("any")]
    if len(new):
        worst = _worst(new, new.error / new.alpha)
        yield (
            f"Under an effect, the error rate is too high in further cells for {listed(new.series)}: "
            f"{_place(worst)}, that of {worst.series} is {worst.error:.1%}."
        )


def _failures(rows: pd.DataFrame) -> Iterator[str]:
    counts = [
        f"{name} in {own.failures.sum():,} of {own.reps.sum():,}"
        for name, own in groups(rows, "series")
        if own.failures.any()
    ]
    if counts:
        yield f"Some replications gave no answer, and the rates leave them out: {listed(counts)}."


def _worst(rows: pd.DataFrame, badness: "pd.Series[float]") -> Any:
    return rows.iloc[int(badness[rows.index].argmax())]


def _place(row: Any) -> str:
    return f"on {row.scenario} at n={row.sizes}"
