"""The replicates that a user's batch method shares with the built-in ones."""

from simstudy._support.arrays import Floats
from simstudy._support.errors import require
from simstudy.methods.bootstrap import Scheme
from simstudy.methods.method import Batch
from simstudy.methods.replicates import ResampledValues
from simstudy.methods.settings import Settings


class UsersReplicates:
    """Bootstrap replicates for R samples. Every array is the caller's own copy.

    `values` and `t_values` are (R, B), with NaN for a resample that has no estimate; the rest are (R,).
    """

    def __init__(self, scheme: Scheme, samples: Batch, settings: Settings) -> None:
        self._replicates = scheme.replicates(samples, settings)
        self._has_se = scheme.studentising_needs in samples.estimand.traits

    @property
    def estimate(self) -> Floats:
        return self._replicates.estimate.copy()

    @property
    def values(self) -> Floats:
        return self._replicates.values.copy()

    def quantile(self, level: float | Floats) -> Floats:
        """The type 6 quantile of each row of `values`, at one level or at one for each sample."""
        return self._replicates.distribution.quantiles(level).ravel()

    @property
    def se(self) -> Floats:
        """The estimand's standard error by formula."""
        require(self._has_se, "this estimand has no standard error by formula")
        return self._replicates.se.copy()

    @property
    def t_values(self) -> Floats:
        return self._studentised.values.copy()

    def t_quantile(self, level: float | Floats) -> Floats:
        return self._studentised.quantiles(level).ravel()

    @property
    def _studentised(self) -> ResampledValues:
        require(self._has_se, "this estimand has no standard error by formula")
        return self._replicates.studentised
