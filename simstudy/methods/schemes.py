"""Schemes that resample the observations: as they are, smoothed, or from a fitted family."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from simstudy._support.arrays import Floats
from simstudy.estimands.estimand import Weighted
from simstudy.estimands.sample import Sample, Variable
from simstudy.estimands.two_groups import Groups
from simstudy.estimands.written import Written
from simstudy.methods.method import Batch
from simstudy.methods.replicates import Replicates
from simstudy.populations.distributions import Distribution, continuous
from simstudy.resampling import Stream
from simstudy.resampling.kernels import draws
from simstudy.resampling.weights import WRITTEN


def cases(batch: Batch, stream: Stream) -> Replicates:
    """Draw observations with replacement, within each group and keeping pairs whole (Efron 1979)."""
    fit = batch.fit
    weights = fit.draw(stream, every=batch.single)
    across = fit.under(*weights)
    replicates = Replicates.of(fit, across(fit.estimand.value), lambda: across(fit.estimand.se))
    return replace(replicates, weights=weights, exact=weights[0].exact)


@dataclass(frozen=True)
class Fitted:
    """A population fitted to each sample of one group."""

    distribution: Distribution
    draw: Callable[[Stream, int, int], Floats]  # first resample and their number, to (R, count, n)


def _normals(stream: Stream, first: int, count: int, n: int) -> Floats:
    normals: Floats = stream.written(lambda *tile: special.ndtri(draws.uniforms(*tile)), first, count, n)
    return normals


def _each(parameter: Floats) -> Floats:
    return parameter[:, None, None]


def _mean_and_sd(variable: Variable) -> tuple[Floats, Floats]:
    return variable.centre[:, 0] + variable.centred.mean(axis=1), variable.centred.std(axis=1)


def smoothed(variable: Variable) -> Fitted:
    """Add normal noise to each draw, and shrink towards the mean to keep the variance (Silverman 1986).

    The noise has SD s/√n, as in Hesterberg (2015, section 3.3).
    """
    n, (mean, sd) = variable.values.shape[1], _mean_and_sd(variable)
    points = mean[:, None] + (variable.values - mean[:, None]) * np.sqrt((n - 1) / n)
    noise = sd / np.sqrt(n)  # s/√n after the same shrinking

    def draw(stream: Stream, first: int, count: int) -> Floats:
        picks = stream.written(draws.picks, first, count, n)
        picked: Floats = np.take_along_axis(points[:, None], picks, axis=2)
        return picked + _each(noise) * _normals(stream.branch("noise"), first, count, n)

    return Fitted(continuous.NormalMixture(np.full(n, 1 / n), points, noise[:, None]), draw)


def normal(variable: Variable) -> Fitted:
    """Fit a normal population by maximum likelihood, so that its variance has the divisor n."""
    n, (mean, sd) = variable.values.shape[1], _mean_and_sd(variable)

    def draw(stream: Stream, first: int, count: int) -> Floats:
        return _each(mean) + _each(sd) * _normals(stream, first, count, n)

    return Fitted(continuous.normal(mean, sd), draw)


def lognormal(variable: Variable) -> Fitted:
    """Fit a lognormal population by maximum likelihood, which fits a normal one to the logarithms."""
    logs = Variable(np.log(variable.values))
    return Fitted(continuous.lognormal(*_mean_and_sd(logs)), lambda *tile: np.exp(normal(logs).draw(*tile)))


def exponential(variable: Variable) -> Fitted:
    """Fit an exponential population by maximum likelihood, which gives it the sample's mean."""
    n = variable.values.shape[1]
    mean = np.where(variable.ranked[:, 0] >= 0, variable.values.mean(axis=1), np.nan)

    def draw(stream: Stream, first: int, count: int) -> Floats:
        return _each(mean) * stream.written(lambda *tile: -np.log(draws.uniforms(*tile)), first, count, n)

    return Fitted(continuous.gamma(1.0, mean), draw)


def gamma(variable: Variable) -> Fitted:
    """Fit a gamma population by maximum likelihood, solving for its shape by Newton's method."""
    n, mean = variable.values.shape[1], variable.values.mean(axis=1)
    gap = np.log(mean) - np.log(variable.values).mean(axis=1)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # within 2% of the root
    for _ in range(5):  # Newton's steps on log k − ψ(k) = gap
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.polygamma(1, shape))

    def draw(stream: Stream, first: int, count: int) -> Floats:
        # The shape differs from sample to sample, so these draws cannot be shared.
        standard = replace(stream, share=1).written(partial(draws.gammas, shapes=shape), first, count, n)
        return _each(mean / shape) * standard

    return Fitted(continuous.gamma(shape, mean / shape), draw)


FAMILIES = {"normal": normal, "lognormal": lognormal, "exponential": exponential, "gamma": gamma}


def from_fitted(fitter: Callable[[Variable], Fitted], batch: Batch, stream: Stream) -> Replicates:
    """Draw from a population fitted to each group (Chihara and Hesterberg 2011, section 5.2.1).

    This is the parametric or the smoothed bootstrap, according to the fitter. Its resamples are new values
    and cannot be held as weights on the sample, so they are written out a tile at a time.
    """
    fit, estimand, observed = batch.fit, batch.estimand, batch.fit.weighted
    assert isinstance(observed, Sample | Groups | Written)
    groups = [fitter(variable) for variable in observed.variables]
    # A user's function is called for each sample of each tile, so its tiles are larger.
    held = 8 * WRITTEN if estimand.runs_user_code else WRITTEN
    step = max(1, held // (len(batch) * sum(fit.sizes)))

    def across(formula: Callable[[Weighted], Floats]) -> Floats:
        out = np.empty((len(batch), stream.resamples))
        for first in range(0, stream.resamples, step):
            count = min(step, stream.resamples - first)
            drawn = tuple(group.draw(stream.branch(g), first, count) for g, group in enumerate(groups))
            weighted: Weighted = (
                observed.replaced((stream.name, first, count), drawn)
                if isinstance(observed, Written)
                else observed.like(tuple(each.reshape(len(batch) * count, -1) for each in drawn))
            )
            out[:, first : first + count] = formula(weighted).reshape(len(batch), count)
        return out

    def population_value() -> Floats:
        assert not isinstance(observed, Written), "a user's statistic has no formula under a distribution"
        return np.full(
            len(batch), estimand.truth(observed.population(*[group.distribution for group in groups]))
        )

    replicates = Replicates.of(fit, across(estimand.value), lambda: across(estimand.se))
    return replace(replicates, population_value=population_value)
