"""From any source to labelled maxima."""

from functools import reduce
from typing import Unpack

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection
from tailfield.data.seasons import calendar_order, same_months
from tailfield.data.variables import can_be_negative, minima_warning
from tailfield.io.roles import matching
from tailfield.io.tables.flags import notes_and_warnings
from tailfield.io.tables.site_lists import km_per_unit, look_up, site_list
from tailfield.io.tables.table import Source, Table, TableOptions, read_table
from tailfield.io.tables.tidying import axes_of, counts_east
from tailfield.maxima.qualified import with_qualifiers
from tailfield.maxima.screening import suspect_cells
from tailfield.maxima.sources import AnySource, contents_of

_TOLERABLE_STRETCH = 0.05
_BOUNDED = Notice(
    "bounded_at_zero",
    "No minimum is below 0, so no level will be; if they are temperatures, give their unit, as in tmin_c.",
)


def read_maxima(
    source: AnySource,
    *,
    value: str | None = None,
    sites: Source | None = None,
    season: str | None = None,
    xy_units: str | None = None,
    minima: bool | None = None,
    **options: Unpack[TableOptions],
) -> Maxima:
    """Read maxima from a CSV, TSV, xlsx, Parquet or NetCDF file, a DataFrame or an xarray object.

    `value` names the column of maxima, `sites` is a table of ids and coordinates, `season` picks one of
    several, and `xy_units` is "km" or "m". An ambiguous table raises an InputError that names the remedy.
    Daily data need a `season`, whose maxima are then taken as by `block_maxima`; with one date a year,
    it says when that year starts ("Oct-Sep"). `minima` says whether the smallest values are the extreme
    ones. By default they are if the table says so, and a variable named like a minimum gets a warning.

    >>> table = pd.DataFrame({"lon": [10, 11], "lat": [50, 50], "2001": [31.0, 32.5], "2002": [33.0, None]})
    >>> read_maxima(table.assign(**{"2003": [30.5, 34.0]}))
    <Maxima: 3 years × 2 sites, 1 missing>
    """
    reading = _Reading(source, value, sites, season, xy_units, minima, options)
    seasons = reading.seasons()
    if len(seasons) > 1:
        raise reading.table.error(f"there are several seasons ({listed(seasons)}); choose one with `season=`")
    return reading.maxima(seasons[0])


def read_seasons(
    source: AnySource,
    *,
    value: str | None = None,
    sites: Source | None = None,
    season: str | None = None,
    xy_units: str | None = None,
    minima: bool | None = None,
    **options: Unpack[TableOptions],
) -> list[Maxima]:
    """As `read_maxima`, but one `Maxima` for each season. A table without seasons gives a list of one.

    >>> table = pd.DataFrame({"season": ["JJA", "DJF"], "2001": [31, 9], "2002": [33, 7], "x": 0, "y": 0})
    >>> [maxima.season for maxima in read_seasons(table)]
    ['DJF', 'JJA']
    """
    reading = _Reading(source, value, sites, season, xy_units, minima, options)
    return [reading.maxima(name) for name in reading.seasons()]


