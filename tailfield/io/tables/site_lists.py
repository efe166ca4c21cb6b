"""Where each site is: from the table of values, or from a table of sites."""

import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.io.roles import naming
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, places

_KM_PER = {"km": 1.0, "m": 0.001}


def site_list(table: Table) -> pd.DataFrame:
    """One row a site, indexed by id: lon and lat (or x and y), and elev_m if the table has it."""
    axes = axes_of(table)
    if not axes:
        raise table.error(
            f"found no coordinates (lon and lat, or x and y) among the columns {table.listing()}; "
            f"name them with {naming()}, or give a table of sites with `sites=`"
        )
    rows = places(table)
    located = rows.dropna(subset=axes).drop_duplicates(["site", *axes])
    if (moved := located.duplicated("site")).any():
        site = located["site"][moved].iloc[0]
        first = (located["site"] == site).idxmax()
        raise table.error(
            f"site {site} is not where row {first} puts it; give it one position, or two ids", moved.idxmax()
        )
    if (lost := pd.Series(pd.Index(located["site"]).get_indexer(rows["site"]) < 0, rows.index)).any():
        raise table.error(
            f"site {rows['site'][lost].iloc[0]} has no coordinates; fill them in, or pass `sites=`",
            lost.idxmax(),
        )

    sites = located.set_index("site")[axes]
    if (shared := sites.duplicated(keep=False)).any():
        ids = sites[shared].sort_values([*axes, "site"]).index
        table.note(
            Notice(
                "shared_position",
                f"Kept as separate sites, though each shares its position: {listed(map(repr, ids))}.",
                sites=ids,
                named=True,
            )
        )
    if "elev_m" in rows:
        elevations = rows.groupby("site")["elev_m"]
        sites["elev_m"] = elevations.median()
        if (several := elevations.nunique() > 1).any():
            table.note(
                Notice(
                    "elevations_differ",
                    f"Took the median of differing elevations at {listed(several.index[several])}.",
                    sites=several.index[several],
                    named=True,
                )
            )
    return sites


def listed_ids(table: Table) -> pd.Series:
    """The id in each row of a table of sites."""
    if "site" not in table.roles and "" in table.cells:
        table.roles["site"] = ""
    if "site" not in table.roles:
        raise table.error(f"found no site ids among {table.listing()}; name them with {naming('site')}")
    return table.text(table.roles["site"])


def look_up(ids: pd.Series, table: Table) -> pd.DataFrame:
    """The site list of a table of sites, which must have all of `ids`."""
    known = set(listed_ids(table))
    sites = site_list(table)
    if unknown := sorted(set(ids.unique()) - known):
        # Spreadsheets drop leading zeros, and R puts an X before a name that starts with a digit.
        alike = [site for site in sites.index if site.lstrip("X0") == unknown[0].lstrip("X0")]
        remedy = (
            f"it has {alike[0]!r}, and ids must match exactly" if alike else "add them to the `sites=` table"
        )
        raise table.error(f"has no site {listed(map(repr, unknown), 5)}; {remedy}")
    return sites


def km_per_unit(table: Table, xy_units: str | None) -> float:
    """The size of the unit of x and y: `xy_units`, else the unit in their names, else km."""
    named = {table.unit(table.roles[axis]) for axis in ("x", "y")} - {None}
    unit = xy_units or " and ".join(sorted(map(str, named))) or "km"
    if unit not in _KM_PER:
        raise table.error(f"x and y must both be in km or in m, not {unit}; say which with `xy_units=`")
    if unit == "m":
        table.note(Notice("units_converted", "x and y were converted from metres to km."))
    elif not (xy_units or named):
        table.note(
            Notice(
                "units_assumed",
                "x and y were taken as planar km; pass `xy_units='m'` for metres, "
                f"or `columns={{'lon': {table.roles['x']!r}, 'lat': {table.roles['y']!r}}}` for degrees.",
                option="xy_units",
            )
        )
    return _KM_PER[unit]
