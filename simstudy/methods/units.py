"""Make a method that resamples cases do so within strata, by clusters or in blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from simstudy._support.arrays import Ints
from simstudy._support.errors import require
from simstudy.estimands.clusters import ClusteredFit
from simstudy.estimands.estimand import Fit
from simstudy.estimands.strata import StratifiedFit
from simstudy.methods.estimates import FIELDS, Estimates, not_given
from simstudy.methods.method import Batch, Method
from simstudy.methods.settings import Settings
from simstudy.resampling import Stream
from simstudy.resampling.weights import Panels

Apply = Callable[[Batch, Settings], Estimates]

ONE_CLUSTER = "a group has only one cluster"
ONLY_SINGLE_ROWS = "every stratum of a group has only one row"
SINGLE_ROW = "a stratum has only one row, so it adds nothing to the variance"


def in_units(
    method: Method, strata: str | None = None, cluster: str | None = None, block: int | None = None
) -> Method:
    """The method is unchanged, but is given a fit that counts and weights other units."""
    given = {"strata": strata, "cluster": cluster, "block": block}
    chosen = [name for name, each in given.items() if each is not None]
    require(len(chosen) <= 1, f"{' and '.join(chosen)} cannot be combined. Give one of them.")
    method = replace(method, own_units=bool(chosen))
    if strata is not None:
        return replace(method, apply=within_strata(method.apply, strata), columns=(strata,))
    if cluster is not None:
        return replace(method, apply=by_clusters(method.apply, cluster), columns=(cluster,))
    if block is not None:
        whole = isinstance(block, int | np.integer) and not isinstance(block, bool)
        require(whole and block >= 1, f"block is a length: give a whole number from 1 up, not {block!r:.40}.")
        return replace(method, apply=in_blocks(method.apply, block), least_n=max(method.least_n, block + 1))
    return method


def within_strata(apply: Apply, column: str) -> Apply:
    def of_run(run: Batch, settings: Settings) -> Estimates:
        if run.fit.smallest[1] == 0:
            return _undefined(run, ONLY_SINGLE_ROWS)
        single = sum(run.fit.sizes) < sum(run.fit.weighted.sizes)
        return apply(run, settings).noting(SINGLE_ROW, np.full(len(run), single))

    return lambda batch, settings: _joined(
        [(run, of_run(run, settings)) for run in _runs(batch, StratifiedFit, column, None)]
    )


def by_clusters(apply: Apply, column: str) -> Apply:
    def of_run(run: Batch, settings: Settings) -> Estimates:
        # Even where clusters cross the groups, one cluster shows nothing of a group's variance.
        if any(np.ptp(codes[0]) == 0 for codes in run.columns[column]):
            return _undefined(run, ONE_CLUSTER)
        return apply(run, settings)

    return lambda batch, settings: _joined(
        [(run, of_run(run, settings)) for run in _runs(batch, ClusteredFit, column, settings.share)]
    )


@dataclass(frozen=True)
class BlockFit(Fit):
    length: int

    def draw(self, stream: Stream, every: bool) -> tuple[Panels, ...]:
        return tuple(stream.branch(group).blocks(n, self.length) for group, n in enumerate(self.sizes))


def in_blocks(apply: Apply, length: int) -> Apply:
    def in_units(fit: Fit) -> Fit:
        return BlockFit(fit.estimand, fit.weighted, length)

    return lambda batch, settings: apply(
        batch.memory.setdefault(("block", length), replace(batch, memory={}, in_units=in_units)), settings
    )


def _runs(
    batch: Batch, kind: type[StratifiedFit | ClusteredFit], column: str, share: int | None
) -> list[Batch]:
    """Consecutive samples with the same codes and, given `share`, the same resamples. Methods share them."""

    def run(first: int, stop: int) -> Batch:
        codes: tuple[Ints, ...] = tuple(each[first] for each in batch.columns[column])
        return replace(
            batch.rows(first, stop), in_units=lambda fit: kind(fit.estimand, fit.weighted, column, codes)
        )

    key = kind.__name__, column, share
    if key not in batch.memory:
        begins = np.any([(each[1:] != each[:-1]).any(axis=1) for each in batch.columns[column]], axis=0)
        if share:
            begins |= (batch.start + np.arange(1, len(batch))) % share == 0
        edges = [0, *(np.flatnonzero(begins) + 1).tolist(), len(batch)]
        batch.memory[key] = [run(first, stop) for first, stop in pairwise(edges)]
    runs: list[Batch] = batch.memory[key]
    return runs


def _undefined(run: Batch, reason: str) -> Estimates:
    nothing = np.full(len(run), np.nan)
    return Estimates(nothing, nothing, nothing, notes={reason: np.ones(len(run), bool)})


def _joined(parts: Sequence[tuple[Batch, Estimates]]) -> Estimates:
    """A column that no run gives stays ungiven."""
    if len(parts) == 1:
        return parts[0][1]
    names = (*FIELDS, "tolerance")
    joined = Estimates.joined(
        [
            answer.with_columns({name: np.broadcast_to(getattr(answer, name), len(run)) for name in names})
            for run, answer in parts
        ]
    )
    ungiven = [name for name in names if not any(answer.gives(name) for _, answer in parts)]
    return joined.with_columns(dict.fromkeys(ungiven, not_given()))
