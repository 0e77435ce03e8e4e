"""Tilting and empirical likelihood, which both reweight the sample along its influence values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import Data, Floats
from simstudy.estimands.estimand import Fit, Trait
from simstudy.methods.method import Batch, Method
from simstudy.methods.question import Answer, Question
from simstudy.methods.replicates import Replicates
from simstudy.methods.rules import at_least_one
from simstudy.resamples import Given

NO_ROOT = "no tilt of the sample reaches a limit"


def solve(
    function: Callable[[Floats], Floats], at_zero: Floats, guess: Floats, tolerance: Floats | float
) -> Floats:
    """For each row, the s ≥ 0 at which a function that starts positive falls to 0; NaN if it never does.

    Secant steps within a bracket. A row that has converged stops moving, so none depends on its batch.
    """
    low, high = np.zeros_like(guess), np.full_like(guess, np.inf)
    last, at_last, s = low, at_zero, guess
    root = np.where(np.abs(at_zero) <= tolerance, 0.0, np.nan)
    searching = (at_zero > tolerance) & (guess > 0)
    for _ in range(100):
        if not searching.any():
            break
        at_s = function(s)
        root = np.where(searching & (np.abs(at_s) <= tolerance), s, root)
        low, high = np.where(at_s > 0, s, low), np.where(at_s > 0, high, s)
        searching &= np.isnan(root) & (low < 1e15) & (low < high * (1 - 1e-14))
        secant = s - at_s * (s - last) / (at_s - at_last)
        fallback = np.where(np.isinf(high), 16 * low, (low + high) / 2)
        last, at_last = s, at_s
        s = np.where(searching, np.where((low < secant) & (secant < high), secant, fallback), s)
    return root


@dataclass(frozen=True)
class Path:
    """Weights ∝ 1/(1 − τL) as τ runs from 0 to its pole, which raises or lowers the estimand.

    With ℓ = ±L/max(±L) these are ∝ 1/(1 + s(1 − ℓ)) for s from 0 to ∞, where no digits are lost near the pole.
    """

    fit: Fit
    direction: Floats | float  # 1 or −1, or one of these for each row

    @cached_property
    def _pull(self) -> tuple[Data, Floats]:
        signed = [np.reshape(self.direction, (-1, 1)) * each / each.shape[1] for each in self.fit.influence]
        greatest = np.max([each.max(axis=1) for each in signed], axis=0)
        return tuple(each / greatest[:, None] for each in signed), greatest

    @cached_property
    def per_error(self) -> Floats:
        """The s that moves the estimand by about one standard error."""
        step: Floats = 1 / np.sqrt(sum((each**2).sum(axis=1) for each in self._pull[0]))
        return step

    def weights(self, s: Floats) -> Data:
        """They average 1 in each group."""
        raw = [1 / (1 + s[:, None] * (1 - each)) for each in self._pull[0]]
        return tuple(each / each.mean(axis=1, keepdims=True) for each in raw)

    def value(self, s: Floats) -> Floats:
        return self.fit.value_under(*[Given(each.shape[1], each) for each in self.weights(s)])[:, 0]

    def reaching(self, target: float) -> Floats:
        """The s at which the estimand equals the target."""
        se = self._pull[1] / self.per_error
        distance = self.direction * (target - self.fit.estimate) / se
        moved = lambda s: self.direction * (target - self.value(s)) / se  # noqa: E731
        # Rounding in the value, which grows with the data's location, bounds how near the target can be met.
        return solve(moved, distance, distance * self.per_error, 1e-10 + self.fit.slack / se)


def _towards(fit: Fit, null: float) -> Path:
    return Path(fit, np.where(null < fit.estimate, -1.0, 1.0))


def _p_value(path: Path, tail: Floats, question: Question) -> Floats:
    """From the tail on the side of the estimate away from the null."""
    up = np.greater(path.direction, 0)
    return question.p_value(np.where(up, tail, 1 - tail), np.where(up, 1 - tail, tail))


def tilting(replicates: Replicates, question: Question) -> Answer:
    fit, count = replicates.fit, replicates.distribution.count
    gaps = replicates.values - fit.estimate[:, None]

    def tail_along(path: Path) -> tuple[Callable[[Floats], Floats], Floats]:
        """The chance under each tilt of a replicate as far as the estimate, by importance weights; and untilted."""
        beyond = (np.reshape(path.direction, (-1, 1)) * gaps <= fit.slack[:, None]).astype(float)

        def tail(s: Floats) -> Floats:
            first, *others = (
                w.sums(np.log(t)) for w, t in zip(replicates.weights, path.weights(s), strict=True)
            )
            log_ratios = sum(others, first)[:, : gaps.shape[1]]
            total: Floats = np.einsum("rb,rb->r", np.exp(log_ratios, out=log_ratios), beyond)
            return total / count

        return tail, beyond.sum(axis=1) / count

    def limit(path: Path) -> Floats:
        (tail, untilted), z = tail_along(path), ndtri(question.tail)
        start = ndtri(np.minimum(untilted, 0.999)) - z
        return path.value(
            solve(lambda s: ndtri(np.minimum(tail(s), 0.999)) - z, start, -z * path.per_error, 1e-6)
        )

    lower, upper, path = limit(Path(fit, -1.0)), limit(Path(fit, 1.0)), _towards(fit, question.null)
    at_null = np.nan_to_num(tail_along(path)[0](path.reaching(question.null))).clip(0, 1)  # 0 if out of reach
    p_value = at_least_one(_p_value(path, at_null, question), replicates.distribution)
    return Answer(lower, upper, p_value, se=replicates.sd, notes={NO_ROOT: np.isnan(lower + upper)})


def empirical_likelihood() -> Method:
    """For a mean, the tilted weights are those of greatest likelihood at each value."""

    def root_deviance(path: Path, s: Floats) -> Floats:
        root: Floats = np.sqrt(np.abs(2 * np.log(path.weights(s)[0]).sum(axis=1)))
        return root

    def apply(batch: Batch, question: Question) -> Answer:
        z = np.full(len(batch), -ndtri(question.tail))

        def limit(path: Path) -> Floats:
            return path.value(solve(lambda s: z - root_deviance(path, s), z, z * path.per_error, 1e-9))

        lower, upper = limit(Path(batch.fit, -1.0)), limit(Path(batch.fit, 1.0))
        path = _towards(batch.fit, question.null)
        tail = np.nan_to_num(ndtr(-root_deviance(path, path.reaching(question.null))))  # 0 outside the data
        return Answer(lower, upper, _p_value(path, tail, question), notes={NO_ROOT: np.isnan(lower + upper)})

    return Method(apply, Trait.MEAN)
