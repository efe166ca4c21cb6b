"""The sites that a table names, with their positions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.data.sites import DEGREES, Sites, planar_axes
from tailfield.io.roles import name_column, naming
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, counts_east, places


def sites_of(table: Table, *, with_positions: bool = True) -> Sites:
    """Each site of a table once. A site may lack a position, but may not have two."""
    rows = places(table)
    axes = axes_of(table)
    ids = pd.Index(rows["site"].unique())
    sites = Sites.unplaced(ids)
    if axes and with_positions:
        located = rows.dropna(subset=axes).drop_duplicates(["site", *axes])
        if (moved := located.duplicated("site")).any():
            site = located["site"][moved].iloc[0]
            first = (located["site"] == site).idxmax()
            raise table.error(
                f"site {site} is not where row {first} puts it; give it one position, or two ids",
                moved.idxmax(),
            )
        units = [table.unit(table.roles[axis]) for axis in axes]
        sites = replace(
            sites,
            coordinates=located.set_index("site")[axes].reindex(ids).to_numpy(float),
            axes=DEGREES if tuple(axes) == DEGREES else planar_axes(*units),
            east=counts_east(table),
        )
    if "elev_m" in rows:
        sites = replace(sites, elevation=_elevations(table, rows).reindex(ids).to_numpy(float))
    if column := name_column(table.cells.columns, table.roles.get("site")):
        names = table.text(column)
        names = names[names != ""].groupby(rows["site"]).last()
        sites = replace(sites, names=names.reindex(ids, fill_value="").to_numpy(object))
    return sites


def _elevations(table: Table, rows: pd.DataFrame) -> pd.Series:
    by_site = rows.groupby("site")["elev_m"]
    if (several := by_site.nunique() > 1).any():
        text = f"Took the median of differing elevations at {listed(several.index[several])}."
        table.note(Notice("elevations_differ", text, sites=several.index[several], named=True))
    return by_site.median()


def placed_sites(table: Table) -> Sites:
    """As `sites_of`, where every site must have a position."""
    if not axes_of(table):
        raise table.error(
            f"found no coordinates (lon and lat, or x and y) among the columns {table.listing()}; "
            f"name them with {naming()}, or give a table of sites with `sites=`"
        )
    sites = sites_of(table)
    if not sites.placed.all():
        site = sites.ids[np.argmin(sites.placed)]
        row = (places(table)["site"] == site).idxmax()
        raise table.error(f"site {site} has no coordinates; fill them in, or pass `sites=`", row)
    return sites


def site_list(table: Table) -> pd.DataFrame:
    """One row a site, indexed by id: lon and lat (or x and y), and elev_m if the table has it."""
    frame = placed_sites(table).frame().set_axis([*axes_of(table), "elev_m"], axis=1)
    return frame if "elev_m" in table.roles else frame.drop(columns="elev_m")


def listed_ids(table: Table) -> pd.Series:
    """The id in each row of a table of sites."""
    if "site" not in table.roles and "" in table.cells:
        table.roles["site"] = ""
    if "site" not in table.roles:
        raise table.error(f"found no site ids among {table.listing()}; name them with {naming('site')}")
    return table.text(table.roles["site"])
