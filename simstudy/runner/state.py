"""How far one row has come, and whether it is done."""

import math
from collections.abc import Iterator

from simstudy.design.cells import BLOCK, Row
from simstudy.design.study import StoppingRule
from simstudy.results.measures.formulas import loosest_error
from simstudy.results.record import Record
from simstudy.runner.store.checkpoints import Checkpoint, Work
from simstudy.runner.tasks import BlockResult

_PILOT = 1024  # replications from which to guess how many a precision needs
_HOPELESS = 10_000  # replications without a rate, after which more would not help


class RowState:
    """Starts from the furthest stored checkpoint that an unbroken run would have passed through."""

    def __init__(self, row: Row, key: str, stopping: StoppingRule, work: Work) -> None:
        self.row, self.key, self.stopping, self.work = row, key, stopping, work
        # A user's code is checked against its stored first block.
        self.keep = max(stopping.keep, BLOCK) if row.runs_user_code else stopping.keep
        usable = filter(self._passes_through, work.checkpoints[key].values())
        self.at = max(usable, key=lambda checkpoint: checkpoint.reps, default=Checkpoint())
        self.reused = self.at.reps
        self._stepping_stone: int | None = None

    def _passes_through(self, checkpoint: Checkpoint) -> bool:
        stopping, reps = self.stopping, checkpoint.reps
        on_the_way = reps == stopping.reps or (reps < stopping.reps and self._goes_on_from(reps))
        not_past_a_stop = stopping.precision is None or checkpoint.best_before > stopping.precision
        return on_the_way and not_past_a_stop and self.work.kept.covered(self.key) >= min(self.keep, reps)

    def _goes_on_from(self, reps: int) -> bool:
        return self.row.divisible or reps % self.row.cell.block == 0

    @property
    def absent(self) -> bool:
        """Whether a user's method has given results, but none for this target."""
        named = self.at.totals.targets
        return bool(named) and self.row.target.name not in named

    @property
    def precision(self) -> float:
        sums = self.at.totals.sums
        if (sums.reps >= _HOPELESS and not sums.tests) or (sums.reps >= BLOCK and self.absent):
            return 0.0
        return loosest_error(sums) if sums.tests >= BLOCK else math.inf

    @property
    def _precision_at_a_stop(self) -> float:
        """A row may stop only at the end of a block, however its tasks were cut."""
        return self.precision if self.at.reps % self.row.cell.block == 0 else math.inf

    @property
    def done(self) -> bool:
        wanted = self.stopping.precision
        return self.at.reps >= self.stopping.reps or (
            wanted is not None and self._precision_at_a_stop <= wanted
        )

    @property
    def expected(self) -> int:
        """Replications to ask for. A guess that falls short costs another round, and changes no result."""
        if self.done or self.stopping.precision is None:
            return self.at.reps if self.done else self.stopping.reps
        if math.isinf(self.precision):
            needed = max(_PILOT, 2.0 * self.at.reps) if not self.row.divisible else self.at.reps + BLOCK
        else:
            needed = self.at.reps * min(self.precision / self.stopping.precision, 4) ** 2
        block = self.row.cell.block
        return min(self.stopping.reps, block * max(math.ceil(needed / block), self.at.reps // block + 1))

    def kept(self, count: int | None = None) -> Record:
        """The kept replications, or the first `count` of those that are stored."""
        return Record.joined(self.kept_in_parts(count))

    def kept_in_parts(self, count: int | None = None) -> Iterator[Record]:
        return self.work.kept.read(
            self.key, min(self.stopping.keep if count is None else count, self.at.reps)
        )

    def advance(self, block: BlockResult) -> None:
        start = block.replications.start
        if self.done or start != self.at.reps:
            return
        totals = self.at.totals + block.totals
        if self.row.runs_user_code:
            totals = totals.counting(
                block.record, self.row.settings.alternative, start, self.row.labels["share"] or 1
            )
        reached = Checkpoint(totals, min(self.at.best_before, self._precision_at_a_stop))
        self.work.kept.add(self.key, block.record.before(self.keep))
        saved, stone = self.work.checkpoints[self.key], self._stepping_stone
        self._stepping_stone = None if reached.reps in saved else reached.reps
        # Stored before it is shown, so that an interruption never reports more than a rerun finds.
        saved[reached.reps] = reached
        self.at = reached
        # The last whole block stays beside a partial one, for a longer run to go on from.
        if stone is not None and self._goes_on_from(reached.reps):
            saved.pop(stone, None)
