"""A table's recognised columns, checked and under their standard names."""

from collections.abc import Iterable

import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.projection import runs_east, wrap_longitude
from tailfield.data.sites import position_name
from tailfield.data.units import METRES_PER
from tailfield.io.roles import naming
from tailfield.io.tables.table import Table
from tailfield.io.tables.times import times


def tidy(table: Table, values: Iterable[str] | None = None) -> pd.DataFrame:
    """A clean DataFrame, indexed by row number in the file.

    It has those of site, lon and lat (or x and y), elev_m, season, year and date that the table gives,
    then the columns `values` as floats: by default, all that hold measurements.

    >>> from tailfield.io import read_table
    >>> tidy(read_table(pd.DataFrame({"Station": ["A"], "Yr": ["2001"], "tmax": ["31,5"]})))
      site  year  tmax
    1    A  2001  31.5
    """
    frame = pd.concat([places(table), times(table)], axis=1)
    for column in table.measurements() if values is None else values:
        frame[column] = table.numbers(column)
    return frame


def axes_of(table: Table) -> list[str]:
    """["lon", "lat"] or ["x", "y"]; empty if the table has no coordinates."""
    return next((pair for pair in (["lon", "lat"], ["x", "y"]) if set(pair) <= table.roles.keys()), [])


def counts_east(table: Table) -> bool:
    """Whether the table's longitudes run from 0 to 360."""
    return "lon" in axes_of(table) and runs_east(table.numbers(table.roles["lon"], sentinels=False))


def places(table: Table) -> pd.DataFrame:
    """Site, coordinates and elevation, row by row. Without ids, a site is named after its coordinates."""
    axes = axes_of(table)
    frame = pd.DataFrame(
        {axis: table.numbers(table.roles[axis], sentinels=False) for axis in axes}, index=table.cells.index
    )
    if "lon" in frame:
        _check_degrees(table, frame)
        if (frame["lon"] > 180).any():
            table.note(
                Notice("longitudes_east", "Longitudes above 180 were read as degrees east, from 0 to 360.")
            )
        frame["lon"] = wrap_longitude(frame["lon"])
    if "site" in table.roles:
        frame.insert(0, "site", table.labels("site"))
    elif axes:
        for axis in axes:
            table.require(frame[axis].notna(), axis)
        pairs = list(zip(frame[axes[0]].tolist(), frame[axes[1]].tolist(), strict=True))
        names = {pair: position_name(*pair) for pair in set(pairs)}
        frame.insert(0, "site", [names[pair] for pair in pairs])
    if "elev_m" in table.roles:
        frame["elev_m"] = _metres(table, table.roles["elev_m"])
    return frame


def _check_degrees(table: Table, frame: pd.DataFrame) -> None:
    for axis, name, limit in (("lat", "latitude", 90), ("lon", "longitude", 360)):
        if (outside := frame[axis].abs() > limit).any():
            raise table.error(
                f"{name} {frame[axis][outside].iloc[0]:g} is beyond ±{limit}; correct it or, "
                f"if the columns are swapped or planar, name them with {naming()}",
                outside.idxmax(),
            )


def _metres(table: Table, column: str) -> pd.Series:
    unit = table.unit(column)
    if unit not in METRES_PER:
        table.note(Notice("units_assumed", f"Elevations in column {column!r} were taken as metres."))
    elif METRES_PER[unit] != 1:
        table.note(
            Notice(
                "units_converted", f"Elevations in column {column!r} were converted from {unit} to metres."
            )
        )
    return table.numbers(column) * METRES_PER.get(unit, 1.0)
