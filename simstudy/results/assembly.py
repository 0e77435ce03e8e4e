"""The tables of a study or of `summarize`, from the tally of each row: in memory, or written to a folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from simstudy._support.lazy import lazy
from simstudy._support.version import versions
from simstudy.results import folder as files
from simstudy.results import schemas
from simstudy.results.measures.declarations import MEASURES
from simstudy.results.measures.tally import Tally
from simstudy.results.measures.twins import FactorRoles, twins
from simstudy.results.notes import MeasuredRow, notes_on
from simstudy.results.reading import Tables
from simstudy.results.record import NO_REPLICATIONS, Record
from simstudy.results.roles import factors_in
from simstudy.results.tables import Stretch, replications_table, write_replications, write_table

# Makes the table of claims, from the summary's rows and a function that reads the kept replications of each.
Judge = Callable[[list[dict[str, Any]], Callable[[int], Record]], pa.Table]


@dataclass(frozen=True)
class Assembly:
    tallies: Sequence[Tally]
    roles: FactorRoles = field(default_factory=FactorRoles)
    judge: Judge = lambda *_: schemas.CLAIMS.empty_table()
    timing: Sequence[Mapping[str, Any]] = ()

    @lazy
    def summary(self) -> pa.Table:
        return schemas.table([row.columns for row in self._rows], self._labels, schemas.SUMMARY)

    @property
    def about(self) -> dict[str, Any]:
        """What the manifest says of the factors."""
        roles = {name: list(names) for name, names in self.roles._asdict().items()}
        return {"factors": factors_in(self._labels.names), **roles}

    def notes(self) -> list[str]:
        return list(notes_on(self._rows))

    @lazy
    def _rows(self) -> list[MeasuredRow]:
        rows = list(map(_labelled, self.tallies))
        twin_of = {row: self.tallies[twin] for row, twin in twins(rows, self.roles).items()}
        with np.errstate(all="ignore"):
            for position, (row, tally) in enumerate(zip(rows, self.tallies, strict=True)):
                kept = tally.kept()
                for measure in MEASURES.values():
                    row |= measure.of(tally, kept, twin_of.get(position))
        return [MeasuredRow(row, self.tallies[k], twin_of.get(k)) for k, row in enumerate(rows)]

    def in_memory(self, about: Mapping[str, Any]) -> Tables:
        records, labels, extras = [tally.kept() for tally in self.tallies], self._labels, self._extras
        stretches = [(tally.labels, record) for tally, record in zip(self.tallies, records, strict=True)]
        whole = cache(lambda: replications_table(stretches, labels, extras))
        return Tables(
            {**about, "finished": True, "versions": versions()},
            self.summary,
            self._claims(),
            self._kinds("failures"),
            lambda condition: whole() if condition is None else whole().filter(condition),
            warnings=self._kinds("warnings"),
            record=records.__getitem__,
            timing=self._timing(),
        )

    def write(self, folder: Path) -> None:
        write_replications(folder / files.REPLICATIONS, self._stretches(), self._labels, self._extras)
        tables = {
            files.SUMMARY: self.summary,
            files.CLAIMS: self._claims(),
            files.FAILURES: self._kinds("failures"),
            files.WARNINGS: self._kinds("warnings"),
            files.TIMING: self._timing(),
        }
        for name, table in tables.items():
            if len(table):
                write_table(folder / name, table)

    @lazy
    def _labels(self) -> pa.Schema:
        return schemas.labels([tally.labels for tally in self.tallies])

    @property
    def _extras(self) -> list[str]:
        return list(dict.fromkeys(name for tally in self.tallies for name in tally.extras))

    def _stretches(self) -> Iterator[Stretch]:
        return ((tally.labels, record) for tally in self.tallies for record in tally.kept_in_parts())

    def _claims(self) -> pa.Table:
        rows = zip(self.summary.to_pylist(), self.tallies, strict=True)
        return self.judge(
            [row | {"stream": tally.stream} for row, tally in rows], lambda row: self.tallies[row].kept()
        )

    def _timing(self) -> pa.Table:
        lines = [
            {name: each[name] for name in each if name not in schemas.OF_A_TARGET} for each in self.timing
        ]
        return schemas.table(lines, self._labels, schemas.TIMING)

    def _kinds(self, what: Literal["failures", "warnings"]) -> pa.Table:
        """The table of failures or of warnings, with a line for each kind in each row."""
        lines = [
            {**tally.labels, **each._asdict(), what: each.failures, "traceback": each.traceback or None}
            | {"call": tally.drawn_by(each.replication)}
            for tally in self.tallies
            for each in getattr(tally.totals, what).values()
        ]
        return schemas.table(
            lines, self._labels, schemas.FAILURES if what == "failures" else schemas.WARNINGS
        )


def _labelled(tally: Tally) -> dict[str, Any]:
    """A row's labels, and what is needed to find its twin. A truth for each sample is shown as their mean."""
    row, sums = dict(tally.labels), tally.totals.sums
    if row["truth"] is None and sums.truths:
        row["truth"] = sums.truth / sums.truths
    for name in ("null_is_true", "on_boundary", "rejection"):
        row |= MEASURES[name].of(tally, NO_REPLICATIONS, None)
    return row
