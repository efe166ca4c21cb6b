"""Where the sites are: from the inputs themselves, or from a table of sites."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.io.site_layout import DEGREES, Box
from tailfield.io.tables.site_lists import listed_ids, look_up
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, counts_east
from tailfield.maxima.running_maxima import RunningMaxima
from tailfield.series.from_tables import site_axes
from tailfield.series.inputs import STATION_LIST, kind
from tailfield.series.panels import VALUE


def station_list_near(items: list[Any]) -> Path | None:
    """NOAA's list of stations, if it lies beside the first .dly file or one folder up, as on their server."""
    first = next((item for item in items if isinstance(item, Path) and kind(item) == "dly"), None)
    folders = first.absolute().parents[:2] if first else ()
    return next((path for folder in folders if (path := folder / STATION_LIST).is_file()), None)


def positions_of(names: pd.Index, table: Table, notes: list[str]) -> pd.DataFrame:
    """The rows of a table of sites for `names`. Its other rows, often 100,000 and more, are not parsed."""
    wanted = listed_ids(table).str.lstrip("X0").isin(names.str.lstrip("X0")).to_numpy()
    part = table.rows(wanted) if wanted.any() else table
    sites = look_up(names.to_series(), part)
    notes += [Notice("position_source", f"Positions come from {table.name}."), *part.attributed_notes()]
    sites = sites.reindex(index=names, columns=[*axes_of(table), "elev_m"])
    return sites.set_axis([*site_axes(table), "elev_m"], axis=1)


def without_far_stations(items: list[Any], table: Table, box: Box) -> list[Any]:
    """Leave unread the .dly files that are named after a station outside the box."""
    stems = [item.name.split(".")[0] if kind(item) == "dly" else "" for item in items]
    names = pd.Index(sorted(set(stems) & set(listed_ids(table)) - {""}), dtype=object)
    if names.empty:
        return items
    sites = positions_of(names, table, [])
    outside = set(names[~_inside(sites, box)])
    return [item for item, stem in zip(items, stems, strict=True) if stem not in outside]


def site_frame(
    running: RunningMaxima, table: Table | None, box: Box | None, notes: list[str]
) -> pd.DataFrame:
    """The two coordinates and elev_m of each site in the box, by id, south to north and then west to east."""
    keys = dict.fromkeys(holding.layout for holding in running.holdings if VALUE in holding.variables)
    layouts = [running.layouts[key] for key in keys]
    axes = {layout.axes for layout in layouts if not np.isnan(layout.places[:, 0]).all()} or {DEGREES}
    if len(axes) > 1:
        raise InputError("the inputs have different kinds of coordinates; take their maxima separately")
    rows = pd.DataFrame(
        np.concatenate([layout.places for layout in layouts]),
        pd.Index(np.concatenate([layout.names for layout in layouts]), name="site"),
        [*axes.pop(), "elev_m"],
    )
    by_site = rows.groupby("site")
    sites = by_site.first()
    if table is not None:
        listed = positions_of(sites.index, table, notes)
        sites = listed.fillna({"elev_m": sites["elev_m"]})
    elif (moved := (by_site.max() - by_site.min()).iloc[:, :2].max(axis=1) > 1e-4).any():
        raise InputError(f"the inputs put site {moved.idxmax()} at two positions; settle it with `sites=`")
    if box is not None:
        if (lost := sites.iloc[:, 0].isna()).any():
            raise InputError(f"`box=` needs the position of site {lost.idxmax()}; give it with `sites=`")
        sites = sites[_inside(sites, box)]
    return sites.sort_values([*sites.columns[1::-1], "site"])


def counted_east(running: RunningMaxima, table: Table | None) -> bool:
    """Whether whatever gave the positions counts longitudes from 0 to 360."""
    if table is not None:
        return counts_east(table)
    layouts = running.layouts.values()
    return any(one.east for one in layouts) and all(
        one.east or not (one.places[:, 0] < 0).any() for one in layouts
    )


def _inside(sites: pd.DataFrame, box: Box) -> np.ndarray:
    x, y = sites.columns[:2]
    return box.holds(sites[x].to_numpy(), sites[y].to_numpy(), (x, y))
