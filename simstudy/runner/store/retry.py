"""Take the failures out of stored work, so that the next run computes those replications again and no others."""

from collections.abc import Iterator, Mapping

import numpy as np

from simstudy.design.cells import Row
from simstudy.results.measures.totals import Totals
from simstudy.results.record import WARNED, Record
from simstudy.runner.judging import BlockResult
from simstudy.runner.store.checkpoints import Work


def release_failures(work: Work, keys: Mapping[Row, str]) -> int:
    """Each row goes back to its last checkpoint with no failure, and its later answers wait to be counted again.

    A batch is computed again whole. Returns the most failures that any row had.
    """
    cuts, most = {}, 0
    for row, key in keys.items():
        saved, block = work.checkpoints[key], row.cell.block
        waiting = list(work.waiting.results(key))
        stretches = [(result.record, result.totals) for result, _ in waiting if result.totals.failures]
        last = saved[max(saved)].totals if saved else Totals()
        if not (stretches or last.failed) or (last.targets and row.target.name not in last.targets):
            continue
        most = max(most, last.failed + sum(int(record.failed.sum()) for record, _ in stretches))
        if last.failed:
            clean = (reps for reps, each in saved.items() if not each.totals.failed)
            cuts[key] = max((reps for reps in clean if row.divisible or reps % block == 0), default=0)
            stored = work.kept.everything(key)
            stretches.append((stored.at((cuts[key] <= stored.numbers) & (stored.numbers < max(saved))), last))
        work.waiting.discard(key)
        answers = (
            each for record, totals in stretches if row.divisible for each in _answers(record, totals, block)
        )
        for result in (*(each for each, _ in waiting if not each.totals.failures), *answers):
            work.waiting.add(key, result, block if row.divisible else 0)
    # In this order, a kill between two steps loses nothing.
    work.waiting.save()
    work.kept.forget(cuts)
    for key, cut in cuts.items():
        work.checkpoints[key] = {reps: each for reps, each in work.checkpoints[key].items() if reps <= cut}
    work.save()
    work.waiting.tidy(thoroughly=True)
    return most


def _answers(record: Record, totals: Totals, block: int) -> Iterator[BlockResult]:
    """The stretches between the failures. `totals` are of these replications, and perhaps of earlier ones too."""
    again = record.failed == 1
    for kind, first in totals.warnings.items():
        # Only the first warning of a kind has its message stored. If that call failed, the next must give one.
        later = (record.column(WARNED + kind) == 1) & (record.failed == 0)
        if later.any() and first.replication in record.numbers[record.failed == 1]:
            again[later.argmax()] = True
    each = totals.seconds / (totals.sums.reps or len(record))
    for run in record.at(~again).runs(block):
        flags = {kind: where for kind in totals.warnings if (where := run.column(WARNED + kind) == 1).any()}
        warnings = {
            kind: totals.warnings[kind]._replace(
                failures=int(where.sum()), replication=int(run.numbers[where][0])
            )
            for kind, where in sorted(flags.items(), key=lambda pair: int(pair[1].argmax()))
        }
        notes = Totals(
            warnings=warnings,
            warned=int(np.any([*flags.values()], axis=0).sum()),
            targets=totals.targets,
            gave=totals.gave,
            seconds=each * len(run),
        )
        yield BlockResult(range(int(run.numbers[0]), int(run.numbers[-1]) + 1), notes, run)
