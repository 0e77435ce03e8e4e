"""Quantiles, tail counts and spread of each row of replicates. NaN marks a replicate that is left out."""

import numpy as np

from simstudy.arrays import Floats, Ints
from simstudy.kernels.jit import kernel
from simstudy.kernels.simd import LANES, bit_count, fma, less, load, minimum, splat, store

_DEEPEST = 512  # beyond this rank from either end, a general selection is faster


@kernel
def count_defined(values: Floats) -> Ints:
    out = np.empty(len(values), np.int64)
    for r in range(len(values)):
        total = 0
        for b in range(values.shape[1]):
            total += values[r, b] == values[r, b]
        out[r] = total
    return out


@kernel
def count_beyond(values: Floats, low: Floats, high: Floats) -> Ints:
    """How many lie below `low`, and how many above `high`: (2, R)."""
    out = np.empty((2, len(values)), np.int64)
    for r in range(len(values)):
        floor, ceiling, below, above = low[r], high[r], 0, 0
        for b in range(values.shape[1]):
            below += values[r, b] < floor
            above += values[r, b] > ceiling
        out[0, r], out[1, r] = below, above
    return out


@kernel
def power_sums(values: Floats, centre: Floats) -> Floats:
    """The sums of (value − centre) and of its square: (2, R)."""
    out = np.zeros((2, len(values)))
    lanes = np.empty((2, LANES))
    width = values.shape[1]
    for r in range(len(values)):
        first, second, middle = splat(0.0), splat(0.0), splat(centre[r])
        for b in range(0, width - LANES + 1, LANES):
            gap = load(values, r * width + b) - middle
            first, second = first + gap, fma(gap, gap, second)
        store(lanes, 0, first)
        store(lanes, LANES, second)
        total, squares, rest = lanes[0].sum(), lanes[1].sum(), width - width % LANES
        if np.isnan(total):  # some are left out, which only the plain loop can skip
            total, squares, rest = 0.0, 0.0, 0
        for b in range(rest, width):
            step = values[r, b] - centre[r]
            if not np.isnan(step):
                total, squares = total + step, squares + step * step
        out[0, r], out[1, r] = total, squares
    return out


@kernel
def _select(few: Floats, count: int, k: int) -> float:
    """The kth least of few[:count], which is the greatest that has fewer than k below it."""
    few[count : count + LANES] = np.inf
    best = -np.inf
    for i in range(count):
        value, below = splat(few[i]), 0
        for j in range(0, count, LANES):
            below += bit_count(less(load(few, j), value))
        best = max(best, few[i] if below < k else -np.inf)
    return best


@kernel
def _least(row: Floats, sign: float, k: int, few: Floats) -> float:
    """The kth least of sign·row, without a sort.

    Deal the row into about 2k piles. The kth least of the piles' minima bounds the answer, and little more
    than k values lie under that bound.
    """
    piles = (2 * k + LANES - 1) // LANES * LANES
    whole = len(row) - len(row) % LANES
    if k > _DEEPEST or piles > whole:
        return float(np.partition(sign * row[~np.isnan(row)], k - 1)[k - 1])
    signs = splat(sign)
    for j in range(0, piles, LANES):
        lowest = splat(np.inf)
        for b in range(j, whole, piles):
            lowest = minimum(signs * load(row, b), lowest)
        store(few, j, lowest)
    bound = _select(few, piles, k)
    found = 0
    for b in range(0, whole, LANES):
        hits = less(signs * load(row, b), splat(bound))
        while hits:
            few[found] = sign * row[b + bit_count(~hits & (hits - 1))]  # the lowest bit that is set
            found, hits = found + 1, hits & (hits - 1)
    for b in range(whole, len(row)):
        few[found] = sign * row[b]
        found += few[found] < bound
    return bound if found < k else _select(few, found, k)


@kernel
def _order_statistic(row: Floats, count: int, k: int, few: Floats) -> float:
    return _least(row, 1.0, k, few) if 2 * k <= count else -_least(row, -1.0, count + 1 - k, few)


@kernel
def quantiles(values: Floats, counts: Ints, levels: Floats) -> Floats:
    """Type 6 quantiles of each row at its own level: position level·(count + 1), interpolated."""
    out = np.full(len(values), np.nan)
    few = np.empty(values.shape[1] + LANES)
    for r in range(len(values)):
        if counts[r] == 0 or np.isnan(levels[r]):
            continue
        position = min(max(levels[r] * (counts[r] + 1), 1.0), counts[r])
        k = int(position + 1e-7)  # 0.975·1000 must be rank 975, whatever its rounding
        out[r] = _order_statistic(values[r], counts[r], k, few)
        if position - k > 1e-7 and np.isfinite(out[r]):
            out[r] += (position - k) * (_order_statistic(values[r], counts[r], k + 1, few) - out[r])
    return out
