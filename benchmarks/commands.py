"""Whole commands, start-up included: python -m benchmarks.commands [estimate] [analyze] [large] [seasons]"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import genextreme

import lrsm
from benchmarks.timing import show


def write_table(path, n, years=46, seed=0):
    """Warming summers on a grid of 0.125°, with elevation."""
    rng, columns = np.random.default_rng(seed), round((1.25 * n) ** 0.5)
    row, column = np.divmod(np.arange(n), columns)
    lon, lat = -109 + 0.125 * (column - columns / 2), 37 + 0.125 * (row - row.max() / 2)
    km = np.column_stack([89 * lon, 111 * lat])
    elevation = (1800 + 500 * np.sin(3 * lon) * np.cos(2 * lat) + rng.normal(0, 100, n)).round()
    year = 2025 - np.arange(years)[::-1]
    loc = 50 - 0.006 * elevation + 0.03 * (year[:, None] - year[-1])
    values = genextreme.ppf(lrsm.simulate(km, years, alpha=0.4, rho=80, nugget=0.1, seed=rng), 0.2, loc, 1.5)
    places = pd.DataFrame({"site": np.arange(n), "lon": lon, "lat": lat, "elev_m": elevation})
    table = places.loc[np.tile(np.arange(n), years)].assign(
        year=year.repeat(n), value=values.ravel().round(2)
    )
    table.assign(units="°C").to_csv(path, index=False)
    return path


def run(*words):
    """Wall seconds, CPU seconds and peak GB of Python with these arguments."""
    started = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen([sys.executable, *map(str, words)], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9


def estimate(folder):
    command = ["-m", "tailfield", "estimate", write_table(folder / "small.csv", 64, 30)]
    run(*command)  # Fills Numba's cache.
    ratios = [run(*command)[0] / run("-c", "import torch")[0] for _ in range(3)]
    show("tailfield estimate at 64 × 30, over importing torch", statistics.median(ratios), "×", at_most=2)


def analyze(folder, n=1209, seconds=None, ratio=5, memory=None):
    table = write_table(folder / f"{n}.csv", n)
    for options in ([], ["--holdout", "0"]):
        imports = [run("-c", "import torch")[0] for _ in range(2)]
        wall, cpu, peak = run(
            "-m", "tailfield", "analyze", table, "--out", folder / "out", "--overwrite", *options
        )
        imports += [run("-c", "import torch")[0] for _ in range(2)]
        what = " ".join([f"tailfield analyze at {n:,} × 46", *options])
        show(what, wall, "s", at_most=seconds)
        show("  over importing torch", wall / statistics.median(imports), "×", at_most=ratio)
        show("  its CPU time", cpu, "s")
        show("  its peak memory", peak, "GB", at_most=memory)
    analysis = folder / "out"
    for words in (
        ["predict", analysis, "--grid", 0.25, "--year", 2025, "--out", folder / "grid.nc", "--overwrite"],
        ["risk", analysis, "--period", 10],
    ):
        wall, _, peak = run("-m", "tailfield", *words)
        show(f"tailfield {words[0]} from that analysis", wall, "s")
        show("  its peak memory", peak, "GB")


def large(folder):
    analyze(folder, 12_090, seconds=80, ratio=None, memory=2)


def seasons(folder, n=12_090):
    names, table = ("DJF", "MAM", "JJA", "SON"), folder / "seasons.csv"
    parts = [
        pd.read_csv(write_table(table, n, seed=seed)).assign(season=name) for seed, name in enumerate(names)
    ]
    pd.concat([part.assign(elev_m=parts[0]["elev_m"]) for part in parts]).to_csv(table, index=False)
    run(
        "-m",
        "tailfield",
        "analyze",
        table,
        "--out",
        folder / "out",
        "--overwrite",
        "--holdout",
        0,
        "--method",
        "neural",
    )
    size = (folder / "out" / "report.html").stat().st_size / 1e6
    show(f"The report on four seasons at {n:,} × 46", size, "MB", at_most=15)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (estimate, analyze, large, seasons)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ["estimate", "analyze"]:
            parts[name](Path(scratch))
