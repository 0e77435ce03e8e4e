"""Read from a data file a sample, two groups or pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simstudy._support.arrays import Data, Flags, Layout
from simstudy._support.errors import StudyError, require
from simstudy.files.fields import fold, is_quantity, matches, quote, show, to_field
from simstudy.files.formats import read_file
from simstudy.files.numeric import read_numbers
from simstudy.files.summaries import refuse_summaries
from simstudy.files.table import DECIMAL_HINT, Hints, RawTable, at_rows, count, listing


@dataclass(frozen=True)
class Columns:
    arrays: Data  # (x,), (x, y) or (first group, second group); all finite
    names: tuple[str, ...]  # of the columns, or the labels of the groups
    notes: tuple[str, ...]  # sentences for the user, on all that was dropped, skipped or assumed


def read_columns(
    source: str | Path | RawTable,
    layout: Layout,
    *,
    x: str | None = None,
    y: str | None = None,
    group: str | None = None,
    groups: Sequence[object] | None = None,
    **reading: object,
) -> Columns:
    """Read a file, standard input ("-") or a packaged example.

    A sample is column `x`, and pairs are `x` and `y`. Two groups are the columns `x` and `y`, or `x` split
    by the labels in `group`, of which `groups` picks two. `reading` has the arguments of `Hints`.
    Whatever cannot be read for certain is a `StudyError`.

    >>> read_columns("tv", "groups", group="group").names
    ('basic', 'extended')
    """
    x, y, group = (None if key is None else str(key) for key in (x, y, group))  # 2002 comes as a number
    require(layout != "sample" or y is None, "One sample is one column, named by x=. Leave out y=.")
    require(layout == "groups" or group is None, "This estimand does not compare groups. Leave out group=.")
    require(y is None or group is None, "Two groups take x= with either group= or y=, not both.")
    require(groups is None or group, "groups= picks two labels of a column. Name that column with group=.")
    hints = Hints(**reading)
    hints.wanted = {fold(name) for name in (x, y, group) if name}
    table, notes = source if isinstance(source, RawTable) else read_file(source, hints), hints.notes
    if layout != "sample" and group is None and (x is None or y is None):
        need = "Pairs need x= and y=" if layout == "pairs" else "Two groups need x= and group=, or x= and y="
        raise StudyError(f"{need}. {table.name} has the columns: {listing(table.names)}.")
    labels = None if group is None else table.find(group)
    used = [table.find(key) for key in (x, y) if key is not None] or [_only_numeric(table, labels, notes)]
    distinct = labels not in used and len(set(used)) == len(used)
    require(distinct, f"Two keys name the column '{x}'. Name two different columns.")
    arrays = [read_numbers(table, column, hints, finite=True) for column in used]
    names, kept = [table.names[column] for column in used], [~np.isnan(each) for each in arrays]
    if layout == "pairs":
        kept = [kept[0] & kept[1]] * 2
        require(
            kept[0].any(), f"{table.name} has no row with a value for both '{names[0]}' and '{names[1]}'."
        )
        notes += _dropped(table, ~kept[0], "pair", "with a missing value")
    else:
        for name, present in zip(names, kept, strict=True):
            notes += _dropped(table, ~present, "missing value", f"from '{name}'")
    if labels is not None:
        members = _two_groups(table, labels, groups, kept[0], notes)
        names, kept = list(members), [kept[0] & each for each in members.values()]
        arrays, used = arrays * 2, used * 2  # both groups come from the one column
    notes += refuse_summaries(table, list(zip(used, arrays, kept, strict=True)))
    data = tuple(values[keep] for values, keep in zip(arrays, kept, strict=True))
    for name, values in zip(names, data, strict=True):
        require(values.size, f"{table.name} has no values left for '{name}' once missing ones are dropped.")
        with np.errstate(all="ignore"):  # a total with no label cannot be told from data for certain
            if np.isclose(values[:-1].sum(), values[-1], rtol=1e-9, atol=0) and np.count_nonzero(values) > 4:
                cure = "If it is a total, delete it."
                notes.append(f"The last value of '{name}' is the sum of the others. {cure}")
    return Columns(data, tuple(names), tuple(notes))


def _only_numeric(table: RawTable, labels: int | None, notes: list[str]) -> int:
    """The column to use when x is not given, with a note if there were others."""
    others = [i for i in range(table.has_row_names, len(table.header)) if i != labels]
    if len(table.header) - (labels is not None) == 1 and others:
        return others[0]
    numeric = [i for i in others if any(map(is_quantity, table.fields(i)[:1000]))]
    names = [table.names[i] for i in numeric]
    require(names, f"{table.name} has no column of numbers. Its columns are: {listing(table.names)}.")
    one_comma = table.separator == "," and len(table.header) == 2
    hint = f" {DECIMAL_HINT}" if one_comma and all(show(each).isdigit() for each in table.fields(1)) else ""
    cure = f"Choose with x=: {listing(names)}.{hint}"
    require(len(names) == 1, f"{table.name} has several columns of numbers. {cure}")
    notes.append(f"Using '{names[0]}', the only column of numbers.")
    return numeric[0]


def _two_groups(table: RawTable, column: int, picked: Any, kept: Flags, notes: list[str]) -> dict[str, Flags]:
    """Each group's label and rows. Labels that differ only in case are merged if that leaves two."""
    labels, name = table.labels(column), table.names[column]
    known, subject = [label for label in dict.fromkeys(labels) if label], f"{table.name}, column '{name}'"
    firsts = [f"{quote(label)} from {table.place(labels.index(label))}" for label in known[:5]]
    found = listing(firsts + known[5:], 5)
    if picked is None:
        chosen = [[label] for label in known]
        if len(known) > 2 and len(keys := dict.fromkeys(map(fold, known))) == 2:
            chosen = [[label for label in known if fold(label) == key] for key in keys]
        cure = "Pick two with groups=[a,b], correct the labels, or name another column."
        problem = f"two groups need 2 labels, but found {len(known):,} ({found})"
        require(len(chosen) == 2, f"{subject}: {problem}. {cure}")
    else:
        require(np.shape(picked) == (2,), f"groups takes two labels, as in groups=[a,b], not {picked!r:.40}.")
        chosen = [[known[i] for i in matches(show(to_field(label)), known)] for label in picked]
        for label, each in zip(picked, chosen, strict=True):
            require(each, f"{subject} has no label '{label}'. It has {found}.")
        require(not {*chosen[0]} & {*chosen[1]}, "groups= names one label twice. Name two different ones.")
    for merged in (each for each in chosen if len(each) > 1):
        notes.append(f"Took {' and '.join(map(quote, merged))} for one group. groups=[a,b] tells them apart.")
    rows, rest = np.array(labels, object), [label for label in known if label not in chosen[0] + chosen[1]]
    notes += _dropped(table, kept & (rows == ""), "value", f"with no label in '{name}'")
    notes += [f"Left out the rows labelled {listing(list(map(quote, rest)), 5)}."] * bool(rest)
    return {each[0]: np.isin(rows, each) for each in chosen}


def _dropped(table: RawTable, dropped: Flags, noun: str, why: str) -> list[str]:
    rows = [table.rows[i] for i in np.flatnonzero(dropped).tolist()]
    return [f"Dropped {count(len(rows), noun)} {why} ({at_rows(rows, table.row_word)})."] if rows else []
