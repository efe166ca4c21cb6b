"""Any source of maxima as an array for each season: a table, NetCDF, or daily data once reduced."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from tailfield.data.projection import written_longitude
from tailfield.data.seasons import SEASON_FORMS
from tailfield.data.variables import EXTREME, MINIMUM, looks_like_minimum
from tailfield.io.files.archives import unzipped
from tailfield.io.files.kinds import kind_of
from tailfield.io.files.safe_csv import protect
from tailfield.io.roles import matching
from tailfield.io.tables.long_and_wide import NotMaximaError, records_of
from tailfield.io.tables.providers.declaration import HISTORIC
from tailfield.io.tables.table import Source, Table, TableOptions, check_options, read_table

if TYPE_CHECKING:
    import xarray as xr

AnySource: TypeAlias = "Source | xr.Dataset | xr.DataArray"

_MOST_YEARS = 100_000
_MOST_CELLS = 200_000_000


class Contents(NamedTuple):
    table: Table
    """What has the source's name and notes, and its own positions if it has any."""
    grids: dict[str | None, pd.DataFrame]
    """Season → years by sites."""
    variable: str
    units: str | None
    minima: bool = False
    """Whether the source says that it holds minima."""
    like_minima: bool = False
    reduced: bool = False
    """Whether the maxima were taken just now, which has settled the seasons and used any table of sites."""
    warnings: tuple[str, ...] = ()
    qualified: pd.DataFrame | None = None
    """The records of bounds, which are in `grids` too, and of historic floods, which are not."""


def is_table(source: AnySource) -> bool:
    if isinstance(source, str | os.PathLike):
        return kind_of(Path(source)) == "table" and not _holds_several(Path(source))
    return isinstance(source, pd.DataFrame)


def _holds_several(path: Path) -> bool:
    return len(unzipped(path) or ()) > 1


def contents_of(
    source: AnySource,
    value: str | None,
    sites: Source | None,
    season: str | None,
    minima: bool | None,
    options: TableOptions,
) -> Contents:
    if isinstance(source, str | os.PathLike) and Path(source).is_dir() and kind_of(Path(source)) != "netcdf":
        raise InputError(f"{source} is a folder; name a file, or run `tailfield maxima` on the folder first")
    table = read_table(source, **options) if is_table(source) else None
    try:
        found = _of_table(table, value, season, sites) if table else _of_cube(source, value, options)
    except NotMaximaError as error:
        if season is None:
            raise InputError(
                f"{error}, but maxima are needed; pass `season=` with {SEASON_FORMS}, "
                "to take them now, or run `tailfield maxima` first"
            ) from None
        found = _of_daily_data(table or source, value, sites, season, minima, options)
    for grid in found.grids.values():
        _check_years(found.table, grid.index)
    return found


def _check_years(table: Table, years: pd.Index | pd.Series) -> None:
    if years.max() - years.min() > _MOST_YEARS:
        raise table.error(
            f"the years run from {years.min()} to {years.max()}, over the limit of {_MOST_YEARS:,} years; "
            "correct the ones that are wrong"
        )


def _of_table(table: Table, value: str | None, season: str | None, sites: Source | None) -> Contents:
    rows, variable, units = records_of(table, value, season, has_site_table=sites is not None)
    _check_years(table, rows["year"])
    if (cells := rows["year"].nunique() * rows["site"].nunique()) > _MOST_CELLS:
        raise table.error(f"its sites and years make {cells:,} cells, over the limit of {_MOST_CELLS:,}")
    qualified = rows[(rows["qualifier"] != 0) & rows["value"].notna()]
    if not (historic := rows["qualifier"] == HISTORIC).all():
        rows = rows[~historic]
    else:  # Then the word describes the table, and sets nothing apart.
        qualified = qualified[:0]
    parts = rows.groupby("season") if "season" in rows else [(None, rows)]
    grids = {name: part.pivot(index="year", columns="site", values="value") for name, part in parts}
    return Contents(
        table, grids, variable, units, _says_minima(table), looks_like_minimum(variable), qualified=qualified
    )


def _says_minima(table: Table) -> bool:
    marks = {mark.casefold() for name in matching(EXTREME, table.cells) for mark in table.text(name).unique()}
    if MINIMUM in marks and len(marks) > 1:
        raise table.error(f"column {EXTREME!r} marks only some rows as minima; give those their own table")
    return MINIMUM in marks


def _of_cube(source: AnySource, value: str | None, options: TableOptions) -> Contents:
    # xarray takes longer to import than a table takes to read.
    from tailfield.io.netcdf.opening import name_of
    from tailfield.series.from_netcdf import stored_maxima
    from tailfield.series.panels import Request

    check_options(options)
    cube = Path(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(cube, Path) and _holds_several(cube):
        raise NotMaximaError(f"{cube}: this zip holds several files")
    if isinstance(cube, Path) and kind_of(cube) == "dly":
        raise NotMaximaError(f"{cube}: this is a GHCN-Daily file")
    stored = stored_maxima(cube, Request(value, options=options))
    if not stored.grids:
        raise InputError(f"{name_of(cube)}: there are no values")
    layouts = stored.layouts
    places = pd.DataFrame(
        np.concatenate([one.places for one in layouts]), columns=[*layouts[0].axes, "elev_m"]
    )
    if any(one.east for one in layouts):
        places["lon"] = written_longitude(places["lon"], True)
    places["site"] = np.concatenate([one.names for one in layouts])
    table = _site_table(places, name_of(cube), stored.notes)
    return Contents(
        table, stored.grids, stored.variable, stored.units, stored.minima, like_minima=stored.like_minima
    )


def _of_daily_data(
    source: AnySource | Table,
    value: str | None,
    sites: Source | None,
    season: str,
    minima: bool | None,
    options: TableOptions,
) -> Contents:
    """With the defaults of `tailfield maxima`."""
    from tailfield.maxima.reduction import reduce_blocks

    taken = reduce_blocks(source, value=value, sites=sites, season=season, minima=minima, **options)
    grids = taken.grids()
    places = taken.site_rows()[taken.peaks["count"].any(axis=(0, 1))].reset_index()
    if len(places) > 1 and places.iloc[:, 1].isna().any():
        raise InputError(f"{taken.name}: the stations have no coordinates; give them with `sites=`")
    table = _site_table(places, taken.name, list(taken.notes))
    return Contents(table, grids, taken.variable, taken.units, reduced=True, warnings=taken.warnings)


def _site_table(places: pd.DataFrame, name: str, notes: list[str]) -> Table:
    # Its text is exact, and must not lose an apostrophe as a file's would.
    table = read_table(places.assign(site=places["site"].map(protect)))
    table.name, table.notes = name, notes
    return table
