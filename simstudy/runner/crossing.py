"""Where a monotone measure crosses its goal, from noisy values of it, with a Monte Carlo interval.

A few small runs bracket the crossing. Newton's steps then close in on it with ever more replications, and two runs to
either side give the slope. Every run has its own random numbers, so the last of them are independent, and the
interval is Fieller's (1954) for where their fitted line meets the goal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from simstudy.results.measures.verdicts import Z95

FIRST_REPS = 256
_CLEAR, _FAR, _TURN = (
    3.0,
    8.0,
    4.0,
)  # in standard errors: a known side; too far for a slope; a step the wrong way
_REACH = 6.0  # the two side runs lie about so many of their standard errors from the goal
_FINEST = 1e-6  # of the range, where a measure has no noise


class Point(NamedTuple):
    value: float  # of the factor
    gap: float  # the measure less the goal
    error: float

    @property
    def z(self) -> float:
        return abs(self.gap) / self.error if self.error else math.inf


class Solution(NamedTuple):
    value: float | None = None
    low: float | None = None
    high: float | None = None
    turns: bool = False
    ends: tuple[Point, ...] = ()  # where no crossing was found


@dataclass
class Crossing:
    measure: Callable[[float, int], Point]  # at a value, from so many new replications
    least: float
    most: float
    whole: bool
    reps: int
    points: list[Point] = field(default_factory=list)

    def solution(self) -> Solution:
        ends = [self._settled(each) for each in (self.least, self.most)]
        inner = dict.fromkeys(self._between(self.least, self.most, share) for share in (0.25, 0.5, 0.75))
        scan = [ends[0], *(self._at(each) for each in inner if self.least < each < self.most), ends[1]]
        clear = [each for each in ends if each.z > _CLEAR]
        if not clear or (len(clear) == 2 and ends[0].gap * ends[1].gap > 0):
            return Solution(turns=self._turns(1) and self._turns(-1), ends=tuple(ends))
        rising = math.copysign(1, -ends[0].gap if ends[0] in clear else ends[1].gap)
        known = [ends[0], *(each for each in scan[1:-1] if each.z > _CLEAR), ends[1]]
        below, above = next((pair for pair in pairwise(known) if rising * pair[1].gap > 0), known[-2:])
        below, above = self._bracket(below, above, rising)
        if (
            self._between(below.value, above.value) in (below.value, above.value)
            and min(below.z, above.z) > _CLEAR
        ):
            return Solution(
                above.value, above.value if self.whole else below.value, above.value, self._turns(rising)
            )
        value, low, high = self._refined(below, above, rising)
        if not self.least <= value <= self.most:
            return Solution(ends=tuple(ends))
        found = (max(self.least, min(each, self.most)) for each in (value, low, high))
        value, low, high = (math.ceil(each - 1e-9) if self.whole else each for each in found)
        return Solution(value, low, high, self._turns(rising))

    def _at(self, value: float, reps: int = FIRST_REPS) -> Point:
        self.points.append(self.measure(value, min(reps, self.reps)))
        return self.points[-1]

    def _settled(self, value: float) -> Point:
        """With enough replications to tell its side of the goal, if the most will."""
        reps = FIRST_REPS
        while (point := self._at(value, reps)).z <= _CLEAR and reps < self.reps:
            reps *= 4
        return point

    def _scaled(self, value: float) -> float:
        """A size, or any factor whose range is wide and positive, acts by its logarithm."""
        return math.log(value) if self.most > 4 * self.least > 0 else value

    def _value(self, scaled: float) -> float:
        return math.exp(min(scaled, 700)) if self.most > 4 * self.least > 0 else scaled

    def _possible(self, scaled: float) -> float:
        value = max(self.least, min(self._value(scaled), self.most))
        return round(value) if self.whole else value

    def _between(self, low: float, high: float, share: float = 0.5) -> float:
        if high - low < _FINEST * (self.most - self.least):
            return low
        return self._possible((1 - share) * self._scaled(low) + share * self._scaled(high))

    def _bracket(self, below: Point, above: Point, rising: float) -> tuple[Point, Point]:
        """Bisect until the middle is too near to call, and then draw each end in until it is not far."""
        while (value := self._between(below.value, above.value)) not in (below.value, above.value):
            if (middle := self._at(value)).z <= _CLEAR:
                return self._drawn_in(below, middle), self._drawn_in(above, middle)
            below, above = (below, middle) if rising * middle.gap > 0 else (middle, above)
        return below, above

    def _drawn_in(self, end: Point, middle: Point) -> Point:
        near = middle.value
        for _ in range(12):
            if end.z <= _FAR or (value := self._between(*sorted((end.value, near)))) in (end.value, near):
                break
            point = self._at(value)
            end, near = (point, near) if point.z > _CLEAR and point.gap * end.gap > 0 else (end, value)
        return end

    def _refined(self, below: Point, above: Point, rising: float) -> tuple[float, float, float]:
        start, stop = self._scaled(below.value), self._scaled(above.value)
        slope = rising * (abs(above.gap) + abs(below.gap)) / (stop - start)
        place, side_reps = start + abs(below.gap / slope), max(FIRST_REPS, self.reps // 8)
        for reps in (self.reps // 32, self.reps // 8, self.reps // 4):
            point = self._at(self._possible(place), max(FIRST_REPS, reps))
            place = min(max(self._scaled(point.value) - point.gap / slope, start), stop)
        centre = self._at(self._possible(place), self.reps)
        place = self._scaled(centre.value)
        reach = _REACH * centre.error * math.sqrt(self.reps / min(side_reps, self.reps)) / abs(slope)
        step = 1 if self.whole else _FINEST * (self.most - self.least)
        sides = (
            max(self.least, min(self._possible(place - reach), centre.value - step)),
            min(self.most, max(self._possible(place + reach), centre.value + step)),
        )
        points = [centre, *(self._at(each, side_reps) for each in sides if each != centre.value)]
        return self._root(points, place, rising)

    def _root(self, points: list[Point], centre: float, rising: float) -> tuple[float, float, float]:
        """By the tangent, at the centre, of the parabola through the points, whose bend then does no harm."""
        powers = np.vander([self._scaled(each.value) - centre for each in points], increasing=True)
        weights = np.linalg.inv(powers)[:2]
        level, slope = weights @ [each.gap for each in points]
        (of_level, shared), (_, of_slope) = (
            Z95**2 * (weights * [each.error**2 for each in points]) @ weights.T
        )
        a, b, c = slope**2 - of_slope, level * slope - shared, level**2 - of_level
        if a <= 0 or slope * rising <= 0:  # the slope could be 0
            return self._value(centre), self.least, self.most
        width = math.sqrt(max(b * b - a * c, 0.0))
        value, low, high = (
            self._value(centre + each) for each in (-level / slope, (-b - width) / a, (-b + width) / a)
        )
        return value, low, high

    def _turns(self, rising: float) -> bool:
        """Whether some later point lies clearly behind an earlier one."""
        return any(
            rising * (first.gap - second.gap) > _TURN * math.hypot(first.error, second.error) + 1e-12
            for first, second in combinations(sorted(self.points), 2)
            if first.value < second.value
        )
