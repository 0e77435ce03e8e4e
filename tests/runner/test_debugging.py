"""`debug`, `dry_run`, `results.sample` and `results.timing`."""

import io
import pdb
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy import Answer, StudyError

STUDY = {"population": "normal", "n": 5, "reps": 80}
HIGH = next(k for k in range(80) if simstudy.sample(k, **STUDY)[0] > 1.5)


def fussy(x):
    if x[0] > 1.5:
        raise KeyError("too high")
    return x.min(), x.max()


def moody(rng, n):
    x = rng.normal(size=n)
    return x if x[0] < 2.2 else {}["too high"]


@pytest.mark.parametrize(
    ("study", "note"),
    [
        ({"method": fussy}, f"replication {HIGH} of normal, n=5, by the method fussy"),
        ({"method": simstudy.batch(lambda x: np.array([*map(fussy, x)]).T)}, f"replication {HIGH} of normal"),
        (
            {"estimand": lambda x: fussy(x)[0], "truth": 0, "method": "percentile"},
            "of normal, n=5, by the statistic",
        ),
        ({"population": moody, "truth": 0, "method": "t", "reps": 999}, r"In replication \d+ of moody, n=5"),
        ({"population": lambda rng, n: {}["too high"], "truth": 0}, "The population"),
    ],
)
def test_debug_lets_the_first_exception_through(tmp_path, study, note):
    with pytest.raises(KeyError, match=note) as caught:
        simstudy.run(**STUDY | study, debug=True, jobs=2, timeout=9, out=tmp_path / "out")
    assert caught.traceback[-1].path == Path(__file__) and not (tmp_path / "out").exists()


def test_breakpoint_works_under_debug(cli, monkeypatch):
    Path("stopping.py").write_text("def mine(x):\n    breakpoint()\n    return 0.5\n")
    monkeypatch.setattr("sys.stdin", io.StringIO("p 1000 + len(x)\nc\n"))
    monkeypatch.setattr("sys.breakpointhook", lambda: pdb.Pdb(nosigint=True).set_trace(sys._getframe(1)))
    done = cli("population=normal n=5 reps=1 method=mine method.mine._target_=stopping.mine debug=true")
    assert done.code == 0 and "1005" in done.out and not Path("results").exists()


def test_an_exception_in_a_population_names_its_cell_and_replication():
    with pytest.raises(StudyError, match=r"In replication (\d+) of moody, n=5: .*KeyError") as caught:
        simstudy.run(population=moody, n=5, truth=0, method="t", reps=999, jobs=1)
    number = int(str(caught.value).split()[2])
    assert simstudy.sample(number - 1, population=moody, n=5)[0] < 2.2
    with pytest.raises(StudyError, match="KeyError"):
        simstudy.sample(number, population=moody, n=5)


def spread(rng, n, sd, effect):
    return rng.normal(effect, sd, n)


def telling(*arrays):
    """Its failures and warnings say what it was given."""
    first = float(np.ravel(arrays[0]["y"] if hasattr(arrays[0], "keys") else arrays[0])[0])
    if round(1000 * first) % 3 == 0:
        raise ValueError(repr(first))
    warnings.warn(repr(first), stacklevel=1)
    return Answer(estimate=first)


