"""Daily or hourly tables, as a panel for each site."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.io.roles import naming
from tailfield.io.site_layout import DEGREES, Layout, planar_axes
from tailfield.io.tables.long_and_wide import (
    file_stem,
    site_columns,
    site_of_file,
    stacked,
    stated_unit,
    value_column,
)
from tailfield.io.tables.site_lists import site_list
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, counts_east, places, require, times
from tailfield.series.panels import VALUE, Field, Panel, Request


def table_panels(table: Table, request: Request, listed_sites: Collection[str] | None) -> list[Panel]:
    """`listed_sites` are the ids in the table of sites, if there is one; positions then come from there."""
    covariates = {name: table.column(name, "`covariates=`") for name in request.covariates}
    records, name = _records(table, request.value, covariates, listed_sites)
    units = table.unit(name) or stated_unit(table, records)
    records = _without_repeats(table, records)
    described = {
        VALUE: (name, units),
        **{key: (column, table.unit(column)) for key, column in covariates.items()},
    }
    layouts = _layouts(table, located=bool(axes_of(table)) and listed_sites is None)

    seconds = records["date"].to_numpy().astype("datetime64[s]").astype(np.int64)
    columns = {key: records[key].to_numpy(float) for key in described}
    return [
        Panel(
            table.name,
            layouts.get(site) or Layout.of_station(site),
            seconds[rows],
            {key: Field(*described[key], xr.Variable("time", columns[key][rows])) for key in described},
        )
        for site, rows in records.groupby("site").indices.items()
    ]


def site_axes(table: Table) -> tuple[str, str]:
    if axes_of(table) == list(DEGREES):
        return DEGREES
    return planar_axes(table.unit(table.roles["x"]), table.unit(table.roles["y"]))


def _layouts(table: Table, *, located: bool) -> dict[str, Layout]:
    if located:
        sites, axes = site_list(table).reindex(columns=[*axes_of(table), "elev_m"]), site_axes(table)
    elif {"site", "elev_m"} <= table.roles.keys():
        heights = places(table).groupby("site")[["elev_m"]].median()
        sites, axes = heights.reindex(columns=[*DEGREES, "elev_m"]), DEGREES
    else:
        return {}
    east = located and counts_east(table)
    return {site: Layout.of_station(site, axes, tuple(place), east) for site, *place in sites.itertuples()}


def _records(
    table: Table, value: str | None, covariates: dict[str, str], listed_sites: Collection[str] | None
) -> tuple[pd.DataFrame, str]:
    """Site, date, value and covariates by row number, and the name of the values."""
    when = times(table)
    if "date" not in when:
        raise table.error(
            f"found no dates among the columns {table.listing()}; name them with {naming('date')}. "
            "A table with one maximum a year goes straight to `tailfield estimate`"
        )
    require(table, when["date"].notna(), "date")
    records, stem = when[["date"]], file_stem(table, listed_sites or ())
    if "site" in table.roles or axes_of(table):
        records = records.assign(site=places(table)["site"])
    elif listed_sites is not None and stem not in listed_sites and value is None and not covariates:
        return stacked(table, records, "site", {name: name for name in site_columns(table)}), VALUE
    else:
        records = records.assign(site=site_of_file(table, listed_sites or ()))
        if value is None and len(others := set(table.measurements()) - set(covariates.values())) > 1:
            raise table.error(
                f"columns {listed(map(repr, sorted(others)))} could be variables or sites; "
                "choose one with `value=`, or give their coordinates with `sites=`"
            )
    name = value_column(table, value, covariates.values())
    numbers = {key: table.numbers(column) for key, column in {VALUE: name, **covariates}.items()}
    return records.assign(**numbers), name


def _without_repeats(table: Table, records: pd.DataFrame) -> pd.DataFrame:
    distinct = records.drop_duplicates()
    if (again := distinct.duplicated(["site", "date"]).to_numpy()).any():
        clash = distinct[again].iloc[0]
        first = distinct.index[(distinct["site"] == clash["site"]) & (distinct["date"] == clash["date"])][0]
        raise table.error(
            f"site {clash['site']} has other values for {clash['date']:%Y-%m-%d %H:%M} than in row {first}; "
            f"keep one of them, or name a column of hours with {naming('hour')}",
            distinct.index[again][0],
        )
    if repeats := len(records) - len(distinct):
        table.note(
            Notice(
                "repeats_ignored", f"Ignored {counted(repeats, 'exact repeat')} of a site, time and value."
            )
        )
    return distinct
