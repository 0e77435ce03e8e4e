"""Paired comparisons, set beside the rows that they concern."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from simstudy.results.measures.compare import compare
from simstudy.results.reading import Tables, frame
from simstudy.results.schemas import COMPARISON, LABELS


def paired(tables: Tables, rows: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Those of the labelled rows that have the series `reference` in their cell, with the comparison's columns."""
    against = rows[rows.series == reference]
    # Another variant of the reference's own method could not be told from it.
    others = rows[rows.cell.isin(against.cell) & ~rows.method.isin(against.method)]
    columns = [name for name in COMPARISON.names if name not in LABELS.names]
    if others.empty or not tables.about["finished"]:
        return others[:0].reindex(columns=[*others.columns, *columns])
    # Only these cells' replications are read.
    found = compare(
        replace(tables, summary=tables.summary.take([*others.index, *against.index])), against.method.iloc[0]
    )
    labels = [name for name in found.schema.names if name in tables.summary.schema.names]
    positions = dict(zip(_keys(tables.summary.take(list(others.index)), labels), others.index, strict=True))
    compared = frame(found)[columns].set_axis([positions[key] for key in _keys(found, labels)])
    return others.join(compared[~compared.index.duplicated()], how="inner")


def _keys(table: pa.Table, labels: list[str]) -> list[str]:
    return list(map(repr, table.select(labels).to_pylist()))
