"""Replications that other software made, taken through the same totals and measures as a study's own."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from simstudy._support.arrays import Flags
from simstudy._support.grouping import grouped
from simstudy.api.summarize.rows import GivenRow
from simstudy.design.grid.families import Families, check_families, families_of
from simstudy.methods.settings import Settings
from simstudy.methods.user.returned import NO_ANSWER, NOT_GIVEN, STATISTIC_FIRST, Returned
from simstudy.results.measures.joint import Nulls, joint_record
from simstudy.results.measures.null import Null
from simstudy.results.measures.tally import Tally
from simstudy.results.measures.totals import Totals, kinds_in
from simstudy.results.record import judge

# Reasons for a failure that speak of a user's function, reworded for a table.
_REASONS = {
    **dict.fromkeys((NO_ANSWER, NOT_GIVEN), "the answer is missing or impossible"),
    STATISTIC_FIRST: "the lower limit is above the upper",
}
# A value this near a limit, relative to the limits and the estimate, counts as covered.
# Files often keep only 15 digits.
_ROUNDING = 1e-14


def tally_of(row: GivenRow) -> Tally:
    labels, count = row.labels, len(row.numbers)
    settings = Settings(labels["alpha"], labels["alternative"], labels["null_value"], 0, 1)
    returned = Returned(count)
    returned.add(slice(None), {"": dict(row.answers)})
    with np.errstate(all="ignore"):
        estimates = returned.estimates("", settings)
        limits = np.nan_to_num(
            [estimates.lower, estimates.upper, estimates.estimate], nan=0.0, posinf=0.0, neginf=0.0
        )
        tolerance = _ROUNDING * np.abs(limits).max(axis=0)
        record = judge(row.numbers, estimates.recorded, row.truths, settings.null, settings.alpha, tolerance)
    notes: dict[str, Flags] = {}
    for note, where in estimates.notes.items():
        reason = _REASONS.get(note, note)
        notes[reason] = notes.get(reason, False) | where
    failures = {
        kind: first._replace(replication=int(row.numbers[first.replication]))
        for kind, first in kinds_in(notes, estimates.failed, 0).items()
    }
    totals = Totals(failures=failures, gave=estimates.call.gave)
    totals = totals.counting(record, settings.alternative, 0, labels["share"] or 1)
    return Tally(labels, totals, row.null, lambda: [record], len(record))


def with_joint_tallies(tallies: list[Tally], families: Families, under_null_holds: bool) -> list[Tally]:
    """With one more for each family, method and cell. A replication that any member lacks is a failure."""
    if not families:
        return tallies
    names = families_of(check_families(families, [each.labels["estimand"] for each in tallies], {}))
    joint, of_target = [], ("estimand", "truth", "null_value")
    for own in grouped(
        tallies, lambda t: repr([v for k, v in t.labels.items() if k not in of_target])
    ).values():
        by_name = {each.labels["estimand"]: each for each in own}
        for name, members in (
            (k, [by_name[m] for m in v]) for k, v in families.items() if by_name.keys() >= {*v}
        ):
            labels: dict[str, Any] = {
                **members[0].labels,
                "estimand": name,
                "truth": None,
                "null_value": None,
            }
            numbers = reduce(np.union1d, (each.kept().numbers for each in members))
            known = [(each.labels["null_value"], each.labels["truth"], each.null.is_true) for each in members]
            nulls = Nulls.of(known, None if under_null_holds else labels["alternative"])
            record = joint_record([each.kept().spread_over(numbers) for each in members], nulls)
            totals = Totals().counting(record, labels["alternative"], 0, labels["share"] or 1)
            joint.append(Tally(labels, totals, Null(), is_joint=True))
    return [*(replace(each, family=names.get(each.labels["estimand"], "")) for each in tallies), *joint]
