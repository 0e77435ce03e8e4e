"""Estimands of one sample that follow from its order statistics."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from simstudy._support.arrays import EPSILON, Data, Floats
from simstudy._support.errors import require
from simstudy.estimands.estimand import STANDARD_ERROR, Trait
from simstudy.estimands.one_sample import UNIVARIATE, OneSample
from simstudy.estimands.sample import Sample
from simstudy.populations.distributions import Distribution
from simstudy.populations.distributions.base import Value
from simstudy.resampling.kernels import moments


@dataclass(frozen=True)
class TrimmedMean(OneSample):
    trim: float

    def __post_init__(self) -> None:
        require(0 <= self.trim < 0.5, f"trim must be at least 0 and below 0.5, not {self.trim:g}.")

    @property
    def least_n(self) -> int:
        return math.floor(1 / (1 - 2 * self.trim) + 1e-9) + 1

    def cut(self, n: int) -> int:
        return math.floor(self.trim * n + 1e-9)  # 0.29·100 is 29, whatever its rounding

    def value(self, weighted: Sample) -> Floats:
        g, variable = self.cut(weighted.n), weighted.variable
        total = weighted.window(g, weighted.n - g, variable.deviations(variable.ranked))
        return moments.means(total, float(weighted.n - 2 * g), variable.centre.ravel())

    def se(self, weighted: Sample) -> Floats:
        """Divide the Winsorised SD by (1 − 2·trim)√n (Wilcox 2012).

        The method is from Tukey and McLaughlin (1963), whose own divisor is the one in `YuenMean`.
        """
        return self.winsorised_spread(weighted, (weighted.n - 1) * weighted.n * (1 - 2 * self.trim) ** 2)

    def winsorised_spread(self, weighted: Sample, divisor: float) -> Floats:
        n, g, ranked = (
            weighted.n,
            self.cut(weighted.n),
            weighted.variable.deviations(weighted.variable.ranked),
        )
        low, high = weighted.window(g, g + 1, ranked), weighted.window(n - g - 1, n - g, ranked)
        sums = weighted.window(g, n - g, ranked) + g * (low + high)
        squares = weighted.window(g, n - g, ranked**2) + g * (low**2 + high**2)
        return moments.spreads(sums, squares, float(n), float(divisor))

    def df(self, weighted: Sample) -> Value:
        """Count the observations that trimming leaves, less one (Tukey and McLaughlin 1963)."""
        return weighted.n - 2 * self.cut(weighted.n) - 1

    def tolerance(self, weighted: Sample) -> Floats:
        return weighted.variable.rounding_error(self.cut(weighted.n))

    def influence(self, weighted: Sample) -> Data:
        g, variable = self.cut(weighted.n), weighted.variable
        winsorised = variable.deviations(
            variable.values.clip(variable.ranked[:, [g]], variable.ranked[:, [-1 - g]])
        )
        return ((winsorised - winsorised.mean(axis=1, keepdims=True)) / (1 - 2 * self.trim),)

    def truth(self, population: Distribution) -> Value:
        return population.trimmed_mean(self.trim)

    def magnitude(self, population: Distribution) -> float:
        return 8 * sum(abs(float(population.quantile(q))) for q in (0.25, 0.75))  # 8 for the quadrature


class YuenMean(TrimmedMean):
    """A trimmed mean with the standard error that Yuen's test gives each group."""

    def se(self, weighted: Sample) -> Floats:
        """Take the root of the Winsorised sum of squares over h(h − 1), for h values kept (Yuen 1974)."""
        kept = weighted.n - 2 * self.cut(weighted.n)
        return self.winsorised_spread(weighted, kept * (kept - 1))


@dataclass(frozen=True)
class Quantile(OneSample):
    q: float

    def __post_init__(self) -> None:
        require(0 < self.q < 1, f"q must lie between 0 and 1, not {self.q:g}.")

    @property
    def traits(self) -> Trait:
        return UNIVARIATE

    def value(self, weighted: Sample) -> Floats:
        """Type 7: a window one observation wide interpolates between two order statistics."""
        start = ((weighted.n - 1) * self.q + 1) - 1  # rounded so that the width is exactly 1
        return weighted.window(start, start + 1)

    def tolerance(self, weighted: Sample) -> Floats:
        start = math.floor((weighted.n - 1) * self.q)
        size: Floats = np.abs(weighted.variable.ranked[:, start : start + 2]).max(axis=1, keepdims=True)
        return 4 * EPSILON * size

    def truth(self, population: Distribution) -> Value:
        return population.quantile(self.q)


class Median(Quantile):
    def __init__(self) -> None:
        super().__init__(0.5)

    @property
    def traits(self) -> Trait:
        return UNIVARIATE | STANDARD_ERROR

    def se(self, weighted: Sample) -> Floats:
        """Divide the width of a distribution-free 99% interval by 2z (McKean and Schrader 1984)."""
        n, z = weighted.n, float(special.ndtri(0.995))
        k = max(1, round((n + 1) / 2 - z * math.sqrt(n / 4)))
        ranked = weighted.variable.deviations(weighted.variable.ranked)
        return (weighted.window(n - k, n - k + 1, ranked) - weighted.window(k - 1, k, ranked)) / (2 * z)

    def df(self, weighted: Sample) -> Value:
        return np.inf