@pytest.mark.parametrize(
    "study",
    [
        {
            "population": spread,
            "design": {"sd": [1, 1.5]},
            "effect": [0, 1],
            "truth": lambda effect: effect,
            "n": 4,
        },
        {"population": spread, "design": [{"sd": 1, "n": 3, "case": "a"}, {"sd": 1.0, "n": 3}], "truth": 0},
        {"population": {"wide": {"use": spread, "sd": [2, 2.5]}}, "truth": lambda: 0, "n": 4, "seed": 7},
        {
            "population": {"gamma": {"shape": [1, 2.5]}},
            "estimand": ["mean", "variance"],
            "n": 4,
            "effect": [0, 1],
        },
        {"population": stats.gamma(2), "estimand": "mean_difference", "n": [[3, 4], 5], "effect": 1},
        {"population": [1.001, 2.002, 4.005, 8.004], "n": 3},
        {"population": "linear", "estimand": {"coefficient": {"formula": "y ~ x1"}}, "n": 9, "effect": 1},
    ],
)
def test_each_row_gives_its_data_again(study):
    def method(*arrays):
        answer = telling(*arrays)
        return (
            {"mean": answer, "variance": answer} if study.get("estimand") == ["mean", "variance"] else answer
        )

    def first(data):
        data = data[0] if isinstance(data, tuple) else data
        return float(np.ravel(data["y"] if hasattr(data, "keys") else data)[0])

    results = simstudy.run(**study, method=method, reps=12, jobs=1)
    assert len(results.failures) and len(results.warnings)
    for row in (*results.failures.itertuples(), *results.warnings.itertuples()):
        given = float(row.message.partition(": ")[2])
        assert first(results.sample(row)) == given
        if study.get("estimand") != ["mean", "variance"] or not row.effect:
            assert first(eval(row.call, globals())) == given, row.call
    for _, row in results.replications.query("not failed").iloc[::5].iterrows():
        assert first(results.sample(row)) == row.estimate


def test_a_loaded_folder_gives_its_data_again(tmp_path, modules):
    analysis = modules(analysis="def draw(rng, n, sd):\n    return rng.normal(0, sd, n)")
    study = {
        "design": {"n": 4, "sd": [1, 1.5]},
        "method": telling,
        "truth": 0,
        "reps": 5,
        "report": False,
        "jobs": 1,
    }
    simstudy.run(population=analysis.draw, **study, out=tmp_path / "named")
    results = simstudy.load(tmp_path / "named")
    row = results.replications.query("not failed").iloc[[0]]
    assert results.sample(row)[0] == row.estimate.item() and row.sd.dtype == float
    with pytest.raises(StudyError, match="Give one row"):
        results.sample(results.summary.iloc[0])
    simstudy.run(population=lambda rng, n, sd: rng.normal(0, sd, n), **study, out=tmp_path / "lambda")
    with pytest.raises(StudyError, match="cannot be built again"):
        simstudy.load(tmp_path / "lambda").sample(row)


class Clock:
    """Stands in for the machine's, and moves only when a method says so."""

    now = 0.0

    @classmethod
    def taking(cls, seconds):
        def method(x, n):
            time.perf_counter.__self__.now += seconds * n
            return {"a": (x.min(), x.max()), "b": (x.min(), x.max())}

        return method

    def read(self):
        return self.now


@pytest.fixture
def timed(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", Clock().read)
    methods = {"quick": Clock.taking(0.001), "slow": Clock.taking(0.01)}
    return {"population": "normal", "n": [10, 20], "method": methods, "truth": {"a": 0, "b": 0}, "jobs": 1}


def test_timing_has_each_methods_seconds_in_each_cell(timed, tmp_path):
    for reps in (20, 50):
        results = simstudy.run(**timed, alpha=[0.05, 0.1], reps=reps, out=tmp_path, report=False)
    timing = simstudy.load(tmp_path).timing
    assert timing[["n", "method", "reps"]].values.tolist() == [
        [n, m, 50] for n in (10, 20) for m in timed["method"]
    ]
    np.testing.assert_allclose(timing.seconds, [0.01, 0.1, 0.02, 0.2])
    assert "seconds" not in results.summary


def test_a_dry_run_writes_nothing_and_tells_the_time(timed, tmp_path):
    (note,) = simstudy.run(**timed, reps=10_000, dry_run=True, out=tmp_path / "out").notes
    assert "2 cells and 8 rows, each of 10,000" in note and "about 55 minutes on 1 core" in note
    assert not (tmp_path / "out").exists()
    simstudy.run(**timed, reps=300, out=tmp_path / "out", report=False)
    (note,) = simstudy.run(**timed, reps=600, dry_run=True, out=tmp_path / "out").notes
    assert "not yet stored would take about 99 seconds" in note


def test_a_dry_run_from_the_command_line(cli):
    done = cli("--multirun population=normal method=t,bca n=9 dry_run=true")
    assert (done.code, done.out, done.err.count("Dry run: 1 cell")) == (0, "", 2) and not list(
        Path().iterdir()
    )
