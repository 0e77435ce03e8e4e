"""Time, peak memory and files of large studies, each beside one a tenth its size.

python benchmarks/scale.py
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ONE_CELL = "population=lognormal method=[t,percentile] n=20 reps={}"
GRID = "population=lognormal population.lognormal.sigma=range(0.1,{},0.1) "
GRID += "method=[t,percentile] n=range(10,60) reps=5000"
STUDIES = {
    "one cell, 10⁶ replications": ONE_CELL.format("1e6"),
    "one cell, 10⁷ replications": ONE_CELL.format("1e7"),
    "100 cells of 5,000": GRID.format(0.25),
    "1,000 cells of 5,000": GRID.format(2.05),
}


def peak_memory(process):
    """Of the process and its workers together, with shared pages counted once (Linux), five times a second."""
    peak = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak,
                sum(each.memory_full_info().pss for each in [process, *process.children(recursive=True)]),
            )
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"{process.args} failed.")
    return peak


if __name__ == "__main__":
    print("| Study | Seconds | Peak memory, MB | Files | On disk, MB |\n| --- | --- | --- | --- | --- |")
    for name, settings in STUDIES.items():
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            command = [sys.executable, "-m", "simstudy", *settings.split(), f"out={folder}"]
            peak = peak_memory(psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            sizes = [path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()]
            figures = time.perf_counter() - began, peak / 2**20, len(sizes), sum(sizes) / 2**20
            print(f"| {name} | " + " | ".join(f"{figure:,.0f}" for figure in figures) + " |", flush=True)
