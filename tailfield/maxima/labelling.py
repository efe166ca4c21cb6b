"""From one season's values to `Maxima`: what says nothing is left out, and what looks wrong is named."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection
from tailfield.data.sites import Sites
from tailfield.data.variables import can_be_negative
from tailfield.maxima.screening import suspect_cells
from tailfield.maxima.stored import SeasonValues

_TOLERABLE_STRETCH = 0.05
_BOUNDED = Notice(
    "bounded_at_zero",
    "No minimum is below 0, so no level will be; if they are temperatures, give their unit, as in tmin_c.",
)


class Provenance(NamedTuple):
    """What the source says of its values, and what was found while reading it."""

    name: str
    season: str | None
    variable: str
    units: str | None
    minima: bool
    notes: Sequence[str]
    warnings: Sequence[str]


def labelled(found: SeasonValues, all_sites: Sites, scaling: Projection | None, origin: Provenance) -> Maxima:
    """`scaling` turns planar coordinates into km. Degrees are projected about their centre."""
    found, warnings = _informative(found, all_sites)
    if not found.values.size:
        during = f" in {origin.season}" if origin.season else ""
        raise InputError(
            f"{origin.name}: no site has two different values{during}; several years of maxima are needed"
        )
    sites = all_sites[found.columns]
    projection = scaling or Projection.centred_on(sites.coordinates, sites.east)
    km = projection.to_km(sites.coordinates)
    if (stretch := projection.stretch(km)) > _TOLERABLE_STRETCH:
        text = (
            f"The region is so large that a flat map stretches some distances by {stretch:.0%}; "
            "check the coordinates, or analyse smaller regions."
        )
        warnings.append(Notice("map_distortion", text))
    warnings += _fault_warnings(found, sites, km)
    signed = can_be_negative(origin.variable, origin.units)
    nonnegative = bool(origin.minima and not signed and np.nanmin(found.values) >= 0)
    return Maxima(
        values=np.ascontiguousarray(found.values),
        years=found.years.astype(np.int64),
        sites=tuple(sites.ids),
        coordinates=np.ascontiguousarray(sites.coordinates),
        km=km,
        projection=projection,
        elevation=None if np.isnan(sites.elevation).all() else sites.elevation,
        units=origin.units,
        season=origin.season,
        minima=origin.minima,
        nonnegative=nonnegative,
        notes=(*origin.notes, *[_BOUNDED] * nonnegative),
        warnings=(*origin.warnings, *warnings),
        variable=origin.variable,
        members=tuple(found.members) if len(set(found.members)) > 1 else None,
        names=tuple(sites.names) if any(sites.names) else None,
    )


def _informative(found: SeasonValues, sites: Sites) -> tuple[SeasonValues, list[str]]:
    """Leave out, with a warning, the sites and years that say nothing about dependence."""
    low = np.fmin.reduce(found.values, axis=0, initial=np.nan)
    high = np.fmax.reduce(found.values, axis=0, initial=np.nan)
    empty = np.isnan(low)
    varied = high > low
    values = found.values if varied.all() else found.values[:, varied]
    filled = ~np.isnan(values).all(axis=1)
    warnings: list[str] = []
    for code, columns, reason in (
        ("sites_without_values", found.columns[empty], "with no values"),
        ("constant_sites", found.columns[~empty & ~varied], "with a single or constant value"),
    ):
        if len(ids := sites.ids[columns]):
            text = f"Left out {counted(len(ids), 'site')} {reason}: {listed(ids, 25)}."
            warnings.append(Notice(code, text, sites=ids, named=True))
    if len(years := np.setdiff1d(found.years, found.years[filled])):
        text = f"Left out {counted(len(years), 'year')} with no values: {listed(years, 25)}."
        warnings.append(Notice("years_without_values", text, years=years, named=True))
    values = values if filled.all() else values[filled]
    return SeasonValues(found.years[filled], found.members[filled], found.columns[varied], values), warnings


def _fault_warnings(found: SeasonValues, sites: Sites, km: np.ndarray) -> list[str]:
    if not (suspects := suspect_cells(found.values, km)):
        return []
    cases = (
        f"site {sites.ids[site]} in {found.years[row]} "
        f"({found.values[row, site]:g}; median {np.nanmedian(found.values[:, site]):g})"
        for row, site in suspects
    )
    text = (
        "Possible sensor faults, far from the site's other years and not seen at its neighbours: "
        f"{listed(cases)}. They were kept; empty their cells if they are wrong."
    )
    rows, columns = map(list, zip(*suspects, strict=True))
    return [Notice("suspect_values", text, sites=sites.ids[columns], years=found.years[rows], named=True)]
