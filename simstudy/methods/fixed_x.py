"""Schemes that keep x and draw new errors about the fitted line: residual, wild and Wu's."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simstudy._support.arrays import EPSILON, Floats
from simstudy.estimands.estimand import Trait
from simstudy.estimands.linear import Line
from simstudy.methods.classical import LEVERAGE_ONE, NO_SPREAD, sandwich_se, sandwich_weights
from simstudy.methods.estimates import Estimates
from simstudy.methods.method import Batch, Method
from simstudy.methods.replicates import Replicates
from simstudy.methods.settings import Settings
from simstudy.methods.wild import Scores, null_test, reweighted
from simstudy.resampling import Stream


@dataclass(frozen=True)
class Errors:
    """Resampled errors ε*, known through their sums."""

    dot: Callable[[Floats], Floats]  # Σ c·ε* for a given c
    squares: Callable[[], Floats]  # Σ ε*²


def _drawn(stream: Stream, factors: Floats, pool: Floats) -> Errors:
    """ε* = factor·(a draw from the pool)."""
    picks = stream.picks(pool.shape[1])
    return Errors(lambda c: picks.dot(c * factors, pool), lambda: picks.dot(factors**2, pool**2))


def _about_line(batch: Batch, errors: Errors) -> Replicates:
    """Replicates of Y* = fitted + ε*, with the conventional standard error."""
    line = batch.fit.line

    def conventional() -> Floats:
        total = errors.squares()
        left = total - errors.dot(line.basis[:, 0]) ** 2
        for column in line.basis.swapaxes(0, 1)[1:]:
            left -= errors.dot(column) ** 2
        left = np.where(left <= 4 * (line.n + 4) * EPSILON * total, 0.0, left)
        se: Floats = np.sqrt(left * ((line.on_basis**2).sum(axis=1) / line.df)[:, None])
        return se

    return Replicates.of(batch.fit, batch.fit.estimate[:, None] + errors.dot(line.contrast), conventional)


def _centred(line: Line) -> Floats:
    """Errors must be drawn with mean 0, which the residuals of a model with no intercept lack."""
    centred: Floats = line.residuals - line.residuals.mean(axis=1, keepdims=True)
    return centred


def _inflated(line: Line) -> Floats:
    return line.residuals / np.sqrt(1 - line.leverage)


def residual(batch: Batch, stream: Stream) -> Replicates:
    """Add residuals, drawn with replacement, to the fitted line (Hesterberg 2015, section 5.1)."""
    line = batch.fit.line
    return _about_line(batch, _drawn(stream, np.ones_like(line.residuals), _centred(line)))


def wild(batch: Batch, stream: Stream) -> Replicates:
    """Give each point its own residual, over √(1 − leverage), with a random sign (Wu 1986).

    Any multiplier of mean 0 and variance 1 would do. Signs are the choice in Wilcox (2010, section 6.5.2).
    """
    signs, sizes = stream.signs(batch.fit.line.n), _inflated(batch.fit.line)
    squares = (sizes**2).sum(axis=1, keepdims=True)
    return _about_line(batch, Errors(lambda c: signs.sums(c * sizes), lambda: squares))


def wu(batch: Batch, stream: Stream) -> Replicates:
    """Multiply each point's residual, over √(1 − leverage), by a drawn standardised residual (Wu 1986)."""
    line = batch.fit.line
    standardised = np.nan_to_num(_centred(line) / line.residuals.std(axis=1, keepdims=True))
    return _about_line(batch, _drawn(stream, _inflated(line), standardised))


def _signed_hc4(batch: Batch, stream: Stream, residuals: Floats) -> Replicates:
    """Replicates of Y* = fitted + sign·residual, each with the HC4 error from its own residuals."""
    fit, line = batch.fit, batch.fit.line
    w = np.sqrt(sandwich_weights(batch, "hc4"))
    scores = Scores(line.basis * residuals[:, None], line.basis * w[:, None], w * residuals)
    return replace(reweighted(fit, scores, stream.signs(line.n)), sample_se=lambda: sandwich_se(batch, "hc4"))


def noting_few_signs(answer: Estimates, batch: Batch, settings: Settings) -> Estimates:
    """For one small data set, where many resamples make a p-value look finer than it is. It is raised to the least."""
    n = batch.fit.line.n
    if not batch.single or n >= settings.resamples.bit_length():
        return answer
    least = (2 if settings.alternative == "two-sided" else 1) / 2**n
    note = f"the signs have only {2**n:,} patterns, too few to support a p-value below {least:.2g}"

    def bounded(found: Estimates) -> Estimates:
        return replace(found, p_value=np.maximum(found.p_value, least))

    again = answer.again
    answer = replace(answer, again=again and (lambda picks: bounded(again(picks))))
    return bounded(answer).noting(note, answer.p_value < least)


def wild_hc4(batch: Batch, stream: Stream) -> Replicates:
    """Give each residual a random sign, and studentise by the HC4 error (Wilcox 2010, section 6.5.2)."""
    return _signed_hc4(batch, stream, batch.fit.line.residuals)


def wild_hc4_null(resamples: int | None = None) -> Method:
    """Test a coefficient by the wild bootstrap with HC4 errors (Wilcox 2010, section 6.5.2; Godfrey 2006).

    Unlike `wild_hc4`, it takes the residuals from the best line that the null allows, as Wilcox's R function
    olswbtest does. The two-sided test compares |T| with |T*|.
    """

    def apply(batch: Batch, settings: Settings) -> Estimates:
        residuals = batch.fit.line.residuals_at(batch.fit.estimate - settings.null)
        replicates = _signed_hc4(batch, batch.stream("wild_hc4", settings), residuals)
        se = replicates.se
        answer = noting_few_signs(null_test(replicates, se, settings), batch, settings)
        return answer.noting(NO_SPREAD, se == 0).noting(LEVERAGE_ONE, np.isnan(se))

    return Method(apply, Trait.LINE, None, resampled=True, ranked=True, resamples=resamples)
