"""A results folder: who may write it, and what its manifest says of it."""

import itertools
import json
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from simstudy._support.errors import StudyError, require
from simstudy._support.version import versions
from simstudy.results import schemas
from simstudy.results.disk import checksum, write_text

FORMAT = 3
MANIFEST = "simstudy.json"
CONFIG = "config.yaml"
REPORT = "report.html"
SUMMARY = "summary.parquet"
CLAIMS = "claims.parquet"
FAILURES = "failures.parquet"
WARNINGS = "warnings.parquet"
JOINT = "joint.parquet"
TIMING = "timing.parquet"
REPLICATIONS = "replications/part-0.parquet"
PROGRESS = "work/progress.parquet"  # the summary of an unfinished run
SET_ASIDE = "set-aside"  # a numbered folder of results that a run would have overwritten
_TABLES = (SUMMARY, CLAIMS, FAILURES, WARNINGS, JOINT, TIMING, REPLICATIONS)
_LOCK, _FRESH = ".lock", ".fresh"
_HELD_BYTES = 64 * 2**20  # a smaller table is read into memory when its folder is opened


def numbered(folder: Path, name: str) -> Path:
    """The first free path such as NAME-1."""
    return next(path for number in itertools.count(1) if not (path := folder / f"{name}-{number}").exists())


@dataclass(frozen=True)
class Folder:
    path: Path

    def manifest(self) -> dict[str, Any] | None:
        """The manifest, or None if it is missing or damaged. One of a later format is refused."""
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            number = int(manifest["format"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        require(
            number <= FORMAT,
            f"{self.path} has results of format {number}, and this simstudy knows formats up to {FORMAT}. "
            "Upgrade simstudy, or choose another folder.",
        )
        return dict(manifest)

    def check_usable(self) -> None:
        """Refuse a folder that holds anything but simstudy's results."""
        require(self.path.is_dir() or not self.path.exists(), f"{self.path} is a file. Give out= a folder.")
        ours = self.manifest() or any((self.path / each).exists() for each in (MANIFEST, "work/totals.txt"))
        others = [] if ours else sorted(p.name for p in self.path.glob("*") if not p.name.startswith("."))
        if others == ["work"] and (self.path / "work").is_dir():  # shards may have begun, or be about to
            others = [f"work/{each.name}" for each in (self.path / "work").iterdir() if each.name != "shards"]
        require(
            not others,
            f"{self.path} holds files that are not simstudy's results ({', '.join(others[:3])}). "
            "Give out= a new or empty folder.",
        )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder's lock. The operating system drops it with the process, so a killed run leaves none."""
        lock = FileLock(self.path / _LOCK)
        try:
            self.check_usable()
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            raise StudyError(
                f"{self.path} is in use by another run. Wait for it, or give another out=."
            ) from None
        except OSError as error:
            raise StudyError(f"Cannot use {self.path}: {error.strerror}. Give out= another folder.") from None
        try:
            yield
        finally:
            lock.release()

    def begin(self, about: Mapping[str, Any]) -> None:
        """Mark the folder as an unfinished run, and remove the last run's tables. Its stored work stays."""
        same_columns = (self.manifest() or {}).get("factors") == about.get("factors")
        self._describe(about, finished=False)
        for name in (*_TABLES, REPORT, CONFIG, *(() if same_columns else [PROGRESS])):
            (self.path / name).unlink(missing_ok=True)

    def set_aside(self) -> Path:
        """Move the tables into a results folder of their own, inside this one."""
        aside = numbered(self.path, SET_ASIDE)
        aside.mkdir()
        shutil.copy(self.path / MANIFEST, aside)
        for name in (name for name in (*_TABLES, REPORT) if (self.path / name).exists()):
            (aside / name).parent.mkdir(exist_ok=True)
            (self.path / name).replace(aside / name)
        return aside

    def finish(self, about: Mapping[str, Any]) -> None:
        sums = {name: checksum(self.path / name) for name in _TABLES if (self.path / name).exists()}
        self._describe({**about, "checksums": sums}, finished=True)
        (self.path / PROGRESS).unlink(missing_ok=True)

    @contextmanager
    def replaced(self, about: Mapping[str, Any]) -> Iterator[Path]:
        """Yield a folder for new tables, which replace the earlier ones only when all are written."""
        fresh = Folder(self.path / _FRESH)
        shutil.rmtree(fresh.path, ignore_errors=True)
        try:
            yield fresh.path
            fresh.finish(about)
            for name in (*_TABLES, REPORT, CONFIG, MANIFEST):
                if (fresh.path / name).exists():
                    (self.path / name).parent.mkdir(exist_ok=True)
                    (fresh.path / name).replace(self.path / name)
                else:
                    (self.path / name).unlink(missing_ok=True)
            (self.path / PROGRESS).unlink(missing_ok=True)
        except OSError as error:
            raise StudyError(
                f"Cannot replace the tables in {self.path}: {error.strerror}. Close them, and run again."
            ) from error
        finally:
            shutil.rmtree(fresh.path, ignore_errors=True)

    def _describe(self, about: Mapping[str, Any], finished: bool) -> None:
        manifest = {"format": FORMAT, "finished": finished, "versions": versions(), **about}
        write_text(self.path / MANIFEST, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")

    def source(self, name: str, manifest: Mapping[str, Any]) -> Callable[[], Path | pa.BufferReader]:
        """A function that gives a table's file, once its checksum is found to be right.

        A small file is read now, so that results in hand survive a later run in their folder.
        """
        path = self.path / name
        held = path.read_bytes() if path.is_file() and path.stat().st_size < _HELD_BYTES else None

        @cache
        def verify() -> None:
            found = checksum(held) if held is not None else path.is_file() and checksum(path)
            require(
                found == manifest["checksums"][name],
                f"{path} is missing, damaged or from a later run. Give the study's command again to restore it.",
            )

        def source() -> Path | pa.BufferReader:
            verify()
            return path if held is None else pa.BufferReader(held)

        return source

    def read(self, name: str, manifest: Mapping[str, Any], schema: pa.Schema) -> pa.Table:
        """A table of a finished run; empty where the run had none."""
        if name not in manifest.get("checksums", {}):
            return schema.empty_table()
        return pq.read_table(self.source(name, manifest)(), partitioning=None, use_threads=False)

    def read_progress(self) -> pa.Table:
        try:
            return pq.read_table(self.path / PROGRESS, partitioning=None)
        except (OSError, pa.ArrowException):
            return schemas.SUMMARY.empty_table()
