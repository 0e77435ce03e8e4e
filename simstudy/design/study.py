"""A study that has passed every check."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy._support.errors import require
from simstudy.claims.judge import Claim
from simstudy.design.cells import Row
from simstudy.results.measures.twins import FactorRoles


@dataclass(frozen=True)
class StoppingRule:
    reps: int  # with a precision, the cap
    precision: float | None
    keep: int
    enough: int | None = None  # stored work that has kept so many will do, though `keep` is more


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None is all cores
    dask: bool = False
    scheduler: object = None  # an address, a Dask client or a cluster
    timeout: float | None = None  # seconds for one call of a user's method
    debug: bool = False


@dataclass(frozen=True)
class Shard:
    """One of the parts into which a job array cuts a study."""

    number: int  # from 1
    count: int

    @staticmethod
    def of(given: object) -> "Shard":
        found = re.fullmatch(r"(\d{1,6})/(\d{1,6})", str(given).strip())
        number, count = map(int, found.groups()) if found else (1, 0)
        require(
            number <= count > 0,
            f"shard is a part and the number of parts, as in shard=3/20, not {given!r:.40}.",
        )
        return Shard(number or count, count)  # so an array may count from 0 or from 1

    def part(self, replications: range, unit: int, turn: int) -> range:
        """Its share of these, in whole units. Cells take the shares in `turn`, which spreads any remainders."""
        units, place = -(-len(replications) // unit), (self.number - 1 + turn) % self.count
        start, stop = (unit * (units * each // self.count) for each in (place, place + 1))
        return replications[start:stop]

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"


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
    retry: bool = False
    dry_run: bool = False
    shard: Shard | None = None
    measures: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)  # the user's, by marked name
    is_tried: bool = False  # its methods have had their checks, as at a search's earlier steps
    claims: tuple[Claim, ...] = ()
    descriptions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by group, then by label
