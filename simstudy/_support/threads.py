"""One thread for the linear algebra of users' code, since the last digits of a sum depend on how it is shared out."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

# For a process that has yet to load its libraries.
ONE_THREAD = dict.fromkeys(
    (f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")), "1"
) | {"VECLIB_MAXIMUM_THREADS": "1"}


@lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """Finding the libraries takes milliseconds, and only an import brings a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[Callable[[], bool]]:
    """Yields a function that limits any library loaded since, and says whether one had more threads."""
    modules = 0

    def limit() -> bool:
        nonlocal modules
        if not wanted or modules == len(sys.modules):
            return False
        pools = _pools(modules := len(sys.modules))
        if found := any(each["num_threads"] > 1 for each in pools.info()):
            limits.enter_context(pools.limit(limits=1))
        return found

    with ExitStack() as limits:
        limit()
        yield limit
