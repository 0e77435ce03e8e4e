"""Tests that resample under the null: permutation tests, and the pooled bootstrap."""

from typing import Any

import numpy as np

from simstudy._support.arrays import Floats
from simstudy._support.errors import unknown
from simstudy.estimands.estimand import CANCELLED, Fit, Trait
from simstudy.estimands.two_groups import Groups
from simstudy.methods.classical import ErrorFormula, formula_se, larger_group_se, pooled_se
from simstudy.methods.estimates import Estimates, Resampling
from simstudy.methods.method import Batch, Method
from simstudy.methods.replicates import ResampledValues, t_statistic
from simstudy.methods.settings import Settings
from simstudy.resampling.kernels import moments

# The standard error that each statistic divides by, if any, and what it needs of the estimand.
STATISTICS: dict[str, tuple[ErrorFormula | None, Trait]] = {
    "estimate": (None, Trait.NONE),
    "t": (formula_se, Trait.TEST_SE),
    "pooled_t": (pooled_se, Trait.MEAN_DIFFERENCE),
    "modified_t": (larger_group_se, Trait.MEAN_DIFFERENCE),
}


def _under_null(batch: Batch, settings: Settings) -> Batch:
    """The batch with the null value removed."""
    if settings.null == batch.estimand.neutral:
        return batch
    return Batch(batch.estimand, batch.estimand.without(settings.null, batch.data), batch.key, batch.start)


def _compare(
    fit: Fit, tolerance: Floats, weighted: Any, exact: bool, se: ErrorFormula | None, settings: Settings
) -> Estimates:
    """Set the sample's statistic among those of the resamples."""
    estimand, observed = fit.estimand, fit.estimate
    values = estimand.value(weighted)
    if estimand.runs_user_code:
        # A difference near 0 carries the rounding of its terms, which its own size does not show.
        (usual,) = ResampledValues(np.where(np.isinf(values), np.nan, np.abs(values))).quantiles(0.75)
        tolerance = np.fmax(tolerance, CANCELLED * usual)
    if se is not None:
        values = moments.studentise(
            values, se(estimand, weighted), np.full_like(observed, estimand.neutral), tolerance
        )
        observed, tolerance = t_statistic(
            observed - estimand.neutral, se(estimand, fit.weighted)[:, 0], tolerance
        )
    distribution = ResampledValues(values)
    less, greater = distribution.tails(observed, tolerance, exact)
    # A null at the edge of the range, as for R², can be left in one direction only.
    one_way = estimand.neutral == estimand.limits[0] and settings.alternative == "two-sided"
    basis = Resampling(values, observed, exact, settings.alternative == "two-sided" and not one_way)
    answer = Estimates(p_value=greater if one_way else settings.p_value(less, greater), resampling=basis)
    return answer.noting(f"exact, from all {values.shape[1]:,} arrangements", np.full(len(values), exact))


def permutation(statistic: str = "estimate", resamples: int | None = None) -> Method:
    """Rank a statistic among its values over rearrangements of the data (Hesterberg et al., section 16.5).

    The statistic "t" keeps the test valid in large samples when two groups differ in spread (Janssen 1997).
    Among random rearrangements the sample counts as one more, so p is never 0 (Phipson and Smyth 2010).
    """
    if statistic not in STATISTICS:
        raise unknown("statistic", statistic, STATISTICS)
    se, needs = STATISTICS[statistic]

    def apply(batch: Batch, settings: Settings) -> Estimates:
        nulled = _under_null(batch, settings)
        key = "permutation", settings.null, settings.resamples, settings.share
        stream = batch.stream("permutation", settings)
        weighted, exact = batch.once(key, lambda: batch.estimand.permuted(nulled.data, stream))
        weighted = batch.estimand.sharing(weighted, batch.shared, batch.key, batch.start)
        # Removing the null can shrink the data, but not the rounding that they came with.
        return _compare(
            nulled.fit, np.fmax(nulled.fit.tolerance, batch.fit.tolerance), weighted, exact, se, settings
        )

    return Method(apply, Trait.PERMUTABLE | needs, None, resampled=True, ranked=True, resamples=resamples)


def bootstrap_pooled(resamples: int | None = None) -> Method:
    """Test that two groups are alike by drawing both from the pooled data (Hesterberg 2015, section 4.7)."""

    def apply(batch: Batch, settings: Settings) -> Estimates:
        nulled, stream = _under_null(batch, settings), batch.stream("pooled", settings)
        n1, n2 = batch.fit.sizes
        weighted = Groups.pooled(
            nulled.data, stream.branch(0).counts(n1 + n2, n1), stream.branch(1).counts(n1 + n2, n2)
        )
        return _compare(
            nulled.fit, np.fmax(nulled.fit.tolerance, batch.fit.tolerance), weighted, False, None, settings
        )

    return Method(apply, Trait.TWO_GROUPS, None, resampled=True, ranked=True, resamples=resamples)
