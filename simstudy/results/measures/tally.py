"""All that is known of one row of the summary, from which its measures are computed."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.results.measures.null import Null
from simstudy.results.measures.totals import Totals
from simstudy.results.record import Record

REACH = 3  # standard errors within which an estimated truth is taken to lie


@dataclass(frozen=True)
class Tally:
    labels: Mapping[str, Any]  # their truth is None where it is unknown, or differs between samples
    totals: Totals
    null: Null
    kept_in_parts: Callable[[], Iterable[Record]] = tuple  # read when needed, since they may be on disk
    kept_count: int = 0
    family: str = ""  # of which its target is a member
    is_joint: bool = False  # it is of a whole family, and has a row in the table `joint`
    truth_error: float = 0.0  # the standard error of a truth that was estimated
    swing: float = 0.0  # how far that error could move a rate
    stream: int = 0  # rows with the same one have the same random numbers
    drawn_by: Callable[[int], str | None] = lambda _: None  # the call that gives a replication's sample

    def kept(self) -> Record:
        return Record.joined(self.kept_in_parts())

    @property
    def truth_may_be_zero(self) -> bool:
        return bool(abs(self.labels["truth"] or 0.0) < REACH * self.truth_error)


def swing_of(kept: Record, reps: int, value: float | None, error: float) -> float:
    """How far the error of an estimated truth or null value could move a rate; 0 if within its Monte Carlo SE."""
    lower, upper, swing = kept.lower[~np.isnan(kept.lower)], kept.upper[~np.isnan(kept.lower)], 0.0
    if value is None or not error or not len(lower):
        return 0.0
    # The miss rates at the estimated value, and at either end of its reach.
    points = value + REACH * error * np.array([[0], [-1], [1]])
    below, above = (upper < points).mean(axis=1), (lower > points).mean(axis=1)
    for rate, *moved in (below, above, below + above):
        change = max(abs(each - rate) for each in moved)
        # One or two kept limits may lie that near by chance.
        if change > max(math.sqrt(rate * (1 - rate) / reps), 2.5 / len(lower)):
            swing = max(swing, float(change))
    return swing
