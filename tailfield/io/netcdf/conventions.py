"""The CF conventions that xarray leaves to its user: links between variables, flags and valid ranges."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from tailfield.io.tables.header import as_text

RAGGED_LINKS = ("sample_dimension", "instance_dimension")
_GRIB_METHODS = {"accum": "sum", "avg": "mean", "max": "maximum", "min": "minimum"}


def linked(data: xr.Variable, key: str) -> str:
    """An attribute that names other variables. Decoding may have moved it."""
    return str(data.attrs.get(key, data.encoding.get(key, "")))


def standard_name(data: xr.Variable) -> str:
    return str(data.attrs.get("standard_name", ""))


def is_flag(data: xr.Variable) -> bool:
    return bool({"flag_values", "flag_masks"} & data.attrs.keys()) or standard_name(data).endswith("_flag")


def structural_variables(dataset: xr.Dataset) -> set[str]:
    """Bounds, and the counts and indices of ragged arrays."""
    names = {str(name) for name, data in dataset.variables.items() if data.attrs.keys() & set(RAGGED_LINKS)}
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


def texts(labels: NDArray[Any]) -> list[str]:
    return [
        as_text(label.decode(errors="replace") if isinstance(label, bytes) else label)
        for label in labels.tolist()
    ]


def time_method(data: xr.Variable) -> str | None:
    """How the values were taken over their step, where the file says: sum, mean, maximum or minimum."""
    # The last method made the stored values: "time: minimum within days time: maximum over days".
    methods = re.findall(r"time: *(?:\w+: *)*(sum|mean|maximum|minimum)", str(data.attrs.get("cell_methods")))
    return methods[-1] if methods else _GRIB_METHODS.get(str(data.attrs.get("GRIB_stepType")))
