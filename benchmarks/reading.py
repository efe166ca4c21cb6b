"""`tailfield maxima` beside xarray's `resample(...).max()` with Dask, on 46 years of daily NetCDF.

python -m benchmarks.reading [OTHER]    OTHER is another checkout of Tailfield, to compare with as well.

Each runs as a whole command, and the time is its CPU time. xarray writes its maxima as NetCDF, and neither
dates them nor checks their coverage.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import show

GRIDS = [(31, 39), (93, 130)]
REPEATS = 2
# In a process of its own, since a child's peak memory starts from its parent's.
WRITE = """
import sys, numpy as np, pandas as pd, netCDF4
folder, rows, columns, split = sys.argv[1], *map(int, sys.argv[2:])
days, rng = pd.date_range("1979-01-01", "2024-12-31"), np.random.default_rng(0)
for name, part in days.groupby(days.year * split).items():
    with netCDF4.Dataset(f"{folder}/tmax_{name}.nc", "w") as file:
        axes = {"time": (part - days[0]).days, "lat": 30 + np.arange(rows) / 8, "lon": np.arange(columns) / 8}
        for axis, values in axes.items():
            file.createDimension(axis, len(values))
            file.createVariable(axis, "f8", axis)[:] = np.asarray(values)
        file["time"].units = "days since 1979-01-01"
        storage = {"zlib": True, "complevel": 1, "chunksizes": (1, rows, columns)} if split else {}
        tmax = file.createVariable("tmax", "f4", tuple(axes), fill_value=np.float32("nan"), **storage)
        for start in range(0, len(part), 366):
            count = len(part[start : start + 366])
            tmax[start : start + count] = rng.normal(20, 6, (count, rows, columns))
"""
XARRAY = """
import sys, xarray as xr
with xr.open_mfdataset(sys.argv[1] + "/*.nc", chunks={"time": 366}) as data:
    data["tmax"].resample(time="QS-DEC").max().compute(scheduler="synchronous").to_netcdf(sys.argv[2])
"""


def cost(arguments, checkout):
    """The CPU seconds and the peak gigabytes of one run of Python."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, *arguments], cwd=checkout, env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def compare(rows, columns, split, others):
    here = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as data, tempfile.TemporaryDirectory() as out:
        cost(["-c", WRITE, data, str(rows), str(columns), str(int(split))], here)
        maxima = ["-m", "tailfield", "maxima", data, "--out", f"{out}/maxima.csv", "--overwrite"]
        runs = {"tailfield": (maxima, here), "xarray": (["-c", XARRAY, data, f"{out}/maxima.nc"], here)}
        runs |= {other: (maxima, other) for other in others}
        rounds = [{name: cost(*run) for name, run in runs.items()} for _ in range(REPEATS)]
    seconds = {name: min(costs[name][0] for costs in rounds) for name in runs}
    case = f"{rows * columns:,} sites, {'a compressed file a year' if split else 'one file'}"
    show(f"{case}: CPU time", seconds["tailfield"], "s")
    for name in list(runs)[1:]:
        show(f"{case}: over {name}", seconds["tailfield"] / seconds[name], "×", at_most=1)
    show(f"{case}: memory", max(costs["tailfield"][1] for costs in rounds), "GB", at_most=1)


if __name__ == "__main__":
    for grid in GRIDS:
        for split in (False, True):
            compare(*grid, split, sys.argv[1:])
