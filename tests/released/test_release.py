"""What worked with the releases 8061a3d and 4cd0400 works now, and gives the same numbers."""

import json
import sys
from collections import defaultdict
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

HERE = Path(__file__).parent
VERSIONS = f"pinned with NumPy 2.4, run with {np.__version__}"


def pinned_in(file):
    pinned = defaultdict(list)
    for line in (HERE / file).read_text(encoding="utf-8").splitlines():
        name, *row = json.loads(line)
        pinned[name].append(row)
    return pinned


FIRST, SECOND = pinned_in("pinned.jsonl"), pinned_in("second_pinned.jsonl")
PATHS = {path for file in ("targets.txt", "second_targets.txt") for path in (HERE / file).read_text().split()}


def close_to(value):
    """Far finer than one replication's share of a rate, and coarser than another processor's rounding."""
    return pytest.approx(value, rel=1e-7, abs=1e-9) if isinstance(value, float) else value


def corrected(row):
    """A pinned row, with the results that were wrong in its release put right."""
    if (
        row.get("power_adjusted") is not None and row["alpha"] * row["reps"] < 5
    ):  # too few p-values for a cut-off
        return {name: None if name.startswith("power_adjusted") else value for name, value in row.items()}
    return row


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setattr("sys.path", [str(HERE), *sys.path])


def test_every_call_is_pinned():
    assert resolve_name("studies.CALLS").keys() == FIRST.keys()
    assert resolve_name("second_studies.CALLS").keys() == SECOND.keys()


@pytest.mark.parametrize("name", FIRST)
def test_a_seed_gives_the_first_releases_numbers(name):
    studies = resolve_name("studies")
    found, columns = studies.CALLS[name](), [*studies.LABELS, *studies.COUNTS, *studies.NUMBERS, "p_values"]
    assert len(found) == len(FIRST[name])
    for row, pinned in zip(found, FIRST[name], strict=True):
        if len(pinned) == len(columns):  # a row of a summary
            pinned = corrected(dict(zip(columns, pinned, strict=True))).values()
        assert row == list(map(close_to, pinned)), VERSIONS


@pytest.mark.parametrize("name", SECOND)
def test_a_seed_gives_the_second_releases_tables(name):
    studies, (columns, *rows) = resolve_name("second_studies"), SECOND[name]
    table = studies.CALLS[name]()
    assert list(table.columns[: len(columns)]) == columns  # later columns come after them
    assert len(table) == len(rows)
    for row, pinned in zip(studies.values(table[columns]), rows, strict=True):
        expected = {
            name: close_to(each) for name, each in corrected(dict(zip(columns, pinned, strict=True))).items()
        }
        assert dict(zip(columns, row, strict=True)) == expected, VERSIONS


@pytest.mark.parametrize("path", sorted(PATHS))
def test_a_released_path_still_imports(path):
    assert callable(resolve_name(path))
