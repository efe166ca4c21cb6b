"""Opens NetCDF, Zarr and GRIB files and xarray objects, without reading their values."""

import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.extras import require
from tailfield.io.files.archives import File, check_zip, on_disk, unzipped, zarr_group
from tailfield.io.files.kinds import GRIB_SIGNATURE, GRIB_SUFFIXES, NETCDF_SIGNATURES
from tailfield.io.netcdf.grib import open_grib

Cube: TypeAlias = File | xr.Dataset | xr.DataArray

# The NetCDF library crashes if two threads, such as those of a Dask worker, are in it at once.
_LIBRARY = threading.RLock()
_DAMAGED = "this is not a readable NetCDF file; it may be cut short or an error page, so fetch it again"
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_LAZY: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": False,
    "cache": False,
    "create_default_indexes": False,
}
#: Marks the encoding of a Zarr array whose fill value of 0 was not taken as a gap.
ZERO_FILL = "zero_fill"


def name_of(cube: Cube) -> str:
    return str(cube) if isinstance(cube, File) else f"the {type(cube).__name__}"


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Errors inside gain the input's name, and the libraries' own become plain ones."""
    try:
        with _LIBRARY:
            yield
    except MemoryError:
        raise InputError(
            f"{name}: it does not fit in memory; crop it, or store it in smaller chunks"
        ) from None
    except RuntimeError as error:
        if "decompression" in str(error).lower():
            raise InputError(f"{name}: a chunk of this Zarr store is damaged; copy it again") from error
        if not str(error).startswith("NetCDF"):
            raise
        raise InputError(f"{name}: {_DAMAGED}") from error
    except InputError as error:
        if not str(error).startswith(name):
            error.args = (f"{name}: {error}",)
        raise


@contextmanager
def opened(cube: Cube, unused: Collection[str] = ()) -> Iterator[xr.Dataset]:
    """A lazy dataset, unpacked by its own scales and fill values. Errors inside gain its name."""
    with reading(name_of(cube)), unnamed(cube, unused) as dataset:
        yield dataset


@contextmanager
def unnamed(cube: Cube, unused: Collection[str]) -> Iterator[xr.Dataset]:
    """As `opened`, for a caller who keeps it open while other inputs are read."""
    if isinstance(cube, Path) and (group := zarr_group(cube)) is not None:
        with _open_zarr(cube, group, unused) as dataset:
            yield dataset
    elif isinstance(cube, File):
        with on_disk(_only_member(cube)) as path, _open_file(path, unused) as dataset:
            yield dataset
    else:
        whole = cube if isinstance(cube, xr.Dataset) else cube.to_dataset(name=cube.name or "value")
        yield _decoded(whole) if any(_PACKING & data.attrs.keys() for data in whole.values()) else whole


def _decoded(dataset: xr.Dataset) -> xr.Dataset:
    # It warns of variables with two fill values, and rightly decodes both.
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)


def _only_member(file: File) -> File:
    members = unzipped(file) if isinstance(file, Path) else None
    if members is not None and len(members) != 1:
        raise InputError(f"one NetCDF file is needed here, but this zip holds {len(members)}; unpack it")
    return members[0] if members else file


@contextmanager
def _open_zarr(path: Path, group: str, unused: Collection[str]) -> Iterator[xr.Dataset]:
    zarr = require("zarr", extra="gridded", purpose="reading Zarr")
    check_zip(path)
    store = (
        zarr.storage.LocalStore(path, read_only=True)
        if path.is_dir()
        else zarr.storage.ZipStore(path, mode="r")
    )
    # Consolidated metadata are looked for at the top of the zip.
    within: dict[str, Any] = {"group": group, "consolidated": False} if group else {}
    with closing(store):
        try:
            # Its warnings are about metadata that are slower to open, or not yet standard.
            with warnings.catch_warnings(action="ignore"):
                dataset = xr.open_dataset(
                    store, engine="zarr", mask_and_scale=False, drop_variables=unused, **_LAZY, **within
                )
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"this is not a Zarr store that xarray can read ({error})") from error
        for data in dataset.variables.values():
            # Zarr's default for unwritten chunks is 0, which xarray would take for a gap.
            if "scale_factor" not in data.attrs and np.array_equal(data.attrs.get("_FillValue", np.nan), 0):
                data.encoding[ZERO_FILL] = data.attrs.pop("_FillValue")
        yield _decoded(dataset)


def _open_file(path: Path, unused: Collection[str]) -> xr.Dataset:
    with path.open("rb") as file:
        start = file.read(4)
    if start == GRIB_SIGNATURE or (
        path.name.lower().endswith(GRIB_SUFFIXES) and not start.startswith(NETCDF_SIGNATURES)
    ):
        return open_grib(path)
    classic = start.startswith(b"CDF")
    try:
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            dataset = xr.open_dataset(
                path, engine="netcdf4", drop_variables=() if classic else unused, **_LAZY
            )
    except OSError as error:
        raise InputError(_DAMAGED) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"its variables cannot be decoded ({error}); correct their attributes") from error
    # Past the end of a classic file, the library reads zeros and reports nothing; so all of it is sized.
    stored = (data.size * np.dtype(data.encoding["dtype"]).itemsize for data in dataset.variables.values())
    if classic and path.stat().st_size < sum(stored):
        dataset.close()
        raise InputError(_DAMAGED)
    return dataset
