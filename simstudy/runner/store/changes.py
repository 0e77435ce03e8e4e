"""What a study's parts reached when its folder was last used, so that a note can say why work is computed again."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from simstudy._support.grouping import grouped
from simstudy._support.version import code_digest
from simstudy.design.cells import Row
from simstudy.resampling import key_of
from simstudy.results.disk import write_text

_MOST = 4  # names in a note


def changes(folder: Path, rows: Sequence[Row], lacking: set[Row]) -> Iterator[str]:
    """A note on each part that has changed, and has rows among those `lacking` stored work. It records the parts."""
    path, before = folder / "reached.json", dict[str, dict[str, str]]()
    with suppress(OSError, ValueError):
        before = json.loads(path.read_bytes())
    now, said = dict[str, dict[str, str]](), dict[str, list[str]]()
    for subject, identity, named, own in _subjects(rows):
        now[key := str(key_of(subject, identity))] = named
        if (earlier := before.get(key, named)) != named and not lacking.isdisjoint(own):
            differing = [name for name in named if earlier.get(name, named[name]) != named[name]]
            said.setdefault(subject, []).extend(differing or sorted(named.keys() ^ earlier.keys(), key=len))
    if any(before.get(key) != each for key, each in now.items()):
        write_text(path, json.dumps(before | now))
    for subject, found in said.items():
        names = list(dict.fromkeys(found))
        listed = ", ".join(names[:_MOST]) + f" and {len(names) - _MOST} more" * (len(names) > _MOST)
        yield f"{subject} is computed again, since this has changed: {listed}."


def _subjects(rows: Sequence[Row]) -> Iterator[tuple[str, str, dict[str, str], Sequence[Row]]]:
    """Each with what tells it from its namesakes, the digests of what it depends on, and its rows."""
    yield "The study", "", {"the version of simstudy or of NumPy": code_digest()}, rows
    users = [row for row in rows if row.runs_user_code]
    uses = [(part, row) for row in users for part in row.parts if part.runs_user_code]
    for pairs in grouped(uses, lambda pair: id(pair[0])).values():
        part, row = pairs[0]
        subject = part.label if part is row.method else f"All that uses {part.label}"
        yield (
            subject,
            part.content or row.cell.place + str(row.cell),
            part.reach.named,
            [row for _, row in pairs],
        )
    for cell, own in grouped(users, lambda row: row.cell).items():
        truths = str(key_of(repr({row.target.name: row.target.truth for row in own})))
        named = {"the targets or their null values": str(cell.targets.digest), "a true value": truths}
        yield "The study", cell.place + str(cell), named, own
