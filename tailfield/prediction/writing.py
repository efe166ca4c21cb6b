"""Predictions as CSV or NetCDF, written as they are drawn."""

from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.files import atomic_path
from tailfield.data.axes import as_given, axis_attributes, axis_names
from tailfield.data.spelling import spelled
from tailfield.io.files.output_folder import netcdf_errors
from tailfield.io.files.safe_csv import write_csv
from tailfield.model.doubts import DOUBTS_COLUMN
from tailfield.prediction.points import NewPoints
from tailfield.prediction.summaries import Prediction


def write_prediction(prediction: Prediction, path: Path, *, overwrite: bool) -> None:
    """NetCDF if the name ends in .nc, and otherwise CSV."""
    if path.suffix.lower() != ".nc":
        write_csv(prediction.frames(), path, overwrite=overwrite)
        return
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        netcdf_errors(path),
        netCDF4.Dataset(scratch, "w") as dataset,
    ):
        _write_netcdf(prediction, dataset)


def _write_netcdf(prediction: Prediction, dataset: netCDF4.Dataset) -> None:
    space = _describe(prediction, dataset)
    seam = _across(prediction)[1]
    for piece, by_year, by_point in prediction.summaries():
        fields: list[tuple[str, dict[str, slice], Array]] = [
            *((name, {"year": piece.years}, field) for name, field in by_year.items()),
            *((name, {}, field) for name, field in by_point.items()),
        ]
        if prediction.keep_draws:
            fields.append(("draws", {"draw": slice(None), "year": piece.years}, piece.values))
        for name, cuts, field in fields:
            if name not in dataset.variables:
                variable = dataset.createVariable(name, "f4", (*cuts, *space), fill_value=np.nan)
                variable.setncatts(_attributes(prediction, name))
            for place, part in _placed(prediction.points, piece.points, field, seam):
                dataset[name][(*cuts.values(), *place)] = part


def _describe(prediction: Prediction, dataset: netCDF4.Dataset) -> tuple[str, ...]:
    """Write the attributes and the coordinates. Returns the dimensions of space."""
    maxima = prediction.model.maxima
    points = prediction.points
    dataset.setncatts(
        {
            "source": f"Tailfield {version('tailfield')}",
            "season": maxima.season or "",
            **{name: getattr(prediction, name) for name in ("method", "interval", "draws")},
            "seed": str(prediction.seed),
            "comment": spelled("\n".join([*prediction.warnings, *prediction.notes])),
        }
    )
    x, y = axis_names(maxima.projection)
    coordinates: dict[str, tuple[str, Any]] = {"year": ("year", np.array(prediction.years))}
    if points.grid:
        coordinates |= {y: (y, points.grid.y), x: (x, _across(prediction)[0])}
    else:
        coordinates["site"] = ("site", np.array(points.names, dtype=object))
        written = as_given(points.coordinates, maxima.projection)
        coordinates |= {x: ("site", written[:, 0]), y: ("site", written[:, 1])}
    for name, (dim, values) in coordinates.items():
        if name == dim:
            dataset.createDimension(dim, len(values))
        variable = dataset.createVariable(name, str if values.dtype == object else values.dtype, (dim,))
        variable.setncatts(axis_attributes(maxima.projection).get(name, {}))
        variable[:] = values
    if prediction.keep_draws:
        dataset.createDimension("draw", prediction.draws)
    space = (y, x) if points.grid else ("site",)
    if any(prediction.doubts):
        dataset.createVariable(DOUBTS_COLUMN, str, space)[:] = _doubts_in_place(prediction)
    return space


def _doubts_in_place(prediction: Prediction) -> np.ndarray:
    if (grid := prediction.points.grid) is None:
        return prediction.doubts
    doubts = np.full((len(grid.y), len(grid.x)), "", dtype=object)
    doubts.flat[grid.cells] = prediction.doubts
    return np.roll(doubts, -_across(prediction)[1], axis=1)


def _across(prediction: Prediction) -> tuple[Array, int]:
    """A grid's x as it is written, and the column that comes first: an axis must ascend, even past a seam."""
    if prediction.points.grid is None:
        return np.empty(0), 0
    x = as_given(np.column_stack([prediction.points.grid.x] * 2), prediction.model.maxima.projection)[:, 0]
    seam = int(x.argmin())
    return np.roll(x, -seam), seam


def _attributes(prediction: Prediction, name: str) -> dict[str, str]:
    maxima = prediction.model.maxima
    own = (
        "1" if name.startswith("prob_") else {"elev_m": "m", "nearest_site_km": "km"}.get(name, maxima.units)
    )
    located = {} if prediction.points.grid else {"coordinates": " ".join(axis_names(maxima.projection))}
    described = located | ({"units": own} if own else {})
    if name.startswith("return_level"):
        return described | {"climate": prediction.climate.label}
    if name in ("elev_m", "nearest_site_km"):
        return described
    return described | {"climate": "each year's own" if prediction.model.trend else prediction.climate.label}


def _placed(
    points: NewPoints, block: slice, field: Array, seam: int
) -> Iterator[tuple[tuple[Any, ...], Array]]:
    """Where in space each part of a field (..., points) goes. On a grid, that is a stretch of one row."""
    if points.grid is None:
        yield (block,), field
        return
    rows, columns = np.divmod(points.grid.cells[block], len(points.grid.x))
    runs = 2 * rows + (columns >= seam)
    for run in np.unique(runs):
        row = run // 2
        own = (columns[runs == run] - seam) % len(points.grid.x)
        stretch = np.full((*field.shape[:-1], own[-1] - own[0] + 1), np.nan)
        stretch[..., own - own[0]] = field[..., runs == run]
        yield (row, slice(own[0], own[-1] + 1)), stretch
