"""Try users' code on a few samples before the long run: is stored work still right, and can the code work at all?"""

import logging
from collections import Counter
from collections.abc import Generator, Iterator, Sequence

from simstudy._support.errors import StudyError
from simstudy._support.fingerprint import is_library
from simstudy._support.grouping import grouped
from simstudy.design.cells import BLOCK, Row
from simstudy.design.study import Study
from simstudy.methods.user.answers import STATISTIC_FIRST
from simstudy.results.record import Record
from simstudy.runner.schedule import Schedule, teams
from simstudy.runner.state import RowState
from simstudy.runner.store.checkpoints import Work
from simstudy.runner.tasks import Task

_FEW = 2  # replications that are always tried
_ENOUGH = 20  # replications of each cell that are tried before its whole first block
_CROSSING = 60  # replications in which to see a statistic exceed its p-value, as about 30% do
_CHECK_SECONDS = 1.0  # for checking stored work beyond the first few, in all cells together

_log = logging.getLogger("simstudy")


def take_up(
    rows: Sequence[Row], study: Study, work: Work, schedule: Schedule, copies: Counter[str]
) -> list[RowState]:
    """The rows' states, from whatever stored work still holds."""
    keys = []
    for row in rows:
        # A batch's results may depend on its length. Two labels may name one method, and each needs a record.
        key = row.key + (f"/{min(study.stopping.reps, BLOCK)}" if row.method.instance.batched else "")
        keys.append(f"{key}-{copies[key]}")
        copies[key] += 1
    if study.fresh:
        work.forget(keys)
    states = {row: RowState(row, key, study.stopping, work) for row, key in zip(rows, keys, strict=True)}
    stored = {
        row: state for row, state in states.items() if row.runs_user_code and work.kept.covered(state.key)
    }
    changed = dict.fromkeys(row.method.label for row in _changed(stored, schedule))
    for label in changed:
        _log.warning(
            f"{label} gave other results than the stored ones, so it is computed again. "
            "If your code draws random numbers, take them from an argument `rng`."
        )
    # What changed in one cell may not yet show in another.
    stale = [state for row, state in states.items() if row.runs_user_code and row.method.label in changed]
    work.forget([state.key for state in stale])
    states |= {state.row: RowState(state.row, state.key, study.stopping, work) for state in stale}
    return list(states.values())


def _changed(stored: dict[Row, RowState], schedule: Schedule) -> list[Row]:
    """The rows whose first replications now differ from the stored ones, as when code reads a file that changed."""
    groups, changed = teams(stored), []

    def reach(rows: tuple[Row, ...]) -> int:
        """How many stored replications may be checked: at most the first block."""
        state = stored[rows[0]]
        return min(rows[0].cell.block, state.stopping.reps, state.work.kept.covered(state.key))

    def first() -> Iterator[Task]:
        for (_, divisible), rows in groups.items():
            if divisible:
                yield from (Task(rows, range(k, k + 1)) for k in range(min(_FEW, reach(rows))))
            else:
                yield Task(rows, range(reach(rows)))

    def further() -> Iterator[Task]:
        """As many more as fit into the time allowed, by how long the first ones took."""
        for team, rows in groups.items():
            more = range(_FEW, min(reach(rows), _FEW + schedule.size(team, _CHECK_SECONDS / len(groups)) - 1))
            if rows[0].divisible and more:
                yield Task(rows, more)

    for tasks in (first(), further()) if groups else ():
        for task, result in schedule.run(tasks):
            for row, block in zip(task.rows, result.blocks[0], strict=True):
                state, wanted = stored[row], block.replications
                before = Record.joined(state.work.kept.read(state.key, wanted.stop)).at(
                    slice(wanted.start, None)
                )
                if not before.agrees_with(block.record.at(slice(len(before)))):
                    changed.append(row)
    return changed


def by_call(states: Sequence[RowState]) -> list[list[RowState]]:
    """The rows of each method in each cell."""
    return list(grouped(states, lambda state: (state.row.cell, state.row.method.label)).values())


