"""The tables of a study or of `summarize`, from the tally of each row: in memory, or written to a folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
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
from simstudy.results.reading import Tables
from simstudy.results.record import Record
from simstudy.results.tables import Stretch, replications_table, write_replications, write_table

# Makes the table of claims, from the summary's rows and a function that reads the kept replications of each.
Judge = Callable[[list[dict[str, Any]], Callable[[int], Record]], pa.Table]


@dataclass(frozen=True)
class Assembly:
    tallies: Sequence[Tally]
    judge: Judge = lambda *_: schemas.CLAIMS.empty_table()

    @lazy
    def summary(self) -> pa.Table:
        pairs = zip(self.tallies, _twins(self.tallies), strict=True)
        return schemas.table([_measured(*each) for each in pairs], self._labels, schemas.SUMMARY)

    def in_memory(self, about: Mapping[str, Any]) -> Tables:
        stretches, labels, extras = list(self._stretches()), self._labels, self._extras
        whole = cache(lambda: replications_table(stretches, labels, extras))
        return Tables(
            {**about, "finished": True, "versions": versions()},
            self.summary,
            self._claims(),
            self._kinds("failures"),
            lambda condition: whole() if condition is None else whole().filter(condition),
            warnings=self._kinds("warnings"),
        )

    def write(self, folder: Path) -> None:
        write_replications(folder / files.REPLICATIONS, self._stretches(), self._labels, self._extras)
        tables = {
            files.SUMMARY: self.summary,
            files.CLAIMS: self._claims(),
            files.FAILURES: self._kinds("failures"),
            files.WARNINGS: self._kinds("warnings"),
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
        return self.judge(self.summary.to_pylist(), lambda row: self.tallies[row].kept())

    def _kinds(self, what: Literal["failures", "warnings"]) -> pa.Table:
        """The table of failures or of warnings, with a line for each kind in each row."""
        lines = [
            {**tally.labels, **each._asdict(), what: each.failures, "traceback": each.traceback or None}
            for tally in self.tallies
            for each in getattr(tally.totals, what).values()
        ]
        return schemas.table(
            lines, self._labels, schemas.FAILURES if what == "failures" else schemas.WARNINGS
        )


def _measured(tally: Tally, twin: Tally | None) -> dict[str, Any]:
    """A row of the summary. Where each sample has its own truth, the row shows their mean."""
    row, sums = dict(tally.labels), tally.totals.sums
    if row["truth"] is None and sums.truths:
        row["truth"] = sums.truth / sums.truths
    kept, at_null = tally.kept(), twin.kept() if twin else None
    with np.errstate(all="ignore"):
        for measure in MEASURES.values():
            row |= measure.of(tally, kept, at_null)
    return row


def _twins(tallies: Sequence[Tally]) -> Iterator[Tally | None]:
    """For each row whose null is false, the same row at effect 0, if the null is true there."""

    def places(tally: Tally) -> list[str]:
        """With `share`, and then without it, since its default can depend on the effect."""
        others = [value for name, value in tally.labels.items() if name not in ("effect", "truth", "share")]
        return [repr([*others, tally.labels["share"]]), repr(others)]

    nulls = [tally for tally in tallies if tally.null_is_true and not tally.labels["effect"]]
    at_place = {place: tally for tally in nulls for place in places(tally)}
    for tally in tallies:
        found = (at_place[place] for place in places(tally) if place in at_place)
        yield next(found, None) if tally.null_is_true is False else None
