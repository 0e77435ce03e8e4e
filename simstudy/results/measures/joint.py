"""What each replication shows of a whole family of targets. The measures are then means over the replications."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy._support.arrays import EPSILON, Floats
from simstudy._support.marks import EXTRA
from simstudy.results.record import STANDARD, Record


@dataclass(frozen=True)
class Nulls:
    """For each member of a family: its null value, its truth if that is fixed, and whether the null is then true."""

    values: Floats
    truths: Floats
    are_true: Floats  # 1, 0, or NaN if that is not known
    alternative: str | None  # None where `null_holds` decides, which cannot be asked about each sample

    @staticmethod
    def of(members: Sequence[tuple[float, float | None, bool | None]], alternative: str | None) -> "Nulls":
        values, truths, are_true = np.array(members, float).T[:, :, None]
        return Nulls(values, truths, are_true, alternative)

    def true_in(self, truths: Floats) -> tuple[Floats, bool]:
        """By member and replication, and whether that follows each sample's own truth."""
        is_fixed = (truths == self.truths) | np.isnan(truths) | (self.alternative is None)
        if is_fixed.all():
            return self.are_true, False
        gap = truths - self.values
        gap = np.where(np.abs(gap) <= 4 * EPSILON * np.abs(self.values), 0.0, gap)
        by_sample = {"less": gap >= 0, "greater": gap <= 0}.get(self.alternative or "", gap == 0)
        return np.where(is_fixed, self.are_true, by_sample), True


def joint_record(members: Sequence[Record], nulls: Nulls) -> Record:
    """From the members' records of the same replications. It fails where any of them does."""
    places = [list(STANDARD).index(name) for name in ("miss", "rejected", "failed", "truth")]
    miss, rejected, failures, truths = (np.array([each.values[k] for each in members]) for k in places)
    failed = (failures != 0).any(axis=0)
    is_null, by_sample = nulls.true_in(truths)
    # A NaN, of a member that has no interval, no test or no known null, carries through each sum.
    false, every = (rejected * is_null).sum(axis=0), rejected.sum(axis=0)
    true_nulls = np.broadcast_to(is_null.sum(axis=0), len(failed))
    false_nulls = len(members) - true_nulls
    has_null = 1.0 if by_sample or np.isnan(nulls.truths).any() else np.where(true_nulls > 0, 1.0, np.nan)
    with np.errstate(all="ignore"):
        power = (every - false) / false_nulls
    missed = np.sign(np.abs(miss).sum(axis=0))
    measures = {
        "joint_coverage": 1 - missed,
        "fwer": np.sign(false) * has_null,
        "fdr": false / np.maximum(every, 1) * has_null,
        "average_power": power,
        "any_power": np.ceil(power),
        "all_power": np.floor(power),
    }
    # `precision` reads the standard columns.
    rates = {
        "miss": missed,
        "rejected": np.where(np.isnan(measures["fwer"]), measures["all_power"], measures["fwer"]),
    }
    columns = rates | {EXTRA + name: each for name, each in measures.items()}
    answered = {name: np.where(failed, np.nan, each) for name, each in columns.items()}
    return Record.of(members[0].numbers, answered | {"failed": failed})
