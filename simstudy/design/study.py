"""A study that has passed every check."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.claims.judge import Claim
from simstudy.design.cells import Row
from simstudy.results.measures.twins import FactorRoles


@dataclass(frozen=True)
class StoppingRule:
    reps: int  # with a precision, the cap
    precision: float | None
    keep: int


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None is all cores
    dask: bool = False
    scheduler: object = None  # an address, a Dask client or a cluster


@dataclass(frozen=True)
class Study:
    name: str
    rows: list[Row]
    at: Callable[[str, Any], list[Row]]  # the rows that it would have with one factor at this value
    roles: FactorRoles
    stopping: StoppingRule
    workers: Workers
    out: Path | None
    report: bool
    fresh: bool
    notes: list[str]
    config: Mapping[str, Any]  # plain data that ask for the same study again
    claims: tuple[Claim, ...] = ()
    descriptions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by group, then by label
