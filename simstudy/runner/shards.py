"""Where the shards of a job array keep their work. Each has a folder and a lock of its own, inside `work/`."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from simstudy._support.console import announce
from simstudy._support.errors import StudyError
from simstudy.design.study import Shard
from simstudy.results.folder import Folder
from simstudy.runner.store.checkpoints import Work

_SHARDS = "shards"


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f".{folder.name}.lock"))  # beside the folder, which may be removed


@contextmanager
def shard_work(out: Path, shard: Shard) -> Iterator[Work]:
    folder = out / "work" / _SHARDS / f"{shard.number}-of-{shard.count}"
    lock = _lock(folder)
    try:
        Folder(out).check_usable()
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            announce([f"Shard {shard} is in use by another run. Waiting for that."])
            lock.acquire()
    except OSError as error:
        raise StudyError(f"Cannot use {out}: {error.strerror}. Give out= another folder.") from None
    try:
        yield Work(folder)
    finally:
        lock.release()


def resting_shards(work: Path, say: Callable[[str], None]) -> Iterator[tuple[str, Work]]:
    """The name and the work of each shard that is not running. One that is left empty is removed."""
    for folder in sorted(work.glob(f"{_SHARDS}/*-of-*[0-9]")):
        name = folder.name.replace("-of-", "/")
        try:
            with _lock(folder).acquire(timeout=0):
                yield name, (shard := Work(folder))
                for path in shard.damaged:
                    say(f"{path} was damaged, so the work in it is computed again.")
                if not shard:
                    shutil.rmtree(folder, ignore_errors=True)
        except Timeout:
            say(
                f"Shard {name} is still running, so its part is computed here too. To spare that, wait for it."
            )
