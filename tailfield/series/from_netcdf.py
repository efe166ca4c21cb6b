"""A NetCDF file or xarray object as panels or, if it holds maxima already, as an array for each season."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.variables import EXTREME, MINIMUM, looks_like_minimum
from tailfield.io.gap_codes import without_nines
from tailfield.io.netcdf.conventions import is_flag, linked, regular_parts, valid_range
from tailfield.io.netcdf.opening import Cube, Roles, choose_value, listing, opened, units_of, variable_named
from tailfield.io.netcdf.positions import Grid, texts
from tailfield.io.netcdf.time_coordinates import periods_of, steps_of
from tailfield.io.site_layout import Layout
from tailfield.io.tables.flags import flag_columns, not_applied
from tailfield.series.panels import VALUE, Field, Panel, Request, discard_notes

_MOST_MAXIMA = 200_000_000


def cube_panels(
    dataset: xr.Dataset, name: str, request: Request, known: dict[str, Layout], without: Collection[str] = ()
) -> list[Panel]:
    """The requested variables that `dataset` has, but for those `without`. Their values are not read yet."""
    wanted = {VALUE: str(request.value), **{covariate: covariate for covariate in request.covariates}}
    present = {key: found for key, asked in wanted.items() if (found := variable_named(dataset, asked))}
    if not present:
        raise InputError(
            f"there is no variable {' or '.join(map(repr, wanted.values()))} among "
            f"{listing(dataset.data_vars)}; leave this file out, or choose another `value=`"
        )
    if not (present := {key: found for key, found in present.items() if wanted[key] not in without}):
        return []
    return [_panel(part, name, present, request, known) for part in regular_parts(dataset)]


def _panel(
    dataset: xr.Dataset, name: str, present: dict[str, str], request: Request, known: dict[str, Layout]
) -> Panel:
    subject = next(iter(present.values()))
    roles = Roles(dataset, subject, request.columns)
    steps = steps_of(roles)
    notes: list[str] = []
    layout = Grid(roles, dataset.variables[subject].dims, steps.dim).layout(request.box, known, notes)
    if "expver" in dataset.variables:
        if any(version.lstrip("0") == "5" for version in texts(dataset["expver"].values.ravel())):
            text = "Preliminary ERA5T values (expver 5) were used where there are no final ones."
            notes.append(Notice("preliminary_values", text))
        if dataset.sizes.get("expver", 0) > 1 and not dataset.indexes["expver"].is_monotonic_increasing:
            dataset = dataset.sortby("expver")
    if VALUE in present and (flags := _flags(dataset, subject)):
        notes.append(not_applied(flags))
    seconds, lag = steps.placed()
    if lag or (seconds != steps.stamps).any():
        notes.append(
            Notice("periods_from_bounds", "Each step counts to the period that its time bounds cover.")
        )
    fields = {key: _field(dataset, found, steps.dim, layout) for key, found in present.items()}
    missing = tuple(request.options.get("missing", ()))
    return Panel(name, layout, seconds, fields, steps.calendar, steps.dim, missing, notes, lag=lag)


def _flags(dataset: xr.Dataset, subject: str) -> list[str]:
    """The variables that look like quality flags of `subject`."""
    names = [str(name) for name in dataset.variables]
    ancillary = linked(dataset.variables[subject], "ancillary_variables").split()
    by_name = flag_columns(names)
    return [
        name
        for name in names
        if name != subject and (name in by_name or is_flag(dataset.variables[name]))
        if name in ancillary or subject in name or (name in by_name and "_" not in name.removesuffix("_flag"))
    ]


def _field(dataset: xr.Dataset, name: str, time_dim: str, layout: Layout) -> Field:
    data = dataset.variables[name]
    if data.dtype.kind not in "iuf":
        raise InputError(f"variable {name!r} does not hold numbers; choose another")
    extra = [dim for dim in data.dims if dim not in (time_dim, "expver", *layout.window)]
    for dim in extra:
        if data.sizes[dim] != 1:
            raise InputError(
                f"besides time and place, {name!r} has a dimension {dim!r} of length {data.sizes[dim]}; "
                f"select one first, as with `ncks -d {dim},0` or xarray's isel"
            )
    part = data.isel(dict.fromkeys(extra, 0) | layout.window, missing_dims="ignore")
    return Field(name, units_of(data), part, valid_range(data))


class StoredMaxima(NamedTuple):
    grids: dict[str | None, pd.DataFrame]
    """Season → years by sites."""
    layouts: list[Layout]
    variable: str
    units: str | None
    like_minima: bool
    notes: list[str]
    minima: bool = False


def stored_maxima(cube: Cube, request: Request) -> StoredMaxima:
    """What a cube with one value a year or season holds. Any other raises NotMaximaError."""
    pieces: dict[str | None, list[pd.DataFrame]] = defaultdict(list)
    notes, discarded, known = list[str](), Counter[str](), dict[str, Layout]()
    with opened(cube) as dataset:
        value = choose_value(dataset, request.value)
        _check_chosen(dataset, request)
        for part, labels in _by_season(dataset, value, request):
            periods = periods_of(steps_of(Roles(part, value, request.columns)), labels, notes)
            panel = _panel(part, "", {VALUE: value}, request, known)
            values, nines = without_nines(_values(panel), repr(value))
            grid = pd.DataFrame(values, periods["year"].to_numpy(), panel.layout.names, copy=False)
            for season in periods["season"].unique() if "season" in periods else [None]:
                pieces[season].append(
                    grid if season is None else grid[(periods["season"] == season).to_numpy()]
                )
            notes += [*panel.notes, *nines]
            discarded += panel.discarded
        data = dataset.variables[value]
    # The last method made the stored values: "time: minimum within days time: maximum over days".
    methods = re.findall(r"time: *(m..imum)", str(data.attrs.get("cell_methods")))
    like_minima = methods[-1] == "minimum" if methods else looks_like_minimum(value)
    # An earlier results.nc says so in its long name alone.
    minima = data.attrs.get(EXTREME) == MINIMUM or data.attrs.get("long_name") == "block minima as read"
    grids = {season: parts[0] if len(parts) == 1 else _joined(parts) for season, parts in pieces.items()}
    notes = [*dict.fromkeys(notes), *discard_notes(discarded)]
    return StoredMaxima(grids, list(known.values()), value, units_of(data), like_minima, notes, minima)


def _by_season(
    dataset: xr.Dataset, value: str, request: Request
) -> list[tuple[xr.Dataset, list[str] | None]]:
    """Parts that have only time and place, with the file's own label for the season of each step."""
    parts = []
    for station in regular_parts(dataset):
        roles = Roles(station, value, request.columns)
        season, steps = roles.one("season"), steps_of(roles)
        across = [dim for dim in roles.fitting[season].dims if dim != steps.dim] if season else []
        for index in np.ndindex(*(station.sizes[dim] for dim in across)):
            part = station.isel(dict(zip(across, index, strict=True)))
            labels = texts(np.broadcast_to(part[season].values, steps.stamps.shape)) if season else None
            parts.append((part, labels))
    return parts


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    grid = pd.concat(parts, axis=1)
    if grid.columns.has_duplicates:
        raise InputError(
            f"site {grid.columns[grid.columns.duplicated()][0]} is given twice; keep one of them"
        )
    return grid


def _check_chosen(dataset: xr.Dataset, request: Request) -> None:
    for role, wanted in request.columns.items():
        if not variable_named(dataset, wanted):
            raise InputError(
                f"for {role}, `columns=` {wanted!r} matches no single variable "
                f"among {listing(dataset.variables)}"
            )


def _values(panel: Panel) -> np.ndarray:
    shape = len(panel.seconds), len(panel.layout.names)
    if math.prod(shape) > _MOST_MAXIMA:
        raise InputError(
            f"it has {math.prod(shape):,} maxima, over the limit of {_MOST_MAXIMA:,}; crop it first"
        )
    values = np.full(shape, np.nan)
    for slab in panel.slabs(VALUE):
        sites, part = panel.read(VALUE, slab)
        values[slab.steps, sites] = part
    return values
