"""Choose where tasks run: in threads, in processes for long studies and users' Python, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import joblib

from simstudy.design.cells import Row
from simstudy.design.study import StoppingRule, Workers
from simstudy.runner.backends.dask import connected
from simstudy.runner.backends.local import on_cores
from simstudy.runner.backends.packing import in_processes, sent_by_value
from simstudy.runner.backends.worker import follow_parent
from simstudy.runner.schedule import Schedule
from simstudy.runner.tasks import Task, TaskResult, compute


def _long(rows: Sequence[Row], stopping: StoppingRule) -> bool:
    """Whether one core would take some seconds, by a rough count of microseconds. Only the speed depends on it."""
    reps = stopping.reps if stopping.precision is None else min(stopping.reps, 0.05 / stopping.precision**2)
    each = (
        1
        + (sum(row.cell.sizes) + 50)
        * (0.01 + row.method.instance.resampled * row.settings.resamples / 20_000)
        for row in rows
    )
    return reps * sum(each) > 4e6


@dataclass(frozen=True)
class Backend:
    """The workers of a study or of a search. A search computes many small studies, and opens it once."""

    jobs: int
    on_cluster: Callable[[Iterable[Any]], Iterator[TaskResult]] | None = None
    is_remote: bool = False

    @contextmanager
    def schedule(self, rows: Sequence[Row], stopping: StoppingRule) -> Iterator[Schedule]:
        jobs = self.jobs
        if self.on_cluster:
            _compile([] if self.is_remote else rows)
            with sent_by_value(rows):
                yield in_processes(self.on_cluster)
        elif jobs == 1:
            yield Schedule(lambda tasks: map(compute, tasks))
        elif not any(row.runs_user_code for row in rows) and not _long(rows, stopping):
            # Threads start at once, but queue for Python between kernels. Processes take a second, and do not.
            yield Schedule(
                lambda tasks: on_cores(map(joblib.delayed(compute), tasks), n_jobs=jobs, backend="threading")
            )
        else:
            _compile(rows)
            with sent_by_value(rows), joblib.parallel_config("loky", inner_max_num_threads=1):
                yield in_processes(
                    partial(on_cores, n_jobs=jobs, initializer=follow_parent, initargs=(os.getpid(),))
                )


@contextmanager
def opened(workers: Workers) -> Iterator[Backend]:
    cores = joblib.cpu_count()
    jobs = min(workers.jobs or cores, 4 * cores)  # more would only fill the memory
    with connected(workers.scheduler, jobs) if workers.dask else nullcontext() as on_cluster:
        yield Backend(jobs, on_cluster, is_remote=workers.scheduler is not None)


def _compile(rows: Sequence[Row]) -> None:
    """Fill the kernels' cache here, so that the workers do not all compile them."""
    built_in = {
        row.method.label: row
        for row in reversed(rows)
        if not row.runs_user_code and row.method.instance.resampled
    }
    for row in built_in.values():
        compute(Task((row,), range(1)))
