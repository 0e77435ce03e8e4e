"""Running totals of a row: all that its measures need, in constant memory."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simstudy._support.arrays import Flags
from simstudy.results.measures.group_sums import TERMS, UNSHARED, GroupSums
from simstudy.results.record import Record


class Sums(NamedTuple):
    reps: int = 0
    answers: int = 0
    tests: int = 0  # answers that reject the null or do not
    rejections: int = 0
    intervals: int = 0  # those that have a truth to cover
    below: int = 0
    above: int = 0
    infinite: int = 0
    widths: int = 0
    estimates: int = 0
    ses: int = 0
    truths: int = 0
    infinite_estimates: int = 0  # among the answers
    width: float = 0.0
    width2: float = 0.0
    error: float = 0.0  # of the estimate from the truth, or with none from the centre; then its powers
    error2: float = 0.0
    error3: float = 0.0
    error4: float = 0.0
    offset: float = 0.0  # of the estimate from the centre
    offset2: float = 0.0
    se2: float = 0.0
    se4: float = 0.0
    truth: float = 0.0
    se2_error: float = 0.0
    se2_error2: float = 0.0
    width4: float = 0.0


_COUNTS = Sums._fields.index("width")
_GROUPED = [Sums._fields.index(name) - 1 for name in TERMS]  # among the terms, which leave out `reps`


class Failure(NamedTuple):
    """One kind of failure or of warning: how many there were, and the first."""

    failures: int
    replication: int
    message: str
    traceback: str


@dataclass(frozen=True)
class Totals:
    sums: Sums = field(default_factory=Sums)
    centre: float | None = None  # near the estimates, so that their powers keep their digits
    failures: Mapping[str, Failure] = field(default_factory=dict)
    warnings: Mapping[str, Failure] = field(default_factory=dict)
    warned: int = 0  # replications with a warning
    targets: tuple[str, ...] = ()  # all that a user's method has named
    gave: tuple[str, ...] = ()  # the fields of `Answer` that it has given, and "wald" if it got Wald's limits
    groups: GroupSums = UNSHARED
    truth_range: tuple[float, float] = math.inf, -math.inf  # the least and the greatest
    seconds: float = field(default=0.0, compare=False)  # that the method took

    @property
    def failed(self) -> int:
        return self.sums.reps - self.sums.answers

    def listed(self) -> list[Any]:
        """As JSON can hold it."""
        return list(vars(self).values())

    @staticmethod
    def parsed(listed: list[Any]) -> "Totals":
        sums, centre, failures, warnings, warned, targets, gave, (begun, *parts), span, seconds = listed
        kinds = ({kind: Failure(*each) for kind, each in found.items()} for found in (failures, warnings))
        groups = GroupSums(begun, *map(tuple, parts))
        named = tuple(targets), tuple(gave)
        return Totals(
            Sums(*sums), centre, next(kinds), next(kinds), warned, *named, groups, tuple(span), seconds
        )

    def __add__(self, later: "Totals") -> "Totals":
        """The two must have one centre, as they do where the truth is fixed. Other replications go by `counting`."""
        return Totals(
            Sums._make(map(operator.add, self.sums, later.sums)),
            later.centre if self.centre is None else self.centre,
            _both(self.failures, later.failures),
            _both(self.warnings, later.warnings),
            self.warned + later.warned,
            tuple(dict.fromkeys(self.targets + later.targets)),
            tuple(sorted({*self.gave, *later.gave})),
            self.groups.then(later.groups),
            _spanning(self.truth_range, later.truth_range),
            self.seconds + later.seconds,
        )

    def counting(self, record: Record, alternative: str, start: int = 0, share: int = 1) -> "Totals":
        """Add these replications one after another, so that no sum depends on how they were cut.

        They are the row's replications from position `start` on, and each run of `share` has one set of resamples.
        """
        estimate, se, lower, upper = record.estimate, record.se, record.lower, record.upper
        truth, miss, rejected, failed = record.truth, record.miss, record.rejected, record.failed
        with np.errstate(all="ignore"):
            estimated, has_se, has_truth = (
                np.isfinite(estimate) & (failed == 0),
                np.isfinite(se),
                ~np.isnan(truth),
            )
            near = np.where(has_truth, truth, estimate)[estimated]
            centre = float(near[0]) if self.centre is None and len(near) else self.centre
            # A one-sided interval has no width, and its open end does not count as infinite.
            finite = np.isfinite({"less": upper, "greater": lower}.get(alternative, upper - lower))
            has_width = finite & (alternative == "two-sided")
            events = (failed == 0, ~np.isnan(rejected), rejected == 1, ~np.isnan(miss), miss < 0, miss > 0)
            endless = np.isinf(estimate) & (failed == 0)
            counted = (*events, ~np.isnan(lower) & ~finite, has_width, estimated, has_se, has_truth, endless)
            offset = np.where(estimated, estimate - (centre or 0.0), 0.0)
            error = np.where(estimated & has_truth, estimate - truth, offset)
            width, variance, square = (
                np.where(has_width, upper - lower, 0.0),
                np.where(has_se, se * se, 0.0),
                error * error,
            )
            powers = [error, square, square * error, square * square]
            others = [offset, offset * offset, variance, variance * variance, np.where(has_truth, truth, 0.0)]
            measured = [width, width * width, *powers, *others, variance * error, variance * square]
            measured.append(np.square(measured[1]))
            groups, terms = self.groups, np.array(measured)
            if share > 1:
                every = (*counted, *measured)
                groups = groups.counting(np.array([every[place] for place in _GROUPED]), start, share)
            terms[:, 0] += self.sums[_COUNTS:]
            reals = terms.cumsum(axis=1)[:, -1].tolist()
        counts = map(operator.add, self.sums, [len(miss), *(int(np.count_nonzero(each)) for each in counted)])
        span = float(np.fmin.reduce(truth, initial=np.inf)), float(np.fmax.reduce(truth, initial=-np.inf))
        sums = Sums._make([*counts, *reals])
        return replace(
            self, sums=sums, centre=centre, groups=groups, truth_range=_spanning(self.truth_range, span)
        )


def _spanning(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    return min(one[0], other[0]), max(one[1], other[1])


def _both(earlier: Mapping[str, Failure], later: Mapping[str, Failure]) -> dict[str, Failure]:
    both = dict(earlier)
    for kind, each in later.items():
        first = both.get(kind, each._replace(failures=0))
        both[kind] = first._replace(failures=first.failures + each.failures)
    return both


def kind_of(note: str) -> str:
    """The class of an exception or a warning, which come with a traceback; otherwise the whole message."""
    message, _, trace = note.partition("\n")
    return message.partition(":")[0] if trace else message


def kinds_in(notes: Mapping[str, Flags], among: Flags | None, start: int) -> dict[str, Failure]:
    """Exceptions or warnings of one class are one kind. Each failure, of those `among`, counts for its first note."""
    if among is not None and not among.any():
        return {}
    found: dict[str, Flags] = {}
    firsts: dict[str, tuple[int, str, str]] = {}
    for note, where in notes.items():
        if among is not None:
            where, among = where & among, among & ~where
        if where.any():
            message, _, trace = note.partition("\n")
            kind, first = kind_of(note), (start + int(where.argmax()), message, trace)
            found[kind], firsts[kind] = found.get(kind, where) | where, min(firsts.get(kind, first), first)
    return {
        kind: Failure(int(found[kind].sum()), *firsts[kind]) for kind in sorted(found, key=firsts.__getitem__)
    }
