"""What a check measures: a value from rows of the summary, with its Monte Carlo SE."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.results.measures.declarations import JOINT, measure_of
from simstudy.results.measures.influence import by_group
from simstudy.results.measures.measure import Measure
from simstudy.results.record import Record
from simstudy.results.roles import measure_named, public_row

SummaryRow = Mapping[str, Any]  # with its "stream", which is the same for rows that share their samples
KeptOf = Callable[[SummaryRow], Record]
Quantity = Callable[[Sequence[SummaryRow], KeptOf], tuple[float, float]]

Z99 = 2.5758293035489004  # the normal quantile at 0.995
_FEWEST = 30  # independent groups of kept replications from which to trust a correlation


class _Term(NamedTuple):
    row: SummaryRow
    slope: float  # of the quantity against this row's value
    error: float
    signed: bool  # whether the slope's sign is sure; for |value| near 0 it is not


def measured(row: SummaryRow, measure: str) -> tuple[float, float]:
    """A row's value and Monte Carlo SE, with NaN for a null."""
    value, error = (math.nan if row.get(name) is None else row[name] for name in (measure, f"{measure}_mcse"))
    # With no event in K trials, Wilson's upper limit is about z²/K.
    if error == 0 and (
        measure in JOINT or (measure_of(measure).of_outcome and measure_of(measure).of_totals)
    ):
        error = Z99 / (row["reps"] - row["failures"])
    return value, error


def marked(name: str, row: SummaryRow) -> str:
    """Which extras there are is known only once the methods have run."""
    return measure_of(name if name in JOINT and row.get(name) is not None else measure_named(name, row)).name


def of_function(function: Callable[..., tuple[float, float]]) -> Quantity:
    return lambda rows, _: function(
        *(public_row({k: v for k, v in row.items() if k != "stream"}) for row in rows)
    )


def combination(name: str, size: bool, factors: Sequence[float]) -> Quantity:
    """Σ factor·measure over rows; with `size`, of the measure's absolute value."""

    def quantity(rows: Sequence[SummaryRow], kept: KeptOf) -> tuple[float, float]:
        total, alike, measure = 0.0, defaultdict(list), marked(name, rows[0])
        for factor, row in zip(factors, rows, strict=True):
            value, error = measured(row, measure)
            if error == 0 and measure_of(measure).of_outcome:  # a rate of the kept replications
                error = Z99 / np.count_nonzero(kept(row).failed == 0)
            slope = -factor if size and value < 0 else factor
            total += slope * value
            signed = not size or abs(value) > Z99 * error
            alike[row["stream"]].append(_Term(row, slope, error, signed))
        return total, math.hypot(
            *(_joint_error(terms, measure_of(measure), kept) for terms in alike.values())
        )

    return quantity


def _joint_error(terms: list[_Term], measure: Measure, kept: KeptOf) -> float:
    """The SE of a sum over rows that may share samples, from their own SEs and their kept replications' correlation."""
    rows = [term.row for term in terms]
    errors = np.array([term.slope * term.error for term in terms])
    bound = float(np.abs(errors).sum())  # holds whatever the correlation
    if len(terms) == 1 or not measure.of_kept or not all(term.signed for term in terms):
        return bound
    columns = [kept(row) for row in rows]
    count = min(len(each.failed) for each in columns)
    share = math.lcm(*(each["share"] or 1 for each in rows))
    if count < _FEWEST * share:
        return bound
    with np.errstate(all="ignore"):
        influences = [by_group(measure.of_kept(each.at(slice(count))).influence, share) for each in columns]
        correlation = np.corrcoef(influences)
    reps = np.array([row["reps"] for row in rows], float)
    if measure.of_totals:  # two rows share only the replications of the shorter
        correlation *= np.minimum.outer(reps, reps) / np.sqrt(np.outer(reps, reps))
    variance = errors @ correlation @ errors
    if measure.of_outcome:
        # Rows that never disagree in the kept replications may do so later, so each is given two disagreements.
        counted = reps if measure.of_totals else count
        variance += np.sum(2 * np.square([term.slope for term in terms]) / count / counted)
    return min(bound, math.sqrt(max(variance, 0.0))) if math.isfinite(variance) else bound
