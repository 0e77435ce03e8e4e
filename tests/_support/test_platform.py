"""Other machines, imitated on this one."""

import errno
import io
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement

import simstudy
from simstudy._support import platform
from simstudy._support.platform import without_shell_quotes
from simstudy.cli import main
from simstudy.config.grammar import settings
from simstudy.resampling.kernels import jit
from simstudy.results.folder import Folder
from simstudy.runner.store.checkpoints import Work

SMALL = {"population": "normal", "method": "t", "n": 5, "reps": 10, "jobs": 1, "report": False}


def test_resuming_where_text_mode_writes_crlf(tmp_path, monkeypatch):
    def windows(path, text, **options):
        return path.write_bytes(text.replace("\n", "\r\n").encode())

    monkeypatch.setattr(Path, "write_text", windows)
    simstudy.run(**SMALL, out=tmp_path)
    totals = tmp_path / "work/totals.txt"
    assert b"\r" not in totals.read_bytes()
    totals.write_text(totals.read_text())  # as the first release left it
    work = Work(totals.parent)
    assert work.checkpoints and not work.damaged


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("'method=[t,z]' 'n=[20, 100]' reps=5", ["method=[t,z]", "n=[20, 100]", "reps=5"]),
        ("aim='Two words' out='a' x=b'", ["aim='Two words'", "out='a'", "x=b'"]),
        ("analyze 'O'Brien.csv' x='90s y='b'", ["analyze", "O'Brien.csv", "x='90s", "y='b'"]),
    ],
)
def test_single_quotes_that_cmd_passes_on(line, words):
    assert without_shell_quotes(line.split()) == words


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_command_from_cmd_to_a_narrow_encoding(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert (
        main(
            ["'method=[t,z]'", "'n=[5,", "9]'", "population=lognormal", "reps=200", "jobs=1", "report=false"]
        )
        == 0
    )
    print("θ − 1 ≈ 体", flush=True)
    text = sys.stdout.buffer.getvalue().decode(encoding)
    assert text.endswith("theta - 1 ~ \\u4f53\n") and text.count("\\") == 1
    header, row = text.splitlines()[2:4]
    assert ("+-" if encoding == "ascii" else "±") in row
    assert len(header) == len(row.rstrip("*?"))


@pytest.mark.parametrize("name", ["O'Brien", "a,b (1)", "\\\\server\\share"])
def test_paths_that_the_grammar_would_take_apart(cli, name, capsys):
    if os.name == "nt" and name.startswith("\\"):
        pytest.skip("There it is a network path.")
    Path(name).mkdir()
    Path(name, "mine.yaml").write_text("n: 17\n")
    for words in ([f"experiment={name}/mine.yaml"], ["--config-path", name, "--config-name", "mine"]):
        assert main([*words, "--cfg", "job"]) == 0
        assert "n: 17" in capsys.readouterr().out
    assert settings([f"population={name}/mine.yaml"])["population"] == f"{name}/mine.yaml"


def test_a_missing_path_stays_whole():
    for path in (r"\\server\share\a.yaml", r"C:\Users\O'Brien, Pat\a.yaml"):
        assert settings([f"experiment={path}"])["experiment"] == path


def test_intel_macs_get_a_numba_that_has_a_wheel():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))[
        "project"
    ]
    pins = [pin for pin in map(Requirement, project["dependencies"]) if pin.name == "numba"]
    for machine, allowed in [("x86_64", False), ("arm64", True)]:
        mac = {"sys_platform": "darwin", "platform_machine": machine}
        assert (
            all("0.63" in pin.specifier for pin in pins if not pin.marker or pin.marker.evaluate(mac))
            == allowed
        )


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_file_system_without_flock(tmp_path, monkeypatch):
    def absent(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", absent)
    with (
        Folder(tmp_path).claimed(),
        pytest.raises(simstudy.StudyError, match="in use"),
        Folder(tmp_path).claimed(),
    ):
        pass


def test_an_error_of_the_kernels_cache_is_a_miss(tmp_path, monkeypatch):
    def fresh():
        def double(x):
            return 2 * x

        return jit.kernel(double)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert fresh()(1) == 2
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    with monkeypatch.context() as quota:
        quota.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
        assert fresh()(0.25) == 0.5
    assert fresh()(0.25) == 0.5  # not by the code for integers, which still lies there
    healed = fresh()
    assert healed(0.25) == 0.5 and healed.stats.cache_hits


def test_numba_turned_off():
    command = [sys.executable, "-m", "simstudy", "analyze", "ratings", "method=percentile"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (
        done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr and "Traceback" not in done.stderr
    )


def test_cores_on_a_system_with_no_affinity(monkeypatch):
    monkeypatch.delattr("os.sched_getaffinity", raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 6)
    assert platform.cores() == 6
