"""Finished work, stored by each row's key. A line of totals.txt is a CRC-32, a key and a checkpoint as JSON."""

import contextlib
import json
import math
import zlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from simstudy._support.lazy import lazy
from simstudy.results.disk import write_text
from simstudy.results.measures.group_sums import GroupSums
from simstudy.results.measures.totals import Failure, Sums, Totals
from simstudy.runner.store.kept import Kept


@dataclass(frozen=True)
class Checkpoint:
    """A row's totals after some number of replications."""

    totals: Totals = field(default_factory=Totals)
    # The best precision at an earlier block. A run that asks no more stops there.
    best_before: float = math.inf

    @property
    def reps(self) -> int:
        return self.totals.sums.reps

    @lazy
    def text(self) -> str:
        return json.dumps([*vars(self.totals).values(), self.best_before])

    @staticmethod
    def parse(text: str) -> "Checkpoint":
        sums, centre, failures, warnings, warned, targets, gave, shared, span, best_before = json.loads(text)
        failures, warnings = (
            {kind: Failure(*each) for kind, each in found.items()} for found in (failures, warnings)
        )
        begun, *parts = shared
        groups = GroupSums(begun, *map(tuple, parts))
        totals = Totals(
            Sums(*sums), centre, failures, warnings, warned, tuple(targets), tuple(gave), groups, tuple(span)
        )
        return Checkpoint(totals, best_before)


class Work:
    """The checkpoints and kept replications in a folder, or with no folder in memory alone."""

    def __init__(self, folder: Path | None = None) -> None:
        self.path = folder / "totals.txt" if folder else None
        self.kept = Kept(folder)
        self.damaged = list(self.kept.damaged)
        self.checkpoints: defaultdict[str, dict[int, Checkpoint]] = defaultdict(dict)
        if self.path and self.path.exists():
            self._read(self.path)

    def _read(self, path: Path) -> None:
        # The first release wrote CRLF on Windows, and Git or a copy between machines may bring it in.
        *lines, last = path.read_bytes().replace(b"\r\n", b"\n").split(b"\n")
        whole = [line[9:] for line in lines if line[:9] == b"%08x " % zlib.crc32(line[9:])]
        if len(whole) < len(lines) or last != b"end":
            self.damaged.append(path)
        for line in whole:
            key, text = line.decode().split(" ", 1)
            # Another release's line may not parse. No key of this release names it, so nothing is lost.
            with contextlib.suppress(ValueError, TypeError):
                checkpoint = Checkpoint.parse(text)
                self.checkpoints[key][checkpoint.reps] = checkpoint

    def forget(self, keys: Collection[str]) -> None:
        removed = [self.checkpoints.pop(key, None) for key in keys]
        if any(removed):
            self.save()
        self.kept.forget(keys)

    def save(self) -> None:
        """Write the kept replications first, since totals are of no use without them."""
        if self.path:
            self.kept.save()
            lines = (
                f"{key} {each.text}" for key, saved in self.checkpoints.items() for each in saved.values()
            )
            write_text(
                self.path, "".join(f"{zlib.crc32(line.encode()):08x} {line}\n" for line in lines) + "end"
            )
