"""Which replications to compute next. Task sizes and timing decide only the speed, never a number."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from simstudy._support.errors import StudyError
from simstudy._support.grouping import grouped
from simstudy.design.cells import Cell, Row
from simstudy.runner.state import RowState
from simstudy.runner.tasks import Task, TaskResult, stretch

_TASK_SECONDS = 0.2
# The rows that read a cell's samples share tasks: those that are divisible, or the others.
Team = tuple[Cell, bool]


class WorkerDied(StudyError):
    pass


def teams(rows: Iterable[Row]) -> dict[Team, tuple[Row, ...]]:
    return {team: tuple(together) for team, together in grouped(rows, _team_of).items()}


def _team_of(row: Row) -> Team:
    return row.source, row.divisible


@dataclass
class Schedule:
    mapper: Callable[[Iterable[Task]], Iterator[TaskResult]]  # yields the tasks' results, in their order
    in_processes: bool = False
    seconds: dict[Team, float] = field(default_factory=dict)  # for a replication, at the last look

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, TaskResult]]:
        sent: deque[Task] = deque()

        def recorded() -> Iterator[Task]:
            for task in tasks:
                sent.append(task)
                yield task

        try:
            for result in self.mapper(recorded()):
                task = sent.popleft()
                self.seconds[_team_of(task.rows[0])] = result.seconds / (len(task.replications) * task.times)
                yield task, result
        except WorkerDied as error:
            raise self._blamed(list(sent)) or error from None

    def advance(self, states: Sequence[RowState], until: int | None = None) -> Generator[None, None, None]:
        """Bring every row to its stop, or at least to `until` replications. It yields after each task."""
        state_of = {state.row: state for state in states}
        while wanted := {state.row: due for state in states if (due := _due(state, until))}:
            for task, result in self.run(self._tasks(wanted, state_of)):
                for by_row in result.blocks:
                    for row, block in zip(task.rows, by_row, strict=True):
                        state_of[row].advance(block)
                yield

    def _tasks(self, wanted: dict[Row, range], state_of: dict[Row, RowState]) -> Iterator[Task]:
        for team, rows in teams(wanted).items():
            edges = sorted({edge for row in rows for edge in (wanted[row].start, wanted[row].stop)})
            for first, stop in itertools.pairwise(edges):
                while first < stop and (
                    due := tuple(r for r in rows if first in wanted[r] and not state_of[r].done)
                ):
                    size = self.size(team)
                    unit = 1 if team[1] else stretch(due, size)
                    last = min((first // unit + max(1, size // unit)) * unit, stop)
                    yield Task(due, range(first, last), state_of[due[0]].stopping.keep)
                    first = last

    def size(self, team: Team, seconds: float | None = None) -> int:
        """How many replications take about that long: at least one, or one block."""
        unit = 1 if team[1] else team[0].block
        if team not in self.seconds:
            return unit
        return unit * max(
            1, int((seconds or _TASK_SECONDS) / max(unit * self.seconds[team], 1e-4 if unit > 1 else 1e-6))
        )

    def _blamed(self, tasks: list[Task]) -> StudyError | None:
        """Find the user's code that ends its process, by running the unfinished tasks in smaller and smaller parts."""
        for task in tasks:
            for _, rows in itertools.groupby(
                sorted(task.rows, key=lambda row: row.method.label), lambda row: row.method.label
            ):
                suspect, span = tuple(rows), task.replications
                while suspect[0].runs_user_code and (fatal := self._first_fatal(suspect, span)):
                    if len(span := fatal) == 1:
                        return StudyError(
                            f"A worker process died in replication {fatal[0]} of {suspect[0].cell}, under the method "
                            f"{suspect[0].method.label}, and does so each time. "
                            f"simstudy.sample({fatal[0]}, …) gives that sample."
                        )
        return None

    def _first_fatal(self, rows: tuple[Row, ...], span: range) -> range | None:
        step = -(-len(span) // 32)
        for part in (span[first : first + step] for first in range(0, len(span), step)):
            try:
                list(self.mapper([Task(rows, part)]))
            except WorkerDied:
                return part
        return None


def _due(state: RowState, until: int | None) -> range:
    unit = 1 if state.row.divisible else state.row.cell.block
    return range(
        state.at.reps, state.expected if until is None else min(state.expected, -(-until // unit) * unit)
    )
