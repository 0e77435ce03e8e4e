"""Costs that could grow faster than a study does, each at one size and at ten times that. Run it on an idle machine."""

import logging
import tempfile
import time
from unittest import mock

import numpy as np

import simstudy
from simstudy.runner.backends import dask


def seconds(work, rounds=3):
    """The least of a few rounds, of which the first warms up."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def normal(rng, n):
    return rng.normal(size=n)


def trivial(x):
    return x[0] - 1, x[0] + 1


def large_table(megabytes, jobs):
    table = np.random.default_rng(0).normal(size=megabytes * 2**17)

    def draw(rng, n):
        return table[rng.integers(len(table), size=n)]

    study = {"n": [20, 40, 80, 160], "method": trivial, "truth": 0, "reps": 50_000, "jobs": jobs}
    return seconds(lambda: simstudy.run(population=draw, **study))


def many_targets(count):
    names = [f"gene{k}" for k in range(count)]

    def method(x):
        return {name: (each - 1, each + 1) for name, each in zip(names, x.tolist(), strict=True)}

    study = {"population": normal, "n": count, "truth": dict.fromkeys(names, 0), "reps": 100, "jobs": 1}
    return seconds(lambda: simstudy.run(method=method, **study).summary)


def comparison(cells):
    with tempfile.TemporaryDirectory() as out:
        study = {"population": "normal", "n": 10, "effect": np.arange(cells) / cells, "method": ["t", "z"]}
        simstudy.run(**study, reps=500, out=out, report=False)
        return seconds(lambda: simstudy.load(out).compare("t"))


def clusters_of_a_search(max_n):
    with mock.patch.object(dask, "_local_cluster", wraps=dask._local_cluster) as started:
        simstudy.find_n(power=0.8, effect=1.2, population="normal", method="t", max_n=max_n, backend="dask")
    return started.call_count


def microseconds(reps, bare=False):
    def loop():
        rng = np.random.default_rng(0)
        return [trivial(normal(rng, 10)) for _ in range(reps)]

    def study():
        return simstudy.run(population=normal, n=10, method=trivial, truth=0, reps=reps, jobs=1)

    return 1e6 * seconds(loop if bare else study) / reps


if __name__ == "__main__":
    logging.getLogger("simstudy").setLevel(logging.ERROR)
    costs = [
        (
            "Seconds for 200,000 samples from a table of so many MB, on two cores",
            lambda mb: large_table(mb, 2),
            20,
        ),
        ("The same on one core", lambda mb: large_table(mb, 1), 20),
        ("Seconds for 100 replications of so many targets", many_targets, 1000),
        ("Seconds for `compare` on a folder of so many cells", comparison, 400),
        ("Dask clusters that `find_n` starts, up to such a size", clusters_of_a_search, 30),
        ("µs for each of so many replications of a trivial population and method", microseconds, 100_000),
        ("The same in a bare loop", lambda reps: microseconds(reps, bare=True), 100_000),
    ]
    print("| Cost | Size | At that size | At ten times that |\n| --- | --- | --- | --- |")
    for title, cost, size in costs:
        print(f"| {title} | {size:,} | {cost(size):.3g} | {cost(10 * size):.3g} |", flush=True)
