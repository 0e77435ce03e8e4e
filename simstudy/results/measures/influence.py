"""Measures of the kept replications, each with every replication's influence on it.

A measure's error is the sum of those influences. So they give the Monte Carlo SE of anything that is made of
several measures of the same samples (the delta method), with no assumption of normality.
"""

import math
from typing import NamedTuple

import numpy as np

from simstudy._support.arrays import EPSILON, Flags, Floats
from simstudy.results.measures.verdicts import Z95
from simstudy.results.record import Record

FEWEST_UNDER_CUTOFF = 5  # null p-values; with fewer, the cut-off is only the least of them, and far too high


class Linear(NamedTuple):
    """A measure's value, and each replication's term in the linear approximation of its error."""

    value: float
    influence: Floats

    def minus(self, other: "Linear") -> "Linear":
        return Linear(self.value - other.value, self.influence - other.influence)

    def over(self, other: "Linear") -> "Linear":
        ratio = self.value / other.value if other.value else math.nan
        return Linear(ratio, (self.influence - ratio * other.influence) / (other.value or math.nan))

    def root(self) -> "Linear":
        root = math.sqrt(self.value)
        return Linear(root, self.influence / (2 * root or math.nan))

    def measure(self, share: int = 1) -> tuple[float | None, float | None]:
        """The value and its Monte Carlo SE, where each `share` consecutive replications use one set of resamples."""
        if math.isnan(self.value):
            return None, None
        error = max(standard_error(self.influence), standard_error(by_group(self.influence, share)))
        return self.value, error if len(self.influence) > 1 and math.isfinite(error) else None


def by_group(influence: Floats, share: int) -> Floats:
    """Sum over each group of replications that share their resamples."""
    return np.add.reduceat(influence, np.arange(0, len(influence), share)) if share > 1 else influence


def standard_error(influence: Floats) -> float:
    count = len(influence)
    return math.sqrt(np.square(influence).sum() * count / (count - 1)) if count > 1 else 0.0


def mean(values: Floats) -> Linear:
    """The mean of the finite values. The others have no influence."""
    there = np.isfinite(values)
    if not (count := int(there.sum())):
        return Linear(math.nan, np.zeros(len(values)))
    first = values[there][0]  # so that equal values have exactly their own mean
    average = float(first + (values[there] - first).mean())
    return Linear(average, np.where(there, values - average, 0.0) / count)


def variance(values: Floats) -> Linear:
    """The variance with the count as divisor, which cancels in a ratio of two over the same replications."""
    return mean(np.square(values - mean(values).value))


def median(values: Floats) -> Linear:
    """The median of the values that are not NaN, infinite ones included.

    Its SE is read from the order statistics that bound its 95% interval (McKean and Schrader 1984), which needs no
    moments. A value's influence depends only on its side of the median.
    """
    there = ~np.isnan(values)
    ordered, count = np.sort(values[there]), int(there.sum())
    if not count:
        return Linear(math.nan, np.zeros(len(values)))
    middle = float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    rank = round((count + 1) / 2 - Z95 * math.sqrt(count) / 2)  # of the interval's lower limit, from 1
    error = (ordered[-rank] - ordered[rank - 1]) / (2 * Z95) if rank > 0 else math.nan
    error = 0.0 if error < 1e-12 * abs(middle) else error  # values that are tied but for rounding
    sides = mean(np.where(there, 1.0 * (values > middle) - (values < middle), np.nan)).influence
    return Linear(middle, sides * (error / (standard_error(sides) or 1.0)))


def share_of(events: Flags, among: Floats) -> Linear:
    """The share of events among the replications in which `among` is not NaN."""
    return mean(np.where(np.isnan(among), np.nan, events))


def coverage_debiased(kept: Record) -> Linear:
    """The share of intervals that hold the mean estimate: the bias-eliminated coverage of rsimsum.

    The mean estimate has an error of its own, which moves the coverage by the slope of the coverage there.
    """
    bias = mean(kept.error)
    point = np.nan_to_num(kept.truth) + bias.value
    margin = 4 * EPSILON * (np.abs(point) + abs(bias.value))  # for rounding: a point on a limit is covered

    def at(shift: float) -> Linear:
        covers = (kept.lower <= point + shift + margin) & (point + shift - margin <= kept.upper)
        return share_of(covers, kept.lower if math.isfinite(bias.value) else point)

    coverage, step = at(0.0), 2 * standard_error(bias.influence)
    slope = (at(step).value - at(-step).value) / (2 * step) if step else 0.0
    return Linear(coverage.value, coverage.influence + slope * bias.influence)


def adjusted_power(kept: Record, at_null: Record, alpha: float) -> Linear:
    """Power at the cut-off that gives size alpha. P-values tied at the cut-off count for the share that fits.

    The cut-off has an error of its own, which moves the power by the slope of power against size. The two sets of
    p-values are paired by replication, since effects share their random numbers.
    """
    numbers = kept.numbers_with(at_null)
    p_values, null_p_values = kept.spread_over(numbers).p_value, at_null.spread_over(numbers).p_value
    null = np.sort(null_p_values[~np.isnan(null_p_values)])
    if alpha * len(null) < FEWEST_UNDER_CUTOFF * (1 - 1e-12):
        return Linear(math.nan, np.zeros(len(numbers)))

    def rejected(values: Floats, size: float) -> Linear:
        cutoff = null[min(int(size * len(null)), len(null) - 1)]
        share = (size - np.mean(null < cutoff)) / np.mean(null == cutoff)
        return mean(np.where(np.isnan(values), np.nan, (values < cutoff) + share * (values == cutoff)))

    power, step = rejected(p_values, alpha), min(alpha, 2 * math.sqrt(alpha * (1 - alpha) / len(null)))
    slope = (rejected(p_values, alpha + step).value - rejected(p_values, alpha - step).value) / (2 * step)
    return Linear(power.value, power.influence - slope * rejected(null_p_values, alpha).influence)
