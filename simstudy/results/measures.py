"""Performance measures. Each returns its value and its Monte Carlo standard error; None does not apply."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.results import influence, verdicts
from simstudy.results.record import Record
from simstudy.results.sharing import Slopes
from simstudy.results.totals import Sums, Totals
from simstudy.results.verdicts import Z95 as Z95
from simstudy.results.verdicts import Rate, rate_of
from simstudy.results.verdicts import wilson as wilson

Measure = tuple[float | None, float | None]
NONE: Measure = None, None
_RESAMPLED = ("width", "se2")  # sums whose terms move together when replications share resamples


def proportion(rate: Rate) -> Measure:
    if not rate.total:
        return NONE
    p = rate.events / rate.total
    return p, math.sqrt(rate.inflation * p * (1 - p) / rate.total)


def tail_balance(totals: Totals) -> Measure:
    if not (k := totals.sums.intervals):
        return NONE
    below, above = totals.sums.below / k, totals.sums.above / k
    error = math.sqrt(max(0.0, below + above - (below - above) ** 2) / k)
    slopes = {"below": 1 / k, "above": -1 / k, "intervals": (above - below) / k}
    return below - above, totals.groups.raised(error, slopes)


def mean(totals: Totals, total: str, squares: str, count: str) -> Measure:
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


def root(measure: Measure) -> Measure:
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


def empirical_se(totals: Totals) -> Measure:
    if (k := totals.sums.estimates) < 2:
        return NONE
    m2, error, slopes = _spread(totals.sums)
    return root((m2 * k / (k - 1), totals.groups.raised(error, slopes) * k / (k - 1)))


def se_ratio(totals: Totals) -> Measure:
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


def relative_bias(bias: Measure, rmse: float | None, truth: float | None) -> Measure:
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


def as_columns(measured: Mapping[str, Measure]) -> dict[str, float | None]:
    return {
        name + suffix: value if value is not None and math.isfinite(value) else None
        for name, measure in measured.items()
        for suffix, value in zip(("", "_mcse"), measure, strict=True)
    }


def measures(
    totals: Totals, labels: Mapping[str, Any], null_is_true: bool | None, swing: float = 0.0
) -> dict[str, Any]:
    """The columns of the summary that follow from the totals.

    `null_is_true` and the truth among the labels are None where the truth is unknown or differs between samples.
    `swing` is how far the error of an estimated truth could move a rate.
    """
    sums, alpha = totals.sums, labels["alpha"]
    offset, offset_error = mean(totals, "offset", "offset2", "estimates")
    misses, rejections = verdicts.errors(totals, False), proportion(verdicts.rejections(totals))
    bias = mean(totals, "error", "error2", "estimates") if sums.truths else NONE
    mse = mean(totals, "error2", "error4", "estimates") if sums.truths else NONE
    measured = {
        "coverage": proportion(misses._replace(events=misses.total - misses.events)),
        "miss_below": proportion(rate_of(totals, ("below",), "intervals")),
        "miss_above": proportion(rate_of(totals, ("above",), "intervals")),
        "tail_balance": tail_balance(totals),
        "type1_error": rejections if null_is_true else NONE,
        "power": rejections if null_is_true is False else NONE,
        "rejection": rejections,
        "mean_width": mean(totals, "width", "width2", "widths"),
        "bias": bias,
        "relative_bias": relative_bias(bias, root(mse)[0], labels["truth"]),
        "mean_estimate": NONE if offset is None else ((totals.centre or 0.0) + offset, offset_error),
        "empirical_se": empirical_se(totals),
        "model_se": root(mean(totals, "se2", "se4", "ses")),
        "se_ratio": se_ratio(totals),
        "mse": mse,
        "rmse": root(mse),
    }
    return {
        **({"truth": sums.truth / sums.truths} if labels["truth"] is None and sums.truths else {}),
        "reps": sums.reps,
        "failures": sums.reps - sums.answers,
        "warnings": totals.warned,
        **as_columns(measured),
        "infinite": sums.infinite if sums.intervals or sums.widths or sums.infinite else None,
        "verdict": verdicts.verdict([verdicts.errors(totals, null_is_true)], alpha, swing),
        "tail_verdict": verdicts.verdict(verdicts.tail_misses(totals, labels["alternative"]), alpha, swing),
    }


def kept_measures(kept: Record, at_null: Record | None, labels: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that follow from the kept replications. `at_null` has those of the same row at effect 0."""
    share, widths = labels["share"] or 1, kept.width[~np.isnan(kept.width)]
    with np.errstate(all="ignore"):
        measured = {"coverage_debiased": influence.coverage_debiased(kept).measure(share)}
        if at_null is not None:
            power = influence.adjusted_power(kept.p_value, at_null.p_value, labels["alpha"])
            measured["power_adjusted"] = power.measure(share)
    has_width = len(widths) and labels["alternative"] == "two-sided"
    return as_columns(measured) | {"median_width": float(np.median(widths)) if has_width else None}
