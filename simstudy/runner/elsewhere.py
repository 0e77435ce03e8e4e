"""Replications that other software made, taken through the same totals and measures as a study's own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy._support.arrays import Flags
from simstudy.design.elsewhere import GivenRow
from simstudy.methods.returned import NO_ANSWER, NOT_GIVEN, STATISTIC_FIRST, Returned
from simstudy.methods.settings import Settings
from simstudy.results import schemas
from simstudy.results.measures import kept_measures, measures
from simstudy.results.record import Record, judge
from simstudy.results.tables import replications_table
from simstudy.results.totals import Totals, kinds_in

# Reasons for a failure that speak of a user's function, reworded for a table.
_REASONS = {
    **dict.fromkeys((NO_ANSWER, NOT_GIVEN), "the answer is missing or impossible"),
    STATISTIC_FIRST: "the lower limit is above the upper",
}
# A value this near a limit, relative to the larger limit, counts as covered. Files often keep only 15 digits.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Judged:
    labels: Mapping[str, Any]
    record: Record
    totals: Totals

    @property
    def null_is_true(self) -> bool | None:
        truth, null = self.labels["truth"], self.labels["null_value"]
        return None if truth is None else bool(abs(truth - null) <= 1e-15 * abs(null))

    @property
    def place(self) -> str:
        """The labels that this row shares with the same row at another effect."""
        return repr([value for name, value in self.labels.items() if name not in ("effect", "truth")])

    def aligned(self, other: "Judged") -> Record:
        """The columns with the replications that `other` also has put first, so that those pair by position."""
        return self.record.at(np.argsort(~np.isin(self.record.numbers, other.record.numbers), kind="stable"))


def judged(row: GivenRow) -> Judged:
    labels, count = row.labels, len(row.numbers)
    settings = Settings(labels["alpha"], labels["alternative"], labels["null_value"], 0, 1)
    returned = Returned(count)
    returned.add(slice(None), {"": dict(row.answers)})
    with np.errstate(all="ignore"):
        estimates = returned.estimates("", settings)
        limits = np.nan_to_num([estimates.lower, estimates.upper], nan=0.0, posinf=0.0, neginf=0.0)
        tolerance = _ROUNDING * np.abs(limits).max(axis=0)
        record = judge(row.numbers, estimates.recorded, row.truths, settings.null, settings.alpha, tolerance)
    notes: dict[str, Flags] = {}
    for note, where in estimates.notes.items():
        reason = _REASONS.get(note, note)
        notes[reason] = notes.get(reason, False) | where
    failures = {
        kind: first._replace(replication=int(row.numbers[first.replication]))
        for kind, first in kinds_in(notes, estimates.failed, 0).items()
    }
    totals = Totals(failures=failures).counting(record, settings.alternative, 0, labels["share"] or 1)
    return Judged(labels, record, totals)


def _records(rows: list[Judged]) -> Iterator[dict[str, Any]]:
    # Adjusted power takes its cut-off from a row's twin: the same row where the null is true.
    twins = {row.place: row for row in rows if row.null_is_true and not row.labels["effect"]}
    for row in rows:
        twin = twins.get(row.place) if row.null_is_true is False else None
        kept = kept_measures(row.aligned(twin or row), twin.aligned(row) if twin else None, row.labels)
        yield {**row.labels, **measures(row.totals, row.labels, row.null_is_true), **kept}


def tables_of(given: list[GivenRow]) -> tuple[pa.Table, pa.Table, pa.Table]:
    """The summary, the failures and the replications."""
    rows = list(map(judged, given))
    labels = schemas.labels([row.labels for row in rows])
    failures = [
        {**row.labels, **each._asdict(), "traceback": None}
        for row in rows
        for each in row.totals.failures.values()
    ]
    return (
        schemas.table(list(_records(rows)), labels, schemas.SUMMARY),
        schemas.table(failures, labels, schemas.FAILURES),
        replications_table([(row.labels, row.record) for row in rows], labels, []),
    )
