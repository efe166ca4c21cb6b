"""A NetCDF, Zarr or GRIB file, or an xarray object, as panels."""

import math
from collections.abc import Collection

import numpy as np
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.io.netcdf.conventions import is_flag, linked, texts, time_method, valid_range
from tailfield.io.netcdf.grib import HYPERCUBE
from tailfield.io.netcdf.opening import ZERO_FILL
from tailfield.io.netcdf.parts import file_label, labels_along, parts_of
from tailfield.io.netcdf.positions import CellPositions
from tailfield.io.netcdf.time_coordinates import time_coordinate
from tailfield.io.netcdf.variables import Roles, listing, units_of, variable_named
from tailfield.io.site_layout import Layout
from tailfield.io.tables.flags import flag_columns, not_applied
from tailfield.series.panels import VALUE, Description, Field, Panel, Request

_MB = 10**6
_LARGEST_CHUNK = 1000 * _MB


def dataset_panels(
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
    by_hypercube: dict[object, dict[str, str]] = {}
    for key, found in present.items():
        if wanted[key] not in without:
            by_hypercube.setdefault(dataset.variables[found].attrs.get(HYPERCUBE), {})[key] = found
    return [
        panel_of(roles, name, variables, member, request, known)
        for variables in by_hypercube.values()
        for member, roles in parts_of(
            dataset, next(iter(variables.values())), request.columns, request.select
        )
    ]


def panel_of(
    roles: Roles,
    name: str,
    variables: dict[str, str],
    member: str,
    request: Request,
    known: dict[str, Layout],
) -> Panel:
    """`variables` maps keys to names, and starts with the subject of `roles`."""
    dataset = roles.dataset
    subject = roles.dataset.variables[roles.subject]
    notes: list[str] = []
    time = time_coordinate(roles)
    layout = CellPositions(roles, subject.dims, time.dim).layout(request.box, known, notes)
    if "expver" in dataset.variables:
        versions = [version.lstrip("0") for version in texts(dataset["expver"].values.ravel())]
        if "5" in versions:
            text = "Preliminary ERA5T values (expver 5) were used where there are no final ones."
            notes.append(Notice("preliminary_values", text))
        if "expver" in dataset.dims and versions != sorted(versions):
            dataset = dataset.isel(expver=np.argsort(versions))
    if VALUE in variables and (flags := _flags(dataset, roles.subject)):
        notes.append(not_applied(flags))
    if ZERO_FILL in subject.encoding:
        text = (
            "The store's fill value is 0, Zarr's default. Zeros were kept; "
            "pass `missing=[0]` if they are gaps."
        )
        notes.append(Notice("zero_fill_value", text, option="missing"))
    if (time.times.dates != time.times.stamps + time.times.offsets).any():
        notes.append(
            Notice("periods_from_bounds", "Each step counts to the period that its time bounds cover.")
        )
    fields = {key: _field(dataset, found, time.dim, layout) for key, found in variables.items()}
    return Panel(name, layout, time.times, fields, time.calendar, member, file_label(dataset), notes)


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
    chunk = math.prod(data.encoding.get("preferred_chunks", {}).values()) * data.dtype.itemsize
    if chunk > _LARGEST_CHUNK:
        raise InputError(
            f"a chunk of {name!r} unpacks to {chunk // _MB:,} MB, "
            f"over the limit of {_LARGEST_CHUNK // _MB:,} MB; "
            "store it in smaller chunks"
        )
    extra = [str(dim) for dim in data.dims if dim not in (time_dim, "expver", *layout.window)]
    for dim in extra:
        if data.sizes[dim] != 1:
            labels = labels_along(dataset, dim)
            raise InputError(
                f"besides time and place, {name!r} has a dimension {dim!r} of length {data.sizes[dim]} "
                f"({listed(labels, 6)}); choose one, "
                f"as with `select={{{dim!r}: {next(iter(labels), '')!r}}}`, "
                f"or pass `columns={{'member': {dim!r}}}` if they are an ensemble"
            )
    # Single precision stays single, so that 279.677 is not written as 279.677001953125.
    single = data.dtype.kind == "f" and data.dtype.itemsize <= 4
    valid = valid_range(data)
    description = Description(
        name,
        units_of(data),
        np.float32 if single else np.float64,
        resolution=abs(float(data.encoding.get("scale_factor", 0))),
        summed=time_method(data) == "sum"
        or "accumulated" in f"{data.attrs.get('long_name')} {data.attrs.get('description')}".lower(),
    )
    return Field(
        description,
        data.isel(dict.fromkeys(extra, 0) | layout.window, missing_dims="ignore"),
        time_dim,
        valid,
    )
