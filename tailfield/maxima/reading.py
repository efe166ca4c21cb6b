"""From any source to labelled maxima."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, cast

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection
from tailfield.data.seasons import SEASON_FORMS, calendar_order, same_months
from tailfield.data.sites import planar_axes
from tailfield.data.variables import minima_warning
from tailfield.io.locating import planar_projection
from tailfield.io.roles import matching
from tailfield.io.tables.flags import notes_and_warnings
from tailfield.io.tables.site_lists import listed_ids, placed_sites
from tailfield.io.tables.table import Source, Table, check_options, read_side_table
from tailfield.maxima.labelling import Provenance, labelled
from tailfield.maxima.qualified import with_qualifiers
from tailfield.maxima.stored import StoredMaxima, combined
from tailfield.maxima.stored_tables import several_dates, table_maxima
from tailfield.series.agreement import agreed_variable, settle_scale
from tailfield.series.inputs import expand, file_labels, input_name, inputs_name, kind, merged_notes, parsed
from tailfield.series.options import SeriesOptions

if TYPE_CHECKING:
    import xarray as xr

    from tailfield.series.series import Series

AnySource: TypeAlias = "Source | xr.Dataset | xr.DataArray | Iterable[Source | xr.Dataset | xr.DataArray]"

_FOR_SERIES_ALONE = ("duration", "day_starts", "zone", "amount", "running_totals", "min_coverage")


class ReadingOptions(SeriesOptions, total=False):
    """Every call that reads maxima takes these keywords, and those of a series and of a table.

    Attributes:
        min_coverage: For daily or hourly data, the share of a season's time that must have values; 0.9.
        remove_offsets: Whether to bring the members of an ensemble to a common mean at each site.
    """

    min_coverage: float | None
    remove_offsets: bool


def read_maxima(
    source: AnySource,
    *,
    value: str | None = None,
    sites: Source | None = None,
    season: str | None = None,
    xy_units: str | None = None,
    minima: bool | None = None,
    **options: Unpack[ReadingOptions],
) -> Maxima:
    """Read maxima, or take them from daily or hourly data.

    Args:
        source: A CSV, TSV, xlsx, Parquet, NetCDF, Zarr or GRIB file, a DataFrame or an xarray object; or a
            folder, a pattern or a list of several.
        value: The column or variable of the values, where there are several.
        sites: A table of ids and coordinates.
        season: One of the source's seasons. Daily data need it. With one date a year, it says when that
            year starts, as "Oct-Sep" does.
        xy_units: "km" or "m", the unit of planar coordinates.
        minima: Whether the smallest values are the extreme ones. By default they are if the source says so,
            and a variable that is named like a minimum gets a warning.
        **options: The keywords of `tailfield.maxima.ReadingOptions`, such as `duration="3h"`.

    Raises:
        InputError: The source is ambiguous. The message names the remedy.

    >>> table = pd.DataFrame({"lon": [10, 11], "lat": [50, 50], "2001": [31.0, 32.5], "2002": [33.0, None]})
    >>> read_maxima(table.assign(**{"2003": [30.5, 34.0]}))
    <Maxima: 3 years × 2 sites, 1 missing>
    """
    reading = Reading(source, value, sites, season, xy_units, minima, options)
    seasons = reading.seasons()
    if len(seasons) > 1:
        raise InputError(
            f"{reading.name}: there are several seasons ({listed(seasons)}); choose one with `season=`"
        )
    return reading.maxima(seasons[0])


def read_seasons(
    source: AnySource,
    *,
    value: str | None = None,
    sites: Source | None = None,
    season: str | None = None,
    xy_units: str | None = None,
    minima: bool | None = None,
    **options: Unpack[ReadingOptions],
) -> list[Maxima]:
    """Read one `Maxima` for each season. A table without seasons gives a list of one.

    Args:
        source: Files, DataFrames or xarray objects, as in `read_maxima`.
        value: The column or variable of the values, where there are several.
        sites: A table of ids and coordinates.
        season: Only this season. Daily data need one, or "all".
        xy_units: "km" or "m", the unit of planar coordinates.
        minima: Whether the smallest values are the extreme ones. By default, they are if the source says so.
        **options: Further keywords for reading, as in `read_maxima`.

    >>> table = pd.DataFrame({"season": ["JJA", "DJF"], "2001": [31, 9], "2002": [33, 7], "x": 0, "y": 0})
    >>> [maxima.season for maxima in read_seasons(table)]
    ['DJF', 'JJA']
    """
    reading = Reading(source, value, sites, season, xy_units, minima, options)
    return [reading.maxima(name) for name in reading.seasons()]


class Reading:
    """One source, read once. Each season's maxima are cut from it.

    `tables` are those that were parsed for it, with the table of sites last. `series` is None unless the
    maxima were taken from daily or hourly data.
    """

    def __init__(
        self,
        source: AnySource,
        value: str | None,
        sites: Source | None,
        season: str | None,
        xy_units: str | None,
        minima: bool | None,
        options: ReadingOptions,
    ) -> None:
        check_options(options, ReadingOptions)
        self._options = options
        self._season = season
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._qualified: pd.DataFrame | None = None
        self.series: Series | None = None

        items = [parsed(item, options) for item in expand(source, [sites], self._notes)]
        site_table = None if sites is None else read_side_table(sites, options)
        self.name = inputs_name(items)
        self.tables = [item for item in [*items, site_table] if isinstance(item, Table)]
        if finding := _evidence_of_a_series(items, value, season, options):
            if season is None:
                raise InputError(
                    f"{finding}, but maxima are needed; pass `season=` with {SEASON_FORMS}, "
                    "to take them now, or run `tailfield maxima` first"
                )
            self._take_maxima(items, value, site_table, season, minima)
        else:
            self._read_stored(items, value, site_table, minima)
        self._scaling = self._planar_scaling(xy_units)
        self._notes, cautions = notes_and_warnings(self._notes)
        self._warnings += cautions

    def _take_maxima(
        self, items: list[Any], value: str | None, site_table: Table | None, season: str, minima: bool | None
    ) -> None:
        # xarray takes longer to import than a table of maxima takes to read.
        from tailfield.maxima.reduction import checked_seasons, reduce_blocks
        from tailfield.series.opening import open_series

        least = self._options.get("min_coverage")
        least = 0.9 if least is None else least
        seasons = checked_seasons(season, least)
        options = {key: given for key, given in self._options.items() if key in SeriesOptions.__annotations__}
        self.series = open_series(items, value=value, sites=site_table, **cast(SeriesOptions, options))
        taken = reduce_blocks(self.series, seasons, least, minima)
        self._season = None
        self._sites = self.series.sites
        self._by_season = taken.by_season()
        self._variable = self.series.variable
        self._units = self.series.units
        self._minima = bool(minima)
        self._notes = [*taken.notes, *self._notes]
        self._warnings += taken.warnings

    def _read_stored(
        self, items: list[Any], value: str | None, site_table: Table | None, minima: bool | None
    ) -> None:
        if given := [key for key in _FOR_SERIES_ALONE if self._options.get(key) is not None]:
            hint = "; a column of durations is chosen with `select=`" * (given[0] == "duration")
            raise InputError(
                f"{self.name} holds maxima already, and `{given[0]}=` is for daily or hourly data; "
                f"leave it out{hint}"
            )
        settle_scale([item for item in items if isinstance(item, Table)])
        stored = [self._stored(item, value, site_table) for item in items]
        self._notes += merged_notes({one.name: one.notes for one in stored}, several=len(stored) > 1)
        self._variable, self._units = agreed_variable(
            {(one.variable, one.units): one.name for one in stored}, self._notes
        )
        if len({one.minima for one in stored}) > 1:
            raise InputError(
                f"{self.name}: some of the inputs hold minima, and some do not; read them separately"
            )
        self._minima = stored[0].minima if minima is None else minima
        if minima is None and stored[0].like_minima and not stored[0].minima:
            self._notes.append(minima_warning(self._variable))

        by_name = bool(self._options.get("member_files"))
        stated = not by_name and len({one.file_label for one in stored}) > 1
        labels = None if stated else file_labels(items, by_name)
        self._sites, self._by_season, new_ids = combined(stored, labels, site_table, self._notes)
        if qualified := [one.qualified for one in stored if one.qualified is not None and len(one.qualified)]:
            self._qualified = pd.concat(qualified).replace({"site": new_ids})
        if site_table and (
            unused := sorted(set(listed_ids(site_table)) - set(self._sites.ids) - set(new_ids))
        ):
            text = f"No values for {counted(len(unused), 'site')} of {site_table.name}: {listed(unused)}."
            self._notes.append(Notice("sites_unused", text, sites=unused, named=True))

    def _stored(self, item: Any, value: str | None, site_table: Table | None) -> StoredMaxima:
        if not isinstance(item, Table):
            from tailfield.maxima.stored_netcdf import netcdf_maxima
            from tailfield.series.panels import Request

            return netcdf_maxima(item, Request(value, options=self._options), self._season)
        select = self._options.get("select") or {}
        stored = table_maxima(item, value, self._season, select, has_site_table=site_table is not None)
        for role, wanted in self._options.get("columns", {}).items():
            if site_table is None or not matching(wanted, site_table.cells.columns):
                item.column(wanted, f"for {role}, `columns=`")
        return stored

    def _planar_scaling(self, xy_units: str | None) -> Projection | None:
        """The change from x and y to km; None for degrees, which are projected season by season."""
        used = np.unique(np.concatenate([values.columns for values in self._by_season.values()]))
        if not self._sites.placed[used].all():
            if len(used) == 1:
                self._sites = replace(
                    self._sites,
                    coordinates=np.zeros_like(self._sites.coordinates),
                    axes=planar_axes(None, None),
                )
                text = "The one site has no position, and was put at x = 0, y = 0; `sites=` gives it one."
                self._notes.append(
                    Notice("position_unknown", text, sites=self._sites.ids[used], option="sites", named=True)
                )
                return Projection()
            for table in self.tables if self.series is None else ():
                placed_sites(table)  # Its error names the row.
            raise InputError(f"{self.name}: the stations have no coordinates; give them with `sites=`")
        if not self._sites.geographic:
            return planar_projection(self._sites[used], xy_units, self._notes)
        if xy_units and not self._sites.mapped:
            raise InputError(
                f"{self.name}: `xy_units=` does not apply to longitude and latitude; leave it out"
            )
        return None

    def seasons(self) -> list[str | None]:
        """The seasons that were asked for, in calendar order; [None] for a source without seasons."""
        wanted = self._season
        if None in self._by_season:
            if wanted is not None:
                raise InputError(f"{self.name}: there is no season column; leave out `season=`")
            return [None]
        names = sorted(map(str, self._by_season), key=calendar_order)
        if len({name.casefold() for name in names}) < len(names):
            raise InputError(
                f"{self.name}: some seasons differ only in case ({listed(names)}); spell each one way"
            )
        if wanted is None:
            return list(names)
        if not (found := matching(wanted, names) or same_months(wanted, names)):
            raise InputError(
                f"{self.name}: there is no season {wanted!r}; pass `season=` with one of {listed(names)}"
            )
        return list(found)

    def maxima(self, season: str | None) -> Maxima:
        described = Provenance(
            self.name, season, self._variable, self._units, self._minima, self._notes, self._warnings
        )
        maxima = labelled(self._by_season[season], self._sites, self._scaling, described)
        remove_offsets = bool(self._options.get("remove_offsets"))
        if maxima.members is not None:
            from tailfield.maxima.ensemble import checked_ensemble  # SciPy is slow to import.

            maxima = checked_ensemble(maxima, remove_offsets=remove_offsets)
        elif remove_offsets:
            raise InputError(f"{self.name} has no members of an ensemble; leave out `remove_offsets=`")
        return with_qualifiers(maxima, self._qualified)


def _evidence_of_a_series(
    items: list[Any], value: str | None, season: str | None, options: ReadingOptions
) -> str | None:
    """What shows that the inputs have several values in a season. The first inputs speak for all."""
    first = items[0]
    if isinstance(first, Table):
        tables = (item for item in items[:3] if isinstance(item, Table))
        return next(filter(None, (several_dates(table, season) for table in tables)), None)
    if kind(first) == "dly":
        return f"{input_name(first)}: this is a GHCN-Daily file"
    from tailfield.maxima.stored_netcdf import several_steps
    from tailfield.series.panels import Request

    return several_steps(
        [item for item in items if kind(item) == "netcdf"], Request(value, options=options), season
    )