class _Reading:
    """The values and sites of one source, from which each season's maxima are cut."""

    def __init__(
        self,
        source: AnySource,
        value: str | None,
        sites: Source | None,
        season: str | None,
        xy_units: str | None,
        minima: bool | None,
        options: TableOptions,
    ) -> None:
        self.found = found = contents_of(source, value, sites, season, minima, options)
        self.table, self.season = found.table, None if found.reduced else season
        self.minima = found.minima if minima is None else minima
        notes = self._locate(None if found.reduced else sites, xy_units, options)
        if minima is None and found.like_minima and not found.minima:
            notes.append(minima_warning(found.variable))
        self.notes, cautions = notes_and_warnings([*self.table.notes, *notes])
        self.warnings = [*found.warnings, *cautions]

    def _locate(self, sites: Source | None, xy_units: str | None, options: TableOptions) -> list[str]:
        """Find the sites' positions. Returns notes on that."""
        # `sheet=` picks the sheet of the values; a workbook of sites is another file.
        located = self.table if sites is None else read_table(sites, **(options | {"sheet": None}))
        _check_chosen_columns(self.table, located)
        ids = reduce(pd.Index.union, (grid.columns for grid in self.found.grids.values()))
        self.axes, self.east = axes_of(located), counts_east(located)
        if sites is None and len(ids) == 1 and not _has_positions(located):
            self.axes, self.sites = ["x", "y"], pd.DataFrame({"x": 0.0, "y": 0.0}, ids)
            self.scaling: Projection | None = Projection()
            text = "The one site has no position, and was put at x = 0, y = 0; `sites=` gives it one."
            return [Notice("position_unknown", text, sites=ids, option="sites", named=True)]
        self.sites = site_list(located) if sites is None else look_up(ids.to_series(), located)
        planar = self.axes == ["x", "y"]
        if xy_units and not planar:
            raise located.error("`xy_units=` does not apply to longitude and latitude; leave it out")
        self.scaling = Projection(km_per_unit=km_per_unit(located, xy_units)) if planar else None
        if sites is None:
            return []
        notes: list[str] = [*located.attributed_notes()]
        if axes_of(self.table):
            text = f"Coordinates come from {located.name}, not from {self.table.name}."
            notes.append(Notice("position_source", text))
        if unused := self.sites.index.difference(ids).tolist():
            text = f"No values for {counted(len(unused), 'site')} of {located.name}: {listed(unused)}."
            notes.append(Notice("sites_unused", text, sites=unused, named=True))
        return notes

    def seasons(self) -> list[str | None]:
        wanted = self.season
        if None in self.found.grids:
            if wanted is not None:
                raise self.table.error("there is no season column; leave out `season=`")
            return [None]
        names = sorted(map(str, self.found.grids), key=calendar_order)
        if len({name.casefold() for name in names}) < len(names):
            raise self.table.error(f"some seasons differ only in case ({listed(names)}); spell each one way")
        if wanted is None:
            return list(names)
        if not (found := matching(wanted, names) or same_months(wanted, names)):
            raise self.table.error(
                f"there is no season {wanted!r}; pass `season=` with one of {listed(names)}"
            )
        return list(found)

    def maxima(self, season: str | None) -> Maxima:
        grid, warnings = _informative(self.found.grids[season].sort_index())
        if grid.empty:
            during = f" in {season}" if season else ""
            raise self.table.error(
                f"no site has two different values{during}; several years of maxima are needed"
            )

        # Ordered by position, so that neither row order nor ids can change how ties are broken.
        sites = self.sites.loc[grid.columns].rename_axis("site").sort_values([*self.axes[::-1], "site"])
        values = grid.to_numpy(float).take(grid.columns.get_indexer(sites.index), axis=1)
        coordinates = np.array(sites[self.axes], dtype=float, order="C")
        projection = self.scaling or Projection.centred_on(coordinates, self.east)
        km = projection.to_km(coordinates)
        if (stretch := projection.stretch(km)) > _TOLERABLE_STRETCH:
            warnings.append(
                Notice(
                    "map_distortion",
                    f"The region is so large that a flat map stretches some distances by {stretch:.0%}; "
                    "check the coordinates, or analyse smaller regions.",
                )
            )
        if suspects := suspect_cells(values, km):
            cases = (
                f"site {sites.index[j]} in {grid.index[t]} "
                f"({values[t, j]:g}; median {np.nanmedian(values[:, j]):g})"
                for t, j in suspects
            )
            warnings.append(
                Notice(
                    "suspect_values",
                    "Possible sensor faults, far from the site's other years and not seen at its neighbours: "
                    f"{listed(cases)}. They were kept; empty their cells if they are wrong.",
                    sites=[sites.index[j] for _, j in suspects],
                    years=[grid.index[t] for t, _ in suspects],
                    named=True,
                )
            )
        signed = can_be_negative(self.found.variable, self.found.units)
        nonnegative = bool(self.minima and not signed and np.nanmin(values) >= 0)
        elevated = "elev_m" in sites and sites["elev_m"].notna().any()
        maxima = Maxima(
            values=values,
            years=np.array(grid.index, dtype=np.int64),
            sites=tuple(sites.index),
            coordinates=coordinates,
            km=km,
            projection=projection,
            elevation=np.array(sites["elev_m"], dtype=float) if elevated else None,
            units=self.found.units,
            season=season,
            minima=self.minima,
            nonnegative=nonnegative,
            notes=(*self.notes, *[_BOUNDED] * nonnegative),
            warnings=(*self.warnings, *warnings),
            variable=self.found.variable,
        )
        return with_qualifiers(maxima, self.found.qualified)


def _has_positions(table: Table) -> bool:
    return any(table.text(table.roles[axis]).any() for axis in axes_of(table))


def _check_chosen_columns(table: Table, site_table: Table) -> None:
    for role, wanted in table.options.get("columns", {}).items():
        if len(matching(wanted, site_table.cells.columns)) != 1:
            table.column(wanted, f"for {role}, `columns=`")


def _informative(grid: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Leave out, with a warning, the sites and years that say nothing about dependence."""
    values = grid.to_numpy(float)
    low, high = (end.reduce(values, axis=0, initial=np.nan) for end in (np.fmin, np.fmax))
    empty, varied = np.isnan(low), high > low
    kept = grid if varied.all() else grid.loc[:, varied]
    blank = np.isnan(kept.to_numpy(float)).all(axis=1)
    warnings: list[str] = []
    for code, names, reason in (
        ("sites_without_values", grid.columns[empty], "with no values"),
        ("constant_sites", grid.columns[~empty & ~varied], "with a single or constant value"),
    ):
        if len(names):
            text = f"Left out {counted(len(names), 'site')} {reason}: {listed(names, 25)}."
            warnings.append(Notice(code, text, sites=names, named=True))
    if len(years := kept.index[blank]):
        text = f"Left out {counted(len(years), 'year')} with no values: {listed(years, 25)}."
        warnings.append(Notice("years_without_values", text, years=years, named=True))
    return kept[~blank] if blank.any() else kept, warnings
