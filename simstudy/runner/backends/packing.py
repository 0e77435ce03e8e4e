"""Send tasks, with the user's code that they run, to other processes."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

import cloudpickle
import joblib

from simstudy._support.errors import StudyError
from simstudy._support.fingerprint import local_modules
from simstudy._support.version import code_digest
from simstudy.design.cells import Row
from simstudy.runner.backends.worker import cached_again, compute_packed
from simstudy.runner.schedule import Schedule
from simstudy.runner.tasks import Task, TaskResult


def in_processes(stream: Callable[[Iterable[Any]], Iterator[TaskResult]]) -> Schedule:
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
def sent_by_value(rows: Sequence[Row]) -> Iterator[None]:
    """A user's modules travel with the tasks: a worker may not have them, or may hold an older import."""
    parts = {id(part): part for row in rows for part in row.parts if part.runs_user_code}
    names = (
        local_modules([part.instance for part in parts.values()])
        - cloudpickle.list_registry_pickle_by_value()
    )
    with ExitStack() as stack:
        for name in names:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield
