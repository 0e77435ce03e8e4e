"""A user's function as a population. It may return anything."""

import pickle
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simstudy._support.arrays import Data, Floats
from simstudy._support.containers import column_names, numbers
from simstudy._support.errors import StudyError, about, require
from simstudy._support.signatures import Signature
from simstudy.populations.distributions import Sampled
from simstudy.populations.samples import InBlocks, NotDrawn, OneByOne, Sampler, Samples, each_array, own_copy

Size = int | tuple[int, ...] | None  # n as the function gets it


def as_arrays(sample: Any) -> Data | None:
    """One or two vectors of numbers, where the sample is that. Columns named x and y go by name."""
    sample = _by_field(sample)
    try:
        if (names := column_names(sample)) is not None:
            names = ["x", "y"] if {"x", "y"} <= set(names) else names
            arrays = tuple(numbers(sample[name]) for name in names)
        elif isinstance(sample, tuple | list) and len(sample) and np.ndim(sample[0]):
            arrays = tuple(map(numbers, sample))
            if isinstance(sample, list) and all(each.shape == (2,) for each in arrays):  # a list of pairs
                arrays = tuple(np.array(arrays).T)
        else:
            values = numbers(sample)
            arrays = (values,) if values.ndim != 2 else tuple(values.T if values.shape[1] <= 2 else values)
    except StudyError:
        return None
    return arrays if len(arrays) in (1, 2) and all(each.ndim == 1 for each in arrays) else None


def _by_field(sample: Any) -> Any:
    """A named tuple with the fields x and y as a dict, and anything else as it is."""
    return sample._asdict() if {"x", "y"} <= set(getattr(sample, "_fields", ())) else sample


def is_vector(sample: Any) -> bool:
    return column_names(sample) is None and len(as_arrays(sample) or ()) == 1


