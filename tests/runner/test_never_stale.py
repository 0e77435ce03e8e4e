"""Edits to a user's code. Each cap matters only in samples too rare for the first replications to show it."""

import importlib
import sqlite3
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy._support import reach

CAPPED = "def mine(x):\n    return x.min(), min(x.max(), {})\n"
READERS = {
    "by name": "from settings import CAP\n" + CAPPED.format("CAP"),
    "as an attribute": "import settings\n" + CAPPED.format("settings.CAP"),
    "through a function": "from settings import cap\n" + CAPPED.format("cap()"),
    "through a class": "from settings import Rule\n" + CAPPED.format("Rule().cap"),
    "by a computed name": "import settings\n" + CAPPED.format("getattr(settings, 'cap'.upper())"),
    "as a default": "import settings\n" + CAPPED.format("cap").replace("(x)", "(x, cap=settings.CAP)"),
    "in a string": "from settings import CAP\n" + CAPPED.format("eval('CAP')"),
    "under a library's decorator": "import numpy as np\nfrom settings import CAP\n@np.errstate(all='ignore')\n"
    "def cap():\n    return CAP\n" + CAPPED.format("cap()"),
    "under singledispatch": "import functools\nfrom settings import CAP\n@functools.singledispatch\n"
    "def cap(x):\n    return CAP\n" + CAPPED.format("cap(x)"),
    "among the globals": "from settings import CAP\n" + CAPPED.format("globals()['cap'.upper()]"),
    "by import_module": "import importlib\n" + CAPPED.format("importlib.import_module('settings').CAP"),
    "imported inside": "def mine(x):\n    import settings as s\n    return x.min(), min(x.max(), s.CAP)\n",
    "imported inside by name": "def mine(x):\n    from settings import CAP\n    return x.min(), min(x.max(), CAP)\n",
}
SETTINGS = """
CAP, OTHER = {}, {}
def cap():
    return CAP
class Rule:
    @property
    def cap(self):
        return CAP
"""


@pytest.fixture(autouse=True)
def only_two_are_checked(monkeypatch):
    monkeypatch.setattr("simstudy.runner.witness._SECONDS", 0)


@pytest.mark.parametrize("how", READERS)
def test_a_constant_in_another_module(resume, modules, notes, how):
    def run(cap, other=0):
        return resume(method=modules(settings=SETTINGS.format(cap, other), analysis=READERS[how]).mine)

    assert [run(9), run(9), run(2.5)] == [300, 0, 300]
    assert sum("mine is computed again" in note for note in notes) == 1
    assert how == "as a default" or any("CAP" in note for note in notes)
    assert [run(9), run(9, other=1)] == [0, 300 if how in ("by a computed name", "by import_module") else 0]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    "how", ["as an attribute", "through a function", "through a class", "imported inside"]
)
def test_a_constant_that_the_script_sets(resume, modules, how, jobs):
    method, computed = modules(settings=SETTINGS.format(9, 0), analysis=READERS[how]).mine, []
    for cap in (9, 2.5, 2.5):
        importlib.import_module("settings").CAP = cap
        computed.append(resume(method=method, jobs=jobs))
    assert computed == [300, 300, 0]


def test_each_way_of_reaching_it_works_in_a_worker(modules):
    for how, text in READERS.items():
        method = modules(settings=SETTINGS.format(-9, 0), analysis=text.replace("x.min()", "-10")).mine
        Path(method.__code__.co_filename).write_text("")  # a worker must not need the files
        assert (
            simstudy.run(population="normal", n=5, method=method, reps=3, jobs=2).summary.mean_width[0] == 1
        ), how


def test_a_cache_does_not_outlive_what_it_was_computed_from(resume, modules):
    text = "import functools\nCAP = 9\n@functools.cache\ndef cap():\n    return CAP\n" + CAPPED.format(
        "cap()"
    )
    analysis = modules(analysis=text)
    resume(method=analysis.mine)
    analysis.CAP = 2.5
    assert resume(method=analysis.mine) == 300 and analysis.cap() == 2.5


def test_neither_a_functions_own_calls_nor_a_librarys_docstrings_count(resume, modules):
    text = "from scipy import stats\nLAW, MEMO = stats.t(3), {}\n" + CAPPED.format(
        "MEMO.setdefault(0, LAW.isf(0.01))"
    )
    analysis = modules(analysis=text)
    assert resume(method=analysis.mine) == 300
    analysis.df = analysis.size = 7
    assert resume(method=analysis.mine) == 0


