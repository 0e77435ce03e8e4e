"""Tables on standard output. A line is never cut or folded, since half a number misleads."""

import json
import math
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from simstudy._support.console import printable
from simstudy._support.platform import as_shown
from simstudy.report.tables.wide import WideTable, blocks
from simstudy.report.text.digits import plus_minus, without_zeros
from simstudy.report.text.escape import spreadsheet_text
from simstudy.report.text.names import is_number

_COLOURS = {"ok": "green", "liberal": "red", "conservative": "yellow"}
_MARK_COLOURS = {"*": "red", "†": "yellow"}


def _columns() -> int:
    return shutil.get_terminal_size((110, 24)).columns


def _padded(cell: str, width: int, left: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return cell + padding if left else padding + cell


def say(text: str, style: str = "", indent: str = "") -> None:
    """Prose, folded at spaces to the terminal's width."""
    width = min(110, _columns())
    for line in as_shown(printable(text)).split("\n"):
        folded = textwrap.fill(
            line,
            width,
            initial_indent=indent,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        Console().print(Text(folded, style), soft_wrap=True)


def show(sections: Iterable[tuple[str, Sequence[Mapping[str, str]]]], left: Collection[str]) -> None:
    """Titled groups of rows under one header. A column that is empty throughout is left out."""
    groups = [
        (title, [{as_shown(key): as_shown(printable(cell)) for key, cell in row.items()} for row in rows])
        for title, rows in sections
    ]
    every = [row for _, rows in groups for row in rows]
    names = [name for name in every[0] if any(row[name] for row in every)]
    widths = {name: max(cell_len(name), *(cell_len(row[name]) for row in every)) for name in names}

    def line(row: Mapping[str, str]) -> Text:
        cells = []
        for name in names:
            colour = _COLOURS.get(row[name], "") if name != "method" else ""
            cells.append(Text(_padded(row[name], widths[name], name in map(as_shown, left)), colour))
        text = Text("  ").join(cells)
        text.rstrip()
        return text

    header, lines = line({name: name for name in names}), []
    header.stylize("bold")
    for title, rows in groups:
        lines += [Text(), *([Text(printable(title), "bold cyan")] if title else []), header, *map(line, rows)]
    Console().print(Text("\n").join(lines), soft_wrap=True)


def show_wide(table: WideTable, most: int) -> None:
    """Methods that do not fit the terminal go on in a further block."""

    def column(cells: Sequence[str], left: bool = False) -> list[Text]:
        cells = [as_shown(printable(cell)) for cell in cells]
        width = max(map(cell_len, cells))
        return [Text(_padded(cell, width, left)) for cell in cells]

    labels = [
        column([name, *values], left=not all(map(is_number, values)))
        for name, *values in zip(table.factors, *table.labels[:most], strict=True)
    ]
    methods = []
    for k, name in enumerate(table.methods):
        entries = [line[k] for line in table.cells[:most]]
        texts = [
            plus_minus(without_zeros(text) if table.rates else text) + (mark or " ") for text, mark in entries
        ]
        methods.append(column([f"{name} ", *texts]))
        for text, (_, mark) in zip(methods[-1][1:], entries, strict=True):
            text.stylize(_MARK_COLOURS.get(mark, ""))
    say("")
    say(table.title, "bold cyan")
    room = _columns() - sum(each[0].cell_len + 2 for each in labels)
    for block in blocks([each[0].cell_len + 2 for each in methods], room + 3):
        lines = [Text("  ").join(cells) for cells in zip(*labels, *(methods[k] for k in block), strict=True)]
        lines[0].stylize("bold")
        for line in lines:
            line.rstrip()
        Console().print(Text("\n").join(lines), soft_wrap=True)


def show_data(frame: pd.DataFrame, style: str) -> None:
    """CSV or JSON at full precision. JSON has no infinity, so it gets the strings "inf" and "-inf"."""

    def plain(value: Any) -> Any:
        return None if pd.isna(value) else str(value) if value in (math.inf, -math.inf) else value

    if style == "csv":
        texts = {
            name: frame[name].map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
            for name in frame.select_dtypes(exclude="number").columns
        }
        safe = frame.assign(**texts).rename(columns=spreadsheet_text)
        safe.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        rows = [{key: plain(value) for key, value in row.items()} for row in frame.to_dict("records")]
        print(json.dumps(rows, indent=1))
