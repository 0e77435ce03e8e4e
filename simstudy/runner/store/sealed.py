"""Parquet files that are named by their own checksum, so that damage shows."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.results.disk import checksum, writing

LARGE = 32 * 2**20  # bytes: no more than this waits in memory, and a file of this size is never merged again
FEW = 8  # small files; any more are merged into one


def whole_files(folder: Path | None, kind: str, damaged: list[Path]) -> Iterator[Path]:
    """A damaged one is removed, and added to that list."""
    for path in sorted(folder.glob(f"{kind}-*.parquet")) if folder else []:
        if path.name == f"{kind}-{checksum(path)}.parquet":
            yield path
        else:
            damaged.append(path)
            path.unlink()


def too_many(paths: list[Path]) -> list[Path]:
    """The files to merge, if any."""
    small = [path for path in paths if path.stat().st_size < LARGE]
    return small if len(small) > FEW else []


def write_sealed(folder: Path, kind: str, schema: pa.Schema, groups: Iterator[pa.Table]) -> Path:
    """Each table becomes one row group."""
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    unnamed = folder / "unnamed.parquet"
    with writing(unnamed) as draft, pq.ParquetWriter(draft, schema, **options) as writer:
        for group in groups:
            writer.write_table(group, len(group))
    return unnamed.replace(folder / f"{kind}-{checksum(unnamed)}.parquet")
