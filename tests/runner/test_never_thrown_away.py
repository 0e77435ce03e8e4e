"""Passing faults, short trials and interruptions."""

import re
import time
import warnings
from pathlib import Path

import pytest

import simstudy
from simstudy import Answer, StudyError
from simstudy.runner import execute, preflight


@pytest.fixture
def tool(tmp_path):
    """A file whose presence a method depends on."""
    (tmp_path / "tool").touch()
    return str(tmp_path / "tool")


def test_work_outlasts_a_missing_tool(resume, tool):
    def mine(x):
        Path(tool).read_text()
        return x.min(), x.max()

    assert resume(method=mine) == 300
    Path(tool).unlink()
    with pytest.raises(StudyError, match=r"now fails.*FileNotFoundError"):
        resume(method=mine)
    Path(tool).touch()
    assert resume(method=mine) == 0


def test_work_outlasts_a_fallback_for_a_missing_tool(resume, tool):
    def mine(x):
        return x.min(), x.max() + Path(tool).exists()

    computed = [resume(method=mine)]
    for change in (Path.unlink, Path.touch, Path.unlink):
        change(Path(tool))
        computed.append(resume(method=mine))
    assert computed == [300, 300, 0, 0]


@pytest.mark.parametrize("method", ["t", lambda x: {"named": (x.min(), x.max())}])
def test_fresh_sets_longer_work_aside(resume, same, notes, tmp_path, method):
    study = {"population": lambda rng, n: rng.normal(size=n), "n": 5, "method": method, "jobs": 1}
    study |= {"truth": 0} if method == "t" else {"population": lambda rng, n: rng.normal(size=(n, 3))}
    resume(**study)
    resume({"fresh": True}, **study)
    assert not list(tmp_path.glob("out/set-aside*"))
    assert resume({"fresh": True}, **study, reps=10) == 10
    (folder,) = {found[1] for note in notes if (found := re.search(r"with out=(.*)\.$", note))}
    back = simstudy.run(**study, reps=300, out=folder, report=False)
    assert "computed 0 new" in notes[-1]
    same(back, simstudy.run(**study, reps=300))


def fragile(tool, log):
    def mine(data):
        x = data["x"]
        with Path(log).open("a") as file:
            file.write(".")
        if x[1] > 0.8:
            warnings.warn(f"high: {x[1]}", stacklevel=1)
        if x[2] > 2:
            raise ValueError("never answered")
        if x[0] > 1 and not Path(tool).exists():
            raise OSError("No space left on device")
        return {"a": (x.min(), x.max()), "b": Answer(estimate=x.mean(), se=0.4)}

    return mine


@pytest.mark.parametrize("truth", [{"a": 0, "b": 0}, None])
@pytest.mark.parametrize("keep", [0, 5000])
def test_retry_runs_the_failures_and_little_else(resume, tool, tmp_path, monkeypatch, truth, keep):
    monkeypatch.setattr("simstudy.runner.witness._SECONDS", 0)
    study = {"method": fragile(tool, str(tmp_path / "log")), "truth": truth, "reps": 900, "keep": keep}
    study["population"] = lambda rng, n: {"x": rng.normal(size=n)}
    Path(tool).unlink()
    resume(**study)
    failures = simstudy.load(tmp_path / "out").summary.failures[0]
    Path(tool).touch()
    calls = (tmp_path / "log").stat().st_size
    assert 2 * failures <= resume({"retry": True}, **study) <= 2 * failures + 2 and failures > 100
    assert (
        tmp_path / "log"
    ).stat().st_size - calls < 900 + failures + 20  # the first 900 are the comparison's
    assert 0 < simstudy.load(tmp_path / "out").summary.failures[0] < 50


