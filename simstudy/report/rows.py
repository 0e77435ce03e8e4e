"""The summary with names that tell its rows apart, so that nothing is averaged or overplotted.

`series` is a method with whatever varies in it, `setting` a population with whatever else varies, and `sizes`
is n. With `effect`, they name one row. `scenario` is the setting at an effect.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.report.escape import one_line

Facts = dict[str, str]


def labelled(summary: pd.DataFrame) -> pd.DataFrame:
    """Indexed by position in the summary. Of rows that are equal in every column, the first is kept."""
    rows = summary.reset_index(drop=True).drop_duplicates()
    rows = rows.assign(
        series=_series(rows),
        setting=_settings(rows),
        sizes=[f"{n}" if pd.isna(m) else f"{n}+{m:.0f}" for n, m in zip(rows.n, rows.n2, strict=True)],
        total=rows.n + rows.n2.fillna(0),
        answers=rows.reps - rows.failures,
        error=rows.type1_error.fillna(1 - rows.coverage),  # the rate that `verdict` judges
        verdict=rows.verdict.fillna(""),
    )
    rows["repeat"] = rows.groupby(["series", "setting", "sizes", "effect"]).cumcount()
    rows["series"] = [
        f"{name} (repeat {k + 1})" if k else name for name, k in zip(rows.series, rows["repeat"], strict=True)
    ]
    rows["scenario"] = [
        f"{name}, effect={number(effect)}" if effect else name
        for name, effect in zip(rows.setting, rows.effect, strict=True)
    ]
    rows["style"] = pd.factorize(rows.series)[0]
    # Whether the method errs too often here, or at effect 0 in the same cell.
    at_null = (rows.verdict == "liberal") & (rows.effect == 0)
    twins = [rows.series, rows.setting, rows.sizes]
    rows["liberal"] = (rows.verdict == "liberal") | at_null.groupby(twins).transform("any")
    return rows


def level_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Where a level is judged: at effect 0, or by coverage in a setting that was not run at effect 0."""
    null = rows.effect == 0
    judged = rows.series.isin(rows.series[rows.error.notna()])
    return rows[null | (judged & ~rows.setting.isin(rows.setting[null]))]


def groups(rows: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """In the study's order; methods in the same order everywhere."""
    ordered = rows.sort_values("style", kind="stable") if column == "series" else rows
    return [(str(name), group) for name, group in ordered.groupby(column, sort=False)]


def by_size(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["total", "n"], kind="stable")


def sizes_grow(rows: pd.DataFrame) -> bool:
    """Whether each size is larger than the last. Of 10+40 and 25+25, neither is."""
    ordered = by_size(rows)
    return bool(ordered.n.is_monotonic_increasing and (ordered.total - ordered.n).is_monotonic_increasing)


def number(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value)


def listed(items: Iterable[str], most: int = 12) -> str:
    names = list(dict.fromkeys(items))
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def parameters(rows: pd.DataFrame, part: str) -> list[Facts]:
    """For each row, those of its population, estimand or method."""
    read = {text: _flat(json.loads(text).get(part, {})) for text in rows.parameters.unique()}
    return [read[text] for text in rows.parameters]


def named(name: str, facts: Facts) -> str:
    detail = ", ".join(f"{key}={value}" for key, value in facts.items())
    return one_line(f"{name} ({detail})" if detail else name)


def _flat(values: Mapping[str, Any], prefix: str = "") -> Facts:
    flat: Facts = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and value
        flat |= _flat(value, f"{prefix}{key}.") if nested else {prefix + key: number(value)}
    return flat


def _distinct(names: Iterable[str], facts: Sequence[Facts]) -> list[str]:
    """Each name, with those of its facts that differ somewhere under that name."""
    pairs = list(zip(names, facts, strict=True))
    shared: dict[str, set[tuple[str, str]]] = {}
    for name, own in pairs:
        shared[name] = shared.get(name, set(own.items())) & own.items()
    return [named(name, {k: v for k, v in own.items() if (k, v) not in shared[name]}) for name, own in pairs]


def _series(rows: pd.DataFrame) -> list[str]:
    """`share` is named only where it does not follow from `resamples` and the sample size."""
    work = rows[["method", "resamples", "n", "n2", "share"]].fillna(0)
    shares = work.groupby(["method", "resamples", "n", "n2"]).share.transform("nunique")
    chosen = (shares > 1).groupby([work.method, work.resamples]).transform("any")
    facts = [
        own
        | ({"resamples": f"{resamples:.0f}"} if resamples else {})
        | ({"share": f"{share:.0f}"} if shown else {})
        for own, resamples, share, shown in zip(
            parameters(rows, "method"), work.resamples, work.share, chosen, strict=True
        )
    ]
    return _distinct(rows.method, facts)


def _settings(rows: pd.DataFrame) -> list[str]:
    names = _distinct(rows.population, parameters(rows, "population"))
    estimands = _distinct(rows.estimand, parameters(rows, "estimand"))
    if len(set(estimands)) > 1:
        names = [f"{estimand} of {name}" for estimand, name in zip(estimands, names, strict=True)]
    for column in ("alpha", "alternative", "seed"):
        if rows[column].nunique() > 1:
            names = [f"{a}, {column}={number(b)}" for a, b in zip(names, rows[column], strict=True)]
    return [name.replace("alternative=two-sided", "two-sided") for name in names]