@dataclass(frozen=True)
class PopulationFunction:
    """How to call a user's function, whose parameters and factors are bound already, all but `n` and `effect`."""

    function: Callable[..., Any]
    rng: str | None  # the parameter that takes the generator; None where it and the size go by position
    size: str | None  # the parameter that takes n, if any
    # "each": one call for each sample. "batch": under @batch, one call with `reps`.
    # "shape": one call with size=(reps, n), for a function that fails on a plain n.
    way: Literal["each", "batch", "shape"] = "each"
    extra: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(
        function: Callable[..., Any], has_n: bool, batched: bool, taken: Collection[str]
    ) -> "PopulationFunction":
        """Find the parameters that take the generator and the size.

        Those named `rng` and `size` do, or else the first two that are not bound and not among the `taken` factors.
        """
        takes = Signature(function)
        require(takes.known, "its parameters cannot be read. Wrap it, as in lambda rng, size: ….")
        way: Literal["each", "batch"] = "batch" if batched else "each"
        if has_n and "size" not in takes.bound and takes.accepts(0, ("rng", "size")):
            return PopulationFunction(function, "rng", "size", way)
        filled = {*takes.bound, *(set(taken) - {"size", "n"}), *(["reps"] if batched else [])}
        open_ones = [name for name in takes.names if name not in filled]
        if not open_ones and takes.takes_any_argument:
            return PopulationFunction(function, None, "size", way)
        rng = next(
            (name for name in ("rng", *open_ones) if name in open_ones and name not in ("size", "n")), None
        )
        require(rng, "it must take a generator, `rng`, and draw only from that.")
        others = [name for name in open_ones if name != rng]
        preferred = ("size", "n") if "n" in taken else ("size",)
        size = next((name for name in (*preferred, *others) if name in others), None)
        for name in (name for name in others if name in takes.required):
            cure = f"Give the sample size, as n=20, or give {name}" if name == size else f"Give {name}"
            require(
                name == size and has_n,
                f"it takes `{name}`, which has no value. {cure} in design, in every row.",
            )
        if has_n and takes.positional[:2] == [rng, size]:
            return PopulationFunction(function, None, size, way)
        return PopulationFunction(function, rng, size if has_n else None, way)

    def at_effect(self, effect: float) -> "PopulationFunction":
        return replace(self, extra={"effect": effect})

    def call(self, rng: Generator, size: Size, **more: int) -> Any:
        if self.rng is None:
            return self.function(rng, size, **self.extra, **more)
        sized = {self.size: size} if self.size else {}
        return self.function(**{self.rng: rng}, **sized, **self.extra, **more)

    def many(self, rng: Generator, reps: int, size: Size) -> Samples:
        """Consecutive samples from one generator."""
        if self.way == "each":
            return Samples([own_copy(self.call(rng, size)) for _ in range(reps)])
        if self.way == "shape":
            assert isinstance(size, int)
            drawn = _by_field(self.call(rng, (reps, size)))
            if {"x", "y"} <= set(column_names(drawn) or ()):
                drawn = drawn["x"], drawn["y"]
            values = numbers(drawn)
            if values.shape == (reps, size, 2) and type(drawn) is not tuple:
                values = np.moveaxis(values, -1, 0)
            require(
                values.shape in ((reps, size), (2, reps, size)), f"it gave an array of shape {values.shape}."
            )
            return Samples(values if values.ndim == 2 else tuple(values))
        drawn = self.call(rng, size, reps=reps)
        require(
            getattr(drawn, "_fields", None) != ("y", "x"),
            "under @simstudy.batch a named tuple goes by position. Put x before y, or return a dict.",
        )
        drawn = each_array(np.asanyarray, drawn)
        each_array(
            lambda array: require(array.shape[:1] == (reps,), _UNSTACKED.format(reps, array.shape)), drawn
        )
        return Samples(drawn)

    def tried(self, size: Size) -> tuple["PopulationFunction", Any]:
        """Find the `way` of calling that works at this size. Returns the function set to that way, and a sample."""
        try:
            return self, self.example(size, 0)
        except (Exception, SystemExit) as error:
            if self.way == "each" and isinstance(size, int):
                with suppress(StudyError):
                    return replace(self, way="shape").tried(size)
            with about(f"it failed at n={size}" if size else "it failed"):
                raise error from None

    def example(self, size: Size, seed: int | Generator) -> Any:
        """A sample that is no part of the study."""
        return self.many(np.random.default_rng(seed), 1 if self.way == "each" else 2, size).at(0)

    def check_randomness(self, size: Size, first: Any) -> None:
        """Refuse a function that draws from another generator or a fixed seed. `first` is the sample of `tried`."""
        require(
            _alike(first, self.example(size, 0)) is not False,
            "it gives other values from the same rng. Draw only from the `rng` that it is given.",
        )
        rng = np.random.default_rng(1)
        before, other = pickle.dumps(rng), self.example(size, rng)
        # Two samples may be equal by chance if they are discrete, but not if rng went unused or they are continuous.
        values = (as_arrays(first) or [np.zeros(1)])[-1]
        no_chance = pickle.dumps(rng) == before or len(np.unique(values[values % 1 != 0])) > 4
        require(
            not (no_chance and _alike(first, other)),
            "it gives the same sample every time. Remove its own seed, and draw from `rng`, as in random_state=rng.",
        )

    def sampler(self, size: Size, first: Any) -> Sampler:
        if self.way != "each":
            return InBlocks(lambda rng, reps: _or_stop(self.many, rng, reps, size).drawn)
        # The first release drew vectors of n values one after another from their block's generator.
        arrays = as_arrays(first)
        in_sequence = arrays is not None and all(len(each) == size for each in arrays)
        return OneByOne(lambda rng: _or_stop(self.call, rng, size), in_sequence)

    def distribution(self) -> Sampled:
        """A function of one vector as a distribution, to stand inside another population or for each of two groups."""

        def draw(rng: Generator, shape: tuple[int, int]) -> Floats:
            working, first = self.tried(shape[1])
            working.check_randomness(shape[1], first)
            values = numbers(_or_stop(working.many, rng, *shape).together())
            require(
                values.shape == shape,
                f"A population here must return `size` numbers, but gave {values.shape[1:]}.",
            )
            return values

        return Sampled(draw)


_UNSTACKED = (
    "under @simstudy.batch each array needs a row for each of the {} replications, but one has shape {}."
)


def _or_stop(function: Callable[..., Any], *arguments: Any) -> Any:
    """A sample that cannot be drawn stops the study, since drawing another would change the population."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        raise NotDrawn(f"A population's function failed: {type(error).__name__}: {error}") from error


def _alike(one: Any, other: Any, depth: int = 4) -> bool | None:
    """Whether two samples hold the same numbers, or None if that cannot be told.

    `depth` ends the walk through objects that refer to each other.
    """
    if not depth:
        return None
    if (names := column_names(one)) is not None:
        if names != column_names(other):
            return False
        pairs = [(one[name], other[name]) for name in names]
    elif (
        isinstance(one, tuple | list) and isinstance(other, tuple | list) and one and not np.isscalar(one[0])
    ):
        pairs = list(zip(one, other, strict=False))
    elif not hasattr(one, "__array__") and (
        names := [*getattr(one, "__dict__", ()), *getattr(one, "__slots__", ())]
    ):
        pairs = [(getattr(one, name, None), getattr(other, name, None)) for name in names]
    else:
        try:
            return bool(np.array_equal(numbers(one), numbers(other), equal_nan=True))
        except StudyError:
            return None
    verdicts = {_alike(a, b, depth - 1) for a, b in pairs} - {None}
    return all(verdicts) if verdicts else None
