"""The least value of a factor, such as n, from which a method meets a criterion."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simstudy._support.errors import require, unknown
from simstudy.design import values
from simstudy.design.cells import Row
from simstudy.design.study import StoppingRule, Study
from simstudy.results.measures.declarations import MEASURES
from simstudy.results.measures.totals import Sums, Totals
from simstudy.results.measures.verdicts import Rate, errors, tail_misses
from simstudy.runner.backends.backend import Backend
from simstudy.runner.execute import compute
from simstudy.runner.state import RowState
from simstudy.runner.store.checkpoints import Work
from simstudy.runner.tallies import truth_swing

Requirement = tuple[Rate, float, float]  # a rate, and the least and greatest value that pass
Criterion = Callable[[Totals, Row], list[Requirement]]

_Z = 3.0  # wider than 99%, since each size is looked at several times
_FIRST_REPS, MOST_REPS = 1024, 262_144  # at one size; the replications double from the first to the most
_GRID = 1.5  # the ratio of neighbouring sizes in the first scan
_FINE = 1.03  # sizes this close are not told apart
_FEWEST_ABOVE, _MOST_ABOVE = 50, 1000  # consecutive sizes that are checked above an answer, on discrete data
_TIED = 0.95  # a smaller share of distinct estimates shows that the data are discrete


def _band(width: float) -> Criterion:
    def rates(totals: Totals, row: Row) -> list[Requirement]:
        alpha = row.settings.alpha
        return [(errors(totals, row.target.null_is_true), (1 - width) * alpha, (1 + width) * alpha)]

    return rates


def _tails(totals: Totals, row: Row) -> list[Requirement]:
    tail = row.settings.tail
    return [(rate, 0.5 * tail, 1.5 * tail) for rate in tail_misses(totals, row.settings.alternative)]


def _at_least(measure: str, goal: float) -> Criterion:
    counted = MEASURES[measure].counted
    assert counted
    return lambda totals, _: [(counted(totals), goal, math.inf)]


CRITERIA = {"bradley": _band(0.5), "bradley_tails": _tails, "stringent": _band(0.1)}


class Axis(NamedTuple):
    """The factor that is searched, and the whole numbers that it may take. Below, such a number is a size."""

    name: str
    least: int
    most: int


@dataclass(frozen=True)
class Found:
    """Monte Carlo error leaves the answer between `low` and `high`. What cannot be told is None."""

    note: str
    value: int | None = None
    low: int | None = None
    high: int | None = None


@dataclass(frozen=True)
class Look:
    """What the replications at one size say. It passes or fails only if it does so however failures are counted."""

    margin: float  # how far the worst rate lies inside its bounds
    passes: bool
    fails: bool
    sums: Sums
    hangs_on_failures: bool = False  # failures leave it undecided, and more replications would not help

    @staticmethod
    def at(requirements: list[Requirement], sums: Sums) -> "Look":
        if not all(rate.total for rate, _, _ in requirements):
            return Look(-1.0, False, True, sums)
        margins, passes, fails, cannot_pass, cannot_fail = [], [], [], [], []
        for rate, least, most in requirements:
            none, every = rate.extremes()
            (low, none_high), (every_low, high) = none.limits(_Z), every.limits(_Z)
            margins.append(min(none.events / none.total - least, most - every.events / every.total))
            passes.append(least <= low and high <= most)
            fails.append(high < least or most < low)
            cannot_pass.append(none_high < least or most < every_low)
            cannot_fail.append(least <= every_low and none_high <= most)
        return Look(min(margins), all(passes), any(fails), sums, any(cannot_pass) and all(cannot_fail))


@dataclass
class Search:
    """The search over sizes for one row of the study."""

    study: Study
    backend: Backend
    axis: Axis
    row: Row
    criterion: Criterion
    most_reps: int
    looks: dict[int, Look] = field(default_factory=dict)
    discrete: bool = False
    truth_in_doubt: bool = False

    def _at(self, size: int) -> Row:
        """The row as it would be at this size."""

        def place(row: Row) -> tuple[Any, ...]:
            name = None if row.cell.targets.open else row.target.name
            return row.cell.place, row.cell.effect, name, row.method.label, row.settings.alpha

        row = next(
            (each for each in self.study.at(self.axis.name, size) if place(each) == place(self.row)), None
        )
        require(
            row,
            f"{self.row.method.label} cannot be run at {self.axis.name}={size}. Raise min_{self.axis.name}.",
        )
        assert row
        return row.for_target(self.row.target.name) if row.cell.targets.open else row

    def look(self, size: int) -> Look:
        """Add replications until the size clearly passes or fails, so that most go near the crossing."""
        row = self._at(size)
        work, reps = Work(), min(_FIRST_REPS, self.most_reps)
        while size not in self.looks:
            stopping = StoppingRule(reps, None, _FIRST_REPS)
            study = replace(self.study, rows=[row], stopping=stopping, fresh=False)
            state = next((state for state in compute(study, work, self.backend) if state.row is row), None)
            totals = state.at.totals if state else Totals(Sums(reps))
            look = Look.at(self.criterion(totals, row), totals.sums)
            if look.passes or look.fails or look.hangs_on_failures or reps >= self.most_reps:
                self.looks[size] = look
                self.discrete |= state is not None and _has_ties(state)
                self.truth_in_doubt |= state is not None and truth_swing(state) > 0
            reps = min(2 * reps, self.most_reps)
        return self.looks[size]

    def _bisect(self, holds: Callable[[Look], bool]) -> None:
        """Bisect on log size between the last size at which `holds` is true and the next that was looked at."""
        while found := [size for size, look in self.looks.items() if holds(look)]:
            low = max(found)
            high = min((size for size in self.looks if size > low), default=low)
            if high <= max(low + 1, low * _FINE):
                return
            self.look(min(max(round(math.sqrt(low * high)), low + 1), high - 1))

    def run(self) -> Found:
        name, least, most = self.axis
        # From the top down: the rates need not be monotone, and only the last failure matters.
        for size in _descending(most, least):
            if self.look(size).fails:
                break
        if self.looks[most].fails:
            return Found(f"no {name} up to {most:,} will do: the criterion is not met there")
        self._bisect(lambda look: look.fails)
        self._bisect(lambda look: not look.passes)
        self._bisect(lambda look: look.fails)  # again, since the last step may have found a later failure
        checked = self._every_size(least, most) if self.discrete and self.looks[most].passes else None
        low = self._after(lambda look: look.fails, least)
        unclear = self._unclear(low)
        if not self.looks[most].passes:
            too_close = f"still too close to call at {name}={most:,}; raise max_{name} or reps"
            return Found(unclear or too_close, low=low)
        doubtful = self._after(lambda look: not look.passes, least)
        high = min(size for size in self.looks if size >= doubtful)
        notes = [unclear, f"met already at {name}={least}, the smallest tried" if high == least else ""]
        if checked is None:
            size = self._crossing(low, high)
        else:
            size = self._after(lambda look: look.margin < 0, least)
            rest = ", and only some above" if checked < most else ""
            notes.append(
                f"rates jump with {name} on discrete data: every size from {low:,} to {checked:,} was checked{rest}"
            )
        note = "; ".join(filter(None, notes))
        return Found(note, None if unclear else size, low, high)

    def _after(self, holds: Callable[[Look], bool], least: int) -> int:
        """One more than the last size at which `holds` is true, or `least` if it never is."""
        return max((size + 1 for size, look in self.looks.items() if holds(look)), default=least)

    def _every_size(self, least: int, most: int) -> int:
        """Look at each size from the last that fails to twice the last in doubt, and give the greatest of them.

        On discrete data a rate is a saw blade, so one size says nothing of its neighbours.
        """
        while True:
            low = self._after(lambda look: look.fails, least)
            high = self._after(lambda look: not look.passes, least)
            top = min(most, high + min(max(high, _FEWEST_ABOVE), _MOST_ABOVE))
            unseen = [size for size in range(low, top + 1) if size not in self.looks]
            if not unseen:
                return top
            self.look(unseen[-1])

    def _unclear(self, low: int) -> str:
        """A note if failures leave some size from `low` on undecided, and otherwise empty."""
        sizes = [size for size, look in self.looks.items() if size >= low and look.hangs_on_failures]
        if not sizes:
            return ""
        sums = self.looks[max(sizes)].sums
        failed = f"{1 - sums.answers / sums.reps:.1%} fail at {self.axis.name}={max(sizes):,}"
        return f"unclear: {failed}, and the size depends on whether they count as errors"

    def _crossing(self, low: int, high: int) -> int:
        """The size at which a weighted line of the margins on log size reaches 0, between `low` and `high`."""
        near = {size: look for size, look in self.looks.items() if low - 1 <= size <= high}
        if low == high or len(near) < 2:
            return high
        weights = [math.sqrt(look.sums.reps) for look in near.values()]
        slope, level = np.polyfit(np.log(list(near)), [look.margin for look in near.values()], 1, w=weights)
        crossing = -level / slope if slope > 0 else math.log(low * high) / 2
        return min(high, max(low, math.ceil(math.exp(min(crossing, math.log(high))))))

    def remark(self) -> str:
        failures = sum(look.sums.reps - look.sums.answers for look in self.looks.values())
        total = sum(look.sums.reps for look in self.looks.values())
        remarks = {
            f"{failures:,} of {total:,} replications failed": failures,
            "the error of the estimated truth could move this size; give truth=": self.truth_in_doubt,
        }
        return "; ".join(remark for remark, applies in remarks.items() if applies)


def _has_ties(state: RowState) -> bool:
    """Whether many estimates are equal. A method with no estimate is judged by its limits or its p-values."""
    kept = state.kept()
    for column in (kept.estimate, kept.lower, kept.upper, kept.p_value):
        if len(finite := column[np.isfinite(column)]):
            return len(np.unique(finite)) < _TIED * len(finite)
    return False


def _descending(most: int, least: int) -> Iterator[int]:
    while most > least:
        yield most
        most = min(most - 1, round(most / _GRID))
    yield least


def criterion_named(name: Any, power: Any) -> tuple[str, Criterion]:
    """The criterion that `criterion=` or `power=` asks for, and its name for the table."""
    if power is None and isinstance(name, str) and name.startswith("power="):
        name, power = "power", name.removeprefix("power=")
    if power is None and name != "power":
        name = "bradley" if name is None else name
        if not isinstance(name, str) or name not in CRITERIA:
            raise unknown("criterion", name, [*CRITERIA, "power=0.8"])
        return name, CRITERIA[name]
    require(name in (None, "power"), "Give either criterion= or power=, not both.")
    target = values.real("power", 0.8 if power is None else power)
    require(0 < target < 1, f"power must lie between 0 and 1, as 0.8 does, not {target:g}.")
    return f"power={target:g}", _at_least("power", target)
