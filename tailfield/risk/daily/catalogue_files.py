"""Writing a catalogue of events as NetCDF, as Parquet, or as a hazard file of CLIMADA."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy import sparse

from lrsm.support.errors import InputError
from lrsm.support.extras import require
from tailfield.data.projection import Projection
from tailfield.io.files.output_folder import netcdf_errors
from tailfield.model.doubts import DOUBTS_COLUMN

if TYPE_CHECKING:
    import xarray as xr

#: Takes the catalogue, the scratch file to write, and the name that the user gave.
Writer: TypeAlias = Callable[["xr.Dataset", Path, Path], None]

_ROWS_AT_ONCE = 2**20
_LAST_YEAR = 9999  # Of Python's dates, which CLIMADA uses.
_ORDINAL_OF_1970 = 719_163


def writer_for(path: str | os.PathLike[str], projection: Projection) -> Writer:
    """By the file's suffix. It raises now if the writing could not succeed, before anything is simulated."""
    suffix = Path(path).suffix.lower()
    if suffix == ".nc":
        return _write_netcdf
    if suffix == ".parquet":
        require("pyarrow", extra="tables", purpose="writing Parquet")
        return _write_parquet
    if suffix not in (".hdf5", ".h5"):
        raise InputError(
            f"cannot tell the format of {path}; a catalogue's name ends in .nc, .parquet or .hdf5"
        )
    if not projection.geographic:
        raise InputError(
            "CLIMADA needs longitude and latitude, and these sites have x and y; write .nc or .parquet"
        )
    require("h5py", extra="climada", purpose="writing a hazard file of CLIMADA")
    return _write_hazard


def _write_netcdf(catalogue: "xr.Dataset", scratch: Path, path: Path) -> None:
    with netcdf_errors(path):
        catalogue.to_netcdf(scratch, engine="netcdf4")


def _write_parquet(catalogue: "xr.Dataset", scratch: Path, _: Path) -> None:
    import pyarrow as arrow
    from pyarrow import parquet

    n = catalogue.sizes["site"]
    by_event, by_site = (
        {str(name): own.to_numpy() for name, own in catalogue.variables.items() if own.dims == (dimension,)}
        for dimension in ("event", "site")
    )
    names = arrow.array(by_site.pop("site").tolist()).dictionary_encode()
    doubts = arrow.array(by_site.pop(DOUBTS_COLUMN).tolist()).dictionary_encode()
    by_event = {"event": by_event.pop("event")} | by_event
    about = {name: str(value) for name, value in (catalogue.attrs | catalogue["value"].attrs).items()}

    def table(events: slice) -> arrow.Table:
        values = catalogue["value"].to_numpy()[events]
        columns = {name: np.repeat(column[events], n) for name, column in by_event.items()}
        sites = np.tile(np.arange(n, dtype=np.int32), len(values))
        columns["site"] = names.take(sites)
        columns |= {name: np.tile(column, len(values)) for name, column in by_site.items()}
        columns |= {"value": values.reshape(-1), DOUBTS_COLUMN: doubts.take(sites)}
        return arrow.table(columns, metadata=about)

    step = max(1, _ROWS_AT_ONCE // n)
    with parquet.ParquetWriter(scratch, table(slice(0)).schema) as writer:
        for first in range(0, catalogue.sizes["event"], step):
            writer.write_table(table(slice(first, first + step)))


def _write_hazard(catalogue: "xr.Dataset", scratch: Path, _: Path) -> None:
    """The layout that `climada.hazard.Hazard.from_hdf5` reads, with the centroids as plain arrays."""
    import h5py

    count = catalogue.sizes["event"]
    years = catalogue["year"].to_numpy()
    months = 12 * ((years - 1) % _LAST_YEAR + 1 - 1970) + catalogue["month"].to_numpy() - 1
    days = (
        months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        + catalogue["day"].to_numpy()
        - 1
    )
    texts = {
        "haz_type": [""],
        "units": [catalogue["value"].attrs.get("units", "")],
        "frequency_unit": ["1/year"],
        "event_name": [f"year {year} event {event}" for event, year in enumerate(years.tolist(), 1)],
        "centroids/crs": ["EPSG:4326"],
    }
    numbers = {
        "event_id": catalogue["event"].to_numpy(),
        "frequency": np.full(count, 1 / catalogue.attrs["simulated_years"]),
        "date": days + _ORDINAL_OF_1970,
        "orig": np.zeros(count, bool),
        "centroids/lat": catalogue["lat"].to_numpy(),
        "centroids/lon": catalogue["lon"].to_numpy(),
    }
    intensity = sparse.csr_array(catalogue["value"].to_numpy())
    with h5py.File(scratch, "w") as file:
        file.attrs.update(catalogue.attrs)
        for name, text in texts.items():
            file.create_dataset(name, data=np.array(text, dtype=object), dtype=h5py.string_dtype())
        for name, array in numbers.items():
            file.create_dataset(name, data=array)
        # An empty fraction says that an event covers the whole of each centroid.
        for name, matrix in (("intensity", intensity), ("fraction", sparse.csr_array(intensity.shape))):
            group = file.create_group(name)
            group.attrs["shape"] = matrix.shape
            for part in ("data", "indices", "indptr"):
                group.create_dataset(part, data=getattr(matrix, part))
