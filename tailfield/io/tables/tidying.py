"""A table's recognised columns, checked and under their standard names."""

from collections.abc import Iterable

import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.projection import runs_east, wrap_longitude
from tailfield.data.seasons import month_number
from tailfield.data.units import METRES_PER
from tailfield.io.roles import naming
from tailfield.io.tables.header import as_text
from tailfield.io.tables.table import Table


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


def position_name(x: float, y: float) -> str:
    """The id of a site that has none."""
    return f"({x + 0.0}, {y + 0.0})"  # −0.0 + 0.0 is 0.0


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
        frame.insert(0, "site", _labels(table, "site"))
    elif axes:
        for axis in axes:
            require(table, frame[axis].notna(), axis)
        pairs = list(zip(frame[axes[0]].tolist(), frame[axes[1]].tolist(), strict=True))
        names = {pair: position_name(*pair) for pair in set(pairs)}
        frame.insert(0, "site", [names[pair] for pair in pairs])
    if "elev_m" in table.roles:
        frame["elev_m"] = _metres(table, table.roles["elev_m"])
    return frame


def times(table: Table, *, dated: bool = True) -> pd.DataFrame:
    """Season, year and date, row by row. With `dated` off, dates are read only for want of years."""
    roles = table.roles
    frame = pd.DataFrame(index=table.cells.index)
    if "season" in roles:
        frame["season"] = _labels(table, "season")
    if "year" in roles:
        frame["year"] = _whole_numbers(table, "year")
        if not dated:
            return frame
    if {"year", "month", "day"} <= roles.keys():
        parts = pd.DataFrame({part: _whole_numbers(table, part) for part in ("year", "month", "day")})
        frame["date"] = pd.to_datetime(parts, errors="coerce")
        require(table, frame["date"].notna(), "real date")
    elif "year" in roles and "date" not in roles and (counter := _day_counter(table)):
        days = _whole_numbers(table, counter)
        starts = pd.to_datetime(pd.DataFrame({"year": frame["year"], "month": 1, "day": 1}), errors="coerce")
        frame["date"] = starts + pd.to_timedelta(days.clip(0, 367) - 1, unit="D")
        require(table, frame["date"].dt.year == frame["year"], "real day of the year")
    elif "date" in roles and _counts_years(table):
        # A column called `time` or `date` often just counts years.
        frame["year"] = frame.get("year", _whole_numbers(table, "date"))
    elif "date" in roles:
        frame["date"] = table.dates(roles["date"])
        if "year" not in roles:
            require(table, frame["date"].notna(), "date")
    if "date" in frame and "hour" in roles:
        frame["date"] = frame["date"].dt.normalize() + _clock_times(table)
    return frame


def _counts_years(table: Table) -> bool:
    texts = map(as_text, table.cells[table.roles["date"]])
    return all(text.isdecimal() and len(text) <= 4 for text in texts)


def _day_counter(table: Table) -> str | None:
    """The role of the column that counts the days of the year, if there is one."""
    if "day_of_year" in table.roles:
        return "day_of_year"
    day = table.roles.get("day")
    return "day" if day and table.is_numeric(day) and table.numbers(day).max() > 31 else None


def _clock_times(table: Table) -> pd.Series:
    """The time since midnight in the hour column, written as 14 or 14:30; 0 where it is empty."""
    text = table.text(table.roles["hour"]).replace("", "0")
    parts = text.str.extract(r"^([01]?\d|2[0-4])(?::([0-5]\d)(?::[0-5]\d)?)?$").astype(float)
    require(table, parts[0].notna(), "hour such as 14 or 14:30")
    return pd.to_timedelta(60 * parts[0] + parts[1].fillna(0), unit="min")


def require(table: Table, present: pd.Series, what: str) -> None:
    if not present.all():
        raise table.error(f"it has no {what}; fill that in, or remove the row", present.idxmin())


def _labels(table: Table, role: str) -> pd.Series:
    labels = table.text(table.roles[role])
    require(table, labels != "", role)
    return labels


def _whole_numbers(table: Table, role: str) -> pd.Series:
    if role == "month" and not table.is_numeric(table.roles[role]):
        values = table.text(table.roles[role]).map(month_number).astype(float)
    else:
        values = table.numbers(table.roles[role])
    require(table, values.notna(), role)
    if (wrong := (values % 1 != 0) | (values.abs() > 1e9)).any():
        raise table.error(f"{values[wrong].iloc[0]:g} is not a {role}; use whole numbers", wrong.idxmax())
    return values.astype("int64")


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
