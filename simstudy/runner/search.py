"""The least value of a factor, such as n, from which a method meets a criterion."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simstudy._support.errors import require, unknown
from simstudy.design import values
from simstudy.design.cells import Row
from simstudy.results.measures.declarations import MEASURES
from simstudy.results.measures.tally import Tally
from simstudy.results.measures.totals import Sums, Totals
from simstudy.results.measures.verdicts import Rate, error_rates, tail_misses
from simstudy.runner.along import Along
from simstudy.runner.state import RowState
from simstudy.runner.store.checkpoints import Work
from simstudy.runner.tallies import tally_so_far, truth_swing

Requirement = tuple[Rate, float, float]  # a rate, and the least and greatest value that pass
Criterion = Callable[[Tally], list[Requirement]]

_Z = 3.0  # wider than 99%, since each size is looked at several times
_FIRST_REPS, MOST_REPS = 1024, 262_144  # at one size; the replications double from the first to the most
_GRID = 1.5  # the ratio of neighbouring sizes in the first scan
_FINE = 1.03  # sizes this close are not told apart
_FEWEST_ABOVE, _MOST_ABOVE = 50, 1000  # consecutive sizes that are checked above an answer, if rates jump
_TIED = 0.95  # a smaller share of distinct answers shows that they are discrete
_SAW_SIZES, _SAW_REPS = 10, 8192  # consecutive sizes in which to look for jumps, and the replications at each


def _band(width: float) -> Criterion:
    def rates(row: Tally) -> list[Requirement]:
        alpha = row.labels["alpha"]
        return [
            (rate, (1 - width) * alpha if has_floor else -math.inf, (1 + width) * alpha)
            for rate, has_floor in error_rates(row.totals, row.null)
        ]

    return rates


def _tails(row: Tally) -> list[Requirement]:
    tails = tail_misses(row.totals, row.labels["alternative"])
    share = row.labels["alpha"] / len(tails)
    return [(rate, 0.5 * share, 1.5 * share) for rate in tails]


def _at_least(measure: str, goal: float) -> Criterion:
    counted = MEASURES[measure].counted
    assert counted
    return lambda row: [(counted(row.totals), goal, math.inf)]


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
    rates: Sequence[Rate] = ()

    @staticmethod
    def at(requirements: list[Requirement], sums: Sums) -> "Look":
        if not (requirements and all(rate.total for rate, _, _ in requirements)):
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
        hangs, rates = any(cannot_pass) and all(cannot_fail), [rate for rate, _, _ in requirements]
        return Look(min(margins), all(passes), any(fails), sums, hangs, rates)


@dataclass
class Search:
    """The search over sizes for one row of the study."""

    along: Along
    axis: Axis
    criterion: Criterion
    most_reps: int
    looks: dict[int, Look] = field(default_factory=dict)
    discrete: bool = False
    truth_in_doubt: bool = False

    def _computed(self, row: Row, reps: int, work: Work) -> tuple[Look, RowState | None]:
        state = self.along.computed(row, reps, _FIRST_REPS, work)
        tally = tally_so_far(state) if state else Tally(row.labels, Totals(Sums(reps)), row.null)
        return Look.at(self.criterion(tally), tally.totals.sums), state

    def look(self, size: int) -> Look:
        """Add replications until the size clearly passes or fails, so that most go near the crossing."""
        row, work, reps = self.along.at(size), Work(), min(_FIRST_REPS, self.most_reps)
        while size not in self.looks:
            look, state = self._computed(row, reps, work)
            if look.passes or look.fails or look.hangs_on_failures or reps >= self.most_reps:
                self.looks[size] = look
                self.discrete |= state is not None and has_ties(state)
                self.truth_in_doubt |= state is not None and truth_swing(state) > 0
            reps = min(2 * reps, self.most_reps)
        return self.looks[size]

    def _saws(self) -> bool:
        """Whether the rate jumps from one size to the next, as it does where a method rounds a rank.

        A parabola is fitted to the rates at consecutive sizes from the crossing on, and tested by χ².
        """
        first, reps = self._after(lambda look: look.fails, self.axis.least), min(_SAW_REPS, self.most_reps)
        sizes = np.arange(first, min(first + _SAW_SIZES, self.axis.most + 1))
        if len(sizes) < 4:
            return False
        looks = [self._computed(self.along.at(int(size)), reps, Work())[0] for size in sizes]
        if not all(look.rates for look in looks):
            return False
        for rates in zip(*(look.rates for look in looks), strict=False):
            values = np.array([rate.events / rate.total for rate in rates])
            variance = (
                np.mean([rate.inflation / rate.total for rate in rates]) * values.mean() * (1 - values.mean())
            )
            smooth = np.polynomial.Polynomial.fit(np.log(sizes), values, 2)(np.log(sizes))
            if np.sum((values - smooth) ** 2) > variance * special.chdtri(len(sizes) - 3, 0.001):
                return True
        return False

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
        jumps = self.looks[most].passes and (self.discrete or self._saws())
        checked = self._every_size(least, most) if jumps else None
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
            notes.append(f"rates jump with {name}: every size from {low:,} to {checked:,} was checked{rest}")
        note = "; ".join(filter(None, notes))
        return Found(note, None if unclear else size, low, high)

    def _after(self, holds: Callable[[Look], bool], least: int) -> int:
        """One more than the last size at which `holds` is true, or `least` if it never is."""
        return max((size + 1 for size, look in self.looks.items() if holds(look)), default=least)

    def _every_size(self, least: int, most: int) -> int:
        """Look at each size from the last that fails to twice the last in doubt, and give the greatest of them.

        Where a rate is a saw blade, one size says nothing of its neighbours.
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


def has_ties(state: RowState) -> bool:
    """Whether many estimates, limits or p-values are equal.

    Resampling ties p-values at any size, and so does rounding far out in a tail. Those ties do not count.
    """
    kept, p_values = state.kept(), state.kept().p_value
    columns = [kept.estimate, kept.lower, kept.upper]
    columns += (
        [] if state.row.method.instance.resampled else [p_values[(p_values > 1e-9) & (p_values < 1 - 1e-9)]]
    )
    finite = (column[np.isfinite(column)] for column in columns)
    return any(1 < len(np.unique(each)) < _TIED * len(each) for each in finite)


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
