"""The difference or ratio of a one-sample estimand between two groups."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simstudy._support.arrays import Data, Floats, Layout
from simstudy.estimands.estimand import Estimand, Trait
from simstudy.estimands.one_sample import (
    Mean,
    OneSample,
    Variance,
    ratio_tolerance,
    resolved,
    true_ratio,
)
from simstudy.estimands.order import Median, YuenMean
from simstudy.estimands.sample import Remainder, Sample, Variable
from simstudy.populations.distributions import Distribution, Population, TwoGroups
from simstudy.populations.distributions.base import Value
from simstudy.populations.effects import Effect, Move, stretch_factor
from simstudy.resampling import Stream, Weights


@dataclass(frozen=True)
class Groups:
    first: Sample
    second: Sample

    @staticmethod
    def pooled(data: Data, first: Weights, second: Weights) -> "Groups":
        """Two groups that are both drawn from all the observations."""
        variable = Variable(np.hstack(data))
        return Groups(Sample(variable, first), Sample(variable, second))

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.first.n, self.second.n

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.first.variable, self.second.variable

    def under(self, *weights: Weights) -> "Groups":
        return Groups(self.first.under(weights[0]), self.second.under(weights[1]))

    def like(self, data: Data) -> "Groups":
        return Groups(Sample.of(data[0]), Sample.of(data[1]))

    def population(self, first: Distribution, second: Distribution) -> TwoGroups:
        return TwoGroups(first, second)


@dataclass(frozen=True)
class Contrast(Estimand[Groups, TwoGroups]):
    layout: ClassVar[Layout] = "groups"
    part: OneSample
    extra: Trait = Trait.NONE

    @property
    def traits(self) -> Trait:
        return (
            self.part.traits & ~(Trait.MEAN | Trait.PROPORTION)
            | Trait.TWO_GROUPS
            | Trait.PERMUTABLE
            | self.extra
        )

    @property
    def least_n(self) -> int:
        return self.part.least_n

    def truth_move(self, effect: float, on_probability: bool) -> Move | None:
        return self.move(effect) if self.part.truth_move(effect, on_probability) else None

    @abstractmethod
    def gradient(self, weighted: Groups) -> tuple[Value, Value]:
        """The value's derivatives by the first group's part and by the second's."""

    def observe(self, data: Data) -> Groups:
        return Groups(Sample.of(data[0]), Sample.of(data[1]))

    def parts(self, weighted: Groups) -> Data:
        return self.part.value(weighted.first), self.part.value(weighted.second)

    def _variances(self, weighted: Groups) -> Data:
        by_first, by_second = self.gradient(weighted)
        return (by_first * self.part.se(weighted.first)) ** 2, (
            by_second * self.part.se(weighted.second)
        ) ** 2

    def se(self, weighted: Groups) -> Floats:
        """Add the groups' variances without pooling them (Welch 1947); for a ratio, by the delta method."""
        first, second = self._variances(weighted)
        return np.sqrt(first + second)

    def df(self, weighted: Groups) -> Value:
        """Approximate the degrees of freedom from each group's share of the variance (Welch 1947)."""
        first, second = self._variances(weighted)
        share = np.nan_to_num(first / (first + second), nan=0.5)[:, 0]
        return 1 / (
            share**2 / self.part.df(weighted.first) + (1 - share) ** 2 / self.part.df(weighted.second)
        )

    def resampling_df(self, weighted: Groups) -> Value:
        return self.df(weighted)

    def influence(self, weighted: Groups) -> Data:
        by_first, by_second = self.gradient(weighted)
        return by_first * self.part.influence(weighted.first)[0], by_second * self.part.influence(
            weighted.second
        )[0]

    def permuted(self, data: Data, stream: Stream) -> tuple[Groups, bool]:
        chosen = stream.subsets(data[0].shape[1] + data[1].shape[1], data[0].shape[1])
        variable, rest = Variable(np.hstack(data)), chosen.complement()
        smaller = Sample(variable, chosen if chosen.size <= rest.size else rest)
        if smaller.weights is chosen:
            return Groups(smaller, Remainder(variable, rest, taken=smaller)), chosen.exact
        return Groups(Remainder(variable, chosen, taken=smaller), smaller), chosen.exact

    def accepts(self, population: Population) -> TwoGroups | None:
        if isinstance(population, Distribution):
            return TwoGroups(population, population)
        return population if isinstance(population, TwoGroups) else None


