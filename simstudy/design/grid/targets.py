"""The targets of a cell, from its estimands and from what `truth` and `null_value` say."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from simstudy._support.arrays import EPSILON
from simstudy._support.errors import StudyError, about, require, unknown
from simstudy._support.lazy import lazy
from simstudy._support.reach import recognised
from simstudy._support.signatures import Signature
from simstudy.design import values
from simstudy.design.cells import Part, Target
from simstudy.design.grid.factors import Factors
from simstudy.design.grid.sources import SampleSource
from simstudy.design.grid.truth import Truths
from simstudy.design.parts.binding import BoundEstimand
from simstudy.design.parts.definitions import function_at
from simstudy.methods.user.answers import Targets
from simstudy.populations.samples import own_copy

LONE = "theta"  # the name of a study's only target, where nothing else names it
_STEEPEST = 1e4  # a change of more than this many times a nudge is a jump, and not rounding
Values = float | Mapping[str, float] | None  # one for all targets, or one for each


class ByTarget(dict[str, float]):
    """A value for each target. A vector under NAME gave the targets NAME[0], NAME[1] and so on."""

    vectors: dict[str, tuple[str, ...]]


def read_values(key: str, given: Any) -> Values:
    if given is None:
        return None
    given = given.to_dict() if hasattr(given, "to_dict") else given
    if not isinstance(given, Mapping) and not _is_vector(given):
        return values.real(key, given.item() if hasattr(given, "item") and np.shape(given) == () else given)
    require(
        isinstance(given, Mapping) or key == "its value",
        f"{key} takes a vector under its name, as in {{'mu': [0, 1]}}.",
    )
    require(len(given), f"{key} is empty. Give each target its value.")
    found = ByTarget()
    found.vectors = {}
    for name, each in (given if isinstance(given, Mapping) else {LONE: given}).items():
        if _is_vector(each):
            require(
                len(each) and np.ndim(each) == 1,
                f"{key} of {name} must be a number or a flat list of numbers.",
            )
            found.vectors[str(name)] = tuple(f"{name}[{k}]" for k in range(len(each)))
        for member, value in zip(
            found.vectors.get(str(name), [str(name)]), each if _is_vector(each) else [each], strict=True
        ):
            found[member] = values.real(
                f"{key} of {member}", value[()] if isinstance(value, np.ndarray) else value
            )
    return found


def _is_vector(given: Any) -> bool:
    return (
        values.is_list(given) and np.shape(given) != () if hasattr(given, "shape") else values.is_list(given)
    )


@dataclass(frozen=True)
class GivenTruth:
    """`truth` as the user gave it: numbers, or a function of factors and perhaps of each sample."""

    given: Any

    @staticmethod
    def of(given: Any) -> "GivenTruth":
        """In YAML or a command, a function is its path or a mapping with `_target_`."""
        with about("truth"):
            given = function_at(given)
        require(
            not values.is_list(given) or hasattr(given, "to_dict"),
            "truth is a list, which would not follow the design. "
            "Give a function of its factors, as in truth=lambda mu: mu.",
        )
        return GivenTruth(given if callable(given) else read_values("truth", given))

    @lazy
    def names(self) -> list[str]:
        """The names of the function's parameters; none if the truth is no function."""
        return Signature(self.given).names

    @property
    def varies(self) -> bool:
        """Whether each sample has a truth of its own."""
        return "data" in self.names

    def bound(self, known: Factors) -> Callable[..., Any]:
        """The function with the factors and population's parameters that it names filled in from `known`."""
        takes = Signature(self.given)
        known = {"size": known["n"], **known} if "n" in known else known
        for name in takes.required:
            if name != "data" and name not in known:
                raise unknown("factor", name, known)
        names = (set(takes.names) & known.keys()) - {"data", *takes.bound}
        return partial(self.given, **{name: known[name] for name in names})

    def at(self, known: Factors, sample: Callable[[], Any]) -> Values:
        """The truth in one cell. Where it varies with the sample, the values are 0 and only their names count."""
        if not callable(self.given):
            fixed: Values = self.given
            return fixed
        with about("truth"):
            data = {"data": own_copy(sample())} if self.varies else {}
            found = self.bound(known)(**data)
            require(
                found is not None,
                "the function returned None. Return a number, or a mapping from targets to numbers.",
            )
            if self.varies:
                shapes = (
                    {k: np.shape(each) for k, each in dict(found).items()} if hasattr(found, "keys") else None
                )
                found = (
                    {k: np.zeros(each) for k, each in shapes.items()} if shapes else np.zeros(np.shape(found))
                )
            return read_values("its value", found)

    def rounding(self, target: Target, known: Factors, errors: Mapping[str, float]) -> float:
        """How far the rounding of the function's arguments could move a target's truth.

        `errors` has that of each factor. Each argument is nudged by its error, and the changes are added up.
        """
        if not callable(self.given) or self.varies:
            return 0.0
        total, before = 0.0, _of(self.at(known, tuple), target.name)
        for name in set(self.names) & known.keys() if before is not None else ():
            for step, nudged in _nudges(known[name], errors.get(name, 0.0)):
                with suppress(StudyError):  # the function may know only the values of the design
                    change = abs(
                        (_of(self.at({**known, name: nudged}, tuple), target.name) or 0.0) - (before or 0.0)
                    )
                    total += change if change <= _STEEPEST * step else 0.0
        return total

    def of_sample(self, known: Factors) -> Part[Callable[[Any], Any]] | None:
        if not self.varies:
            return None
        bound = self.bound(known)
        return Part("truth", lambda data: bound(data=data), reach=recognised(bound), runs_user_code=True)


