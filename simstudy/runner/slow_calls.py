"""Name a call of a user's method that has run far longer than the others: while it runs, and on Ctrl-C."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from simstudy._support.console import announce
from simstudy.runner.schedule import Schedule

_TIMES = 20  # as long as a usual replication
_LEAST_SECONDS, _LEAST_ON_CTRL_C = 20.0, 2.0  # a first call may have libraries to import


@contextmanager
def slow_calls_named(schedule: Schedule) -> Iterator[None]:
    named, over = set[object](), threading.Event()

    def look(least: float) -> None:
        with suppress(Exception):  # a cluster may be out of reach, which the run itself then says
            for row, call, seconds in schedule.running():
                if (
                    seconds > max(least, _TIMES * call.samples * schedule.usual(row))
                    and (row.cell, call) not in named
                ):
                    named.add((row.cell, call))
                    note = (
                        f"{call.method} has been running for {seconds:.0f} s on replication {call.replication} of "
                        f"{row.cell}. timeout=SECONDS makes such a call a failure. "
                        f"Its data are {row.cell.drawn_by(call.replication)}."
                    )
                    announce([note])

    def keep_looking() -> None:
        while not over.wait(_LEAST_SECONDS / 4):
            look(_LEAST_SECONDS)

    threading.Thread(target=keep_looking, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        named.clear()
        look(_LEAST_ON_CTRL_C)
        raise
    finally:
        over.set()