def tried(states: Sequence[RowState], schedule: Schedule) -> Generator[None, None, None]:
    """Run users' code on the first samples. Stop the study if a method answers in no cell's first block."""
    users = [
        state
        for state in states
        if state.row.method.runs_user_code
        or (state.row.target.estimand and state.row.target.estimand.runs_user_code)
    ]
    yield from schedule.advance(users, _FEW)
    for own in grouped(users, lambda state: state.row.method.label).values():
        for call, until in ((call, until) for until in (_ENOUGH, BLOCK) for call in by_call(own)):
            if _has_answered(own):
                break
            yield from schedule.advance(call, min(until, call[0].row.cell.block))
        if not _has_answered(own):
            raise StudyError(_no_answer(own))


def _has_answered(states: list[RowState]) -> bool:
    """Where the study leaves its targets open, it is enough that the method has named one."""
    return any(
        state.at.totals.sums.answers or (state.absent and state.row.cell.targets.open) for state in states
    )


def _no_answer(states: list[RowState]) -> str:
    row = states[0].row
    if all(state.absent for state in states):
        return f"{row.method.label} gives no target of the study. {_names(states)}"
    state = next(state for state in states if not state.absent)
    first = min(state.at.totals.failures.values(), key=lambda failure: failure.replication)
    places = [
        line.strip()
        for line in first.traceback.splitlines()
        if line.startswith("  File") and not is_library(line.split('"')[1])
    ]
    count = min(state.row.cell.block, state.at.reps)
    where = f"of every cell, such as {state.row.cell}" if len(by_call(states)) > 1 else f"({state.row.cell})"
    return (
        f"{row.method.label} failed on all of the first {count} samples {where}, so the run stops. "
        f"The first failure: {first.message}" + (f"\n{places[-1]}" if places else "")
    )


def _names(states: Sequence[RowState]) -> str:
    named = list(dict.fromkeys(each for state in states for each in state.at.totals.targets))
    return (
        f"The targets are {', '.join(states[0].row.cell.targets.names)}, and the results are for "
        f"{', '.join(named)}. Name the targets in truth=, as in truth={{{named[-1]!r}: 0}}."
    )


def never_given(states: Sequence[RowState]) -> Iterator[str]:
    """A note on each declared target for which no method has given a result."""
    declared = (state for state in states if not state.row.cell.targets.open)
    for name, own in grouped(declared, lambda state: state.row.target.name).items():
        if all(state.absent for state in own):
            reps = max(state.at.reps for state in own)
            yield f"No method gave the target {name} in {reps:,} replications. {_names(own)}"


def limits_tried(states: Sequence[RowState], schedule: Schedule) -> Generator[None, None, None]:
    """Stop a method that returns (statistic, p-value). Read as limits, they cross far more often than real ones."""
    cells = {
        state.row.cell
        for state in states
        if state.row.method.runs_user_code and "wald" not in state.at.totals.gave
    }
    suspects = [state for state in states if state.row.cell in cells and state.row.runs_user_code]
    yield from schedule.advance(suspects, _CROSSING)
    for state in suspects:
        crossed = state.at.totals.failures.get(STATISTIC_FIRST)
        if crossed and crossed.failures >= max(3, state.at.reps / 10):
            raise StudyError(
                f"{state.row.method.label} seems to return a statistic and a p-value, which are read as limits: in "
                f"{crossed.failures} of {state.at.reps} samples the first is above the second. "
                "Return the p-value alone."
            )


def unsteady(states: Sequence[RowState], schedule: Schedule) -> Iterator[str]:
    """A note on each method that gives other results when it is run twice on one sample.

    It draws from a generator of its own, of which each process gets a copy, so its draws would repeat.
    """
    firsts = {
        state.row.method.label: state.row.cell
        for state in reversed(states)
        if state.row.runs_user_code and not state.reused
    }
    rows = [
        state.row
        for state in states
        if firsts.get(state.row.method.label) is state.row.cell and state.row.runs_user_code
    ]
    tasks = [Task(together, range(1), times=2) for together in teams(rows).values()]
    labels = (
        row.method.label
        for task, result in (schedule.run(tasks) if tasks else ())
        for row, one, other in zip(task.rows, *result.blocks, strict=True)
        if not one.record.agrees_with(other.record)
    )
    for label in dict.fromkeys(labels):
        yield (
            f"{label} gives other results when it is run again on the same sample. "
            "If it draws random numbers, take them from an argument `rng`: "
            "with several jobs, any other generator repeats its draws, and the errors come out too small."
        )
