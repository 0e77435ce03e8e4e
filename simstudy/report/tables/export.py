"""Tables as files: the whole summary, or one measure."""

import csv
import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from simstudy._support.errors import require
from simstudy.report.rows import labelled
from simstudy.report.tables import latex
from simstudy.report.tables.long import PrintedTable, complete, printed
from simstudy.report.tables.wide import WideTable, measure_table
from simstudy.report.text.escape import markdown_text, spreadsheet_text
from simstudy.report.text.names import is_number
from simstudy.results.disk import write_text


def export(summary: pd.DataFrame, path: Path, measure: str | None = None) -> Path:
    suffix = path.suffix.lower()
    require(
        suffix in (".csv", ".md", ".tex"),
        f"Cannot tell the table's format from {path}. End it in .csv, .md or .tex.",
    )
    write_text(path, _long(summary, suffix) if measure is None else _of_measure(summary, suffix, measure))
    return path


def _long(summary: pd.DataFrame, suffix: str) -> str:
    table = complete(summary) if suffix == ".csv" else printed(summary, labelled(summary))
    if suffix == ".tex":
        return latex.long_table(table)
    words = [k for k, name in enumerate(table.head) if name in table.words]
    return _csv(table, words) if suffix == ".csv" else _markdown(table, words, table.note)


def _of_measure(summary: pd.DataFrame, suffix: str, measure: str) -> str:
    table = measure_table(summary, measure)
    note = " ".join(filter(None, [f"{table.title}.", table.note, table.key]))
    words = [k for k in range(len(table.factors)) if not all(is_number(line[k]) for line in table.labels)]
    if suffix == ".tex":
        return latex.wide_table(table, note)
    return _csv(table, words) if suffix == ".csv" else _markdown(table, words, note)


def _csv(table: PrintedTable | WideTable, words: Collection[int]) -> str:
    """`words` are the positions of the columns that hold text."""
    lines = [
        [spreadsheet_text(cell) if k in words else cell for k, cell in enumerate(line)] for line in table.body
    ]
    text = io.StringIO()
    # Quoted, or a spreadsheet that splits at semicolons would start a cell inside a label.
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(
        [map(spreadsheet_text, table.head), *lines]
    )
    # A byte-order mark tells Excel that the text is UTF-8.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _markdown(table: PrintedTable | WideTable, words: Collection[int], note: str) -> str:
    rule = [":--" if k in words else "--:" for k in range(len(table.head))]
    lines = [map(markdown_text, table.head), rule, *(map(markdown_text, line) for line in table.body)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{markdown_text(note)}\n"
