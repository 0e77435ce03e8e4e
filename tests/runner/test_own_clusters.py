"""Clusters that a user holds as objects. They run in this process, on loopback."""

import time
import warnings

import pandas as pd
import pytest

import simstudy
from simstudy.runner.backends import dask
from simstudy.runner.backends.dask import connected

distributed = pytest.importorskip("distributed")

STUDY = {"population": "normal", "method": "t", "n": 5, "reps": 50}


def local(workers, protocol="tcp", threads=1, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=False,
        protocol=protocol,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        **options,
    )


def test_an_adaptive_cluster_with_no_workers_is_woken(monkeypatch):
    monkeypatch.setattr("simstudy.runner.backends.dask._WORKER_SECONDS", 20)
    with local(0) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        summary = simstudy.run(**STUDY, backend="dask", scheduler=cluster).summary
    pd.testing.assert_frame_equal(summary, simstudy.run(**STUDY, jobs=1).summary, check_exact=True)


def test_an_open_client_with_tls_is_used_and_stays_open():
    pytest.importorskip("cryptography")
    with local(1, "tls", security=True) as cluster:
        with (
            pytest.raises(simstudy.StudyError, match="certificates"),
            connected(cluster.scheduler_address, 1),
        ):
            pass
        with distributed.Client(cluster) as client:
            for scheduler in (None, client, cluster, cluster.scheduler_address):
                with connected(scheduler, 1) as ours:
                    assert ours.threads == client.nthreads()
                assert distributed.default_client() is client
        with pytest.raises(simstudy.StudyError, match="closed"), connected(client, 1):
            pass


def test_workers_that_join_late_are_all_used(monkeypatch):
    monkeypatch.setattr("simstudy.runner.backends.dask._LOOK_SECONDS", 0.01)
    monkeypatch.setattr("simstudy.runner.backends.dask._MOST_AHEAD", 0)

    with local(1) as cluster:
        served = set()

        def compute(task, real=dask.compute):
            if not served:
                cluster.scale(4)
            served.add(distributed.get_worker().address)
            time.sleep(0.001 if len(served) == 4 else 0.05)
            return real(task)

        monkeypatch.setattr(dask, "compute", compute)
        monkeypatch.setattr("simstudy.runner.schedule._TASK_SECONDS", 0)
        study = STUDY | {"reps": 150 * 256}
        summary = simstudy.run(**study, backend="dask", scheduler=cluster).summary
    assert len(served) == 4
    pd.testing.assert_frame_equal(summary, simstudy.run(**study).summary, check_exact=True)


def test_another_python_is_refused_before_any_function_is_sent(monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", None)
    with local(1) as cluster:
        (worker,) = cluster.workers.values()
        worker.handlers["versions"] = lambda **_: {"host": {"python": "3.9.1.final.0"}, "packages": {}}
        with pytest.raises(simstudy.StudyError, match=r"worker at .* Python 3\.9\.1"), connected(cluster, 1):
            pass


def test_warnings_are_counted_on_a_worker_with_several_threads():
    def wary(x):
        with warnings.catch_warnings(action="ignore"):  # as libraries do, which is for the whole process
            time.sleep(0.001)
        warnings.warn("always", stacklevel=1)
        return 0.5

    with local(1, threads=2) as cluster:
        results = simstudy.run(**STUDY | {"method": wary, "reps": 400}, backend="dask", scheduler=cluster)
    assert results.summary.warnings.item() == 400
