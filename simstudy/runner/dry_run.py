"""Try every cell on a few replications, and say how long the whole study would take."""

from collections import Counter
from dataclasses import replace

from simstudy._support.console import Progress
from simstudy.design.cells import BLOCK
from simstudy.design.study import StoppingRule, Study
from simstudy.results.reading import Tables
from simstudy.runner.backends.backend import opened
from simstudy.runner.execute import compute, without_rows
from simstudy.runner.resume import counted, keys_of
from simstudy.runner.schedule import teams
from simstudy.runner.store.checkpoints import Work, read_checkpoints
from simstudy.runner.tasks import Task

_FEW = 3  # replications that warm each cell up
_SECONDS = 2.0  # for timing quick cells on more, all together
_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


def dry_run(study: Study, progress: Progress) -> Tables:
    stopping = study.stopping
    brief = replace(study, stopping=StoppingRule(min(_FEW, stopping.reps), None, 0), shard=None, notes=[])
    # A rate of one half needs the most replications for a given precision.
    reps = min(stopping.reps, round(0.25 / stopping.precision**2)) if stopping.precision else stopping.reps
    with opened(study.workers) as backend:
        states = [state for state in compute(brief, Work(), backend, progress) if not state.absent]
        groups = teams(state.row for state in states)
        with backend.schedule([state.row for state in states], stopping) as schedule:
            for _ in range(3):  # each round is sized by the one before, and the first may import libraries
                sizes = {
                    team: min(reps, 8 * BLOCK, schedule.size(team, _SECONDS / len(groups))) for team in groups
                }
                list(schedule.run(Task(groups[team], range(size)) for team, size in sizes.items()))
        workers = sum(backend.cluster.threads.values()) if backend.cluster else backend.jobs
    stored = read_checkpoints(None if study.fresh or not study.out else study.out / "work", [])
    keys = keys_of([state.row for state in states], stopping.reps, Counter())
    left = {
        team: sum(max(0, reps - counted(row, stored[keys[row]], stopping.reps)) for row in rows) / len(rows)
        for team, rows in groups.items()
    }
    shards = study.shard.count if study.shard else 1
    seconds = sum(left[team] * schedule.seconds[team] for team in groups) / workers / shards
    cells, failed = len({state.row.cell for state in states}), sum(state.totals.failed for state in states)
    return without_rows(
        study,
        f"Dry run: {_counted(cells, 'cell')} and {_counted(sum(not state.row.members for state in states), 'row')}, "
        f"each of {'at most ' * bool(stopping.precision)}{reps:,} replications. "
        + ("What is not yet stored" if any(each < reps for each in left.values()) else "That")
        + f" would take {_duration(seconds)} on {_counted(workers, 'core')}{' in each shard' * (shards > 1)}. "
        + f"In the first {brief.stopping.reps} replications, there were {failed:,} failures. " * bool(failed)
        + "Nothing was written.",
    )


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _duration(seconds: float) -> str:
    unit = next((name for name, length in _UNITS.items() if seconds >= 2 * length), None)
    return f"about {float(f'{seconds / _UNITS[unit]:.2g}'):,g} {unit}" if unit else "a few seconds at most"
