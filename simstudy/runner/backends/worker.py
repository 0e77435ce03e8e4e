"""What another process runs. It imports the kernels and methods, and nothing of tables or configs."""

import os
import signal
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import cloudpickle

from simstudy._support.errors import StudyError, require
from simstudy._support.version import code_digest
from simstudy.design.cells import Row
from simstudy.runner.tasks import Task, TaskResult, compute

OTHER_CODE = "runs another version of simstudy or NumPy. Install the same versions on every machine"


def compute_packed(rows: bytes, replications: range, keep: int, times: int, digest: str) -> TaskResult:
    require(digest == code_digest(), f"A worker {OTHER_CODE}.")
    return compute(Task(_unpacked(rows), replications, keep, times))


@lru_cache(maxsize=2)  # so that what a cell's functions have cached serves its next task
def _unpacked(rows: bytes) -> tuple[Row, ...]:
    try:
        return tuple(cloudpickle.loads(rows))
    except Exception as error:
        raise StudyError(
            f"Your function cannot be loaded in another process ({error}). Use jobs=1."
        ) from error


def cached_again(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    cached: Callable[..., Any] = lru_cache(**parameters)(function)
    return cached


def follow_parent(parent: int) -> None:
    """End with a parent that was killed, and leave Ctrl-C to it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
