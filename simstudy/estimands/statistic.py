"""A user's statistic of one sample, of pairs, of two groups or of a table."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from simstudy._support.arrays import Data, Floats, Ints, Layout
from simstudy._support.containers import numbers
from simstudy._support.errors import require
from simstudy._support.signatures import Signature
from simstudy.estimands.estimand import AnyEstimand, Estimand, Fit, Trait
from simstudy.estimands.written import Members, Written
from simstudy.populations.distributions import Bivariate, Distribution, NotComputable, Population, TwoGroups
from simstudy.populations.distributions.base import Value
from simstudy.populations.effects import Effect
from simstudy.resampling import Stream
from simstudy.resampling.weights import WRITTEN

Values = dict[str | None, Floats]  # each target's value on some resamples; a plain number is under None

_ONE_NUMBER = "the statistic must give one number for each sample; pass `axis` on to NumPy"


@dataclass(frozen=True)
class UserStatistic(Estimand[Written, Population]):
    """A user's function as an estimand. Nothing is known of its units, its standard error or its true value."""

    runs_user_code: ClassVar[bool] = True
    arguments: ClassVar[tuple[str, ...]] = ("x", "y")
    function: Callable[..., Any]
    takes_axis: bool
    target: str | None

    def observe(self, data: Data) -> Written:
        return Written.of(self.layout, data)

    def sharing(self, weighted: Written, shared: dict[Hashable, Any], key: int, start: int) -> Written:
        return replace(weighted, shared=shared, key=key, start=start)

    def relabelling(self, weighted: Written, column: str, firsts: Ints) -> Written:
        return replace(weighted, clusters=(column, firsts))

    def value(self, weighted: Written) -> Floats:
        out = np.empty((len(weighted.data[0]), weighted.resamples.count))
        for row, values in zip(out, self.of_all_targets(weighted), strict=True):
            if self.target is None and list(values) != [None]:
                raise ValueError("the statistic gave a mapping, where one number was expected")
            if self.target is not None and not np.isnan(values.get(None, np.nan)).all():
                raise ValueError(
                    f"the statistic gave one number, where a mapping with '{self.target}' was expected"
                )
            row[:] = values.get(self.target, np.nan)
        return out

    def of_all_targets(self, weighted: Written) -> list[Values]:
        """Every target's values for each sample. What the function gave or raised is kept for the other targets."""
        resamples, samples = weighted.resamples, range(len(weighted.data[0]))
        # With no other target, keep only what is asked for again: the estimate and the jackknife.
        kept = weighted.shared if self.target is not None or resamples.count <= sum(weighted.sizes) else {}
        keys = [(weighted.key, weighted.start + sample, resamples.name) for sample in samples]
        if missing := [sample for sample in samples if keys[sample] not in kept]:
            kept.update({keys[sample]: found for sample, found in self._compute(weighted, missing).items()})
        for key in keys:
            if isinstance(kept[key], tuple):
                error, traceback = kept[key]
                raise error.with_traceback(traceback)
        return [kept[key] for key in keys]

    def _compute(self, weighted: Written, samples: list[int]) -> dict[int, Any]:
        """Call the function on each sample's resamples. No call mixes samples, so no value depends on the batch."""
        total, step = weighted.resamples.count, max(1, WRITTEN // sum(weighted.sizes))
        found: dict[int, Values] = {sample: {} for sample in samples}
        raised = {}
        for first in range(0, total, step):
            count = min(step, total - first)
            tiles = weighted.resamples.members(first, count)
            for sample, members in zip(range(samples[-1] + 1), tiles, strict=False):
                if sample not in found or sample in raised:
                    continue
                try:
                    values = self._call(weighted, sample, members)
                except MemoryError:
                    raise
                except (Exception, SystemExit) as error:
                    raised[sample] = error, error.__traceback__
                    continue
                for target, each in values.items():
                    if target not in found[sample]:
                        found[sample][target] = np.full(total, np.nan)
                    found[sample][target][first : first + count] = each
        return {**found, **raised}

    def _call(self, weighted: Written, sample: int, members: Members) -> Values:
        if self.takes_axis:
            given = self.function(*weighted.together(sample, members), axis=-1)
            named = _named(given) if isinstance(given, Mapping) else {None: given}
            values = {target: numbers(each) for target, each in named.items()}
        else:
            results = [_named(self.function(*each)) for each in weighted.apart(sample, members)]
            targets = dict.fromkeys(target for result in results for target in result)
            values = {target: np.array([_number(each.get(target)) for each in results]) for target in targets}
        if any(each.shape != (len(members[0]),) for each in values.values()):
            raise ValueError(_ONE_NUMBER)
        return values

    def null_refusal(self, null: float) -> str | None:
        # Nothing says how the data would have to move to remove another value.
        return None if null == 0 else f"can test your statistic only at a null value of 0, not {null:g}"

    def permuted(self, data: Data, stream: Stream) -> tuple[Written, bool]:
        return self.observe(data).permuted(stream)

    def truth(self, population: Population) -> Value:
        raise NotComputable


def _named(result: Any) -> dict[str | None, Any]:
    """A result by its targets. A pandas Series, such as a fit's coefficients, counts as a mapping."""
    return {str(key): each for key, each in result.items()} if hasattr(result, "items") else {None: result}


def _number(result: Any) -> float:
    if isinstance(result, float):
        return result
    value = numbers(result)
    if value.ndim:
        raise ValueError(_ONE_NUMBER)
    return float(value)


class OfSample(UserStatistic):
    layout: ClassVar[Layout] = "sample"
    arguments: ClassVar[tuple[str, ...]] = ("x",)

    @property
    def traits(self) -> Trait:
        return Trait.SMOOTH | Trait.UNIVARIATE

    def accepts(self, population: Population) -> Population | None:
        return population if isinstance(population, Distribution) else None


class OfPairs(UserStatistic):
    layout: ClassVar[Layout] = "pairs"
    effect: ClassVar[Effect] = "tilt"

    @property
    def traits(self) -> Trait:
        return Trait.SMOOTH | Trait.PERMUTABLE

    def accepts(self, population: Population) -> Population | None:
        return population if isinstance(population, Bivariate) else None


class OfGroups(UserStatistic):
    layout: ClassVar[Layout] = "groups"

    @property
    def traits(self) -> Trait:
        return Trait.SMOOTH | Trait.UNIVARIATE | Trait.PERMUTABLE

    def resampling_df(self, weighted: Written) -> Value:
        return Fit(cast(AnyEstimand, self), weighted).jackknife_df

    def accepts(self, population: Population) -> Population | None:
        if isinstance(population, Distribution):
            return TwoGroups(population, population)
        return population if isinstance(population, TwoGroups) else None


class OfTable(UserStatistic):
    layout: ClassVar[Layout] = "table"
    arguments: ClassVar[tuple[str, ...]] = ("data",)

    @property
    def traits(self) -> Trait:
        return Trait.SMOOTH

    def accepts(self, population: Population) -> Population | None:
        return None if isinstance(population, Distribution | Bivariate | TwoGroups) else population


_KINDS: dict[Layout, type[OfSample | OfPairs | OfGroups | OfTable]] = {
    "sample": OfSample,
    "pairs": OfPairs,
    "groups": OfGroups,
    "table": OfTable,
}


def _statistic(function: Callable[..., Any], layout: Layout, target: str | None) -> UserStatistic:
    kind = _KINDS[layout]
    form = f"a function statistic({', '.join(kind.arguments)}, axis)"
    require(callable(function), f"it must be a name or {form}.")
    takes = Signature(function)
    extra = takes.arrays[len(kind.arguments) :]
    require(not extra, f"it must be {form}, but also needs {extra}.")
    return kind(function, "axis" in takes.names, target)


def user_statistic(function: Callable[..., Any], layout: Layout, target: str | None = None) -> AnyEstimand:
    """The estimand that a function gives: its number, or the one under `target` in its mapping."""
    return cast(AnyEstimand, _statistic(function, layout, target))


def statistic_targets(function: Callable[..., Any], layout: Layout, data: Data) -> list[str] | None:
    """The keys of the function's mapping on the first sample of a batch's data, or None for a plain number."""
    statistic = _statistic(function, layout, None)
    with np.errstate(all="ignore"):
        (values,) = statistic.of_all_targets(statistic.observe(tuple(each[:1] for each in data)))
    require(values, "the statistic gave an empty mapping. Return a number, or a number for each target.")
    return None if None in values else [str(target) for target in values]
