"""The design of a study, for a paper's methods section. It is read from the rows that were run."""

from collections.abc import Iterable, Mapping

import pandas as pd

from simstudy.report.rows import by_size, listed, named, number, parameters

_MOST = 60
_MEASURES = {
    "type1_error": "type I error rate",
    "coverage": "coverage",
    "miss_below": "misses on each side",
    "power": "power",
    "power_adjusted": "size-adjusted power",
    "mean_width": "interval width",
    "bias": "bias",
    "empirical_se": "empirical standard error",
    "model_se": "model standard error",
    "rmse": "root mean squared error",
}


def design(rows: pd.DataFrame, aim: object, versions: Mapping[str, str]) -> dict[str, str]:
    entries = {
        "Aim": str(aim or ""),
        "Estimand": _all(_described(rows, "estimand")),
        "Populations": _all(_populations(rows)),
        "Sample sizes": _all(by_size(rows).sizes) + (" (first + second group)" if rows.n2.any() else ""),
        "Effects": _all(map(number, sorted(rows.effect))),
        "Methods": _all(_methods(rows)),
        "Level": _all(f"{number(a)} ({side})" for a, side in zip(rows.alpha, rows.alternative, strict=True)),
        "Measures": _all(title for name, title in _MEASURES.items() if rows[name].notna().any()),
        "Replications": _replications(rows) if len(rows) else "",
        "Seed": _all(map(str, rows.seed)),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    return {title: text for title, text in entries.items() if text}


def _all(items: Iterable[str]) -> str:
    return listed(items, _MOST)


def _described(rows: pd.DataFrame, part: str) -> list[str]:
    return list(map(named, rows[part], parameters(rows, part)))


def _populations(rows: pd.DataFrame) -> list[str]:
    names = _described(rows, "population")
    if len(set(_described(rows, "estimand"))) > 1:
        return names
    return [f"{name} with null value {null:z.6g}" for name, null in zip(names, rows.null_value, strict=True)]


def _methods(rows: pd.DataFrame) -> list[str]:
    work = [{} if pd.isna(resamples) else {"resamples": f"{resamples:.0f}"} for resamples in rows.resamples]
    return list(
        map(named, rows.method, (a | b for a, b in zip(parameters(rows, "method"), work, strict=True)))
    )


def _replications(rows: pd.DataFrame) -> str:
    least, most = rows.reps.min(), rows.reps.max()
    text = f"{least:,}" + (f" to {most:,}" if most > least else "") + " for each cell and method."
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
