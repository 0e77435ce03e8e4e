"""Which methods to advise for a target: those that are valid, and that no other valid one beats."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy._support.grouping import grouped
from simstudy.report.contests import Contest, Entry, Gap, Merit
from simstudy.report.rows import groups, level_rows
from simstudy.results.measures.twins import FactorRoles, twins
from simstudy.results.reading import Tables

# valid: shown not to err too often. liberal: shown to. open: neither. unjudged: it lacks a cell that could show it.
Standing = Literal["valid", "liberal", "open", "unjudged"]


@dataclass(frozen=True)
class Choice:
    rows: pd.DataFrame  # the target's, labelled
    standings: Mapping[str, Standing]  # of every method
    gaps: Mapping[tuple[str, str], Mapping[Merit, Gap]]  # for each ordered pair of valid methods
    advised: list[str]

    def those(self, standing: Standing) -> list[str]:
        return [name for name, each in self.standings.items() if each == standing]

    def wins(self, name: str, rival: str) -> dict[Merit, Gap]:
        return _wins(self.gaps.get((name, rival), {}))


def choices(tables: Tables, rows: pd.DataFrame) -> dict[str, Choice]:
    """By target. `rows` is the summary as `labelled` gives it."""
    twin_of = twins(tables.summary.to_pylist(), FactorRoles.of(tables.about))
    return {target: _choice(tables, own, twin_of) for target, own in groups(rows, "target")}


def standing_of(rows: pd.DataFrame) -> Standing:
    """Of one method. One that gives only estimates cannot err, and needs only a truth to be compared by."""
    gives_intervals, tests = rows.coverage.notna().any(), rows.rejection.notna().any()
    if not (gives_intervals or tests):
        return "valid" if rows.own_estimate.any() and rows.truth.notna().any() else "unjudged"
    if (rows.upper_verdict == "liberal").any():
        return "liberal"
    shows_size = (rows.type1_error.notna() & ~rows.inside_null).any()
    if not (shows_size or (gives_intervals and not rows.own_decision.any())):
        return "unjudged"
    unanswered = (rows.answers == 0) & (rows.null_is_true | (rows.truth.notna() & bool(gives_intervals)))
    return "open" if (unanswered | (rows.upper_verdict == "unclear")).any() else "valid"


def _choice(tables: Tables, rows: pd.DataFrame, twin_of: Mapping[int, int]) -> Choice:
    standings = {name: standing_of(own) for name, own in groups(rows, "series")}
    rows = rows.assign(tests=rows.groupby("series").rejection.transform("count") > 0)
    valid = [name for name, each in standings.items() if each == "valid"]
    gaps = _gaps(tables, rows, valid, twin_of) if len(valid) > 1 else {}
    # An estimate alone has passed no test, so its only ground is a comparison of its error with another's.
    testing = {*rows.series[rows.tests | rows.coverage.notna()]}
    for name in set(valid) - testing:
        if not any("RMSE" in gaps.get((name, rival), {}) for rival in valid):
            valid.remove(name)
            standings[name] = "unjudged"
    can_compare = len(valid) < 2 or bool(rows.kept.any())
    advised = _unbeaten(valid, gaps, testing) if can_compare and tables.about["finished"] else []
    level = level_rows(rows)
    distance = (level.error / level.alpha - 1).abs().groupby(level.series).mean().dropna()
    failing = (rows.failures / rows.reps).groupby(rows.series).mean()
    advised.sort(key=lambda name: (distance.get(name, np.inf), failing[name]))
    return Choice(rows, standings, gaps, advised)


def _gaps(
    tables: Tables, rows: pd.DataFrame, valid: list[str], twin_of: Mapping[int, int]
) -> dict[tuple[str, str], dict[Merit, Gap]]:
    own = rows[rows.series.isin(valid)].sort_index()
    sizes = tables.summary["type1_error"].to_numpy()
    # A test with no twin is taken to have the greatest size that it shows anywhere.
    worst = own.dropna(subset="type1_error").groupby("series").type1_error.idxmax()
    by_interval = own.coverage.notna() & ~own.own_decision
    twin = [
        twin_of.get(k, None if by_interval[k] else worst.get(name))
        for k, name in zip(own.index, own.series, strict=True)
    ]
    own = own.assign(sized_by=pd.array(twin, "Int64"), has_twin=[each is not None for each in twin])

    def entry(row: Any) -> Entry:
        record = tables.record(row.Index)
        if not row.null_is_false:
            return Entry(row, record)
        if row.has_twin:
            return Entry(row, record, tables.record(row.sized_by), sizes[row.sized_by])
        return Entry(row, record, record, 1 - row.coverage) if row.coverage >= 0 else Entry(row, record)

    contests: dict[tuple[str, str], Contest] = defaultdict(Contest)
    lines: list[Any] = list(own.itertuples())
    for cell in grouped(lines, lambda row: row.cell).values():
        for first, second in combinations(map(entry, sorted(cell, key=lambda row: row.style)), 2):
            contests[first.row.series, second.row.series].add(first, second)
    gaps = {pair: contest.gaps() for pair, contest in contests.items()}
    return gaps | {
        (b, a): {merit: gap.reversed() for merit, gap in each.items()} for (a, b), each in gaps.items()
    }


def _wins(gaps: Mapping[Merit, Gap]) -> dict[Merit, Gap]:
    return {merit: gap for merit, gap in gaps.items() if gap.counts and gap.lead > 0}


def _unbeaten(
    valid: list[str], gaps: Mapping[tuple[str, str], Mapping[Merit, Gap]], testing: Collection[str] = ()
) -> list[str]:
    """One method beats another if it wins by some merit, and loses by none. Those in a circle are tied.

    A bare estimate beats none of the `testing` ones, since it cannot take the place of a test or an interval.
    """
    wins = np.array([[bool(_wins(gaps.get((a, b), {}))) for b in valid] for a in valid], bool).reshape(
        len(valid), len(valid)
    )
    above = wins & ~wins.T  # directly at first, and then through any chain of others
    tests = np.isin(valid, list(testing))
    above &= ~np.outer(~tests, tests)
    for k in range(len(valid)):
        above |= np.outer(above[:, k], above[k])
    return [name for k, name in enumerate(valid) if not (above[:, k] & ~above[k]).any()]
