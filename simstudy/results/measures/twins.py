"""For a row whose null is false, its twin: the row that shows the same test's size in the same setting."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from simstudy._support.arrays import Flags, Ints
from simstudy._support.grouping import grouped
from simstudy.results.roles import column_of, factors_in

Row = Mapping[str, Any]  # of the summary
_ALIKE = ("estimand", "population", "method", "n", "n2", "alpha", "alternative", "resamples", "seed")


class FactorRoles(NamedTuple):
    """What a study declares of its factors. The manifest has both lists under these names."""

    truth_factors: Sequence[str] = ()  # `truth` or `null_holds` names them
    idle_factors: Sequence[str] = ()  # nothing takes them, so they only label the cells

    @staticmethod
    def of(about: Mapping[str, Any]) -> "FactorRoles":
        return FactorRoles(*(about.get(name, ()) for name in FactorRoles._fields))


def twins(rows: Sequence[Row], roles: FactorRoles) -> dict[int, int]:
    """The position of each row's twin, by its own position. A row for which none can be told is left out.

    A twin has a true null, and differs only in factors that move the truth, and in as few as may be. Of several, it
    is the one that rejects most. A row inside the null cannot show the size, unless one on its boundary is as near.
    """
    factors = factors_in(rows[0]) if rows else []
    # `share` is among them because its default can depend on the effect.
    names = ["effect", "share", *(name for name in factors if name not in roles.idle_factors)]
    declared = np.array([name in ("effect", "share", *roles.truth_factors) for name in names])
    setting, found = cache(lambda text: _other_parameters(text, factors)), dict[int, int]()
    tested = (k for k, row in enumerate(rows) if row["null_is_true"] is not None)
    for alike in grouped(
        tested, lambda k: (setting(rows[k]["parameters"]), *map(rows[k].get, _ALIKE))
    ).values():
        own = [rows[k] for k in alike]
        if len({row["null_is_true"] for row in own}) == 2:
            codes = np.array([_codes([row[column_of(name)] for row in own]) for name in names]).T
            found |= {
                alike[a]: alike[b] for a, b in _nearest(own, codes, declared | _seen_to_move(own, codes))
            }
    return found


def _nearest(rows: list[Row], codes: Ints, movers: Flags) -> Iterator[tuple[int, int]]:
    """`codes` has a line for each row, and a column for each factor."""
    nulls = np.flatnonzero([row["null_is_true"] and row["rejection"] is not None for row in rows])
    sizes = np.array([rows[k]["rejection"] for k in nulls])
    shows_size = np.array([rows[k]["on_boundary"] is not False for k in nulls], bool)
    for position in (k for k, row in enumerate(rows) if not row["null_is_true"]):
        differs = codes[nulls] != codes[position]
        distance = np.where(differs[:, ~movers].any(axis=1), np.inf, differs.sum(axis=1))
        if (least := distance[shows_size].min(initial=np.inf)) < np.inf:
            yield position, int(nulls[np.where(distance <= least, sizes, -1).argmax()])


def _seen_to_move(rows: list[Row], codes: Ints) -> Flags:
    """For each factor, whether two rows that differ in it alone lie at different distances from the null."""

    def gap(row: Row) -> tuple[bool, str]:
        known = row["truth"] is not None and not row["on_boundary"]
        return row["null_is_true"], f"{row['truth'] - row['null_value']:.9g}" if known else ""

    def moves(factor: int) -> bool:
        others = np.delete(codes, factor, axis=1)
        lines = grouped(range(len(rows)), lambda k: others[k].tobytes()).values()
        return any(len({gaps[k] for k in line}) > 1 for line in lines)

    gaps = list(map(gap, rows))
    return np.array([moves(factor) for factor in range(codes.shape[1])])


def _codes(values: list[Any]) -> list[int]:
    seen: dict[str, int] = {}
    return [seen.setdefault(repr(value), len(seen)) for value in values]


def _other_parameters(text: str, factors: Collection[str]) -> str:
    """A row's `parameters`, less those that have a factor's column."""

    def without(values: Any, path: str) -> Any:
        if not isinstance(values, dict):
            return values
        kept = (key for key in values if not {path + key, f"population.{path}{key}"} & set(factors))
        return {key: without(values[key], f"{path}{key}.") for key in kept}

    parts = {name: without(each, "") for name, each in json.loads(text).items() if name != "design"}
    return repr({name: each for name, each in parts.items() if each})
