"""Methods against a reference. They see the same samples, so each difference is taken within pairs."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy._support.errors import require, unknown
from simstudy._support.grouping import grouped
from simstudy._support.marks import EXTRA
from simstudy.results import schemas
from simstudy.results.measures.declarations import comparisons_in
from simstudy.results.measures.formulas import as_columns
from simstudy.results.measures.own import OwnMeasures
from simstudy.results.reading import Tables
from simstudy.results.record import Record
from simstudy.results.roles import LABELS, labels_in, users_measures

Row = Mapping[str, Any]
_OF_METHOD = ("method", "parameters", "resamples", "share")


def cells_of(rows: Sequence[Row]) -> list[list[int]]:
    """The positions of the rows that differ only in their method, and so saw the same samples."""

    def cell(position: int) -> tuple[object, ...]:
        # Factors go by `parameters`, since the runs of a multirun may have different columns for them.
        row = rows[position]
        parameters = {part: each for part, each in json.loads(row["parameters"]).items() if part != "method"}
        return json.dumps(parameters), *(row[name] for name in LABELS if name not in (*_OF_METHOD, "truth"))

    return list(grouped(range(len(rows)), cell).values())


def compare(tables: Tables, reference: str) -> pa.Table:
    """Compare each other method with the reference in every cell that has both, in the order of the summary."""
    labels = tables.summary.select(labels_in(tables.summary.schema.names)).schema
    rows = tables.summary.select([*labels.names, "kept"]).to_pylist()
    if reference not in (methods := {row["method"] for row in rows}):
        raise unknown("method", reference, methods)
    require(tables.about["finished"], "An unfinished run has no replications to compare. Finish it first.")

    def nearest(among: list[int], row: Row) -> int:
        """Of several rows, as a multirun may have, the longest with the same resamples and share as `row`."""
        return max(
            among, key=lambda k: (sum(rows[k][name] == row[name] for name in _OF_METHOD), rows[k]["kept"])
        )

    lines = {}
    for cell in cells_of(rows):
        references = [k for k in cell if rows[k]["method"] == reference]
        for position in (k for k in cell if references and k not in references):
            row, other = rows[position], nearest(references, rows[position])
            share = math.lcm(row["share"] or 1, rows[other]["share"] or 1)
            pair = [(row, tables.record(nearest(cell, row))), (rows[other], tables.record(other))]
            lines[position] = row | {"reference": reference} | paired(tables, pair, share)
    schema = schemas.with_users(
        schemas.COMPARISON, users_measures(tables.summary.schema.names), "_difference"
    )
    return schemas.table([lines[position] for position in sorted(lines)], labels, schema)


def own_measures(tables: Tables) -> OwnMeasures:
    extras = {name: kind for name, kind in tables.about.get("measures", {}).items() if name.startswith(EXTRA)}
    return OwnMeasures(tables.functions, extras)


def paired(tables: Tables, pair: Sequence[tuple[Row, Record]], share: int) -> dict[str, Any]:
    """The columns of one comparison: of a row, with its kept replications, against the reference."""
    (row, ours), (reference, theirs) = pair
    ours, theirs = ours.also_in(theirs), theirs.also_in(ours)
    both = (ours.failed == 0) & (theirs.failed == 0)
    endless = np.isinf([ours.estimate[both], theirs.estimate[both]]).any()
    with np.errstate(all="ignore"):
        measured = {
            name: each.compared.of(ours, theirs).measure(share)
            for name, each in comparisons_in(tables.summary.schema.names).items()
            if each.compared and each.defined(row["alternative"], bool(endless))
        }
    # A measure that is one number has no column in the replications.
    for name in (name for name in tables.functions if name not in ours.names):
        labelled = [
            ({k: each[k] for k in labels_in(each)}, kept) for each, kept in ((row, ours), (reference, theirs))
        ]
        measured[f"{name}_difference"] = own_measures(tables).difference(name, labelled, share)
    return {"pairs": int(both.sum()), **as_columns(measured)}
