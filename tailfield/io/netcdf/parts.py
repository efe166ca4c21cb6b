"""Splits a dataset into parts whose values vary only in time and place."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from tailfield.data.phrases import listed
from tailfield.io.netcdf.conventions import standard_name, texts
from tailfield.io.netcdf.ragged import regular_parts
from tailfield.io.netcdf.time_units import decode_times
from tailfield.io.netcdf.variables import Roles, listing
from tailfield.io.roles import matching, role_of
from tailfield.io.tables.selection import is_label

# Besides the usual names: ECMWF's, and those of climate models.
_MEMBER_DIMENSIONS = ("number", "run", "ensemble_member", "members")
_MODEL_ATTRIBUTES = ("source_id", "model_id", "driving_source_id", "driving_model_id")
_VARIANT_ATTRIBUTES = (
    "variant_label",
    "driving_variant_label",
    "driving_model_ensemble_member",
    "ensemble_member",
    "member_id",
    "realization",
    "realization_index",
)


def parts_of(
    dataset: xr.Dataset, subject: str, columns: Mapping[str, str], select: Mapping[str, Any]
) -> Iterator[tuple[str, Roles]]:
    """The member ('' for none) and the variables of each part."""
    for name, wanted in select.items():
        dataset = _selected(Roles(dataset, subject, columns), name, wanted)
    for station in regular_parts(dataset):
        for member, roles in _members(Roles(station, subject, columns)):
            for forecast in _forecasts(roles):
                yield member, forecast


def file_label(dataset: xr.Dataset) -> str:
    """What a file's attributes say of the model and the run that it comes from."""
    models = [str(dataset.attrs[key]) for key in _MODEL_ATTRIBUTES if key in dataset.attrs]
    variants = [str(dataset.attrs[key]) for key in _VARIANT_ATTRIBUTES if key in dataset.attrs]
    return "_".join([*dict.fromkeys(models), *variants[:1]])


def labels_along(dataset: xr.Dataset, name: str) -> list[str]:
    """The values of a coordinate, or the indices of a dimension that has none."""
    return texts(np.ravel(dataset[name].values))


def _member_coordinate(roles: Roles) -> str | None:
    """The variable or bare dimension that labels the members."""
    dims = list(map(str, roles.dataset.variables[roles.subject].dims))
    if "member" in roles.chosen and (chosen := matching(roles.chosen["member"], dims)):
        return chosen[0]
    named = [
        name for name in [*dims, *roles.fitting] if role_of(name) == "member" or name in _MEMBER_DIMENSIONS
    ]
    placing = {
        dim
        for role in ("lon", "x", "date")
        for name in roles.ranked(role)
        for dim in roles.fitting[name].dims
    }
    for name in [*roles.ranked("member"), *named]:
        along = roles.dataset[name].dims
        if len(along) <= 1 and placing.isdisjoint(along):
            return name
    return None


def _members(roles: Roles) -> Iterator[tuple[str, Roles]]:
    if (name := _member_coordinate(roles)) is None:
        yield "", roles
        return
    labels = labels_along(roles.dataset, name)
    if len(labels) == 1:
        yield labels[0], roles
        return
    if len(set(labels)) < len(labels):
        labels = [f"{label}_{index}" for index, label in enumerate(labels)]
    for index, label in enumerate(labels):
        yield label, roles.at({roles.dataset[name].dims[0]: index})


def _selected(roles: Roles, name: str, wanted: Any) -> xr.Dataset:
    dataset = roles.dataset
    names = list(dict.fromkeys([*map(str, dataset.variables[roles.subject].dims), *roles.fitting]))
    found = next(iter(matching(name, names)), _member_coordinate(roles) if name == "member" else None)
    if found is None or dataset[found].ndim > 1:
        raise InputError(f"`select=` {name!r} is no dimension or coordinate among {listing(names)}")
    labels = labels_along(dataset, found)
    if not (fitting := [index for index, label in enumerate(labels) if is_label(label, wanted)]):
        raise InputError(f"{found!r} has no {wanted!r} for `select=`; it has {listed(labels)}")
    return dataset.isel(dict.fromkeys(dataset[found].dims, fitting))


def _forecasts(roles: Roles) -> Iterator[Roles]:
    """Values by forecast and step, as one series of valid times for each step, or for each forecast."""
    roles = _with_valid_times(roles)
    valid = next((roles.fitting[name] for name in roles.ranked("date")), None)
    if valid is None or valid.ndim != 2:
        yield roles
        return
    shorter = min(valid.dims, key=valid.sizes.__getitem__)
    for index in range(valid.sizes[shorter]):
        yield roles.at({shorter: index})


def _with_valid_times(roles: Roles) -> Roles:
    """Where a file gives only the start of each forecast and the step, their sum is the valid time."""
    times = [roles.fitting[name] for name in roles.ranked("date")]
    steps = [
        data
        for data in roles.fitting.values()
        if standard_name(data) == "forecast_period" or data.dtype.kind == "m"
    ]
    if len(times) != 1 or len(steps) != 1 or times[0].ndim > 1 or steps[0].ndim > 1:
        return roles
    (start,) = times
    (step,) = steps
    is_start = standard_name(start) == "forecast_reference_time" or (
        step.ndim == 1 and step.dims != start.dims
    )
    if not is_start or any(name.startswith("valid_time") for name in roles.fitting):
        return roles
    seconds, calendar = decode_times(
        start.values.ravel(), str(start.attrs.get("units", "")), str(start.attrs.get("calendar", "standard"))
    )
    try:
        unit = None if step.dtype.kind == "m" else str(step.attrs.get("units", "hours"))
        lead = pd.to_timedelta(step.values.ravel(), unit).total_seconds().to_numpy()
    except ValueError:
        raise InputError(f"the forecast's steps are in {unit!r}; give them in hours") from None
    valid = xr.Variable(start.dims, seconds.reshape(start.shape)) + xr.Variable(
        step.dims, lead.reshape(step.shape)
    )
    valid.attrs = {"units": "seconds since 1970-01-01", "calendar": calendar}
    return Roles(roles.dataset.assign_coords(valid_time=valid), roles.subject, roles.columns)