def test_retry_in_a_batch_and_with_nothing_to_do(resume, tool, notes):
    @simstudy.batch
    def mine(x):
        if (x[:, 0] > 3).any() and not Path(tool).exists():
            raise OSError("No space left on device")
        return x.min(axis=1), x.max(axis=1)

    Path(tool).unlink()
    resume(method=mine, reps=3000)
    Path(tool).touch()
    assert resume({"retry": True}, method=mine, reps=3000) > 0
    assert resume({"retry": True}, method=mine, reps=3000) == 0 and "no stored failure" in notes[-2]


def test_a_failure_that_the_check_finds_mended_is_retried_unasked(resume, tool):
    first = simstudy.sample(0, population="normal", n=5)[0]

    def mine(x):
        return x.min(), x.max() + (1 if x[0] != first else len(Path(tool).read_text()))

    Path(tool).unlink()
    resume(method=mine)
    Path(tool).touch()
    assert resume(method=mine) == 1


def interrupt_when(monkeypatch, condition):
    def maybe(self, action):
        if condition():
            raise KeyboardInterrupt

    monkeypatch.setattr(execute._Pace, "maybe", maybe)


def test_the_calls_behind_one_that_hangs_are_saved(resume, tool, tmp_path, monkeypatch, notes):
    stuck, log = simstudy.sample(156, population="normal", n=5)[0], str(tmp_path / "log")

    def mine(x):
        time.sleep(600 if x[0] == stuck and Path(tool).exists() else 0)
        with Path(log).open("a") as file:
            file.write(".")
        return x.min(), x.max()

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("simstudy.runner.schedule.Schedule.size", lambda *_: 10)
        patch.setattr("simstudy.runner.slow_calls._LEAST_ON_CTRL_C", 0)
        patch.setattr("simstudy.runner.slow_calls._TIMES", 0)
        interrupt_when(patch, lambda: Path(log).exists() and Path(log).stat().st_size >= 890)
        resume(method=mine, reps=1000, jobs=2)
    assert any("mine has been running" in note and "replication 156 of normal" in note for note in notes)
    Path(tool).unlink()
    assert resume(method=mine, reps=1000) <= 1000 - 890 + 50  # less the tasks that were on their way


def test_a_task_of_unexpectedly_long_calls_hands_back_what_it_has(same, monkeypatch):
    slow = {simstudy.sample(k, population="normal", n=5)[0] for k in (70, 71, 130)}
    received, receive = [], execute.RowState.receive

    def mine(x):
        time.sleep(0.06 if x[0] in slow else 0)
        return x.min(), x.max()

    study = {"population": "normal", "n": 5, "method": [mine, "t", lambda x: 0.5], "reps": 256, "jobs": 1}
    whole = simstudy.run(**study)
    monkeypatch.setattr("simstudy.runner.schedule._LEAST_PATIENCE", 0.02)
    monkeypatch.setattr("simstudy.runner.schedule._OVERRUN", 0)
    monkeypatch.setattr(
        execute.RowState, "receive", lambda s, b: (received.append(b.replications), receive(s, b))
    )
    same(simstudy.run(**study), whole)
    assert {71, 72, 131} <= {each.stop for each in received}


def test_a_run_sets_the_tables_of_summarize_aside(resume, tmp_path, notes):
    simstudy.summarize({"b": [1, 2, 6]}, estimate="b", truth=0, out=tmp_path / "out", report=False)
    resume(method="t")
    assert simstudy.load(tmp_path / "out/set-aside-1").summary.bias.item() == 3
    assert any("set-aside-1" in note for note in notes)


@pytest.mark.parametrize("step", [(preflight, "stateful"), (execute.Resumption, "take_up")])
def test_a_resumed_run_that_is_killed_early_shows_what_is_stored(resume, tmp_path, monkeypatch, step):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_when(patch, lambda: True)
        resume(method="t", reps=10**6)
    stored = simstudy.load(tmp_path / "out").summary.reps.item()
    monkeypatch.setattr(*step, lambda *_: Path("no such file").read_text())
    with pytest.raises(FileNotFoundError):
        resume(method="t", reps=10**6)
    assert simstudy.load(tmp_path / "out").summary.reps.item() == stored > 0
