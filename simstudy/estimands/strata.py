"""A fit whose observations are resampled within strata."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simstudy._support.arrays import Data, Floats, Ints
from simstudy._support.lazy import lazy
from simstudy.estimands.estimand import Fit, Formula
from simstudy.populations.distributions.base import Value
from simstudy.resampling import Given, Weights, whole
from simstudy.resampling.kernels.draws import PANEL
from simstudy.resampling.weights import Panels


@dataclass(frozen=True)
class StratifiedFit(Fit):
    """To a rule, each stratum of each group is a set that is resampled apart."""

    column: str
    codes: tuple[Ints, ...]  # (n,) for each group, the same in every sample

    @lazy
    def strata(self) -> list[tuple[int, Ints]]:
        """The group and the rows of each. A stratum of one row never varies, so it is not among them."""
        return [
            (group, rows)
            for group, codes in enumerate(self.codes)
            for rows in np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())
            if len(rows) > 1
        ]

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(len(rows) for _, rows in self.strata)

    @property
    def smallest(self) -> tuple[int, int]:
        df, n = min((len(codes) - len(np.unique(codes)), len(codes)) for codes in self.codes)
        return n, df

    @property
    def resampling_df(self) -> Value:
        return self.jackknife_df

    @lazy
    def influence(self) -> Data:
        of_rows = self.estimand.influence(self.weighted)
        # `take` keeps each sample's values together, so that their sums do not depend on the batch.
        parts = [of_rows[g].take(rows, axis=1) * (len(rows) / len(self.codes[g])) for g, rows in self.strata]
        return tuple(each - each.mean(axis=1, keepdims=True) for each in parts)

    @lazy
    def jackknife(self) -> Data:
        """Leave out each row, and give its weight to the rest of its stratum, whose share no resample changes."""
        if self.estimand.runs_user_code:
            return tuple(self._whole_rows_jackknife(*stratum) for stratum in self.strata)
        return tuple(self._gaps(g, rows, 0.0, len(rows) / (len(rows) - 1)) for g, rows in self.strata)

    def _whole_rows_jackknife(self, group: int, rows: Ints) -> Floats:
        """The same for a function that cannot be given a fraction of a row.

        Dropping a row moves a mean of m rows by c/(m − 1), and doubling it by c/(m + 1). The function may take
        m to be the stratum or the whole sample. Either way, c/m is the harmonic mean of the two moves.
        """
        dropped, doubled = self._gaps(group, rows, 0, 1), self._gaps(group, rows, 2, 1)
        down, up = dropped.std(axis=1, keepdims=True), doubled.std(axis=1, keepdims=True)
        return dropped * np.where(up * down == 0, 1.0, 2 * up / (up + down) * len(rows) / (len(rows) - 1))

    @property
    def jackknife_bias(self) -> Floats:
        # Dropping whole rows also shifts the strata's shares, which would pass for bias.
        return np.full_like(self.estimate, np.nan) if self.estimand.runs_user_code else super().jackknife_bias

    def _gaps(self, group: int, rows: Ints, own: float, others: float) -> Floats:
        """How the estimate moves as each row in turn gets the weight `own`, and its stratum `others`."""
        n = len(self.codes[group])

        def table(which: Ints) -> Floats:
            weights = np.ones((len(which), n), type(others))
            weights[:, rows] = others
            weights[np.arange(len(which)), rows[which]] = own
            return weights

        size = round(n - len(rows) + own + others * (len(rows) - 1))
        weights: list[Weights] = [whole(len(codes)) for codes in self.codes]
        listed = Panels.listed(table, len(self.estimate), n, size, len(rows))
        weights[group] = replace(listed, name=("strata", self.column, int(rows[0]), own))
        return self.estimand.value(self.weighted.under(*weights)) - self.estimate[:, None]

    def under(self, *weights: Weights) -> Callable[[Formula], Floats]:
        return super().under(*[self._of_rows(group, weights) for group in range(len(self.codes))])

    def _of_rows(self, group: int, weights: tuple[Weights, ...]) -> Weights:
        n = len(self.codes[group])
        parts = [(rows, each) for (g, rows), each in zip(self.strata, weights, strict=True) if g == group]
        like = parts[0][1]
        if not isinstance(like, Panels):
            tilted = np.ones((len(self.estimate), n))
            for rows, each in parts:
                assert isinstance(each, Given)
                tilted[:, rows] = 1.0 if each.weights is None else each.weights
            return Given(n, tilted)

        def make(first: int, panels: int) -> Ints:
            counts = np.ones((len(like.bounds) - 1, panels, n, PANEL), np.int16)
            for rows, each in parts:
                assert isinstance(each, Panels)
                counts[:, :, rows] = each.make(first, panels)
            return counts

        return replace(like, make=make, n=n, size=n, name=("strata", self.column, like.name))
