"""The tables of a study, from the state of each row."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from simstudy.design.cells import Row
from simstudy.results import schemas
from simstudy.results.measures import kept_measures, measures
from simstudy.results.record import STANDARD
from simstudy.results.tables import Stretch
from simstudy.runner.state import RowState

_REACH = 3  # standard errors within which an estimated truth is taken to lie


def labels_of(rows: Sequence[Row]) -> pa.Schema:
    return schemas.labels([row.labels for row in rows])


def _from_totals(state: RowState, swing: float = 0.0) -> dict[str, Any]:
    row = state.row
    record = row.labels | measures(state.at.totals, row.labels, row.target.null_is_true, swing)
    if abs(row.target.truth or 0.0) < _REACH * row.target.truth_error:  # an estimated truth that may be 0
        record |= {"relative_bias": None, "relative_bias_mcse": None}
    return record


def truth_swing(state: RowState) -> float:
    """How far the error of an estimated truth could move a rate; 0 where that is within its Monte Carlo SE."""
    target, reps, swing = state.row.target, state.at.reps, 0.0
    if not (target.truth_error or target.null_error):
        return 0.0
    kept = state.kept(state.keep)
    lower, upper = kept.lower[~np.isnan(kept.lower)], kept.upper[~np.isnan(kept.lower)]
    for value, error in ((target.truth, target.truth_error), (target.null, target.null_error)):
        if value is not None and error and len(lower):
            # The miss rates at the estimated value, and at either end of its reach.
            points = value + _REACH * error * np.array([[0], [-1], [1]])
            below, above = (upper < points).mean(axis=1), (lower > points).mean(axis=1)
            for rate, *moved in (below, above, below + above):
                change = max(abs(each - rate) for each in moved)
                # One or two kept limits may lie that near by chance.
                if change > max(math.sqrt(rate * (1 - rate) / reps), 2.5 / len(lower)):
                    swing = max(swing, float(change))
    return swing


def progress_table(states: Sequence[RowState], labels: pa.Schema) -> pa.Table:
    """The summary so far, less the columns that read the kept replications."""
    records = [_from_totals(state) for state in states if state.at.reps and not state.absent]
    return schemas.table(records, labels, schemas.SUMMARY)


def summary_table(states: Sequence[RowState], labels: pa.Schema) -> pa.Table:
    def place(row: Row) -> tuple[object, ...]:
        return row.cell.place, row.cell.sizes, row.target.name, row.method.label, row.settings.alpha

    # Adjusted power takes its cut-off from a row's twin: the same row at effect 0.
    twins = {place(s.row): s for s in states if s.row.cell.effect == 0 and s.row.target.null_is_true}
    records = []
    for state in states:
        twin = twins.get(place(state.row)) if state.row.target.null_is_true is False else None
        kept = kept_measures(state.kept(), twin.kept() if twin else None, state.row.labels)
        records.append(_from_totals(state, truth_swing(state)) | kept)
    return schemas.table(records, labels, schemas.SUMMARY)


def stretches(states: Sequence[RowState]) -> Iterator[Stretch]:
    return ((state.row.labels, record) for state in states for record in state.kept_in_parts())


def extras(states: Sequence[RowState]) -> list[str]:
    names = (name for state in states for name in state.work.kept.names(state.key))
    return [name for name in dict.fromkeys(names) if name not in STANDARD]


def kinds_table(
    states: Sequence[RowState], labels: pa.Schema, what: Literal["failures", "warnings"]
) -> pa.Table:
    """The table of failures or of warnings, with a line for each kind in each row."""
    records = [
        state.row.labels | each._asdict() | {what: each.failures, "traceback": each.traceback or None}
        for state in states
        for each in getattr(state.at.totals, what).values()
    ]
    return schemas.table(records, labels, schemas.FAILURES if what == "failures" else schemas.WARNINGS)
