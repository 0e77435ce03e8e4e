"""Calls on this machine's cores, through joblib."""

import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

import joblib

from simstudy.runner.schedule import WorkerDied
from simstudy.runner.tasks import TaskResult


def on_cores(calls: Iterable[Any], **options: Any) -> Iterator[TaskResult]:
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