@dataclass
class TargetMaker:
    """Builds the targets of cells. It caches true values, since estimating one takes millions of draws."""

    null_value: Values
    notes: list[str]
    samples_only: bool = False  # no truth is wanted
    truths: dict[tuple[str, ...], Truths] = field(default_factory=dict)

    def of_estimand(
        self,
        bound: BoundEstimand,
        population: Part[object],
        source: SampleSource,
        effect: float,
        truth: GivenTruth,
        stated: Callable[[float], Values],
    ) -> list[Target]:
        """`stated` is the user's truth at an effect. A statistic that returns a mapping has a target for each key."""
        with about(f"The estimand {bound.part.label}"):
            tried = bound.reader.read(source.first)[0] if bound.statistic else ()
            named = bound.targets(tuple(array[None] for array in tried))
        if isinstance(wanted := stated(effect), Mapping):
            named = {name: each for name, each in named.items() if name in wanted} or named
        if self.samples_only:
            return [
                Target(
                    name, None, 0.0, estimand=each.part, reader=source.reader(each), size=source.size(each)
                )
                for name, each in named.items()
            ]
        targets = []
        for name, each in named.items():
            contents = (part.content + part.fingerprint for part in (population, each.part))
            key = (population.label, *contents, repr(each.reader), name)
            subject = f"{name} of {population.label}"
            truths = self.truths.setdefault(key, Truths(each, source, subject, self.notes))

            def at(effect: float, name: str = name, truths: Truths = truths) -> tuple[float, float]:
                given = _of(stated(effect), name)
                if given is not None and "effect" in truth.names:
                    return given, 0.0
                return truths.at(effect, given)

            require(
                not (effect and source.applies_effect) or _of(stated(effect), name) is not None,
                f"The population {population.label} takes `effect`, so truth must give the value of {name} too. "
                "Add it there, or leave out that estimand.",
            )
            varies = truth.varies and _of(stated(effect), name) is not None
            null, null_error = _of(self.null_value, name), 0.0
            if null is None:
                null, null_error = (each.part.instance.neutral, 0.0) if varies else at(0.0)
            reader, size = source.reader(each), source.size(each)
            value, error = (None, 0.0) if varies else at(effect)
            rounding = truths.rounding(effect) if value != null else 0.0
            targets.append(
                Target(name, value, null, varies, each.part, reader, size, error, null_error, rounding)
            )
        return targets

    def with_users(
        self, targets: list[Target], truth: GivenTruth, stated: Values
    ) -> tuple[list[Target], Targets]:
        """Add the targets that only `truth` names. Also return the names and null values for users' methods."""
        require(
            len(targets) < 2 or not isinstance(stated, float),
            f"truth is one number, but the targets are {', '.join(each.name for each in targets)}. "
            "Give a mapping from them.",
        )
        of_estimands = [each.name for each in targets]
        names = list(stated) if isinstance(stated, Mapping) else [] if targets else [LONE]
        vectors = getattr(stated, "vectors", {})
        of_family = {
            each: _of(self.null_value, name) for name, members in vectors.items() for each in members
        }
        targets = list(targets)
        for name in (name for name in names if name not in of_estimands):
            null = _of(self.null_value, name)
            null = of_family.get(name) if null is None else null
            targets.append(
                Target(name, None if truth.varies else _of(stated, name), null or 0.0, truth.varies)
            )
        if stated is None and not of_estimands:  # the targets are whatever the methods return
            return targets, Targets((LONE,), self.null_value or 0.0, open=True)
        nulls = {each.name: each.null for each in targets}
        # A method is given one null value if all targets must have the same, and otherwise a mapping.
        alike = len(targets) == 1 or not (of_estimands or isinstance(self.null_value, Mapping))
        return targets, Targets(tuple(nulls), targets[0].null if alike else nulls, vectors=vectors)


def _nudges(value: Any, error: float) -> Iterator[tuple[float, Any]]:
    """The size of each nudge, and the value after it: one for a float, and one for each float in a list."""
    if isinstance(value, float):
        yield (step := error or 4 * EPSILON * abs(value)), value + step
    elif isinstance(value, list | tuple):
        for place, each in enumerate(value):
            yield from (
                (step, [*value[:place], new, *value[place + 1 :]]) for step, new in _nudges(each, 0.0)
            )


def _of(given: Values, name: str) -> float | None:
    return given.get(name) if isinstance(given, Mapping) else given
