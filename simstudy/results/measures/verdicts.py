"""Error rates against Bradley's band. A verdict stands only if it is the same however the failures are counted."""

import math
from typing import Any, NamedTuple

from simstudy.results.measures.group_sums import Slopes
from simstudy.results.measures.null import Null
from simstudy.results.measures.totals import Totals

Z95 = 1.959963984540054  # the normal quantile at 0.975
_SEVERITY = ["ok", "unclear", "conservative", "liberal"]


def wilson(count: Any, total: Any, z: float = Z95) -> tuple[Any, Any]:
    """Wilson's (1927) limits for a proportion. The counts may be numbers or columns of them."""
    centre = (count + z * z / 2) / (total + z * z)
    margin = z * (count * (total - count) / total + z * z / 4) ** 0.5 / (total + z * z)
    return centre - margin, centre + margin


class Rate(NamedTuple):
    """How many of the `total` answers are events. Each of the `failures` might have been an event or not."""

    events: float
    total: float
    failures: float = 0
    inflation: float = 1.0  # the factor by which shared resamples raise the variance

    def extremes(self, swing: float = 0.0) -> tuple["Rate", "Rate"]:
        """The rate if no failure was an event, and if all were. `swing` moves it that much further each way."""
        total, moved = self.total + self.failures, swing * self.total
        least, most = max(self.events - moved, 0), min(self.events + moved + self.failures, total)
        return Rate(least, total, 0, self.inflation), Rate(most, total, 0, self.inflation)

    def limits(self, z: float = Z95) -> tuple[float, float]:
        return wilson(self.events / self.inflation, self.total / self.inflation, z)


def rate_of(totals: Totals, events: tuple[str, ...], among: str) -> Rate:
    """`events` names the fields of `Sums` that count the events, and `among` the field that counts the trials."""
    sums = totals.sums
    count, total = sum(getattr(sums, name) for name in events), getattr(sums, among)
    inflation = 1.0
    if 0 < count < total:
        slopes: Slopes = dict.fromkeys(events, 1.0) | {among: -count / total}
        binomial = math.sqrt(count * (1 - count / total))
        inflation = (totals.groups.raised(binomial, slopes) / binomial) ** 2
    return Rate(count, total, totals.failed, inflation)


def rejections(totals: Totals) -> Rate:
    return rate_of(totals, ("rejections",), "tests")


def misses(totals: Totals) -> Rate:
    return rate_of(totals, ("below", "above"), "intervals")


def hits(totals: Totals) -> Rate:
    missed = misses(totals)
    return missed._replace(events=missed.total - missed.events)


def error_rates(totals: Totals, null: Null) -> list[tuple[Rate, bool]]:
    """The rates that a row is judged by, each with whether it can be too low as well as too high.

    An interval's misses always count, and rejections count where the null is true. Away from the null's boundary a
    sound test may reject seldom.
    """
    rates = [(misses(totals), True), *[(rejections(totals), bool(null.on_boundary))] * bool(null.is_true)]
    return [(rate, has_floor) for rate, has_floor in rates if rate.total]


def tail_misses(totals: Totals, alternative: str) -> list[Rate]:
    """The misses on each side on which the interval has a limit."""
    sides = {"less": ["below"], "greater": ["above"]}.get(alternative, ["below", "above"])
    return [rate_of(totals, (side,), "intervals") for side in sides]


def _against_band(rate: Rate, nominal: float, has_floor: bool) -> str:
    low, high = rate.limits()
    floor = 0.5 * nominal if has_floor else -math.inf
    if low > 1.5 * nominal:
        return "liberal"
    if high < floor:
        return "conservative"
    return "ok" if low >= floor and high <= 1.5 * nominal else "unclear"


def verdict(rates: list[Rate], alpha: float, swing: float = 0.0, has_floor: bool = True) -> str | None:
    """The worst verdict on rates that split alpha equally. Bradley's band is 0.5 to 1.5 times a rate's share."""
    if not all(rate.total for rate in rates):
        return None
    least, most = (
        max((_against_band(rate, alpha / len(rates), has_floor) for rate in extreme), key=_SEVERITY.index)
        for extreme in zip(*(rate.extremes(swing) for rate in rates), strict=True)
    )
    return least if least == most else "unclear"


def row_verdict(
    totals: Totals, null: Null, alpha: float, swing: float = 0.0, floors: bool = True
) -> str | None:
    """The worst verdict on a row's error rates. Without `floors`, it asks only whether they are too high."""
    found = (
        verdict([rate], alpha, swing, floors and has_floor) for rate, has_floor in error_rates(totals, null)
    )
    return max(filter(None, found), key=_SEVERITY.index, default=None)
