"""Named columns of cells that remember their place in the file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from simstudy._support.errors import StudyError, require
from simstudy._support.lazy import lazy
from simstudy.files.fields import NO_LABEL, Field, fold, matches, show

NO_RESULT = "has no stored value. Open the file in a spreadsheet and save it."
DECIMAL_HINT = "If the commas are decimal commas, add decimal=comma."
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


class Hints:
    """What the user said of a file, and the notes that they get back. `skip` is a count of rows, or a list."""

    def __init__(
        self, sheet: object = None, decimal: object = None, encoding: object = None, skip: Any = None
    ) -> None:
        self.sheet, self.encoding = None if sheet is None else str(sheet), str(encoding) if encoding else None
        self.decimal = _DECIMALS.get(fold(str(decimal)))  # "." or ",", if it was given
        require(self.decimal or decimal is None, f"decimal must be point or comma, not '{decimal}'.")
        listed = hasattr(skip, "__len__") and not isinstance(skip, str)
        texts = [str(each).removesuffix(".0") for each in (skip if listed else [skip or 0])]
        cure = "skip is a number of rows at the top, as in skip=3, or a list of rows, as in skip=[2,3]."
        require(all(t.isdecimal() and len(t) < 10 and (int(t) or not listed) for t in texts), cure)
        self.skip = set(map(int, texts)) if listed else range(1, int(texts[0]) + 1)  # row numbers, from 1
        self.wanted: set[str] = set()  # the folded names of columns that must be there, which tell the header
        self.has_header = False  # it must have one, even if its names look like data
        self.notes: list[str] = []


@dataclass
class RawTable:
    """A table whose cells are not yet read as numbers or labels."""

    name: str  # of the file, for messages
    header: Sequence[str]  # "" for a column without a name
    rows: Sequence[int]  # as numbered in the file
    fields: Callable[[int], Sequence[Field]]  # of one column, fetched only when it is needed
    separator: str | None = None
    row_word: str = "row"
    by_hand: bool = False  # text or a sheet, to which someone may have added rows
    value_labels: dict[str, Mapping[Field, str]] = field(default_factory=dict)  # of Stata and SPSS
    declared: Callable[[int], Any] | None = None  # a column with its own type, where the format stores one

    @lazy
    def names(self) -> list[str]:
        return [name or f"column{i + 1}" for i, name in enumerate(self.header)]

    @property
    def has_row_names(self) -> bool:
        """As R and pandas write them: the first column alone has no name."""
        return len(self.header) > 1 and not self.header[0] and all(self.header[1:])

    def labels(self, column: int, missing: Collection[str] = NO_LABEL) -> list[str]:
        """The cells as text, with "" for an empty one and for any of the words `missing`."""
        fields, named = self.fields(column), self.value_labels.get(self.names[column], {})
        texts = {each: " ".join(show(named.get(each, each)).split()) for each in set(fields)}
        is_sheet = self.by_hand and not self.separator
        if is_sheet and (formulas := [each for each in texts if str(each).startswith("=")]):
            raise self.error(fields.index(formulas[0]), column, f"a formula {NO_RESULT}")
        return ["" if texts[each].lower() in missing else texts[each] for each in fields]

    def find(self, name: str) -> int:
        """The position of the one column of this name."""
        found = matches(name, self.names)
        if not found:
            names = {fold(known): known for known in self.names}
            near = " or ".join(names[key] for key in get_close_matches(fold(name), names))
            cure = f"Did you mean {near}? " * bool(near) + f"Its columns are: {listing(self.names)}."
            raise StudyError(f"{self.name} has no column '{name}'. {cure}")
        twins = f"{len(found)} columns named '{name}' (columns {listing([i + 1 for i in found])})"
        require(len(found) == 1, f"{self.name} has {twins}. Give them different names.")
        return found[0]

    def place(self, index: int) -> str:
        return f"{self.row_word} {self.rows[index]}"

    def error(self, index: int, column: int, problem: str) -> StudyError:
        return StudyError(f"{self.name}, {self.place(index)}, column '{self.names[column]}': {problem}")


def listing(items: Sequence[object], most: int = 12) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def at_rows(rows: Sequence[int], word: str = "row") -> str:
    return f"{word}{'' if len(rows) == 1 else 's'} {listing(rows, 5)}"
