"""Clusters that a user holds as objects. They run in this process, on loopback."""

import time

import pandas as pd
import pytest

import simstudy
from simstudy.runner.backends.dask import connected

distributed = pytest.importorskip("distributed")

STUDY = {"population": "normal", "method": "t", "n": 5, "reps": 50}


def local(workers, protocol="tcp", **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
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
                with connected(scheduler, 1) as results:
                    (address,) = results([(lambda: distributed.get_worker().address, (), {})])
                assert address in client.nthreads() and distributed.default_client() is client
        with pytest.raises(simstudy.StudyError, match="closed"), connected(client, 1):
            pass


def test_workers_that_join_late_are_all_used(monkeypatch):
    monkeypatch.setattr("simstudy.runner.backends.dask._LOOK_SECONDS", 0.01)
    monkeypatch.setattr("simstudy.runner.backends.dask._MOST_AHEAD", 0)

    def work(number):
        time.sleep(0.02)
        return number, distributed.get_worker().address

    with local(1) as cluster, connected(cluster, 1) as results:
        stream = results((work, (number,), {}) for number in range(40))
        first = next(stream)
        cluster.scale(4)
        cluster.wait_for_workers(4)
        numbers, workers = zip(first, *stream, strict=True)
    assert numbers == tuple(range(40)) and len(set(workers)) == 4


def test_another_python_is_refused_before_any_function_is_sent(monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", None)
    with local(1) as cluster:
        (worker,) = cluster.workers.values()
        worker.handlers["versions"] = lambda **_: {"host": {"python": "3.9.1.final.0"}, "packages": {}}
        with pytest.raises(simstudy.StudyError, match=r"worker at .* Python 3\.9\.1"), connected(cluster, 1):
            pass
