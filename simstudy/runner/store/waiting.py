"""Results that cannot be counted yet, since earlier replications are missing: behind a slow call, or in a shard."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.results.measures.totals import Totals
from simstudy.results.record import Record
from simstudy.runner.judging import BlockResult
from simstudy.runner.store.sealed import LARGE, too_many, whole_files, write_sealed

Fits = Callable[[range, int], bool]  # of some replications, and how many of them were kept
_INDEX = dict.fromkeys(("start", "stop", "kept", "block"), pa.int64())
_SCHEMA = pa.schema(
    {"key": pa.string(), **_INDEX, "totals": pa.string(), "names": pa.string(), "values": pa.binary()}
)
_GROUP = 64  # results in a row group, which are read together


@dataclass(frozen=True)
class _Entry:
    replications: range
    kept: int
    block: int  # within a block of this size it may be joined to its neighbours; 0 if never
    place: BlockResult | tuple[Path, int]


class Waiting:
    def __init__(self, folder: Path | None, damaged: list[Path]) -> None:
        self.folder = folder
        self._entries: defaultdict[str, dict[int, list[_Entry]]] = defaultdict(dict)  # by key, then by start
        self._files: dict[Path, tuple[pq.FileMetaData, int]] = {}  # each with the number of its entries
        self._unsaved_bytes = 0
        self._last_group: tuple[object, list[dict[str, Any]]] = None, []
        for path in whole_files(folder, "waiting", damaged):
            self._index(path)

    def __bool__(self) -> bool:
        return any(self._entries.values())

    def reach(self, key: str) -> int:
        """The number after the last replication that waits."""
        return max((each.replications.stop for each in self._of(key)), default=0)

    def add(self, key: str, result: BlockResult, block: int) -> None:
        self._put(key, _Entry(result.replications, len(result.record), block, result))
        self._unsaved_bytes += result.record.values.nbytes + 2000
        if self._unsaved_bytes > LARGE:
            self.save()

    def chain(self, key: str, start: int, fits: Fits) -> list[range]:
        """The replications that `take` would give from `start` on, if the gaps between them were filled."""
        found = [range(start, start)]
        for first in sorted(self._entries.get(key, ())):
            if first >= found[-1].stop and (entry := self._best(key, first, fits)):
                found.append(entry.replications)
        return found[1:]

    def take(self, key: str, start: int, fits: Fits) -> BlockResult | None:
        if entry := self._best(key, start, fits):
            self._keep(key, start, lambda each: each is not entry)
        return self._result(entry) if entry else None

    def first(self, key: str) -> BlockResult | None:
        entries = self._entries.get(key)
        return self._result(entries[min(entries)][0]) if entries else None

    def results(self, key: str) -> Iterator[tuple[BlockResult, int]]:
        """Each with its `block`, as `add` takes them."""
        return ((self._result(each), each.block) for each in self._of(key))

    def discard(self, key: str, before: float = np.inf) -> None:
        """They stay on disk until `tidy`."""
        for start in list(self._entries.get(key, ())):
            self._keep(key, start, lambda each: each.replications.stop > before)

    def save(self) -> None:
        self._unsaved_bytes = 0
        if self.folder:
            self._write(lambda each: isinstance(each.place, BlockResult))

    def tidy(self, thoroughly: bool = False) -> None:
        """Remove the files whose results are all gone, and merge small ones. Or rewrite each that has lost any."""
        left = dict.fromkeys(self._files, 0)
        for entry in (each for key in self._entries for each in self._of(key)):
            if isinstance(entry.place, tuple):
                left[entry.place[0]] += 1
        spent = [path for path, count in left.items() if count < (self._files[path][1] if thoroughly else 1)]
        old = {*spent, *too_many([path for path in left if path not in spent])}
        for path in old - {self._write(lambda each: isinstance(each.place, tuple) and each.place[0] in old)}:
            del self._files[path]
            path.unlink()

    def _of(self, key: str) -> list[_Entry]:
        entries = self._entries.get(key, {})
        return [each for start in sorted(entries) for each in entries[start]]

    def _best(self, key: str, start: int, fits: Fits) -> _Entry | None:
        entries = (
            each for each in self._entries.get(key, {}).get(start, ()) if fits(each.replications, each.kept)
        )
        return max(entries, key=lambda each: len(each.replications), default=None)

    def _put(self, key: str, entry: _Entry) -> None:
        self._entries[key].setdefault(entry.replications.start, []).append(entry)

    def _keep(self, key: str, start: int, wanted: Callable[[_Entry], bool]) -> None:
        if left := list(filter(wanted, self._entries[key].pop(start))):
            self._entries[key][start] = left

    def _result(self, entry: _Entry) -> BlockResult:
        if isinstance(entry.place, BlockResult):
            return entry.place
        path, (group, place) = entry.place[0], divmod(entry.place[1], _GROUP)
        if self._last_group[0] != (path, group):
            with pq.ParquetFile(path, metadata=self._files[path][0]) as file:
                self._last_group = (path, group), file.read_row_group(group, use_threads=False).to_pylist()
        line = self._last_group[1][place]
        names = tuple(json.loads(line["names"]))
        values = np.frombuffer(line["values"], "<f8").reshape(len(names), entry.kept)
        record = Record(entry.replications.start + np.arange(entry.kept), names, values)
        return BlockResult(entry.replications, Totals.parsed(json.loads(line["totals"])), record)

    def _index(self, path: Path) -> None:
        with pq.ParquetFile(path) as file:
            lines = file.read(["key", *_INDEX], use_threads=False).to_pylist()
            self._files[path] = file.metadata, len(lines)
        for place, each in enumerate(lines):
            self._put(
                each["key"],
                _Entry(range(each["start"], each["stop"]), each["kept"], each["block"], (path, place)),
            )

    def _write(self, chosen: Callable[[_Entry], bool]) -> Path | None:
        """Move these entries to a new file."""
        moving = {key: own for key in self._entries if (own := list(filter(chosen, self._of(key))))}
        if not (moving and self.folder):
            return None
        lines = [_line(key, each) for key, own in moving.items() for each in self._joined(own)]
        groups = (pa.Table.from_pylist(lines[k : k + _GROUP], _SCHEMA) for k in range(0, len(lines), _GROUP))
        path = write_sealed(self.folder, "waiting", _SCHEMA, groups)
        for key, start in {(key, each.replications.start) for key, own in moving.items() for each in own}:
            self._keep(key, start, lambda each: not chosen(each))
        self._index(path)
        return path

    def _joined(self, entries: Iterable[_Entry]) -> list[tuple[BlockResult, int]]:
        """A slow method's results come one by one, which would make too many to keep track of."""
        found: list[tuple[BlockResult, int]] = []
        for entry in entries:
            result, start = self._result(entry), entry.replications.start
            if found and entry.block and start % entry.block and found[-1][0].replications.stop == start:
                earlier = found.pop()[0]
                result = BlockResult(
                    range(earlier.replications.start, entry.replications.stop),
                    earlier.totals + result.totals,
                    Record.joined([earlier.record, result.record]),
                )
            found.append((result, entry.block))
        return found


def _line(key: str, entry: tuple[BlockResult, int]) -> dict[str, Any]:
    result, block = entry
    return {
        "key": key,
        "start": result.replications.start,
        "stop": result.replications.stop,
        "kept": len(result.record),
        "block": block,
        "totals": json.dumps(result.totals.listed()),
        "names": json.dumps(result.record.names),
        "values": result.record.values.astype("<f8").tobytes(),
    }
