"""Write tables as parquet, and go between records and the table of replications."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy._support.arrays import Ints
from simstudy.results.disk import writing
from simstudy.results.record import NO_REPLICATIONS, STANDARD, Record
from simstudy.results.schemas import column, public

Stretch = tuple[Mapping[str, Any], Record]  # some replications of one row, with that row's labels
_GROUP = 2**17  # replications in a row group of the file, which are in memory together


def write_table(path: Path, table: pa.Table) -> None:
    with writing(path) as draft:
        pq.write_table(public(table), draft)


def write_replications(
    path: Path, stretches: Iterable[Stretch], labels: pa.Schema, extras: Mapping[str, str]
) -> None:
    """`extras` has the types of the further columns of all the stretches, which a file needs at its start."""
    schema = public(_table([], labels, extras)).schema
    options = {"use_dictionary": [*schema.names[: len(labels)], "miss"], "store_schema": False}
    with writing(path) as draft, pq.ParquetWriter(draft, schema, **options) as writer:
        for group in _groups(stretches):
            writer.write_table(public(_table(group, labels, extras)))


def replications_table(
    stretches: Iterable[Stretch], labels: pa.Schema, extras: Mapping[str, str]
) -> pa.Table:
    table = _table(list(stretches), labels, extras)
    return table.cast(pa.schema([*labels, *list(table.schema)[len(labels) :]]))


def records_in(
    source: Callable[[], Any], counts: Sequence[int], further: Mapping[str, str]
) -> Callable[[int], Record]:
    """Read a file of replications by the rows of the summary, which it holds in order, `counts` of each.

    `further` has the name in the file of each column that it may have beyond the standard ones.
    """
    edges = np.cumsum([0, *counts])

    @cache
    def group_edges() -> Ints:
        metadata = pq.read_metadata(source())
        return np.cumsum([0, *(metadata.row_group(k).num_rows for k in range(metadata.num_row_groups))])

    @lru_cache(maxsize=4)
    def group(number: int) -> Record:
        with pq.ParquetFile(source()) as file:
            names = {name: name for name in STANDARD}
            names |= {name: each for name, each in further.items() if each in file.schema_arrow.names}
            table = file.read_row_group(number, ["replication", *names.values()], use_threads=False)
        columns = {name: table[each].cast(pa.float64()).to_numpy() for name, each in names.items()}
        return Record.of(table["replication"].to_numpy(), columns)

    def record(row: int) -> Record:
        start, stop = edges[row : row + 2]
        if start == stop:
            return NO_REPLICATIONS
        firsts = group_edges()
        numbers = range(np.searchsorted(firsts, start, "right") - 1, np.searchsorted(firsts, stop))
        return Record.joined(group(k).at(slice(max(start - firsts[k], 0), stop - firsts[k])) for k in numbers)

    return record


def _groups(stretches: Iterable[Stretch]) -> Iterator[list[Stretch]]:
    group: list[Stretch] = []
    rows = 0
    for labels, record in stretches:
        group.append((labels, record))
        rows += len(record)
        if rows >= _GROUP:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _table(stretches: list[Stretch], labels: pa.Schema, extras: Mapping[str, str]) -> pa.Table:
    """Text labels stay dictionaries here, which saves writing each out for every replication."""
    lengths = [len(record) for _, record in stretches]
    owner = pa.array(np.repeat(np.arange(len(stretches)), lengths or 0))  # each replication's stretch
    columns = {}
    for field in labels:
        own = column([each[field.name] for each, _ in stretches], field.type)
        columns[field.name] = (own.dictionary_encode() if field.type == pa.string() else own).take(owner)
    whole = Record.joined(record for _, record in stretches)
    columns["replication"] = pa.array(whole.numbers, pa.int64())
    for name, kind in {**STANDARD, **extras}.items():
        values = whole.column(name)
        columns[name] = pa.array(values, mask=np.isnan(values)).cast(kind)
    return pa.table(columns)
