"""The units of a study: a cell draws samples, a target has a true value there, and a row judges one method on it."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from simstudy._support.arrays import power_of_two
from simstudy._support.errors import StudyError
from simstudy._support.lazy import lazy
from simstudy._support.reach import Reach
from simstudy._support.version import code_digest
from simstudy.design.reader import Reader
from simstudy.estimands.estimand import AnyEstimand
from simstudy.estimands.formula import Levels
from simstudy.methods.method import Method
from simstudy.methods.settings import Settings
from simstudy.methods.user.answers import Targets
from simstudy.populations.effects import Move
from simstudy.populations.samples import NotDrawn, OneByOne, Sampler, Samples
from simstudy.results.measures.joint import Nulls
from simstudy.results.measures.null import Null
from simstudy.results.roles import column_of

T = TypeVar("T", covariant=True)

BLOCK = 256  # replications in a block; fewer for samples so large that a block would pass _BLOCK_VALUES
_BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class Part(Generic[T]):
    """An estimand, population or method, ready to use."""

    label: str
    instance: T
    parameters: Mapping[str, Any] = field(default_factory=dict)  # as the tables show them
    content: str = ""  # what it is, whatever its label: keys random streams
    reach: Reach = field(default_factory=Reach)  # of a user's code: keys stored work
    runs_user_code: bool = False
    optional: bool = False  # a method that is skipped where it does not apply

    def __getstate__(self) -> dict[str, Any]:
        """Workers store nothing, and a part's parameters may spell out its data."""
        return vars(self) | {"reach": None, "parameters": {}, "content": ""}

    @lazy
    def fingerprint(self) -> str:
        return self.reach.digest


