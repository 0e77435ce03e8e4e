"""Names for methods and cells, made from whatever tells them apart."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.report.text.escape import one_line
from simstudy.results.roles import column_of, factors_in

Facts = dict[str, str]  # parameters and their values, as text
_SETTINGS = ("alpha", "alternative", "seed")


def number(value: object) -> str:
    return f"{value:z.12g}" if isinstance(value, float | np.floating) else str(value)


def texts(values: "pd.Series[Any]") -> list[str]:
    """Each value as a label. A missing one is empty, and both 1 and 1.0 give "1"."""
    return ["" if pd.isna(value) else one_line(number(value)) for value in values.tolist()]


def is_number(text: str) -> bool:
    """Whether a label is aligned as a number. Two sizes, as in 10+40, and an empty label are too."""
    return bool(re.fullmatch(r"(-?[\d.]+(e[+-]\d+)?(\+\d+)?)?", text))


def listed(items: Iterable[str], most: int = 12, last: str = "and") -> str:
    """Such as "a, b and c", or "a, b and 5 more". Each item is named once."""
    names = list(dict.fromkeys(items))
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def count_range(counts: "pd.Series[int]") -> str:
    """Such as "2,000", or "500 to 2,000"."""
    return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))


def joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def named(name: str, facts: Facts) -> str:
    detail = ", ".join(f"{key}={value}" for key, value in facts.items())
    return one_line(f"{name} ({detail})" if name and detail else name or detail)


def parameters(rows: pd.DataFrame, part: str) -> list[Facts]:
    """For each row, the parameters of one part: its population, estimand, method or design."""
    written = rows.parameters.fillna("{}").tolist()
    read = {text: _flat(json.loads(text).get(part, {})) for text in set(written)}
    return [read[text] for text in written]


def described(rows: pd.DataFrame, part: str, factors: Collection[str] = ()) -> list[str]:
    """Each row's population, estimand or method with its parameters, less those that a factor sets."""
    return list(map(named, texts(rows[part]), _own_parameters(rows, part, factors)))


def own_factors(summary: pd.DataFrame) -> list[str]:
    """The study's named factors and swept parameters, apart from n and effect."""
    return factors_in(summary.columns)


def factor_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A column of text for each factor. A varying parameter without a column joins a name: "normal (sd=2)"."""
    own = own_factors(summary)
    parts = {
        part: _distinct(texts(summary[part]), _own_parameters(summary, part, own))
        for part in ("estimand", "population")
    }
    sizes = [f"{n}+{m}" if m else n for n, m in zip(texts(summary.n), texts(summary.n2), strict=True)]
    others = {name: texts(summary[column_of(name)]) for name in ("effect", *own, *_SETTINGS)}
    return pd.DataFrame(parts | {"n": sizes} | others, index=summary.index, dtype=object)


def varying(factors: pd.DataFrame) -> list[str]:
    return [name for name in factors.columns if factors[name].nunique() > 1]


def cell_names(summary: pd.DataFrame, factors: pd.DataFrame, without: Collection[str] = ()) -> list[str]:
    """Such as "arm of trial (rho=0.5), effect=0.2, n=20", leaving out the factors in `without`."""
    own, changing = own_factors(summary), varying(factors)
    blanks = dict.fromkeys(without, "")
    cells = [dict(zip(factors.columns, line, strict=True)) | blanks for line in factors.to_numpy().tolist()]
    facts = [{name: cell[name] for name in own if cell[name]} for cell in cells]
    if "population" in without:
        populations = _distinct([""] * len(cells), facts)
    else:
        fixed = _own_parameters(summary, "population", own)
        populations = _distinct(texts(summary.population), [a | b for a, b in zip(fixed, facts, strict=True)])

    def name(population: str, cell: Facts) -> str:
        target = cell["estimand"] if "estimand" in changing else ""
        shown = [key for key in _SETTINGS if key in changing] + ["effect"] * (cell["effect"] != "0") + ["n"]
        link = " of " if cell["population"] else ", "
        text = joined(
            link.join(filter(None, [target, population])),
            *(f"{key}={cell[key]}" for key in shown if cell[key]),
        )
        return text.replace("alternative=two-sided", "two-sided")

    return list(map(name, populations, cells))


def method_names(summary: pd.DataFrame) -> list[str]:
    """Each method with the settings that vary in it. `share` counts only if `resamples` and n do not decide it."""
    work = summary[["resamples", "n", "n2", "share"]].fillna(0).assign(method=texts(summary.method))
    shares = work.groupby(["method", "resamples", "n", "n2"]).share.transform("nunique")
    chosen = (shares > 1).groupby([work.method, work.resamples]).transform("any")
    facts = [
        own
        | ({"resamples": f"{resamples:.0f}"} if resamples else {})
        | ({"share": f"{share:.0f}"} if shown else {})
        for own, resamples, share, shown in zip(
            _own_parameters(summary, "method", own_factors(summary)),
            work.resamples,
            work.share,
            chosen,
            strict=True,
        )
    ]
    return _distinct(work.method, facts)


def _flat(values: Mapping[str, Any], prefix: str = "") -> Facts:
    flat: Facts = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and value
        flat |= _flat(value, f"{prefix}{key}.") if nested else {prefix + key: number(value)}
    return flat


def _own_parameters(rows: pd.DataFrame, part: str, factors: Collection[str]) -> list[Facts]:
    """A part's parameters, without those that a factor of the same name decides, or labels would repeat them."""
    facts = parameters(rows, part)
    for factor in factors:
        name, cells = (
            factor.removeprefix(f"{part}."),
            list(zip(rows[part], texts(rows[column_of(factor)]), strict=True)),
        )
        taken = [{k: v for k, v in own.items() if k.partition(".")[0] == name} for own in facts]
        values = defaultdict(set)
        for cell, own in zip(cells, taken, strict=True):
            values[cell].add(repr(own))
        facts = [
            {k: v for k, v in own.items() if k not in gone} if cell[1] and len(values[cell]) == 1 else own
            for cell, own, gone in zip(cells, facts, taken, strict=True)
        ]
    return facts


def _distinct(names: Iterable[str], facts: Sequence[Facts]) -> list[str]:
    """Each name, followed by the facts that are not the same in all rows of that name."""
    pairs = list(zip(names, facts, strict=True))
    shared: dict[str, set[tuple[str, str]]] = {}
    for name, own in pairs:
        shared[name] = shared.get(name, set(own.items())) & own.items()
    return [named(name, {k: v for k, v in own.items() if (k, v) not in shared[name]}) for name, own in pairs]
