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
from simstudy.results.measures.totals import Totals
from simstudy.runner.store.kept import Kept
from simstudy.runner.store.waiting import Waiting

_TOTALS = "totals.txt"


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
        return json.dumps([*self.totals.listed(), self.best_before])

    @staticmethod
    def parse(text: str) -> "Checkpoint":
        *totals, best_before = json.loads(text)
        return Checkpoint(Totals.parsed(totals), best_before)


Checkpoints = defaultdict[str, dict[int, Checkpoint]]  # by a row's key, then by the replications


def read_checkpoints(folder: Path | None, damaged: list[Path]) -> Checkpoints:
    found: Checkpoints = defaultdict(dict)
    if not (folder and (path := folder / _TOTALS).exists()):
        return found
    # The first release wrote CRLF on Windows, and Git or a copy between machines may bring it in.
    *lines, last = path.read_bytes().replace(b"\r\n", b"\n").split(b"\n")
    whole = [line[9:] for line in lines if line[:9] == b"%08x " % zlib.crc32(line[9:])]
    if len(whole) < len(lines) or last != b"end":
        damaged.append(path)
    for line in whole:
        key, text = line.decode().split(" ", 1)
        # Another release's line may not parse. No key of this release names it, so nothing is lost.
        with contextlib.suppress(ValueError, TypeError):
            checkpoint = Checkpoint.parse(text)
            found[key][checkpoint.reps] = checkpoint
    return found


class Work:
    """The checkpoints, the kept replications and the waiting results in a folder, or with no folder in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder, self.kept = folder, Kept(folder)
        self.damaged = list(self.kept.damaged)
        self.waiting = Waiting(folder, self.damaged)
        self.checkpoints = read_checkpoints(folder, self.damaged)

    def __bool__(self) -> bool:
        return any(self.checkpoints.values()) or bool(self.waiting)

    def reach(self, key: str) -> int:
        """How far a row's stored work goes, whatever gaps it has."""
        return max(self.waiting.reach(key), *self.checkpoints.get(key, ()), 0)

    def hand_over(self, keys: Collection[str], other: "Work") -> None:
        """Move these rows' work. It is saved there before it is forgotten here."""
        for key in keys:
            other.checkpoints[key] |= self.checkpoints.get(key, {})
            other.kept.add(key, self.kept.everything(key))
            for result, block in self.waiting.results(key):
                other.waiting.add(key, result, block)
        other.save()
        self.forget(keys)

    def forget(self, keys: Collection[str]) -> None:
        if stored := [key for key in keys if self.reach(key) or self.kept.covered(key)]:
            for key in stored:
                self.checkpoints.pop(key, None)
                self.waiting.discard(key)
            self.save()
            self.waiting.tidy(thoroughly=True)
            self.kept.forget(dict.fromkeys(stored, 0))

    def save(self) -> None:
        """Totals are of no use without the kept replications, and a result must wait until its totals are safe."""
        if self.folder:
            self.kept.save()
            self.waiting.save()
            lines = (
                f"{key} {each.text}" for key, saved in self.checkpoints.items() for each in saved.values()
            )
            text = "".join(f"{zlib.crc32(line.encode()):08x} {line}\n" for line in lines)
            write_text(self.folder / _TOTALS, text + "end")
            self.waiting.tidy()