@dataclass(frozen=True, eq=False)
class Target:
    name: str
    truth: float | None  # None where it is unknown, or is each sample's own
    null: float
    varies: bool = False  # each sample has its own truth
    estimand: Part[AnyEstimand] | None = None  # the statistic that built-in methods apply
    reader: Reader | None = None
    size: int = 0  # of the estimand's smaller group
    truth_error: float = 0.0  # the standard errors of a truth and a null value that were estimated
    null_error: float = 0.0
    rounding: float = 0.0  # how far rounding may have moved the truth
    move: Move | None = None  # what the cell's effect does to the estimates from its `unmoved` samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    population: Part[object]
    sizes: tuple[int, ...]  # n, for one sample or for each of two groups; empty in a study with none
    effect: float
    factors: Mapping[str, Any]  # the others, and the swept parameters, as their columns show them
    labelled_by: tuple[str, ...]  # those of the factors that are not among the population's parameters
    key: int  # from which all of this cell's random streams are derived; effects share it
    seed: int
    sampler: Sampler
    targets: Targets
    null_of: Callable[[Target], Null]  # whether the null is true for a target of this cell
    drawn_by: Callable[[int], str]  # the call of `simstudy.sample` for a replication, as text
    arrays: Reader | None = None  # makes a function's samples into the arrays that users' methods get
    truth: Part[Callable[[Any], Any]] | None = None  # of one sample
    vector_truths: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # by family
    unmoved: "Cell | None" = None  # the same with no effect, where the effect only moves that cell's samples
    # By method and alpha: the levels against which its fitted models usually measure each term. Filled as needed.
    usual_levels: dict[tuple[str, float], dict[str, Levels]] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """Workers do not judge the null, so they are not sent the user's code for that."""
        return vars(self) | {"null_of": None, "drawn_by": None}

    @property
    def block(self) -> int:
        return power_of_two(min(BLOCK, _BLOCK_VALUES // max(1, sum(self.sizes))))

    def draw(self, replications: range) -> Samples:
        """The samples of some replications, which must lie within one block."""
        try:
            with np.errstate(all="ignore"):
                samples = self.sampler.samples(self.key, self.block, replications)
        except NotDrawn as failure:
            raise StudyError(f"In {failure.replications} of {self}: {failure}") from failure.__cause__
        return samples.stacked_if_vectors() if self.arrays else samples

    def for_users(self, samples: Samples) -> Samples:
        return samples if self.arrays is None else self.arrays.for_users(samples)

    @property
    def place(self) -> str:
        """What tells this cell from the others, apart from its size and its effect."""
        return json.dumps([self.population.label, self.population.parameters, self.factors], sort_keys=True)

    def __str__(self) -> str:
        sizes = {"n": " and ".join(map(str, self.sizes))} if self.sizes else {}
        facts = sizes | dict(self.factors) | ({"effect": f"{self.effect:g}"} if self.effect else {})
        return ", ".join([self.population.label, *(f"{k}={v}" for k, v in facts.items() if v is not None)])


@dataclass(frozen=True, eq=False)
class Row:
    cell: Cell
    target: Target
    method: Part[Method]
    settings: Settings
    family: str = ""  # of which its target is a member
    # In a row of the joint rates of a family: the rows of the members, and what is known of their nulls.
    members: tuple["Row", ...] = ()
    nulls: Nulls | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone: one thread packs tasks while another may be adding a lazy attribute."""
        return {name: getattr(self, name) for name in type(self).__annotations__}

    @lazy
    def parts(self) -> list[Part[object]]:
        own = (self.target.estimand, self.cell.population, self.method, self.cell.truth)
        of_members = {id(each.target.estimand): each.target.estimand for each in self.members}
        return [part for part in (*own, *of_members.values()) if part]

    @lazy
    def runs_user_code(self) -> bool:
        return any(part.runs_user_code for part in self.parts)

    @lazy
    def divisible(self) -> bool:
        """Whether it runs a user's code for each sample, which may be slow, so that a task may take part of a block."""
        if self.method.instance.batched:
            return False
        applied = [part for part in self.parts if part is not self.cell.population]
        return isinstance(self.cell.sampler, OneByOne) or any(part.runs_user_code for part in applied)

    @lazy
    def null(self) -> Null:
        return Null() if self.members else self.cell.null_of(self.target)

    @lazy
    def move(self) -> Move | None:
        """How the effect moves its estimates, if the row can be answered from the samples with no effect."""
        if self.members:
            return self.members[0].move
        return self.target.move if self.method.instance.equivariant and not self.runs_user_code else None

    @property
    def source(self) -> Cell:
        """The cell whose samples it reads."""
        return self.cell.unmoved if self.move and self.cell.unmoved else self.cell

    def for_target(self, name: str) -> "Row":
        """The same method on a target that only its results have named."""
        null = self.cell.targets.null_of(name)
        return Row(self.cell, Target(name, None, null), self.method, replace(self.settings, null=null))

    def on_new_samples(self, key: int) -> "Row":
        """The same row with other random numbers."""
        cell = replace(self.cell, key=key, unmoved=None)

        def moved(row: Row) -> Row:
            return replace(
                row, cell=cell, target=replace(row.target, move=None), members=tuple(map(moved, row.members))
            )

        return moved(self)

    @lazy
    def key(self) -> str:
        """The key of this row's stored work, made from everything that decides its numbers."""
        cell, target, settings = self.cell, self.target, self.settings
        facts = (
            code_digest(),
            [(part.content, part.fingerprint) for part in self.parts],
            (cell.key, cell.sizes, cell.effect, cell.arrays),
            (
                target.truth,
                target.reader,
                (target.name, cell.targets.digest) if self.runs_user_code else None,
            ),
            (settings.null, settings.alpha, settings.alternative),
            (settings.resamples, settings.share) if self.method.instance.resampled else None,
        )
        of_family = [(each.key, each.null) for each in self.members], self.nulls and self.nulls.alternative
        return hashlib.sha256(repr((facts, of_family)).encode()).hexdigest()[:32]

    @lazy
    def labels(self) -> dict[str, Any]:
        """The columns that name it in every table."""
        cell, settings, resampled = self.cell, self.settings, self.method.instance.resampled
        parameters = {
            "estimand": self.target.estimand and self.target.estimand.parameters,
            "population": cell.population.parameters,
            "method": self.method.parameters,
            "design": {name: cell.factors[name] for name in cell.labelled_by},
        }
        return {
            "estimand": self.target.name,
            "population": cell.population.label,
            "parameters": json.dumps(
                {k: v for k, v in parameters.items() if v}, sort_keys=True, ensure_ascii=False
            ),
            "n": cell.sizes[0] if cell.sizes else None,
            "n2": cell.sizes[1] if len(cell.sizes) > 1 else None,
            "effect": cell.effect,
            "method": self.method.label,
            "alpha": settings.alpha,
            "alternative": settings.alternative,
            "resamples": settings.resamples if resampled else None,
            "share": settings.share if resampled else None,
            "seed": cell.seed,
            "truth": self.target.truth,
            "null_value": None if self.members else self.target.null,
            **{column_of(name): value for name, value in cell.factors.items()},
        }
