"""A table's seasons, years, dates and clock times."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, Integers
from tailfield.data.seasons import month_number
from tailfield.data.time_axis import Timestamps
from tailfield.data.zones import offsets_in, zone_named
from tailfield.io.tables.header import as_text
from tailfield.io.tables.table import Table

_SPLIT_YEAR = re.compile(r"([12]\d{3})\s*[-–/_]\s*(\d\d|[12]\d{3})")


def times(table: Table, *, dated: bool = True) -> pd.DataFrame:
    """Season, year and date, row by row. With `dated` off, dates are read only for want of years."""
    roles = table.roles
    frame = pd.DataFrame(index=table.cells.index)
    if "season" in roles:
        frame["season"] = table.labels("season")
    if "year" in roles:
        frame["year"] = _years(table, "year")
        if not dated:
            return frame
    if {"year", "month", "day"} <= roles.keys():
        parts = pd.DataFrame({part: _whole_numbers(table, part) for part in ("year", "month", "day")})
        frame["date"] = pd.to_datetime(parts, errors="coerce")
        table.require(frame["date"].notna(), "real date")
    elif "year" in roles and "date" not in roles and (counter := _day_counter(table)):
        days = _whole_numbers(table, counter)
        starts = pd.to_datetime(pd.DataFrame({"year": frame["year"], "month": 1, "day": 1}), errors="coerce")
        frame["date"] = starts + pd.to_timedelta(days.clip(0, 367) - 1, unit="D")
        table.require(frame["date"].dt.year == frame["year"], "real day of the year")
    elif "date" in roles and _counts_years(table):
        # A column called `time` or `date` often just counts years.
        frame["year"] = frame.get("year", _years(table, "date"))
    elif "date" in roles:
        frame["date"] = table.dates(roles["date"])
        if "year" not in roles:
            table.require(frame["date"].notna(), "date")
    if "date" in frame and "hour" in roles:
        frame["date"] = frame["date"].dt.normalize() + _clock_times(table)
    return frame


def seconds_of(dates: pd.Series) -> Integers:
    return np.asarray(dates.to_numpy().astype("datetime64[s]").astype(np.int64))


def timestamps(table: Table, dates: pd.Series, records: pd.Series, zone: tzinfo | None) -> Timestamps:
    """The times of rows that have these `dates`, with their zones.

    `records` tells apart the rows of different sites and members. `zone` is for clock times that state none.
    """
    clock = seconds_of(dates)
    stated = np.full(len(clock), np.nan)
    if (
        "date" in table.roles
        and not _counts_years(table)
        and not {"year", "month", "day"} <= table.roles.keys()
    ):
        stated = table.clock(table.roles["date"])["offset"].to_numpy()
    known = ~np.isnan(stated)
    offsets = np.where(known, stated, 0).astype(np.int64)
    stamps = clock - offsets
    if not (clock % DAY).any() and not known.any():
        return Timestamps.at(stamps)

    zones = table.text(table.roles["zone"]) if "zone" in table.roles else pd.Series("", dates.index)
    for text, rows in zones.groupby(zones).indices.items():
        if (own := zone_named(text) if text else zone) is None:
            continue
        bare = rows[~known[rows]]
        utc = _in_utc(dates.iloc[bare], records.iloc[bare], own)
        if utc.isna().any():
            problem = (
                f"{dates[utc.isna().idxmax()]:%Y-%m-%d %H:%M} does not exist in {own}, "
                "whose clocks go forward then"
            )
            if not text:
                raise table.error(
                    f"{problem}; give `zone=` the clock's fixed offset, such as +01:00", utc.isna().idxmax()
                )
            table.note(Notice("zone_ignored", f"The times were read as written: {problem}."))
            continue
        stamps[bare] = seconds_of(utc)
        offsets[rows] = offsets_in(own, stamps[rows])
    return Timestamps.at(stamps, offsets, closing=_counts_hours_from_one(table))


def _in_utc(dates: pd.Series, records: pd.Series, zone: tzinfo) -> pd.Series:
    """Of an hour that the clock repeats, the first reading is in summer time. A skipped hour is NaT."""
    newest_first = len(dates) > 1 and dates.diff().median() < pd.Timedelta(0)
    again = pd.DataFrame({"record": records, "date": dates}).duplicated(
        keep="last" if newest_first else "first"
    )
    return dates.dt.tz_localize(zone, ambiguous=~again.to_numpy(), nonexistent="NaT").dt.tz_convert(None)


def _counts_hours_from_one(table: Table) -> bool:
    """Whether the hours run up to 24, and not from 0. Each then names the hour that it ends."""
    if "hour" not in table.roles:
        return False
    since_midnight = _clock_times(table)
    return bool(since_midnight.max() == pd.Timedelta(days=1) and since_midnight.min() > pd.Timedelta(0))


def split_year(text: str) -> int | None:
    """The year in which a season such as '2001/02' or '2001-2002' ends."""
    match = _SPLIT_YEAR.fullmatch(text)
    return int(match[1]) + 1 if match and str(int(match[1]) + 1).endswith(match[2]) else None


def _years(table: Table, role: str) -> pd.Series:
    labels = table.text(table.roles[role])
    ends = {label: split_year(label) for label in labels.unique()}
    if not all(ends.values()):
        return _whole_numbers(table, role)
    example = next(iter(ends))
    table.note(
        Notice("split_years", f"A year such as {example} counts as {ends[example]}, in which it ends.")
    )
    return labels.map(ends).astype("int64")


def _counts_years(table: Table) -> bool:
    cells = table.cells[table.roles["date"]]
    return all(text.isdecimal() and len(text) <= 4 for text in map(as_text, cells)) or all(
        split_year(as_text(cell)) for cell in cells
    )


def _day_counter(table: Table) -> str | None:
    """The role of the column that counts the days of the year, if there is one."""
    if "day_of_year" in table.roles:
        return "day_of_year"
    day = table.roles.get("day")
    return "day" if day and table.is_numeric(day) and table.numbers(day).max() > 31 else None


def _clock_times(table: Table) -> pd.Series:
    """The time since midnight in the hour column, written as 14 or 14:30; 0 where it is empty."""
    codes, texts = table.text(table.roles["hour"]).replace("", "0").factorize()
    parts = texts.str.extract(r"^([01]?\d|2[0-4])(?::([0-5]\d)(?::([0-5]\d))?)?$").astype(float)
    seconds = 3600 * parts[0] + 60 * parts[1].fillna(0) + parts[2].fillna(0)
    since_midnight = pd.Series(seconds.to_numpy()[codes], table.cells.index)
    table.require(since_midnight.notna(), "hour such as 14 or 14:30")
    return pd.to_timedelta(since_midnight, unit="s")


def _whole_numbers(table: Table, role: str) -> pd.Series:
    if role == "month" and not table.is_numeric(table.roles[role]):
        values = table.text(table.roles[role]).map(month_number).astype(float)
    else:
        values = table.numbers(table.roles[role])
    table.require(values.notna(), role)
    if (wrong := (values % 1 != 0) | (values.abs() > 1e9)).any():
        raise table.error(f"{values[wrong].iloc[0]:g} is not a {role}; use whole numbers", wrong.idxmax())
    return values.astype("int64")
