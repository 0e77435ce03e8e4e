"""The kept replications of every row ever computed in a folder."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.results.record import Record
from simstudy.runner.store.sealed import LARGE, too_many, whole_files, write_sealed

_INDEX = b"simstudy.ranges"  # in a file's metadata: the key, start, stop and columns of each row group


@dataclass(frozen=True)
class StoredRange:
    """Replications `start` to `stop` of one row, in memory or as a row group of a file."""

    start: int
    stop: int
    names: tuple[str, ...]  # of its columns
    place: Record | tuple[Path, int]

    @staticmethod
    def of(record: Record) -> "StoredRange":
        return StoredRange(int(record.numbers[0]), int(record.numbers[-1]) + 1, record.names, record)

    def is_in(self, paths: Collection[Path]) -> bool:
        return isinstance(self.place, tuple) and self.place[0] in paths


class Kept:
    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.ranges: defaultdict[str, list[StoredRange]] = defaultdict(list)  # by the row's key
        self.damaged: list[Path] = []
        self._unsaved: defaultdict[str, list[Record]] = defaultdict(list)
        self._unsaved_bytes = 0
        self._files: dict[Path, pq.FileMetaData] = {}
        for path in whole_files(folder, "kept", self.damaged):
            self._index(path)

    def add(self, key: str, record: Record) -> None:
        if not len(record):
            return
        if not self.folder:
            self.ranges[key].append(StoredRange.of(record))
            return
        self._unsaved[key].append(record)
        self._unsaved_bytes += record.values.nbytes
        if self._unsaved_bytes > LARGE:
            self.save()

    def covered(self, key: str) -> int:
        """How many replications are stored from the first one on, without a gap."""
        reached = max((stored.stop for stored, _ in self._chain(key)), default=0)
        for record in self._unsaved.get(key, ()):
            reached = max(reached, int(record.numbers[-1]) + 1) if record.numbers[0] <= reached else reached
        return reached

    def read(self, key: str, count: int) -> Iterator[Record]:
        """The first `count` replications, in order, a range at a time."""
        if key in self._unsaved:
            self.save()
        for stored, start in self._chain(key):
            if start < count:
                yield self._record(stored).at(slice(start - stored.start, count - stored.start))

    def everything(self, key: str) -> Record:
        """All that are saved, whatever gaps lie between them."""
        whole = Record.joined(map(self._record, self.ranges.get(key, [])))
        return whole.at(np.unique(whole.numbers, return_index=True)[1])

    def save(self) -> None:
        if self._unsaved:
            runs = ((key, run) for key, each in self._unsaved.items() for run in Record.joined(each).runs())
            self._write([(key, StoredRange.of(run)) for key, run in runs])
            self._unsaved.clear()
            self._unsaved_bytes = 0
            if small := too_many(list(self._files)):
                self._rewrite(small)

    def forget(self, starts: Mapping[str, int]) -> None:
        """Drop each key's replications from that number on."""
        self.save()
        paths = set()
        for key, start in starts.items():
            ranges = self.ranges.pop(key, [])
            paths |= {each.place[0] for each in ranges if each.stop > start and isinstance(each.place, tuple)}
            self.ranges[key] = [
                replace(each, stop=min(each.stop, start)) for each in ranges if each.start < start
            ]
        for path in paths:
            self._rewrite([path])

    def _chain(self, key: str) -> Iterator[tuple[StoredRange, int]]:
        """The ranges that reach from replication 0 without a gap, each with the first replication that it adds.

        Ranges overlap where a partial block was computed again.
        """
        reached = 0
        for stored in sorted(self.ranges.get(key, []), key=lambda stored: (stored.start, -stored.stop)):
            if stored.start <= reached < stored.stop:
                yield stored, reached
                reached = stored.stop

    def _record(self, stored: StoredRange) -> Record:
        if isinstance(stored.place, Record):
            return stored.place.at(slice(stored.stop - stored.start))
        path, group = stored.place
        with pq.ParquetFile(path, metadata=self._files[path]) as file:
            table = file.read_row_group(group, use_threads=False)
        columns = {name: table[name].to_numpy()[: stored.stop - stored.start] for name in stored.names}
        return Record.of(np.arange(stored.start, stored.stop), columns)

    def _index(self, path: Path) -> None:
        metadata = pq.read_metadata(path)
        # Another release's file has no index, and is left alone.
        if index := (metadata.metadata or {}).get(_INDEX):
            self._files[path] = metadata
            for group, (key, start, stop, names) in enumerate(json.loads(index)):
                self.ranges[key].append(StoredRange(start, stop, tuple(names), (path, group)))

    def _write(self, ranges: list[tuple[str, StoredRange]]) -> Path:
        assert self.folder
        index = json.dumps([[key, each.start, each.stop, each.names] for key, each in ranges])
        schema = pa.schema({name: pa.float64() for _, each in ranges for name in each.names}, {_INDEX: index})
        records = (self._record(stored) for _, stored in ranges)
        groups = (pa.table([*map(record.column, schema.names)], schema=schema) for record in records)
        path = write_sealed(self.folder, "kept", schema, groups)
        if path not in self._files:
            self._index(path)
        return path

    def _rewrite(self, paths: list[Path]) -> None:
        """Put what is still wanted of these files into one, and only then remove them."""
        wanted = [(key, each) for key, ranges in self.ranges.items() for each in ranges if each.is_in(paths)]
        old = set(paths) - {self._write(wanted) if wanted else None}
        for ranges in self.ranges.values():
            ranges[:] = [each for each in ranges if not each.is_in(old)]
        for path in old:
            del self._files[path]
            path.unlink()
