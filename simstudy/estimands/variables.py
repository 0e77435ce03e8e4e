"""The columns of a table as a formula takes them: numbers, categories or dates, each as its table declares it."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy._support.arrays import Flags
from simstudy._support.containers import as_category, categories, numbers
from simstudy._support.grouping import grouped
from simstudy.files.fields import fold, is_number

_FEW_CODES = 10  # up to so many numbers, each of which recurs, may well be the codes of a category


@dataclass(frozen=True)
class Variable:
    """Booleans and integers are held as floats, which can be missing and do not overflow."""

    kind: Literal["float", "integer", "boolean", "text", "category", "date"]
    values: Any  # an array of floats or of dates, or a pandas Categorical

    @staticmethod
    def of(column: Any) -> "Variable":
        if (category := as_category(column)) is not None:
            return Variable("category", category)
        array = np.asarray(column)
        first = (
            next((each for each in array.flat if _is_value(each)), None) if array.dtype == object else None
        )
        if array.dtype.kind == "M" or isinstance(first, datetime.date):
            import pandas as pd

            return Variable("date", pd.DatetimeIndex(array))
        if array.dtype.kind in "UST" or (
            array.dtype == object and any(isinstance(each, str) for each in array.flat)
        ):
            return Variable("text", _sorted_category(column))
        values = numbers(column)
        if array.dtype.kind == "b" or isinstance(first, bool | np.bool_):
            return Variable("boolean", values)
        # Integers become floats in NumPy and pandas as soon as one is missing.
        were_whole = array.dtype.kind in "iuO" or np.isnan(values).any()
        return Variable("integer" if were_whole else "float", values)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("float", "integer", "boolean")

    @property
    def present(self) -> Flags:
        present: Flags = ~np.isnan(self.values) if self.is_numeric else ~self.values.isna()
        return present

    def in_sorted_order(self) -> "Variable":
        """A category as if it were text: its levels are those present, sorted, and as numbers if all are numbers."""
        levels = list(self.values.categories)
        as_numbers = all(isinstance(each, str) and is_number(each) and "," not in each for each in levels)
        return Variable(
            "text", self.values.reorder_categories(sorted(levels, key=float if as_numbers else str))
        )

    def stray_cell(self) -> int | None:
        """The position of a cell that makes text of a column that is otherwise of numbers, and not of a few codes."""
        if self.kind != "text":
            return None
        codes = self.values.codes
        numeric = np.array([is_number(str(level).strip()) for level in self.values.categories], bool)
        odd, plain = (codes >= 0) & ~numeric[codes], (codes >= 0) & numeric[codes]
        are_codes = numeric.sum() <= min(_FEW_CODES, plain.sum() / 2)
        return int(odd.argmax()) if 0 < odd.sum() < plain.sum() and not are_codes else None


def _is_value(cell: Any) -> bool:
    return cell is not None and type(cell).__name__ not in ("NAType", "NaTType") and cell == cell


def _sorted_category(column: Any) -> Any:
    import pandas as pd

    codes, found = categories(column)
    return pd.Categorical.from_codes(codes, pd.Index(found)).reorder_categories(sorted(found, key=str))


def look_alikes(labels: list[Any]) -> Iterator[list[str]]:
    """The sets of labels that differ only in letter case or spaces."""
    texts = (label for label in labels if isinstance(label, str))
    return (alike for alike in grouped(texts, fold).values() if len(alike) > 1)
