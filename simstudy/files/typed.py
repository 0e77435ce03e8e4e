"""A whole data file as one typed table. A format that stores types keeps them; text and sheets are typed once."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy._support.arrays import Floats
from simstudy._support.containers import FILE_ROW
from simstudy._support.errors import require
from simstudy.files.fields import NO_LABEL, fold, is_missing, is_number, matches, quote, show
from simstudy.files.formats import read_file
from simstudy.files.numeric import is_numeric, read_numbers
from simstudy.files.summaries import refuse_summaries
from simstudy.files.table import Hints, RawTable, count


@dataclass(frozen=True)
class Uses:
    """What the columns are wanted for, by the names that the user gave them. Those names also tell the header."""

    numbers: Collection[str] = ()  # these must be numbers, so a cell that is none is refused with its row
    labels: Collection[str] = ()  # these only tell rows apart, so 1.1 and 1.10 are two
    either: Collection[str] = ()
    perhaps: Collection[str] = ()  # these need not be there
    # In a design, every column but these only labels. A design always has a header.
    parameters: Collection[str] | None = None
    # Whether words such as NA and null are missing values among text, as they always are among numbers.
    missing_words: bool = True

    @property
    def required(self) -> list[str]:
        return [*self.numbers, *self.labels, *self.either]


def read_table(
    file: str | Path, notes: list[str] | None = None, uses: Uses | None = None, **reading: object
) -> pd.DataFrame:
    """Every column, under the name that was asked for. What was skipped or assumed is added to `notes`.

    Integers and booleans with a missing value have pandas's types Int64 and boolean. Floats may be infinite. The
    index has each row's number in the file.
    """
    uses, hints = uses or Uses(), Hints(**reading)
    hints.notes = hints.notes if notes is None else notes
    hints.wanted, hints.has_header = set(map(fold, uses.required)), uses.parameters is not None
    table = read_file(file, hints)
    names = _names(table, uses, hints)
    numbers = {
        i: read_numbers(table, i, hints, finite=False)
        for i, name in names.items()
        if _holds_numbers(table, i, name in uses.numbers, uses)
    }
    used = [(i, values, ~np.isnan(values)) for i, values in numbers.items()]
    hints.notes += refuse_summaries(table, used, usual=("mean", "median"))  # a design may name estimands
    columns = {name: _column(table, i, name, numbers.get(i), uses, hints) for i, name in names.items()}
    return pd.DataFrame(columns).set_axis(pd.Index(table.rows, name=FILE_ROW))


def _names(table: RawTable, uses: Uses, hints: Hints) -> dict[int, str]:
    """The name of each column to be read, by its position."""
    names = {table.find(name): name for name in table.names}  # refuses a name that stands twice
    asked = [*uses.required, *(name for name in uses.perhaps if len(matches(name, table.names)) == 1)]
    renamed: dict[int, str] = {}
    for name in asked:
        first = renamed.setdefault(table.find(name), name)
        require(
            first == name, f"'{first}' and '{name}' are the same column of {table.name}. Spell it one way."
        )
    if table.has_row_names and 0 not in renamed and is_numeric(table.fields(0)):
        hints.notes.append("Left out the first column, which has no name and numbers the rows.")
        del names[0]
    return names | renamed


def _holds_numbers(table: RawTable, column: int, must: bool, uses: Uses) -> bool:
    """Whether its cells are to be read as numbers. Declared numbers need no reading."""
    if table.declared:
        return (
            must
            and not pd.api.types.is_bool_dtype(kind := table.declared(column).dtype)
            and (kind.kind not in "fiu" or table.names[column] in table.value_labels)
        )
    fields = table.fields(column)
    if not uses.missing_words and {fold(field) for field in fields} - {""} == {"null"}:
        return False
    return is_numeric(fields) or (must and not _is_boolean(table.labels(column)))


def _column(table: RawTable, column: int, name: str, numbers: Floats | None, uses: Uses, hints: Hints) -> Any:
    if numbers is None:
        return _declared(table, column) if table.declared else _text(table, column, name, uses, hints)
    only_labels = name in uses.labels or (uses.parameters is not None and name not in uses.parameters)
    spelt = (
        {show(field) for field, value in zip(table.fields(column), numbers, strict=True) if value == value}
        if only_labels
        else set()
    )
    if len(spelt) <= len(np.unique(numbers[~np.isnan(numbers)])):
        return _whole(numbers, table, column)
    require(
        name not in uses.numbers and name not in uses.either,
        f"{table.name}, column '{name}': as labels its cells differ where as numbers they are equal, and it is used "
        "as both. Write equal values alike, or copy it to a second column.",
    )
    hints.notes.append(f"Read column '{name}' as labels: it spells some equal numbers in different ways.")
    return [label or None for label in table.labels(column)]


def _declared(table: RawTable, column: int) -> Any:
    """Codes of Stata or SPSS become a category in their own order, if all of them have labels."""
    assert table.declared
    values, named = table.declared(column), table.value_labels.get(table.names[column])
    if named and (codes := set(values.dropna())) and codes <= named.keys():
        return pd.Categorical(values.map(named), [named[code] for code in sorted(named)])
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "f":
        return _whole(values.to_numpy(), table, column)  # R and SPSS store whole numbers as floats too
    return values.array


def _whole(values: Floats, table: RawTable, column: int) -> Any:
    """The values as integers, if they all are."""
    gaps = np.isnan(values)
    if gaps.all() or (abs(values[~gaps]) >= 2**63).any() or (values[~gaps] % 1).any():
        return values
    whole = np.where(gaps, 0, values).astype(np.int64)
    for i in np.flatnonzero(abs(values) >= 2**53).tolist():  # a seed with more digits than a double has
        with suppress(ValueError):
            whole[i] = int(table.fields(column)[i])
    return pd.arrays.IntegerArray(whole, gaps) if gaps.any() else whole


def _is_boolean(labels: list[str]) -> bool:
    return any(labels) and {label.lower() for label in labels} <= {"true", "false", ""}


def _text(table: RawTable, column: int, name: str, uses: Uses, hints: Hints) -> Any:
    """The cells as booleans, if they all are, or else as text."""
    fields, labels = table.fields(column), table.labels(column)
    if _is_boolean(labels):
        truths = [label.lower() == "true" if label else None for label in labels]
        return pd.array(truths, dtype="boolean") if None in truths else truths
    odd = [i for i, field in enumerate(fields) if not (is_number(field) or is_missing(field))]
    if 0 < len(odd) < len(fields) / 2:
        hints.notes.append(
            f"Read column '{name}' as text, since {table.place(odd[0])} holds {quote(fields[odd[0]])}."
        )
    written = table.labels(column, missing=())
    if words := [word for word in written if word and word.lower() in NO_LABEL]:
        if not uses.missing_words:
            labels = written
            doubtful = [word for word in words if word.lower() != "null"][:1]
            hints.notes += [
                f"Read {quote(word)} in column '{name}' as a label. For a blank, leave the cell empty."
                for word in doubtful
            ]
        elif name in uses.required:
            hints.notes.append(
                f"Read {quote(words[0])} in column '{name}' as missing ({count(len(words), 'row')})."
            )
    return [label or None for label in labels]
