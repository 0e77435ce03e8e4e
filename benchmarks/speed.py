"""Time simstudy beside its peers, in one run, and print Markdown tables.

    python benchmarks/speed.py [N ...]

Every figure is the best of three, in microseconds for each replication, on one core unless it says otherwise.
simstudy's time includes drawing the samples and summarising; a peer is handed its samples ready.
"""

import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from peers import RESAMPLES, WORKS
from threadpoolctl import threadpool_info, threadpool_limits

import simstudy

SECONDS = 0.7  # that one timing of simstudy should last, so that its start-up does not show


def best(action, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


def ours(work, n, **changes):
    study = {"estimand": work.estimand, "population": work.population, "method": work.methods, "n": n, "jobs": 1} | changes
    reps = 256 * max(2, round(SECONDS / best(lambda: simstudy.run(**study, reps=256), 2) * 1.5))
    return best(lambda: simstudy.run(**study, reps=reps)) / reps


def check(name, theirs, kept):
    """A peer draws other resamples, so its results must match ours to within that noise."""
    mine = kept[["lower", "upper"] if len(theirs) == 2 else ["p_value"]].to_numpy().T[:, : theirs.shape[1]]
    gap = np.median(np.abs(theirs - mine) / (mine[1] - mine[0] if len(mine) == 2 else 1))
    if not gap < 0.08:
        raise SystemExit(f"{name} computes something else: a typical result differs by {gap:.0%}.")


def peers(work, n):
    """A loop over SciPy, SciPy in one call at its best `batch`, and R's boot."""
    study = {"estimand": work.estimand, "population": work.population, "n": n}
    count, few, rng = max(20, min(200, 20_000 // n)), max(10, min(50, 5000 // n)), np.random.default_rng(0)
    data = tuple(np.stack([np.atleast_2d(simstudy.sample(i, **study)) for i in range(count)], axis=1))
    kept = simstudy.run(**study, method=work.methods[0], reps=count).replications

    def loop():
        return np.transpose([work.scipy(sample, rng) for sample in zip(*(each[:few] for each in data), strict=True)])

    check("SciPy's loop", loop(), kept)
    trials = {batch: best(lambda b=batch: work.scipy(data, rng, b), 1) for batch in (4, 16, 64, None)}
    batch = min(trials, key=trials.get)
    check("SciPy's one call", work.scipy(data, rng, batch), kept)
    one_call = min(trials[batch], best(lambda: work.scipy(data, rng, batch), 2)) / count
    with tempfile.TemporaryDirectory() as folder:
        in_r = work.r_boot(tuple(each[:10] for each in data), Path(folder))
    if in_r:
        check("R's boot", in_r[1], kept)
    return best(loop) / few, one_call, in_r and in_r[0]


def bare_product(n):
    """Two features of 32 samples times one matrix of weights: the least that the mean's two methods need."""
    rng = np.random.default_rng(0)
    features, weights, out = rng.random((64, n)), rng.random((n, RESAMPLES)), np.empty((64, RESAMPLES))
    return best(lambda: np.matmul(features, weights, out=out), 50) / 32


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def micro(seconds):
    return f"{seconds * 1e6:,.{int(seconds < 1e-4)}f}"


def against_peers(sizes):
    header("Work", "n", "simstudy, µs", "SciPy loop", "SciPy, one call", "R's boot", "Targets")
    loops = {}
    for work in WORKS:
        for n in sizes:
            mine, others = ours(work, n), peers(work, n)
            loops[work, n] = others[0]
            targets = "{}×, {}×".format(*work.targets) if n == 100 else ""
            row(work.name, n, micro(mine), *(f"{micro(t)} ({t / mine:.1f}×)" if t else "" for t in others), targets)
    header("Mean, both methods: n", "simstudy, µs", "Bare product", "Ratio", "`share=1`", "SciPy loop over that")
    for n in sizes:
        mine, bare, unshared = ours(WORKS[0], n), bare_product(n), ours(WORKS[0], n, share=1)
        row(n, micro(mine), micro(bare), f"{mine / bare:.2f}", micro(unshared), f"{loops[WORKS[0], n] / unshared:.1f}×")


def against_itself():
    def command(*arguments):
        return best(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 5)

    def main_job(jobs):
        return best(lambda: simstudy.run(experiment="slope_hetero", reps=5120, jobs=jobs), 2)

    header("Ratio", "Measured", "Target")
    pairs, bca = WORKS[2], WORKS[1]
    row("`wild_hc4` over the pairs `percentile`, n=100", f"{ours(pairs, 100, method='wild_hc4') / ours(pairs, 100):.2f}", "≤ 2")
    row("`tilting` over `bca`, n=100", f"{ours(bca, 100, method='tilting') / ours(bca, 100):.1f}", "≤ 20")
    row("`slope_hetero`: one core over two", f"{main_job(1) / main_job(2):.2f}", "≥ 1.8")
    hydra = command("-c", "import hydra")
    for name in ("list", "--help"):
        row(f"`{name}` over `import hydra`", f"{command('-m', 'simstudy', name) / hydra:.2f}", "≤ 2")


if __name__ == "__main__":
    blas = next((each for each in threadpool_info() if each["user_api"] == "blas"), {})
    versions = simstudy.run(n=5, reps=1).versions
    print(f"{platform.machine()}; BLAS kernel {blas.get('architecture')};", ", ".join(map(" ".join, versions.items())))
    with threadpool_limits(1):
        against_peers([int(n) for n in sys.argv[1:]] or [20, 100, 400, 2000])
        against_itself()
