"""Methods against a reference. They see the same samples, so each difference is taken within pairs."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy._support.errors import require, unknown
from simstudy.results import schemas
from simstudy.results.measures.declarations import COMPARED
from simstudy.results.measures.formulas import as_columns
from simstudy.results.reading import Tables, matching
from simstudy.results.record import Record
from simstudy.results.roles import labels_in
from simstudy.results.tables import record_in

Row = Mapping[str, Any]
_OF_METHOD = ("method", "parameters", "resamples", "share")


def compare(tables: Tables, reference: str) -> pa.Table:
    """Compare each other method with the reference in every cell that has both, in the order of the summary."""
    summary = tables.summary
    labels = summary.select(labels_in(summary.schema.names)).schema
    rows = summary.select(labels.names).to_pylist()
    if reference not in (methods := {row["method"] for row in rows}):
        raise unknown("method", reference, methods)
    require(tables.about["finished"], "An unfinished run has no replications to compare. Finish it first.")
    # Factors go by `parameters`, since the runs of a multirun may have different columns for them.
    places = [name for name in schemas.LABELS.names if name not in (*_OF_METHOD, "truth")]
    cells = defaultdict(list)
    for position, row in enumerate(rows):
        parameters = {part: each for part, each in json.loads(row["parameters"]).items() if part != "method"}
        cells[json.dumps(parameters), *(row[name] for name in places)].append((position, row))
    records = {}
    for cell in cells.values():
        references = [row for _, row in cell if row["method"] == reference]
        if not 0 < len(references) < len(cell):
            continue
        in_cell = pc.field("parameters").isin([row["parameters"] for _, row in cell])
        kept = tables.replications(in_cell & matching({name: references[0][name] for name in places}))
        for position, row in cell:
            if row["method"] != reference:
                paired = _paired(kept, row, _nearest(references, row))
                records[position] = row | {"reference": reference} | paired
    return schemas.table([records[position] for position in sorted(records)], labels, schemas.COMPARISON)


def _nearest(references: list[Row], row: Row) -> Row:
    """Of several rows of the reference, as a multirun may have, the one with the same resamples and share as `row`."""
    return max(references, key=lambda each: sum(each[name] == row[name] for name in _OF_METHOD))


def _record(kept: pa.Table, row: Row) -> Record:
    """A row's kept replications. One that several runs hold counts once."""
    return record_in(kept.filter(matching({name: row[name] for name in _OF_METHOD})))


def _paired(kept: pa.Table, row: Row, reference: Row) -> dict[str, Any]:
    ours, theirs = _record(kept, row), _record(kept, reference)
    ours, theirs = (
        ours.at(np.isin(ours.numbers, theirs.numbers)),
        theirs.at(np.isin(theirs.numbers, ours.numbers)),
    )
    share = math.lcm(row["share"] or 1, reference["share"] or 1)
    with np.errstate(all="ignore"):
        measured = {
            name: each.compared.of(ours, theirs).measure(share)
            for name, each in COMPARED.items()
            if each.compared and (row["alternative"] == "two-sided" or not each.two_sided)
        }
    return {"pairs": int(np.sum((ours.failed == 0) & (theirs.failed == 0))), **as_columns(measured)}
