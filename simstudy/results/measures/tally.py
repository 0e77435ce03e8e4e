"""All that is known of one row of the summary, from which its measures are computed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.results.measures.totals import Totals
from simstudy.results.record import Record

REACH = 3  # standard errors within which an estimated truth is taken to lie


@dataclass(frozen=True)
class Tally:
    labels: Mapping[str, Any]  # their truth is None where it is unknown, or differs between samples
    totals: Totals
    null_is_true: bool | None  # None where the truth is
    kept_in_parts: Callable[[], Iterable[Record]] = tuple  # read when needed, since they may be on disk
    extras: Sequence[str] = ()  # the names of the kept replications' extra columns
    truth_error: float = 0.0  # the standard error of a truth that was estimated
    swing: float = 0.0  # how far that error could move a rate

    def kept(self) -> Record:
        return Record.joined(self.kept_in_parts())

    @property
    def truth_may_be_zero(self) -> bool:
        return bool(abs(self.labels["truth"] or 0.0) < REACH * self.truth_error)
