"""Quantities for claims that are no sum of one measure. Each takes rows of the summary, and gives a value and SE."""

import math

import numpy as np

from simstudy.claims.quantities import SummaryRow, measured


def lopsidedness(row: SummaryRow, times: float) -> tuple[float, float]:
    """miss_below − times·miss_above."""
    below, below_error = measured(row, "miss_below")
    above, above_error = measured(row, "miss_above")
    # The misses are multinomial, since no interval misses on both sides.
    covariance = -below * above / max(row["reps"] - row["failures"], 1)
    variance = below_error**2 + (times * above_error) ** 2 - 2 * times * covariance
    return below - times * above, math.sqrt(variance)


def decay(*rows: SummaryRow) -> tuple[float, float]:
    """The least-squares slope on log n of the log of miss_below's excess over its nominal rate."""
    rates, errors = np.array([measured(row, "miss_below") for row in rows]).T
    excess = rates - rows[0]["alpha"] / (2 if rows[0]["alternative"] == "two-sided" else 1)
    if not (excess > 2 * errors).all():  # too near 0 for the delta method on its logarithm
        return math.nan, math.nan
    x = np.log([row["n"] for row in rows])
    weights = (x - x.mean()) / (x.var() * len(x))
    return float(weights @ np.log(excess)), float(np.linalg.norm(weights * errors / excess))
