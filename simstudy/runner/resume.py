"""Take up a folder's stored work. None of it may be stale, and none is thrown away."""

import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simstudy._support.console import announce
from simstudy._support.grouping import grouped
from simstudy._support.lazy import lazy
from simstudy._support.watch import TIMED_OUT, timed_out
from simstudy.design.cells import BLOCK, Cell, Row
from simstudy.design.study import Study
from simstudy.results.folder import SET_ASIDE, numbered
from simstudy.runner.schedule import Schedule
from simstudy.runner.shards import resting_shards
from simstudy.runner.state import RowState
from simstudy.runner.store.changes import changes
from simstudy.runner.store.checkpoints import Checkpoints, Work, read_checkpoints
from simstudy.runner.store.retry import release_failures
from simstudy.runner.witness import Witness

_REPLACED = "replaced"  # work that a method's answers no longer agree with, in numbered folders
Keys = Mapping[Row, str]


def keys_of(rows: Sequence[Row], reps: int, copies: Counter[str]) -> dict[Row, str]:
    """A batch's results may depend on its length. Two labels may name one method, and each needs a record."""
    keys = {}
    for row in rows:
        key = row.key + (f"/{min(reps, BLOCK)}" if row.method.instance.batched else "")
        keys[row] = f"{key}-{copies[key]}"
        copies[key] += 1
    return keys


def counted(row: Row, saved: Mapping[int, object], reps: int) -> int:
    """How many of so many replications a row's checkpoints have."""
    unit = 1 if row.divisible else row.cell.block
    return max((each for each in saved if each == reps or (each < reps and each % unit == 0)), default=0)


@dataclass
class Resumption:
    """Gives the state of each row. It is asked again for the rows of targets that only the results have named."""

    study: Study
    work: Work
    schedule: Schedule
    _copies: Counter[str] = field(default_factory=Counter)
    _said: set[str] = field(default_factory=set)

    def take_up(self, rows: Sequence[Row]) -> list[RowState]:
        study, work = self.study, self.work
        keys = keys_of(rows, study.stopping.reps, self._copies)
        if work.folder and rows:
            self._settle(keys, work.folder)
        states = [
            RowState(row, key, study.stopping, work, self._share(row, key)) for row, key in keys.items()
        ]
        if work.folder and rows is study.rows:
            notes = list(changes(work.folder, rows, {state.row for state in states if not state.reused}))
            self._say(*([] if study.fresh else notes))
        for part in (part for state in states if state.reused for part in state.row.parts):
            for name, kind in part.reach.opaque.items():
                self._say(
                    f"{part.label} reaches a {kind} ({name}), whose contents cannot be compared. Its stored work is "
                    "used; if those have changed, give fresh=true."
                )
        return states

    def _settle(self, keys: Keys, folder: Path) -> None:
        """Leave in the store just what these rows may use."""
        witness, mended = Witness(self.schedule, self.study.stopping.reps), set[str]()
        if not self.study.fresh:
            found = witness.findings(self.work, keys)
            mended = found.mended - found.changed
            for label in sorted(found.changed):
                self._replace(
                    label, {row: key for row, key in keys.items() if row.method.label == label}, witness
                )
        for name, shard in resting_shards(folder, self._say):
            found = witness.findings(shard, {} if self.study.fresh else keys, in_every_cell=False)
            for label in sorted(found.changed):
                self._say(f"{label} gives other results than in shard {name}, so that work is left unused.")
            mended |= found.mended - found.changed
            shard.hand_over(
                [key for row, key in keys.items() if row.method.label not in found.changed], self.work
            )
        if self.study.fresh:
            return self._begin_anew(keys)
        for label in sorted(mended) if not self.study.retry else ():
            self._say(
                f"{label} now answers a sample on which it failed before, so its failures are run again."
            )
        again = {
            row: key for row, key in keys.items() if row.runs_user_code and self._is_retried(row, key, mended)
        }
        if again and not release_failures(self.work, again) and self.study.retry and self.work:
            self._say("retry found no stored failure to run again.")
        return None

    def _is_retried(self, row: Row, key: str, mended: set[str]) -> bool:
        """A call that was stopped at another time limit has no stored result for this one."""
        if self.study.retry or row.method.label in mended:
            return True
        every = [each.totals for each in self.work.checkpoints[key].values()]
        every += [result.totals for result, _ in self.work.waiting.results(key)]
        limits = {kind for totals in every for kind in totals.failures if kind.startswith(TIMED_OUT)}
        if stale := limits - {timed_out(self.study.workers.timeout)}:
            self._say(f"The failures of {row.method.label} are run again, since timeout has changed.")
        return bool(stale)

    def _replace(self, label: str, keys: Keys, witness: Witness) -> None:
        """Put a method's work aside, in every cell, since what changed in one may not yet show in another.

        Work that was put aside before comes back, if the method agrees with that.
        """
        assert self.work.folder
        earlier = (Work(path) for path in sorted(self.work.folder.glob(f"{_REPLACED}-*")))
        holding = (each for each in earlier if any(map(each.reach, keys.values())))
        agreeing = next((each for each in holding if not witness.findings(each, keys).changed), None)
        self.work.hand_over(keys.values(), Work(numbered(self.work.folder, _REPLACED)))
        if agreeing is None or agreeing.folder is None:
            return self._say(
                f"{label} gave other results than the stored ones, so it is computed again. Those are kept, in case "
                "it goes back to them. If your code draws random numbers, take them from an argument `rng`."
            )
        agreeing.hand_over(keys.values(), self.work)
        if not agreeing:
            shutil.rmtree(agreeing.folder, ignore_errors=True)
        return self._say(f"{label} gives its earlier results again, so that work is taken up.")

    def _begin_anew(self, keys: Keys) -> None:
        """Work that the command will not make again is set aside, as a results folder of its own."""
        stopping = self.study.stopping
        longer = any(
            self.work.reach(key) > (0 if stopping.precision else stopping.reps) for key in keys.values()
        )
        if not longer:
            return self.work.forget(keys.values())
        self.work.hand_over(keys.values(), Work(self._aside / "work"))
        return self._say(
            f"The stored work goes further than this run may, so it is set aside. To get it back, give its command "
            f"with out={self._aside}."
        )

    @lazy
    def _aside(self) -> Path:
        assert self.study.out
        return numbered(self.study.out, SET_ASIDE)

    def _share(self, row: Row, key: str) -> range | None:
        """A shard's part of the replications that the folder's last whole run did not reach."""
        if not (shard := self.study.shard):
            return None
        reps = self.study.stopping.reps
        lacking = range(counted(row, self._of_whole_runs[key], reps), reps)
        return shard.part(lacking, 1 if row.divisible else row.cell.block, self._turns[row.source])

    @lazy
    def _of_whole_runs(self) -> Checkpoints:
        return read_checkpoints(self.study.out and self.study.out / "work", [])

    @lazy
    def _turns(self) -> dict[Cell, int]:
        return {cell: turn for turn, cell in enumerate(grouped(self.study.rows, lambda row: row.source))}

    def _say(self, *notes: str) -> None:
        announce(note for note in notes if note not in self._said)
        self._said.update(notes)
