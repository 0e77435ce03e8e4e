"""Formulas on a row's totals. Each gives a value and its Monte Carlo standard error; None does not apply."""

import math
from collections.abc import Mapping

from simstudy.results.measures.group_sums import Slopes
from simstudy.results.measures.totals import Sums, Totals
from simstudy.results.measures.verdicts import Rate

Measured = tuple[float | None, float | None]
NONE: Measured = None, None
_RESAMPLED = ("width", "se2")  # sums whose terms move together when replications share resamples


def proportion(rate: Rate) -> Measured:
    if not rate.total:
        return NONE
    p = rate.events / rate.total
    return p, math.sqrt(rate.inflation * p * (1 - p) / rate.total)


def tail_balance(totals: Totals) -> Measured:
    if not (k := totals.sums.intervals):
        return NONE
    below, above = totals.sums.below / k, totals.sums.above / k
    error = math.sqrt(max(0.0, below + above - (below - above) ** 2) / k)
    slopes = {"below": 1 / k, "above": -1 / k, "intervals": (above - below) / k}
    return below - above, totals.groups.raised(error, slopes)


def mean(totals: Totals, total: str, squares: str, count: str) -> Measured:
    """The mean of a quantity. The arguments name the fields of `Sums` with its total, its squares and its count."""
    if not (k := getattr(totals.sums, count)):
        return NONE
    average = getattr(totals.sums, total) / k
    if k < 2:
        return average, None
    error = math.sqrt(max(getattr(totals.sums, squares) / k - average * average, 0.0) / (k - 1))
    slopes = {total: 1 / k, count: -average / k}
    if total in _RESAMPLED:  # sharing can only add variance, so a smaller SE from the groups is noise
        return average, max(error, totals.groups.error(slopes))
    return average, totals.groups.raised(error, slopes)


def root(measure: Measured) -> Measured:
    """The square root of a measure, with its SE by the delta method."""
    value, error = measure
    if value is None:
        return NONE
    return math.sqrt(value), error and value and error / (2 * math.sqrt(value))


def _spread(sums: Sums) -> tuple[float, float, Slopes]:
    """The errors' second central moment, its standard error, and its derivatives by the sums that it reads."""
    k = sums.estimates
    a, b, c, d = sums.error / k, sums.error2 / k, sums.error3 / k, sums.error4 / k  # moments about 0
    m2, m4 = max(b - a * a, 0.0), d - 4 * a * c + a * a * (6 * b - 3 * a * a)
    slopes = {"error2": 1 / k, "error": -2 * a / k, "estimates": (2 * a * a - b) / k}
    return m2, math.sqrt(max(m4 - m2 * m2, 0.0) / k), slopes


def empirical_se(totals: Totals) -> Measured:
    if (k := totals.sums.estimates) < 2:
        return NONE
    m2, error, slopes = _spread(totals.sums)
    return root((m2 * k / (k - 1), totals.groups.raised(error, slopes) * k / (k - 1)))


def se_ratio(totals: Totals) -> Measured:
    """The model SE over the empirical SE, with its Monte Carlo SE by the delta method on the logarithm.

    The two are not taken as independent, since on skewed data a sample's SE and its error go together.
    """
    sums, k = totals.sums, totals.sums.estimates
    if k < 2 or sums.ses < 2:
        return NONE
    m2, m2_error, m2_slopes = _spread(sums)
    v = sums.se2 / sums.ses
    if not m2 or not v:
        return (0.0, 0.0) if m2 else NONE
    # The SEs of log v and of log m2, and then their covariance.
    of_v, of_m2 = math.sqrt(max(sums.se4 / sums.ses / v / v - 1, 0.0) / sums.ses), m2_error / m2
    if sums.ses == k:
        a = sums.error / k
        covariance = ((sums.se2_error2 - 2 * a * sums.se2_error + a * a * sums.se2) / k / v / m2 - 1) / k
    else:  # the sums cannot tell which estimates have an SE, so take the worst
        covariance = -of_v * of_m2
    error = math.sqrt(max(of_v * of_v + of_m2 * of_m2 - 2 * covariance, 0.0))
    slopes = {"se2": 1 / sums.se2, "ses": -1 / sums.ses} | {name: -s / m2 for name, s in m2_slopes.items()}
    ratio = math.sqrt(v / m2 * (k - 1) / k)
    return ratio, ratio * max(error, totals.groups.error(slopes)) / 2


def relative_bias(bias: Measured, rmse: float | None, truth: float | None) -> Measured:
    """The bias over the truth. There is none for a truth that is 0, or that quadrature left just beside 0."""
    value, error = bias
    if value is None or not truth or abs(truth) <= 1e-12 * (rmse or 0.0):
        return NONE
    return value / truth, error and error / abs(truth)


def loosest_error(sums: Sums) -> float:
    """The largest binomial SE among the rates.

    Two hits and two misses are added to each, so that a rate of 0 does not pass for a precise one.
    """
    counts = [(sums.rejections, sums.tests)]
    if sums.intervals:
        counts += [(count, sums.intervals) for count in (sums.below, sums.above, sums.below + sums.above)]
    return max(math.sqrt((k + 2) * (total - k + 2) / max(total, 1)) / (total + 4) for k, total in counts)


def _has_truths(sums: Sums) -> bool:
    """A method that gives the truth itself may have left it out of some answers."""
    return sums.truths >= max(1, sums.answers)


def mean_of_extra(totals: Totals | None) -> Measured:
    if totals is None or totals.sums.infinite_estimates or not (k := totals.sums.estimates):
        return NONE
    value, error = mean_estimate(totals)
    slopes = {"offset": 1 / k, "estimates": -totals.sums.offset / k / k}
    return value, error if error is None else max(error, totals.groups.error(slopes))


def bias(totals: Totals) -> Measured:
    return mean(totals, "error", "error2", "estimates") if _has_truths(totals.sums) else NONE


def mse(totals: Totals) -> Measured:
    return mean(totals, "error2", "error4", "estimates") if _has_truths(totals.sums) else NONE


def mean_estimate(totals: Totals) -> Measured:
    offset, error = mean(totals, "offset", "offset2", "estimates")
    return NONE if offset is None else ((totals.centre or 0.0) + offset, error)


def carried_by_few(totals: Totals) -> list[str]:
    """Of "estimates" and "widths", those whose Monte Carlo errors come mostly from a few replications.

    For squared deviations d, (Σd)²/Σd² is the number of replications that share their sum. It is a third of them
    for normal values. The limits catch the mean of lognormal values with σ = 3 in 99% of runs, at 60 to 5,000
    replications, and that of exponential values in at most 5%.
    """
    sums, shares = totals.sums, {}
    if sums.estimates > 1:
        m2, error, _ = _spread(sums)
        if m2 > 1e-6 * sums.error2 / sums.estimates:  # or else the fourth moment is lost to rounding
            shares["estimates"] = 1 / (1 / sums.estimates + (error / m2) ** 2), sums.estimates
    if 0 < sums.width4 < math.inf:
        shares["widths"] = sums.width2 / sums.width4 * sums.width2, sums.widths
    return [name for name, (sharing, count) in shares.items() if sharing < min(20, count / 6)]


def infinite(totals: Totals) -> int | None:
    sums = totals.sums
    return sums.infinite if sums.intervals or sums.widths or sums.infinite else None


def as_columns(measured: Mapping[str, Measured]) -> dict[str, float | None]:
    return {
        name + suffix: value if value is not None and math.isfinite(value) else None
        for name, measure in measured.items()
        for suffix, value in zip(("", "_mcse"), measure, strict=True)
    }
