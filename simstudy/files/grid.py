"""Find the table in the rows of a text file or a sheet: titles, header and data."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

from simstudy._support.errors import StudyError, require
from simstudy.files.fields import Field, fold, is_missing, is_number, is_value, quote, show
from simstudy.files.source import require_rows
from simstudy.files.table import DECIMAL_HINT, Hints, RawTable, at_rows, count

HEAD = 100  # the header is among this many rows
_QUESTION = re.compile(r"\?$|\w+ \w+ \w|^\{")  # a question mark, three words, or Qualtrics's JSON


class Record(NamedTuple):
    number: int  # of its row in the file
    fields: Sequence[Field]
    last: int  # the line that it ends on, since a quoted field may hold line breaks

    @property
    def filled(self) -> list[Field]:
        return [field for field in self.fields if field != ""]

    @property
    def width(self) -> int:
        """Without the empty cells at the end."""
        return next(i for i in range(len(self.fields), 0, -1) if self.fields[i - 1] != "")

    @property
    def is_data(self) -> bool:
        return any(map(is_value, self.fields))


def find_table(name: str, rows: Sequence[Record], hints: Hints, separator: str | None = None) -> RawTable:
    """The table in `rows`, none of which is empty."""
    require(rows, f"{name} is empty{' but for the skipped rows' if hints.skip else ''}.")
    at = _header_position(rows[:HEAD], hints)
    questions = [] if at is None else _questions(rows[at + 1 : at + 5])
    body = rows if at is None else rows[at + 1 + len(questions) :]
    require(body, f"{name} has no data below its header in row {rows[-1].number}.")
    require_rows(len(body), name)
    if separator:
        _require_even(name, rows[at or 0], body, separator)
    header = [] if at is None else [show(field) for field in rows[at].fields]
    width = max(row.width for row in rows[at or 0 :])
    hints.notes += _notes(rows, at, questions, hints)
    column = cache(lambda at: [fields[at] if at < len(fields) else "" for _, fields, _ in body])
    numbers = [row.number for row in body]
    return RawTable(name, (header + [""] * width)[:width], numbers, column, separator, by_hand=True)


def holds_table(rows: Sequence[Record], wanted: set[str]) -> bool:
    """Whether the rows have numbers and the `wanted` names, unlike a cover sheet."""
    fields = [field for row in rows[:HEAD] for field in row.filled]
    return any(map(is_number, fields)) and wanted <= set(map(fold, fields))


def _header_position(head: Sequence[Record], hints: Hints) -> int | None:
    """The row with the wanted names, or else the likeliest. None where the data have no header."""
    start = next((i for i, row in enumerate(head) if row.is_data), len(head))
    likeliest, wanted = _likeliest_header(head[:start]), hints.wanted
    named = [i for i, row in enumerate(head) if wanted and wanted <= set(map(fold, row.fields))]
    if likeliest in named:
        return likeliest
    # Names such as 2001 and 2.5 % look like data, so they count only with no other header above them.
    above = max((len(row.filled) for row in head[:start]), default=0)
    possible = [i for i in named if not head[i].is_data or (i == start and len(head[i].filled) > above)]
    if (
        not possible
        and start < len(head)
        and head[start].width > max((row.width for row in head[:start]), default=0)
    ):
        # One name that is misspelt must not cost the others their header.
        words = {name for name in wanted if not is_value(name)}
        possible = [start] * bool(hints.has_header or words & set(map(fold, head[start].fields)))
    return next(iter(possible), likeliest)


def _likeliest_header(texts: Sequence[Record]) -> int | None:
    """The fullest row of text above the data. On a tie the upper, so that a bad first value is not lost."""
    if not texts:
        return None
    titles = [i for i, (row, below) in enumerate(pairwise(texts)) if _is_title(row, below)]
    return max(range(max(titles, default=-1) + 1, len(texts)), key=lambda i: len(texts[i].filled))


def _is_title(row: Record, below: Record) -> bool:
    if any(is_value(word) for field in below.fields for word in show(field).split()[-1:]):
        return False  # such as "about 12", which may be the first value
    stands_apart = below.number > row.last + 1 and len(below.filled) >= min(len(row.filled), 2)
    return stands_apart or (len(row.filled) == 1 and " " in show(row.filled[0]))


def _require_even(name: str, first: Record, body: Sequence[Record], separator: str) -> None:
    """A row with a field too many or too few has its values under the wrong names."""
    fewest, most = first.width, len(first.fields)
    for row in body:
        if len(row.fields) < fewest or any(row.fields[most:]):
            raise StudyError(
                f"{name}, row {row.number}: found {count(len(row.fields), 'field')}, "
                f"but row {first.number} has {fewest}. "
                "Give every row one field for each column, or leave rows out with skip=."
                + (f" {DECIMAL_HINT}" if separator == "," and max(fewest, len(row.fields)) == 2 else "")
            )


def _questions(rows: Sequence[Record]) -> list[int]:
    """The rows between a survey's header and its answers: text throughout, with a sentence above a number."""
    start = next((i for i, row in enumerate(rows) if row.is_data), 0)
    if not start or len(rows[0].fields) < 2 or any(is_missing(f) for row in rows[:start] for f in row.fields):
        return []
    pairs = zip(rows[0].fields, rows[start].fields, strict=False)
    asks = any(_QUESTION.search(show(text)) and is_number(answer) for text, answer in pairs)
    return [row.number for row in rows[:start] if asks]


def _notes(rows: Sequence[Record], at: int | None, questions: list[int], hints: Hints) -> Iterator[str]:
    if at is None:
        yield f"Found no header, so row {rows[0].number} is read as data."
    elif at > 0:
        titles = f"{count(at, 'row')} above it, starting with {quote(rows[0].filled[0])}"
        yield f"Took row {rows[at].number} as the header and skipped {titles}."
    if questions:
        yield f"Skipped the text between the header and the data ({at_rows(questions)})."
    gaps = (range(above.last + 1, below.number) for above, below in pairwise(islice(rows, at, None)))
    if empty := [number for gap in gaps for number in gap if number not in hints.skip]:
        yield f"Skipped {count(len(empty), 'empty row')} ({at_rows(empty)})."
