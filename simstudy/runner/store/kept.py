"""The kept replications of every row ever computed in a folder. Each file is named by its own checksum."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.results.disk import checksum, writing
from simstudy.results.record import Record

_INDEX = b"simstudy.ranges"  # in a file's metadata: the key, start, stop and columns of each row group
_LARGE = 32 * 2**20  # bytes: no more than this waits in memory, and a file of this size is never merged again
_FEW = 8  # small files; any more are merged into one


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
        for path in sorted(folder.glob("kept-*.parquet")) if folder else []:
            if path.name == f"kept-{checksum(path)}.parquet":
                self._index(path)
            else:
                self.damaged.append(path)
                path.unlink()

    def add(self, key: str, record: Record) -> None:
        if not len(record):
            return
        if not self.folder:
            self.ranges[key].append(StoredRange.of(record))
            return
        self._unsaved[key].append(record)
        self._unsaved_bytes += record.values.nbytes
        if self._unsaved_bytes > _LARGE:
            self.save()

    def covered(self, key: str) -> int:
        """How many replications are stored from the first one on, without a gap."""
        return max((stored.stop for stored, _ in self._chain(key)), default=0)

    def names(self, key: str) -> list[str]:
        """The columns of a row's replications, without reading them."""
        return list(dict.fromkeys(name for stored, _ in self._chain(key) for name in stored.names))

    def read(self, key: str, count: int) -> Iterator[Record]:
        """The first `count` replications, in order, a range at a time."""
        for stored, start in self._chain(key):
            if start < count:
                yield self._record(stored).at(slice(start - stored.start, count - stored.start))

    def save(self) -> None:
        if self._unsaved:
            self._write([(key, StoredRange.of(Record.joined(each))) for key, each in self._unsaved.items()])
            self._unsaved.clear()
            self._unsaved_bytes = 0
            small = [path for path in self._files if path.stat().st_size < _LARGE]
            if len(small) > _FEW:
                self._rewrite(small)

    def forget(self, keys: Collection[str]) -> None:
        doomed = [stored.place for key in keys for stored in self.ranges.pop(key, [])]
        for path in {place[0] for place in doomed if isinstance(place, tuple)}:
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
            return stored.place
        path, group = stored.place
        with pq.ParquetFile(path, metadata=self._files[path]) as file:
            table = file.read_row_group(group, use_threads=False)
        columns = {name: table[name].to_numpy() for name in stored.names}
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
        options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        unnamed = self.folder / "unnamed.parquet"
        with writing(unnamed) as draft, pq.ParquetWriter(draft, schema, **options) as writer:
            for _, stored in ranges:
                record = self._record(stored)
                writer.write_table(pa.table([*map(record.column, schema.names)], schema=schema), len(record))
        path = unnamed.replace(self.folder / f"kept-{checksum(unnamed)}.parquet")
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