def test_a_batch_that_draws_random_numbers_keeps_the_replications_of_each_length(resume):
    @simstudy.batch
    def mine(x, rng):
        return x.min(axis=1) - rng.random(len(x)), x.max(axis=1) + rng.random(len(x))

    assert [resume(method=mine, reps=reps) for reps in (300, 300, 600, 300, 600)] == [300, 0, 344, 0, 0]


def test_an_edit_counts_when_it_is_loaded_and_not_before(resume, modules):
    analysis = modules(
        analysis="def top(x):\n    return min(x.max(), 9)\ndef mine(x):\n    return -9, top(x)"
    )
    assert resume(method=analysis.mine) == 300
    modules(
        anew=False, analysis="def top(x):\n    return min(x.max(), 2.5)\ndef mine(x):\n    return -9, top(x)"
    )
    assert resume(method=analysis.mine) == 0
    assert resume(method=importlib.reload(analysis).mine) == 300


def test_a_line_that_moves_from_try_to_else(resume, modules):
    text = """
    def mine(x):
        try:
            low = x.min()
        {}
            high = 1 / int(x.max() < 2.5)
        {}
        return low, high
    """
    caught = "except ZeroDivisionError:\n            return -9, 9"
    assert resume(method=modules(analysis=text.format("", caught)).mine) == 300
    assert resume(method=modules(analysis=text.format(caught + "\n        else:", "")).mine) == 300


def test_a_keyword_or_an_operator_counts(resume, modules):
    texts = [
        "max(0, min(x.max(), 9))",
        "max(0, min(x.max(), 9, key=abs))",
        "max(0, min(x.max(), 4 + 5 * 1.0))",
    ]
    assert [resume(method=modules(analysis=CAPPED.format(each)).mine) for each in texts] == [300] * 3


def test_comments_docstrings_and_other_functions_change_nothing(resume, modules, notes):
    before = """
    def top(x):
        return max(x, default=None)
    def mine(x):
        try: return x.min(), top(x)
        finally: pass
    """
    after = '''
    """A module."""
    import os
    def other(x):
        return 0.5
    def top(x):
        """The largest."""
        return max(
            x,  # a comment
            default=None,
        )
    def mine(x):
        "An interval."
        try: return x.min(), top(x)
        finally: pass
    '''
    assert resume(method=modules(analysis=before).mine) == 300
    analysis = modules(analysis=after)
    assert resume(method=[analysis.mine, analysis.other]) == 300
    assert not any("computed again" in note for note in notes)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_lock_and_a_cached_property(resume, modules, jobs):
    text = """
    import functools, threading
    LOCK = threading.Lock()
    class Width:
        @functools.cached_property
        def half(self):
            return 2.0
    def mine(x):
        with LOCK:
            return x[0] - Width().half, x[0] + Width().half
    """
    assert [resume(method=modules(analysis=text).mine, jobs=jobs) for _ in range(2)] == [300, 0]


def test_what_cannot_be_compared_is_named(resume, notes):
    database = sqlite3.connect(":memory:")

    def mine(x):
        return x.min(), x.max() + database.execute("select 1").fetchone()[0]

    assert [resume(method=mine), resume(method=mine)] == [300, 0]
    database.close()
    assert sum("sqlite3.Connection (database)" in note for note in notes) == 1


@pytest.mark.parametrize("inside", [False, True])
def test_the_version_of_a_library(resume, modules, monkeypatch, notes, inside):
    line = "from scipy import special\n"
    text = "def mine(x):\n" + f"    {line}" * inside + "    return special.ndtr(x[0])\n" + line * (not inside)
    assert resume(method=modules(analysis=text).mine) == 300
    monkeypatch.setattr(reach, "version_of", lambda name: (name, "another"))
    assert resume(method=sys.modules["analysis"].mine) == 300
    assert any("the version of scipy" in note for note in notes)


def test_an_edited_population_or_truth_is_named(resume, modules, notes):
    def run(cap, truth):
        analysis = modules(analysis=f"def draw(rng, n):\n    return rng.normal(size=n).clip(max={cap})")
        return resume(population=analysis.draw, truth=truth, method="t")

    assert [run(9, 0), run(2.5, 0), run(2.5, -0.01)] == [300] * 3
    assert any("the code of draw" in note for note in notes) and any("a true value" in note for note in notes)
