"""Station files in which each station has its own times."""

from typing import Any

import numpy as np
import xarray as xr

from lrsm.support.errors import InputError
from tailfield.io.netcdf.conventions import RAGGED_LINKS, standard_name

_MOST_LOADED = 50_000_000


def regular_parts(dataset: xr.Dataset) -> list[xr.Dataset]:
    """The dataset itself or, where stations have their own times, one dataset for each station."""
    for name, data in dataset.variables.items():
        counted, indexed = (str(data.attrs.get(key, "")) for key in RAGGED_LINKS)
        if data.ndim == 1 and (counted in dataset.dims or indexed in dataset.dims):
            return _ragged(_loaded(dataset.drop_vars([name])), data, counted, indexed)
    for data in dataset.variables.values():
        timed = data.dtype.kind == "M" or " since " in str(data.attrs.get("units"))
        if timed and data.ndim == 2 and str(dataset.attrs.get("featureType")).lower() == "timeseries":
            places = (
                one for one in dataset.variables.values() if one.attrs.get("cf_role") or _is_latitude(one)
            )
            if station := next(
                (one.dims[0] for one in places if one.ndim == 1 and one.dims[0] in data.dims), None
            ):
                return _padded(dataset, data, station)
    return [dataset]


def _is_latitude(data: xr.Variable) -> bool:
    return standard_name(data) == "latitude" or data.attrs.get("units") == "degrees_north"


def _loaded(dataset: xr.Dataset) -> xr.Dataset:
    """Reading station by station from the file is many times slower."""
    return (
        dataset.compute() if sum(data.size for data in dataset.variables.values()) < _MOST_LOADED else dataset
    )


def _ragged(dataset: xr.Dataset, link: xr.Variable, counted: str, indexed: str) -> list[xr.Dataset]:
    numbers = np.asarray(link.values, dtype=float)
    if counted in dataset.dims:
        station = link.dims[0]
        sample = counted
        counts = np.nan_to_num(numbers).astype(np.int64)
        order = None
        fits = (counts >= 0).all() and counts.sum() <= dataset.sizes[sample]
    else:
        station = indexed
        sample = str(link.dims[0])
        order = np.argsort(numbers, kind="stable")
        used = numbers[~np.isnan(numbers)].astype(np.int64)
        fits = ((used >= 0) & (used < dataset.sizes[station])).all()
        counts = np.bincount(used) if fits else used
    if not fits:
        raise InputError(f"the ragged array's counts or indices do not fit its dimension {sample!r}")
    spans = (slice(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True))
    return [
        dataset.isel({station: index, sample: span if order is None else order[span]}, missing_dims="ignore")
        for index, span in enumerate(spans)
        if span.stop > span.start
    ]


def _padded(dataset: xr.Dataset, times: xr.Variable, station: Any) -> list[xr.Dataset]:
    """Each station's times fill a row, which missing times pad."""
    (sample,) = set(times.dims) - {station}
    rows = times.transpose(station, sample).values
    known = ~np.isnat(rows) if rows.dtype.kind == "M" else np.abs(rows) < 1e20
    whole = _loaded(dataset)
    return [
        whole.isel({station: index, sample: np.flatnonzero(row)})
        for index, row in enumerate(known)
        if row.any()
    ]