class Difference(Contrast):
    @property
    def traits(self) -> Trait:
        return super().traits | Trait.DIFFERENCE

    def value(self, weighted: Groups) -> Floats:
        first, second = self.parts(weighted)
        return first - second

    def gradient(self, weighted: Groups) -> tuple[Value, Value]:
        return 1.0, -1.0

    def tolerance(self, weighted: Groups) -> Floats:
        return self.part.tolerance(weighted.first) + self.part.tolerance(weighted.second)

    def magnitude(self, population: TwoGroups) -> float:
        groups = population.first, population.second
        return sum(abs(float(self.part.truth(each))) + self.part.magnitude(each) for each in groups)

    def move(self, effect: float) -> Move:
        return Move(shift=effect)

    def without(self, null: float, data: Data) -> Data:
        return data[0] - null, data[1]

    def units(self, magnitudes: tuple[float, ...]) -> tuple[tuple[float, ...], float]:
        return self.part.units(magnitudes)

    def truth(self, population: TwoGroups) -> Value:
        first, second = self.part.truth(population.first), self.part.truth(population.second)
        # Equal parts reached by different arithmetic must give exactly 0.
        return np.where(np.abs(first - second) < 1e-15 * np.abs(second), 0.0, first - second)

    def centre(self, distribution: Distribution) -> Value:
        return self.part.truth(distribution)


class Ratio(Contrast):
    effect: ClassVar[Effect] = "stretch"

    @property
    def limits(self) -> tuple[float, float]:
        return self.part.limits

    @property
    def neutral(self) -> float:
        return 1.0

    def parts(self, weighted: Groups) -> Data:
        return tuple(
            resolved(self.part.value(each), self.part.tolerance(each))
            for each in (weighted.first, weighted.second)
        )

    def value(self, weighted: Groups) -> Floats:
        first, second = self.parts(weighted)
        return first / second

    def gradient(self, weighted: Groups) -> tuple[Value, Value]:
        first, second = self.parts(weighted)
        return 1 / second, -first / second**2

    def tolerance(self, weighted: Groups) -> Floats:
        first, second = self.parts(weighted)
        return ratio_tolerance(
            first, self.part.tolerance(weighted.first), second, self.part.tolerance(weighted.second)
        )

    def move(self, effect: float) -> Move:
        return Move(scale=stretch_factor(effect) ** self.part.degree)

    def without(self, null: float, data: Data) -> Data:
        return data[0] / null ** (1 / self.part.degree), data[1]

    def null_refusal(self, null: float) -> str | None:
        return None if null > 0 else f"can test only a positive ratio, not {null:g}"

    def units(self, magnitudes: tuple[float, ...]) -> tuple[tuple[float, ...], float]:
        return self.part.units(magnitudes)[0], 1.0

    def truth(self, population: TwoGroups) -> Value:
        return true_ratio(self.part.truth(population.first), self.part.truth(population.second))


def mean_difference() -> Contrast:
    return Difference(Mean(), Trait.MEAN_DIFFERENCE)


def trimmed_mean_difference(trim: float) -> Contrast:
    return Difference(YuenMean(trim))


def median_difference() -> Contrast:
    return Difference(Median())


def mean_ratio() -> Contrast:
    return Ratio(Mean())


def variance_ratio() -> Contrast:
    return Ratio(Variance(), Trait.VARIANCE_RATIO)
