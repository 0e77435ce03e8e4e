"""A column of cells as numbers, in the notation that the file itself shows."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from simstudy.files.cells import NOTATIONS, Cell, is_missing, is_quantity, quote
from simstudy.files.table import Table

_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_WORDS = {".": "point", ",": "comma"}


def read_numbers(table: Table, column: int, decimal: str | None) -> tuple[NDArray[np.float64], list[str]]:
    """The column's values, with NaN for the missing ones, and notes on how they were read."""
    cells = table.cells(column)
    marks = list(map(_marks, cells))
    for index, cell in enumerate(cells):
        if not marks[index] and not is_missing(cell):
            raise table.error(index, column, _not_a_number(cell))
    mark = decimal or _own_mark(marks) or _mark_from_elsewhere(table, column, cells)
    if (other := "," if mark == "." else ".") in marks:
        index = marks.index(other)
        cause = f"decimal={_WORDS[mark]}" if decimal else table.place(marks.index(mark))
        problem = f"{quote(cells[index])} does not fit the decimal {_WORDS[mark]} of {cause}."
        raise table.error(index, column, f"{problem} Write all numbers in the same way.")
    values = np.array(
        [_parse(cell, mark) if fits else np.nan for cell, fits in zip(cells, marks, strict=True)]
    )
    if np.isinf(values).any():
        index = int(np.isinf(values).argmax())
        raise table.error(index, column, _not_a_number(cells[index]))
    return values, [] if decimal else _notation_note(table, column, cells, mark)


def _marks(cell: Cell) -> str:
    """The decimal marks with which the cell is a number: '.', ',', both or neither."""
    if not isinstance(cell, str):
        return ".,"
    return ("." if NOTATIONS["."].fullmatch(cell) else "") + ("," if NOTATIONS[","].fullmatch(cell) else "")


def _parse(cell: Cell, mark: str) -> float:
    return float(cell.translate(_TO_PLAIN[mark])) if isinstance(cell, str) else cell


def _own_mark(marks: Iterable[str]) -> str | None:
    return next((mark for mark in marks if len(mark) == 1), None)


def _ambiguous(cells: Sequence[Cell]) -> Iterable[int]:
    """The positions of numbers such as 1,234, whose value depends on the decimal mark."""
    marked = (i for i, cell in enumerate(cells) if isinstance(cell, str) and ("," in cell or "." in cell))
    return (i for i in marked if _marks(cells[i]) == ".,")


def _mark_from_elsewhere(table: Table, column: int, cells: Sequence[Cell]) -> str:
    """The mark for a column that does not show its own: that of the other columns, if they agree."""
    doubtful = list(_ambiguous(cells))
    if not doubtful:
        return "."
    others = (table.cells(other) for other in range(len(table.header)) if other != column)
    shown = {mark for other in others if (mark := _own_mark(map(_marks, other)))}
    commas = [i for i in doubtful if "," in str(cells[i])]
    # Semicolons are the habit of countries where 1.234 is a thousand and more.
    if not commas and table.separator != ";":
        shown.add(".")
    if len(shown) == 1:
        return shown.pop()
    index = (commas or doubtful)[0]
    readings = [f"decimal={word} for {_parse(cells[index], mark):g}" for mark, word in _WORDS.items()]
    raise table.error(index, column, f"{quote(cells[index])} is ambiguous. Add {' or '.join(readings)}.")


def _notation_note(table: Table, column: int, cells: Sequence[Cell], mark: str) -> list[str]:
    """Show one number whose commas or spaces were interpreted, the most doubtful by preference."""
    unusual = [cells[i] for i in _ambiguous(cells) if mark == "," or "," in str(cells[i])]
    unusual += [cell for cell in cells if isinstance(cell, str) and ("," in cell or " " in cell)]
    return [
        f"Read column '{table.names[column]}' with a decimal {_WORDS[mark]}: "
        f"{quote(cell)} is {_parse(cell, mark):.15g}."
        for cell in unusual[:1]
    ]


def _not_a_number(cell: Cell) -> str:
    if str(cell).startswith("="):
        return f"the formula {quote(cell)} has no stored value. Open the file in a spreadsheet and save it."
    if _marks(cell) or str(cell).lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return f"{quote(cell)} is not a finite number. Correct it, or write NA if it is missing."
    if is_quantity(cell):
        return f"{quote(cell)} is not a plain number. Write the number alone, with no unit or symbol."
    return f"{quote(cell)} is not a number. Correct it, delete the row, or write NA if it is missing."
