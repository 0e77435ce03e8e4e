"""The design of a study, for a paper's methods section. It is read from the rows that were run."""

from collections.abc import Iterable, Mapping

import pandas as pd

from simstudy.report.text.names import (
    count_range,
    described,
    factor_table,
    listed,
    named,
    own_factors,
    parameters,
    texts,
)
from simstudy.results.measures.declarations import measures_in
from simstudy.results.roles import column_of

_MOST = 60


def design(summary: pd.DataFrame, aim: object, versions: Mapping[str, str]) -> dict[str, str]:
    factors = own_factors(summary)
    sizes = factor_table(summary.sort_values(["n", "n2"])).n
    levels = zip(texts(summary.alpha), summary.alternative, strict=True)
    entries = {
        "Aim": str(aim or ""),
        "Targets" if summary.estimand.nunique() > 1 else "Target": _all(_targets(summary, factors)),
        "Populations": _all(_populations(summary, factors)),
        "Sample sizes": _all(sizes) + (" (first + second group)" if summary.n2.any() else ""),
        "Effects": _all(texts(summary.effect.sort_values())) if summary.effect.any() else "",
        **{f"Factor {name}": _all(_values(summary[column_of(name)])) for name in factors},
        "Methods": _all(_methods(summary, factors)),
        "Level": _all(f"{alpha} ({side})" for alpha, side in levels),
        "Measures": _all(
            each.words for name, each in measures_in(summary.columns).items() if summary[name].notna().any()
        ),
        "Replications": _replications(summary) if len(summary) else "",
        "Seed": _all(texts(summary.seed)),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    return {title: text for title, text in entries.items() if text}


def terms(summary: pd.DataFrame, descriptions: Mapping[str, Mapping[str, str]]) -> dict[str, dict[str, str]]:
    """The description of each estimand, population and method, where the results folder has one."""
    found = {}
    titles = {"estimand": "What is estimated", "population": "Populations", "method": "Methods"}
    for part, title in titles.items():
        lines = descriptions.get(part, {})
        found[title] = {name: lines[name] for name in summary[part].unique() if lines.get(name)}
    return {title: lines for title, lines in found.items() if lines}


def _all(items: Iterable[str]) -> str:
    return listed(filter(None, items), _MOST)


def _values(factor: "pd.Series[float]") -> list[str]:
    return texts(factor.sort_values() if pd.api.types.is_numeric_dtype(factor) else factor)


def _targets(rows: pd.DataFrame, factors: list[str]) -> list[str]:
    """Each target, with its true value and its null value if they are the same in all cells."""
    found = []
    for name, own in rows.groupby(pd.Series(described(rows, "estimand", factors), rows.index), sort=False):
        values = {"true value": own.truth, "null value": own.null_value}
        single = [
            f"{title} {v.iloc[0]:z.6g}"
            for title, v in values.items()
            if v.nunique(dropna=False) == v.nunique() == 1
        ]
        found.append(f"{name} with {' and '.join(single)}" if single else str(name))
    return found


def _populations(rows: pd.DataFrame, factors: list[str]) -> list[str]:
    if len(set(described(rows, "estimand"))) > 1 or rows.null_value.nunique() < 2:
        return described(rows, "population", factors)
    pairs = zip(described(rows, "population"), rows.null_value, strict=True)
    return [f"{name} with null value {null:z.6g}" for name, null in pairs]


def _methods(rows: pd.DataFrame, factors: list[str]) -> list[str]:
    facts = [
        {
            key: value
            for key, value in (own | {"resamples": resamples}).items()
            if value and key not in factors
        }
        for own, resamples in zip(parameters(rows, "method"), texts(rows.resamples), strict=True)
    ]
    return list(map(named, texts(rows.method), facts))


def _replications(rows: pd.DataFrame) -> str:
    text = f"{count_range(rows.reps)} for each cell and method."
    if rows.power_adjusted.notna().any() and (rows.kept < rows.reps).any():
        text += f" Size-adjusted power uses the first {count_range(rows.kept)}."
    if pd.notna(error := rows[["type1_error_mcse", "coverage_mcse"]].max().max()):
        text += (
            f" The Monte Carlo standard error of an error rate or a coverage is {error:.2g} at its largest."
        )
    if (rows.share > 1).any():
        most = rows.share.max()
        text += (
            f" Up to {most:.0f} consecutive replications, each with its own data, shared resampling weights."
        )
    return text
