"""The kept replications held in memory, since a report asks for them dozens of times."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy._support.arrays import Ints
from simstudy.results.reading import Tables
from simstudy.results.roles import labels_in

_MOST = 1_000_000  # replications, or about 250 MB; more are read a cell at a time


def held(tables: Tables) -> Tables:
    """The same tables, but their file is read once, when first needed. A condition may name only labels."""
    keep, reps = tables.about.get("config", {}).get("keep"), tables.summary["reps"].to_numpy()
    if (reps.clip(max=keep) if isinstance(keep, int) else reps).sum() > _MOST:
        return tables

    @cache
    def runs() -> tuple[pa.Table, pa.Table, Ints]:
        """All replications; the first of each run that has the same labels; and the edges of those runs."""
        whole = tables.replications(None)
        starts = np.arange(len(whole)) == 0
        for name in set(labels_in(whole.schema.names)) - {"truth"} if len(whole) else ():
            later, earlier = whole[name][1:], whole[name][:-1]
            changes = pc.coalesce(pc.not_equal(later, earlier), pc.xor(later.is_null(), earlier.is_null()))
            starts[1:] |= changes.to_numpy()
        # `replication` is free to number the runs, as no factor can have that name.
        firsts = whole.filter(starts).drop_columns("replication")
        firsts = firsts.append_column("replication", pa.array(np.arange(len(firsts))))
        return whole, firsts, np.append(np.flatnonzero(starts), len(whole))

    def replications(condition: pc.Expression | None) -> pa.Table:
        whole, firsts, edges = runs()
        if condition is None or not len(whole):
            return whole
        chosen = firsts.filter(condition)["replication"].to_pylist()
        return pa.concat_tables([whole[edges[k] : edges[k + 1]] for k in chosen] or [whole[:0]])

    return replace(tables, replications=replications)
