"""Notes on measures that are empty, or that should not be taken at face value."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy._support.grouping import grouped
from simstudy.results.measures.influence import FEWEST_UNDER_CUTOFF
from simstudy.results.measures.tally import Tally


class MeasuredRow(NamedTuple):
    columns: Mapping[str, Any]  # of the summary
    tally: Tally
    twin: Tally | None


def notes_on(rows: Sequence[MeasuredRow]) -> Iterator[str]:
    for method, own in grouped(rows, lambda row: row.columns["method"]).items():
        yield from _lost_estimates(method, own)
        yield from _disagreement(method, own)
    yield from _unadjusted(rows)
    for what, measures in {"estimates": "bias, the SEs and RMSE", "widths": "mean_width"}.items():
        if found := [row for row in rows if what in (row.columns["unreliable"] or "")]:
            yield (
                f"The Monte Carlo errors of {measures} are unreliable for {_where(found)}: a few extreme {what} "
                f"carry most of them. Read {'median_bias' if what == 'estimates' else 'median_width'}, or raise reps."
            )


def _where(rows: Sequence[MeasuredRow]) -> str:
    """Such as "t and z in 6 rows"."""
    *first, last = dict.fromkeys(row.columns["method"] for row in rows)
    methods = f"{', '.join(first)} and {last}" if first else last
    return f"{methods} in {len(rows):,} row{'s' * (len(rows) > 1)}"


def _lost_estimates(method: str, rows: Sequence[MeasuredRow]) -> Iterator[str]:
    sums = [row.tally.totals.sums for row in rows if row.columns["own_estimate"]]
    answers, infinite = sum(each.answers for each in sums), sum(each.infinite_estimates for each in sums)
    if infinite:
        yield (
            f"{method} gave an infinite estimate in {infinite:,} of {answers:,} answers, so its bias, SEs and RMSE "
            "are empty in those rows. median_bias and median_absolute_error count such estimates."
        )
    if missing := answers - infinite - sum(each.estimates for each in sums):
        yield f"{method} gave no estimate in {missing:,} of {answers:,} answers. Its bias and SEs leave those out."


def _disagreement(method: str, rows: Sequence[MeasuredRow]) -> Iterator[str]:
    count = both = 0
    for row in rows:
        if {"lower", "p_value", "reject"} & set(row.tally.totals.gave) == {"lower", "p_value"}:
            kept, alpha = row.tally.kept(), row.columns["alpha"]
            kept = kept.at(~np.isnan(kept.lower) & ~np.isnan(kept.p_value))
            # A p-value of exactly α goes with a limit on the null value, and so with either decision.
            differs = ((kept.p_value <= alpha) != kept.rejected) & ~np.isclose(kept.p_value, alpha, 1e-9, 0)
            count, both = count + int(differs.sum()), both + len(kept)
    if count:
        yield (
            f"The p-value of {method} disagrees with its limits in {count:,} of {both:,} kept replications "
            f"({100 * count / both:.2g}%). The limits decide what is rejected; Answer(reject=…) overrules them."
        )


def _unadjusted(rows: Sequence[MeasuredRow]) -> Iterator[str]:
    def test(row: MeasuredRow) -> tuple[str, str]:
        return row.columns["estimand"], row.columns["method"]

    def those(applies: Callable[[MeasuredRow], object]) -> list[MeasuredRow]:
        return [
            row for row in rows if row.columns["power"] is not None and applies(row) and _has_p_values(row)
        ]

    with_null = {test(row) for row in rows if row.columns["type1_error"] is not None}
    if found := those(lambda row: not row.twin and test(row) in with_null):
        yield (
            f"power_adjusted is empty for {_where(found)}: no cell on the null’s boundary is known to differ from "
            "them only in what moves the truth. Add such a cell."
        )
    if found := those(lambda row: row.twin and row.columns["power_adjusted"] is None):
        alpha = min(row.columns["alpha"] for row in found)
        yield (
            f"power_adjusted is empty for {_where(found)}: fewer than {FEWEST_UNDER_CUTOFF} kept p-values under the "
            f"null would lie below its cut-off. At alpha={alpha:g} it needs reps and keep of at least "
            f"{math.ceil(FEWEST_UNDER_CUTOFF / alpha - 1e-6):,}."
        )
    if found := those(
        lambda row: row.columns["power_adjusted"] is not None and row.twin and _is_coarse(row.twin)
    ):
        cure = " Raise resamples." * all(row.columns["resamples"] for row in found)
        yield (
            f"The size-adjusted power is too low for {_where(found)}: under the null the least p-value turns up more "
            f"often than alpha, so no cut-off has that size.{cure}"
        )


def _has_p_values(row: MeasuredRow) -> bool:
    return not np.isnan(row.tally.kept().p_value).all()


def _is_coarse(at_null: Tally) -> bool:
    sums, alpha = at_null.totals.sums, at_null.labels["alpha"]
    if sums.rejections <= alpha * sums.tests:
        return False
    p_values = at_null.kept().p_value
    return bool((p_values == np.fmin.reduce(p_values, initial=1)).sum() > max(1, alpha * len(p_values)))
