"""Estimands of one sample that follow from its moments."""

from typing import ClassVar

import numpy as np

from simstudy._support.arrays import EPSILON, Data, Floats, Layout
from simstudy._support.errors import require
from simstudy.estimands.estimand import STANDARD_ERROR, Estimand, Trait
from simstudy.estimands.sample import Flipped, Sample, Variable
from simstudy.populations.distributions import Bivariate, Differences, Distribution, Population
from simstudy.populations.distributions.base import Value
from simstudy.populations.effects import Effect, Move, stretch_factor
from simstudy.resampling import Stream

UNIVARIATE = Trait.UNIVARIATE | Trait.CLOSED_FORM
REGULAR = UNIVARIATE | STANDARD_ERROR | Trait.SMOOTH | Trait.INFLUENCE


class OneSample(Estimand[Sample, Distribution]):
    layout: ClassVar[Layout] = "sample"
    degree: ClassVar[int] = 1  # the value grows with this power of the data's scale

    @property
    def traits(self) -> Trait:
        return REGULAR

    def observe(self, data: Data) -> Sample:
        return Sample.of(data[0])

    def tolerance(self, weighted: Sample) -> Floats:
        return weighted.variable.rounding_error()

    def move(self, effect: float) -> Move | None:
        return Move(shift=effect)

    def units(self, magnitudes: tuple[float, ...]) -> tuple[tuple[float, ...], float]:
        return (max(magnitudes),) * len(magnitudes), np.float64(max(magnitudes)) ** self.degree

    def accepts(self, population: Population) -> Distribution | None:
        return population if isinstance(population, Distribution) else None


class Mean(OneSample):
    @property
    def traits(self) -> Trait:
        return REGULAR | Trait.MEAN | Trait.PROPORTION

    def value(self, weighted: Sample) -> Floats:
        return weighted.mean

    def se(self, weighted: Sample) -> Floats:
        return weighted.spread(weighted.n * (weighted.n - 1))

    def influence(self, weighted: Sample) -> Data:
        return (weighted.residuals,)

    def truth(self, population: Distribution) -> Value:
        return population.mean()

    def truth_move(self, effect: float, on_probability: bool) -> Move | None:
        return self.move(effect)


class PairedDifference(Mean):
    layout: ClassVar[Layout] = "pairs"

    @property
    def traits(self) -> Trait:
        return REGULAR | Trait.MEAN | Trait.PERMUTABLE

    def observe(self, data: Data) -> Sample:
        x, y = data
        return Sample.of(x - y, (np.abs(x) + np.abs(y)).max(axis=1, keepdims=True))

    def without(self, null: float, data: Data) -> Data:
        return data[0] - null, data[1]

    def permuted(self, data: Data, stream: Stream) -> tuple[Sample, bool]:
        signs = stream.flips(data[0].shape[1])
        return Flipped(Variable(data[0] - data[1]), signs), signs.exact

    def accepts(self, population: Population) -> Distribution | None:
        return Differences(population) if isinstance(population, Bivariate) else None


class Spread(OneSample):
    """Functions of the mean and the variance, with standard errors by the delta method."""

    usual_null: ClassVar[bool] = False
    effect: ClassVar[Effect] = "stretch"

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf

    def move(self, effect: float) -> Move | None:
        return Move(scale=stretch_factor(effect) ** self.degree) if self.effect == "stretch" else None

    def gradient(self, weighted: Sample) -> tuple[Value, Value]:
        """The value's derivatives by the mean and by the variance."""
        raise NotImplementedError

    def se(self, weighted: Sample) -> Floats:
        """The standard deviation of the influence values, over √n."""
        (by_mean, by_variance), (m2, m3, m4) = self.gradient(weighted), weighted.central_moments
        total = by_mean**2 * m2 + by_variance**2 * m4
        spread = total + 2 * by_mean * by_variance * m3 - (by_variance * m2) ** 2
        known = (m2 > 0) & (spread > 64 * (weighted.n + 4) * EPSILON * total)
        return np.sqrt(np.where(known, spread, 0.0) / (weighted.n - 1))

    def influence(self, weighted: Sample) -> Data:
        by_mean, by_variance = self.gradient(weighted)
        return (
            by_mean * weighted.residuals
            + by_variance * (weighted.residuals**2 - weighted.spread(weighted.n) ** 2),
        )


class Variance(Spread):
    degree: ClassVar[int] = 2

    def value(self, weighted: Sample) -> Floats:
        return weighted.sd**2

    def gradient(self, weighted: Sample) -> tuple[Value, Value]:
        return 0.0, 1.0

    def tolerance(self, weighted: Sample) -> Floats:
        return 8 * weighted.sd * weighted.variable.rounding_error()

    def truth(self, population: Distribution) -> Value:
        return population.variance()


class StandardDeviation(Spread):
    def value(self, weighted: Sample) -> Floats:
        return weighted.sd

    def gradient(self, weighted: Sample) -> tuple[Value, Value]:
        return 0.0, 0.5 / weighted.sd

    def tolerance(self, weighted: Sample) -> Floats:
        return 4 * weighted.variable.rounding_error()

    def truth(self, population: Distribution) -> Value:
        return np.sqrt(population.variance())


class CoefficientOfVariation(Spread):
    degree: ClassVar[int] = 0
    effect: ClassVar[Effect] = "shift"

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def value(self, weighted: Sample) -> Floats:
        return weighted.sd / resolved(weighted.mean, weighted.variable.rounding_error())

    def gradient(self, weighted: Sample) -> tuple[Value, Value]:
        return -weighted.sd / weighted.mean**2, 0.5 / (weighted.sd * weighted.mean)

    def tolerance(self, weighted: Sample) -> Floats:
        return ratio_tolerance(
            weighted.sd,
            4 * weighted.variable.rounding_error(),
            weighted.mean,
            weighted.variable.rounding_error(),
        )

    def truth(self, population: Distribution) -> Value:
        return true_ratio(np.sqrt(population.variance()), population.mean())


def resolved(values: Floats, tolerance: Floats) -> Floats:
    """Set to 0 the values that differ from 0 by rounding alone, whose sign could otherwise decide a ratio."""
    return np.where(np.abs(values) <= tolerance, 0.0, values)


def ratio_tolerance(top: Floats, top_tolerance: Floats, bottom: Floats, bottom_tolerance: Floats) -> Floats:
    """NaN where the denominator is 0 but for rounding, which leaves the ratio undefined."""
    tolerance = (top_tolerance + np.abs(top / bottom) * bottom_tolerance) / np.abs(bottom)
    return np.where(np.abs(bottom) > bottom_tolerance, tolerance, np.nan)


def true_ratio(top: Value, bottom: Value) -> Value:
    require(np.ndim(bottom) or bottom != 0, "the true denominator is 0. Choose a population where it is not.")
    return top / bottom
