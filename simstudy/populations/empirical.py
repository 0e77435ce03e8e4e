"""A user's data as the population: drawn with replacement, with its own values as the truth."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simstudy._support import limits
from simstudy._support.arrays import Data, Floats, Layout
from simstudy._support.containers import column_names, labelled_differently, numbers
from simstudy._support.errors import StudyError, require
from simstudy.populations.distributions import Bivariate, Population, TwoGroups
from simstudy.populations.distributions.base import Shape
from simstudy.populations.distributions.discrete import observed
from simstudy.populations.table import TableRows

# When data are drawn as a table. "if wide" is where they have more than two columns, and cannot be read as arrays.
Whole = Literal["always", "if wide", "never"]


class Empirical(NamedTuple):
    population: Population | TableRows
    digest: str  # of the data


def empirical(
    layout: Layout,
    notes: list[str],
    as_table: Whole,
    file: str | None = None,
    x: str | None = None,
    y: str | None = None,
    group: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    values: object = None,
    groups: Sequence[object] | None = None,
    skip: int | Sequence[int] | None = None,
) -> Empirical:
    require((file is None) != (values is None), "give it data, as in population.empirical.file=data.csv.")
    from simstudy.files.typed import read_table

    reading: dict[str, Any] = {"sheet": sheet, "decimal": decimal, "encoding": encoding, "skip": skip}
    unchosen = all(key is None for key in (x, y, group, groups))
    if unchosen and as_table != "never" and (file is not None or column_names(values) is not None):
        said: list[str] = []
        if as_table == "if wide":
            with suppress(StudyError):
                found = empirical(layout, said, "never", file, values=values, **reading)
                notes += said
                return found
        rows = TableRows.of_table(values if file is None else read_table(file, said := [], **reading))
        if as_table == "always" or rows.table.shape[1] > 2:
            notes += said
            return Empirical(rows, rows.digest)
    if file is None and unchosen:
        return _of_data(as_data(values, layout, notes), layout)
    from simstudy.files.columns import read_columns
    from simstudy.files.stored import from_frame

    # One column serves two groups, both alike.
    layout = "sample" if layout == "groups" and y is None and group is None else layout
    columns = read_columns(
        from_frame("values=", values) if file is None else file,
        layout,
        x=x,
        y=y,
        group=group,
        groups=groups,
        **reading,
    )
    notes.extend(columns.notes)
    if layout == "groups":
        notes.append(f"The first group is '{columns.names[0]}' and the second '{columns.names[1]}'.")
    return _of_data(columns.arrays, layout)


def as_data(values: Any, layout: Layout, notes: list[str]) -> Data:
    """One array, two, or a table, with missing values dropped. Columns named x and y go by name."""
    columns = _columns(values, notes)
    require(1 <= len(columns) <= 2, f"the data must be one or two arrays of numbers, not {len(columns)}.")
    arrays = [_flat(each) for each in columns]
    if layout == "pairs" and len(columns) == 2 and labelled_differently(*columns):
        notes.append(
            "x and y are paired by position, but their indexes differ. "
            "To pair them by label, use x, y = x.align(y) first."
        )
    missing = [np.isnan(each) for each in arrays]
    if layout == "pairs" and len(arrays) == 2:
        sizes = f"{len(arrays[0])} and {len(arrays[1])}"
        require(len(arrays[0]) == len(arrays[1]), f"x and y must be pairs, but have {sizes} values.")
        missing = [missing[0] | missing[1]] * 2
    if dropped := int(missing[0].sum() if layout == "pairs" else sum(each.sum() for each in missing)):
        notes.append(f"Dropped {dropped:,} {'incomplete pair' if layout == 'pairs' else 'missing value'}(s).")
    return tuple(each[~gone] for each, gone in zip(arrays, missing, strict=True))


def _columns(values: Any, notes: list[str]) -> list[Any]:
    """Split a table, a tuple or list of arrays, or a matrix into its variables."""
    if (names := column_names(values)) is not None:
        return [values[name] for name in _in_order(names, notes)]
    if isinstance(values, tuple | list) and len(values) > 0 and numbers(values[0]).ndim > 0:
        are_rows = len(values) > 2 and numbers(values[0]).shape in ((1,), (2,))  # as a saved config has them
        if not are_rows or type(values) is tuple:
            return list(values)
    array = numbers(values)
    return [array] if array.ndim != 2 else list(array.T if array.shape[1] <= 2 else array)


def _in_order(names: list[Any], notes: list[str]) -> list[Any]:
    """The columns named x and y, in either case, or else the table's one or two by position."""
    lower = [str(name).lower() for name in names]
    for spelt in (names, lower):
        if spelt.count("x") == spelt.count("y") == 1:
            return [names[spelt.index("x")], names[spelt.index("y")]]
    require(len(names) <= 2, f"the table has {len(names)} columns. Give one or two, or name two x and y.")
    if len(names) == 2 and (lower[0] == "y" or lower[1] == "x"):
        notes.append(
            f"Took the column '{names[0]}' for x and '{names[1]}' for y. To swap them, name them x and y."
        )
    return names


def _flat(values: Any) -> Floats:
    array = numbers(values)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    require(array.ndim == 1, f"the data must be a flat list of numbers, not of shape {array.shape}.")
    require(len(array) <= limits.N, f"the data have {len(array):,} values; the limit is {limits.N:,}.")
    require(
        not np.isinf(array).any(), "the data hold an infinite value. Remove it, or mark it missing with NaN."
    )
    return array


def _of_data(data: Data, layout: Layout) -> Empirical:
    require(min(map(len, data)) >= 2, "the data must have at least 2 values.")
    digest = hashlib.sha256(b"".join(hashlib.sha256(each.astype("<f8").tobytes()).digest() for each in data))
    return Empirical(population_of(data, layout), digest.hexdigest()[:32])


def population_of(data: Data, layout: Layout) -> Population:
    if len(data) == 1:
        return observed(data[0])
    if layout != "pairs":
        return TwoGroups(observed(data[0]), observed(data[1]))
    x, y = data
    dx, dy = x - x.mean(), y - y.mean()
    slope = dx @ dy / (dx @ dx) if np.ptp(x) else np.nan

    def sampler(rng: Generator, shape: Shape) -> Data:
        rows = rng.integers(len(x), size=shape)
        return x[rows], y[rows]

    return Bivariate(
        sampler,
        observed(x),
        line=lambda: (y.mean() - slope * x.mean(), slope),
        scatter=lambda: np.var(dy - slope * dx),
        y_mean=observed(y).mean,
    )
