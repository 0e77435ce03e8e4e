"""Where tasks run: in threads, in processes for long studies and users' Python, or on a Dask cluster."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import joblib

from simstudy._support.errors import StudyError
from simstudy._support.fingerprint import local_modules
from simstudy._support.version import code_digest
from simstudy.design.cells import Row
from simstudy.design.study import StoppingRule, Workers
from simstudy.runner.cluster import connected
from simstudy.runner.schedule import Schedule, WorkerDied
from simstudy.runner.tasks import Task, TaskResult, compute
from simstudy.runner.worker import cached_again, compute_packed, follow_parent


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
            with _sent_by_value(rows):
                yield _in_processes(self.on_cluster)
        elif jobs == 1:
            yield Schedule(lambda tasks: map(compute, tasks))
        elif not any(row.users for row in rows) and not _long(rows, stopping):
            # Threads start at once, but queue for Python between kernels. Processes take a second, and do not.
            yield Schedule(
                lambda tasks: _stream(map(joblib.delayed(compute), tasks), n_jobs=jobs, backend="threading")
            )
        else:
            _compile(rows)
            with _sent_by_value(rows), joblib.parallel_config("loky", inner_max_num_threads=1):
                yield _in_processes(
                    partial(_stream, n_jobs=jobs, initializer=follow_parent, initargs=(os.getpid(),))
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
        row.method.label: row for row in reversed(rows) if not row.users and row.method.instance.resampled
    }
    for row in built_in.values():
        compute(Task((row,), range(1)))


def _stream(calls: Iterable[Any], **options: Any) -> Iterator[TaskResult]:
    results = joblib.Parallel(return_as="generator", batch_size=1, **options)(calls)
    try:
        for result in results:  # noqa: UP028 (`yield from` would close `results` before the filter below is set)
            yield result
    except BrokenExecutor as error:
        raise WorkerDied(
            "A worker process died: it was killed, ran out of memory, or crashed in compiled code. "
            "Give the same command again to go on from the saved work."
        ) from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib remarks on the tasks that an interruption leaves unread
            results.close()


def _in_processes(stream: Callable[[Iterable[Any]], Iterator[TaskResult]]) -> Schedule:
    pack = lru_cache(maxsize=2)(_pack)  # a cell's tasks follow one another, and packing closures is slow

    def call(task: Task) -> Any:
        return joblib.delayed(compute_packed)(
            pack(task.rows), task.replications, task.keep, task.times, code_digest()
        )

    return Schedule(lambda tasks: stream(map(call, tasks)), in_processes=True)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        """A function under @lru_cache would be sent by its name, which a worker cannot find in a script."""
        if hasattr(item, "cache_parameters") and not isinstance(item, type):
            module = getattr(item, "__module__", "")
            if (
                module == "__main__"
                or module in cloudpickle.list_registry_pickle_by_value()
                or "<locals>" in item.__qualname__
            ):
                return cached_again, (item.__wrapped__, item.cache_parameters())
        return super().reducer_override(item)


def _pack(rows: tuple[Row, ...]) -> bytes:
    """As bytes, they are never scattered to one Dask worker, with which they would be lost."""
    packed = io.BytesIO()
    try:
        _Packer(packed).dump(rows)
    except Exception as error:
        raise StudyError(f"Your function cannot be sent to other processes ({error}). Use jobs=1.") from error
    return packed.getvalue()


@contextmanager
def _sent_by_value(rows: Sequence[Row]) -> Iterator[None]:
    """A user's modules travel with the tasks: a worker may not have them, or may hold an older import."""
    parts = {id(part): part for row in rows for part in row.parts if part.users}
    names = (
        local_modules([part.instance for part in parts.values()])
        - cloudpickle.list_registry_pickle_by_value()
    )
    with ExitStack() as stack:
        for name in names:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield
