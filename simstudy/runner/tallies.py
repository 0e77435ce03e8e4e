"""Each row's state as the tally from which the tables are assembled."""

import math
from dataclasses import replace

import numpy as np

from simstudy.results.measures.tally import REACH, Tally
from simstudy.results.record import STANDARD
from simstudy.runner.state import RowState


def tally_so_far(state: RowState) -> Tally:
    """Of the totals alone, for a run that is still going."""
    row, target = state.row, state.row.target
    return Tally(row.labels, state.at.totals, target.null_is_true, truth_error=target.truth_error)


def tally_of(state: RowState) -> Tally:
    extras = [name for name in state.work.kept.names(state.key) if name not in STANDARD]
    return replace(
        tally_so_far(state), kept_in_parts=state.kept_in_parts, extras=extras, swing=truth_swing(state)
    )


def truth_swing(state: RowState) -> float:
    """How far the error of an estimated truth could move a rate; 0 where that is within its Monte Carlo SE."""
    target, reps, swing = state.row.target, state.at.reps, 0.0
    if not (target.truth_error or target.null_error):
        return 0.0
    kept = state.kept(state.keep)
    lower, upper = kept.lower[~np.isnan(kept.lower)], kept.upper[~np.isnan(kept.lower)]
    for value, error in ((target.truth, target.truth_error), (target.null, target.null_error)):
        if value is not None and error and len(lower):
            # The miss rates at the estimated value, and at either end of its reach.
            points = value + REACH * error * np.array([[0], [-1], [1]])
            below, above = (upper < points).mean(axis=1), (lower > points).mean(axis=1)
            for rate, *moved in (below, above, below + above):
                change = max(abs(each - rate) for each in moved)
                # One or two kept limits may lie that near by chance.
                if change > max(math.sqrt(rate * (1 - rate) / reps), 2.5 / len(lower)):
                    swing = max(swing, float(change))
    return swing
