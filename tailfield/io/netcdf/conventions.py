"""The CF conventions that xarray leaves to its user: valid ranges, rotated poles and ragged arrays."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from lrsm.support.errors import InputError

_POLE = ("grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude")
_LINKS = ("sample_dimension", "instance_dimension")
_MOST_LOADED = 50_000_000


def linked(data: xr.Variable, key: str) -> str:
    """An attribute that names other variables. Decoding may have moved it."""
    return str(data.attrs.get(key, data.encoding.get(key, "")))


def standard_name(data: xr.Variable) -> str:
    return str(data.attrs.get("standard_name", ""))


def is_flag(data: xr.Variable) -> bool:
    return bool({"flag_values", "flag_masks"} & data.attrs.keys()) or standard_name(data).endswith("_flag")


def structural_variables(dataset: xr.Dataset) -> set[str]:
    """Bounds, and the counts and indices of ragged arrays."""
    names = {str(name) for name, data in dataset.variables.items() if data.attrs.keys() & set(_LINKS)}
    return names | {linked(data, "bounds") for data in dataset.variables.values()}


def valid_range(data: xr.Variable) -> tuple[float, float]:
    """The least and greatest value that the variable can have, once unpacked."""
    if any(isinstance(data.encoding.get(key), str) for key in ("scale_factor", "add_offset")):
        raise InputError("a scale_factor or add_offset is text; store it as a number")
    stored = np.dtype(data.encoding.get("dtype", data.dtype))
    scale, offset = (
        float(data.encoding.get(key, usual)) for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    packed = (scale, offset) != (1, 0)

    def unpacked(low: float, high: float) -> list[float]:
        slack = 0.5 if stored.kind in "iu" else 0.0
        return sorted([(low - slack) * scale + offset, (high + slack) * scale + offset])

    ranges = [[-np.inf, np.inf]]
    # Cells that were never written hold the library's default, at one end of an integer type.
    if "dtype" in data.encoding and "_FillValue" not in data.encoding and "_Unsigned" not in data.encoding:
        fill = int(default_fillvals[stored.str[1:]]) if stored.kind in "iu" and stored != np.int8 else 0
        if fill:
            ranges.append(unpacked(-np.inf, fill - 1) if fill > 0 else unpacked(fill + 1, np.inf))
    for low, high, kind in _stated_limits(data):
        # CF wants packed limits, but files such as NCEP's give them unpacked, as floats.
        if packed and (kind.kind in "iu" or stored.kind == "f"):
            ranges.append(unpacked(low, high))
        # Short integers on computed floats are left over from a packing that is now unknown.
        elif "dtype" in data.encoding or stored.kind != "f" or kind.itemsize > 2:
            slack = abs(scale) / 2 if packed else 0
            ranges.append([low - slack - 1e-6 * abs(low), high + slack + 1e-6 * abs(high)])
    return max(low for low, _ in ranges), min(high for _, high in ranges)


def _stated_limits(data: xr.Variable) -> Iterator[tuple[float, float, np.dtype[Any]]]:
    for key, size in (("valid_range", 2), ("valid_min", 1), ("valid_max", 1)):
        limits = np.ravel(data.attrs.get(key, []))
        if limits.size == size and limits.dtype.kind in "iuf":
            if limits.dtype.kind == "i" and str(data.encoding.get("_Unsigned")).lower() == "true":
                limits = limits.view(f"u{limits.itemsize}")
            low = -np.inf if key == "valid_max" else float(limits[0])
            high = np.inf if key == "valid_min" else float(limits[-1])
            if low <= high:
                yield low, high, limits.dtype


def rotated_pole(dataset: xr.Dataset, subject: str) -> dict[str, float] | None:
    """The pole of the mapping that `subject` names or, if it names none, of any in the dataset."""
    mapping = dataset.variables.get(linked(dataset.variables[subject], "grid_mapping"))
    everywhere = [*(data.attrs for data in dataset.variables.values()), dataset.attrs]
    for attributes in everywhere if mapping is None else [mapping.attrs]:
        if all(key in attributes for key in _POLE[:2]):
            try:
                return {key: float(np.ravel(attributes.get(key, 0))[0]) for key in _POLE}
            except ValueError:
                raise InputError("the rotated pole's position is not a number; correct it") from None
    return None


def unrotated(x: NDArray[Any], y: NDArray[Any], pole: dict[str, float]) -> tuple[NDArray[Any], NDArray[Any]]:
    """True longitudes and latitudes, to 0.1 m."""
    lon, lat = _transformer(*pole.values()).transform(x.ravel().tolist(), y.ravel().tolist())
    return np.round(lon, 6).reshape(x.shape), np.round(lat, 6).reshape(x.shape)


@lru_cache(maxsize=4)
def _transformer(*pole: float) -> Transformer:
    try:
        rotated = CRS.from_cf(
            {"grid_mapping_name": "rotated_latitude_longitude", **dict(zip(_POLE, pole, strict=True))}
        )
    except CRSError as error:
        raise InputError(f"the rotated pole at {pole[:2]} cannot be used; correct it") from error
    return Transformer.from_crs(rotated, rotated.source_crs, always_xy=True)


def regular_parts(dataset: xr.Dataset) -> list[xr.Dataset]:
    """The dataset itself or, where stations have their own times, one dataset for each station."""
    for name, data in dataset.variables.items():
        counted, indexed = (str(data.attrs.get(key, "")) for key in _LINKS)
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
        station, sample, counts = link.dims[0], counted, np.nan_to_num(numbers).astype(np.int64)
        order = None
        fits = (counts >= 0).all() and counts.sum() <= dataset.sizes[sample]
    else:
        station, sample, order = indexed, str(link.dims[0]), np.argsort(numbers, kind="stable")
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
