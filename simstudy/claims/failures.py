"""Count a row's failed replications as answers, for and against a claim, to see if its verdict depends on them."""

import math
from collections.abc import Sequence

import numpy as np

from simstudy.claims.quantities import KeptOf, Quantity, SummaryRow
from simstudy.results.measures.declarations import JOINT, MEASURES
from simstudy.results.record import Record

# What every failure of a row is taken for: a hit, a miss below or a miss above; and no rejection or one.
_OUTCOMES = [
    Record.of(np.arange(1), {"miss": miss, "rejected": rejected})
    for miss in (0, -1, 1)
    for rejected in (0, 1)
]


def extremes(quantity: Quantity, rows: Sequence[SummaryRow], kept: KeptOf) -> list[list[SummaryRow]]:
    """The rows with their failures counted so as to make the quantity least, and so as to make it greatest."""

    def least(sign: int) -> list[SummaryRow]:
        def order(option: list[SummaryRow]) -> tuple[bool, float]:
            value = sign * quantity(option, kept)[0]
            return not math.isnan(value), value  # a count that leaves the quantity undefined is the worst

        counted = list(rows)
        for place, row in enumerate(rows):
            if row["failures"]:
                before, after = counted[:place], counted[place + 1 :]
                counted = min(([*before, _counted(row, each), *after] for each in _OUTCOMES), key=order)
        return counted

    return [least(1), least(-1)] if any(row["failures"] for row in rows) else []


def _counted(row: SummaryRow, outcome: Record) -> SummaryRow:
    """The row with every failure given this outcome. Only rates change: a missing width or estimate has no bound."""
    reps, failed = row["reps"], row["failures"] / row["reps"]
    gains = {name: each.of_outcome(outcome).item() for name, each in MEASURES.items() if each.of_outcome}
    gains |= dict.fromkeys(JOINT, outcome.rejected.item())
    changed: dict[str, float] = {}
    for name, gain in gains.items():
        if row.get(name) is not None and row[f"{name}_mcse"] is not None:
            # The error has two sources: the rate among the answers, and the share that failed.
            within = (1 - failed) * row[f"{name}_mcse"]
            between = (gain - row[name]) ** 2 * failed * (1 - failed)
            changed[name] = (1 - failed) * row[name] + failed * gain
            changed[f"{name}_mcse"] = math.sqrt(within**2 + between / reps)
    return {**row, **changed, "failures": 0}
