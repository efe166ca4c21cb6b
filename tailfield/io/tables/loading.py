"""From a file or a DataFrame to unparsed cells under their column names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.data.units import standard_unit
from tailfield.io.files.archives import ZIP_START, File, contents
from tailfield.io.files.kinds import GRIB_SIGNATURE, NETCDF_SIGNATURES, kind_of
from tailfield.io.roles import assign_roles, matching, role_of
from tailfield.io.tables.angles import points_in
from tailfield.io.tables.binary import parquet_frame, sheet_rows
from tailfield.io.tables.dates import CLOCK_TIME
from tailfield.io.tables.delimited import decode, split_rows
from tailfield.io.tables.header import Row, as_text, check_names, frame_of, numbered, units_row
from tailfield.io.tables.providers import recognition
from tailfield.io.tables.providers.declaration import Provider, named
from tailfield.io.tables.providers.station_lists import entries, station_list, stations_beside

_REFUSED_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file; save it as xlsx or CSV",
    GRIB_SIGNATURE: "this is GRIB, but a table is needed here; if it is gzipped, unpack it",
    b"STN-": "this is GSOD's older fixed-width format, .op; fetch NOAA's CSV edition of it",
    **dict.fromkeys(
        NETCDF_SIGNATURES, "this is NetCDF, but a table is needed here; if it is gzipped, unpack it"
    ),
}
_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?totals?:?|(sum|summe|gesamt|mean|average|avg|mittel|max|maximum|min|minimum):?",
    re.IGNORECASE,
)


@dataclass(eq=False)
class Cells:
    """`frame` is indexed by row number in the file."""

    frame: pd.DataFrame
    provider: Provider | None = None
    preamble: str = ""
    separator: str | None = None
    roles: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Column → its unit, where a row under the header or a legend gives it."""


def load_cells(
    source: File | pd.DataFrame,
    *,
    sheet: str | None,
    encoding: str | None,
    columns: Mapping[str, str],
    notes: list[str],
) -> Cells:
    """The cells, with the roles of their columns, and with any position that is given elsewhere."""
    if isinstance(source, pd.DataFrame):
        cells = _of_frame(source)
    else:
        cells = _of_file(source, sheet, encoding, set(columns.values()), notes)
    if cells.frame.empty:
        raise InputError("there are no rows of data under a header")
    check_names(list(cells.frame.columns))
    if provider := cells.provider:
        notes.insert(0, Notice("provider", f"Read in the layout of {provider.name}."))
        cells.frame = recognition.reshaped(cells.frame, provider)
        for found in re.finditer(provider.legend, cells.preamble) if provider.legend else ():
            cells.units |= dict.fromkeys(named(found["column"], cells.frame), standard_unit(found["unit"]))
        own = {role: names[0] for role, name in provider.roles.items() if (names := named(name, cells.frame))}
        taken = {role_of(role) for role in columns}
        columns = {**{role: name for role, name in own.items() if role not in taken}, **columns}
    roles = assign_roles(list(cells.frame.columns), columns)
    if not roles.keys() & {"lon", "lat", "x"}:
        _add_positions(cells, source, roles, notes)
        roles = assign_roles(list(cells.frame.columns), columns)
    cells.roles = roles | _clock_column(cells.frame, roles)
    cells.frame = _without_summaries(cells.frame, roles, notes)
    return cells


def _clock_column(frame: pd.DataFrame, roles: dict[str, str]) -> dict[str, str]:
    """The role hour for a column `time` that holds clock times, beside the dates."""
    in_parts = {"year", "month", "day"} <= roles.keys()
    for name in matching("time", frame.columns) if "hour" not in roles else ():
        beside_dates = in_parts or roles.get("date") != name
        if beside_dates and all(CLOCK_TIME.fullmatch(as_text(cell)) for cell in frame[name].unique()):
            return {"hour": name}
    return {}


def _without_summaries(frame: pd.DataFrame, roles: dict[str, str], notes: list[str]) -> pd.DataFrame:
    """Without rows that have a word such as "Total" in place of a time, or that end the table with one."""

    def is_summary(cell: object) -> bool:
        return isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip()) is not None

    rows = set()
    for column in {roles[role] for role in ("year", "date") if role in roles}:
        if frame[column].dtype.kind == "O" and (words := list(filter(is_summary, frame[column].unique()))):
            rows.update(frame.index[frame[column].isin(words)])
    # A station may be called Max, but then it has a time and a position.
    keys = [roles[role] for role in ("year", "date", "lon", "x") if role in roles]
    for row in frame.index[:0:-1]:
        texts = frame.loc[row].map(as_text)
        label = next((text for text in texts if text), "")
        unplaced = (texts[keys] == "").any() if keys else label.casefold() != "max"
        if row not in rows and not (is_summary(label) and (unplaced or "total" in label.casefold())):
            break
        rows.add(row)
    if not rows:
        return frame
    notes.append(Notice("rows_skipped", f"Skipped as a total or an average: row {listed(sorted(rows))}."))
    return frame.drop(index=list(rows))


def _of_file(
    file: File, sheet: str | None, encoding: str | None, chosen: set[str], notes: list[str]
) -> Cells:
    if kind_of(file) == "dly":
        raise InputError("this is a GHCN-Daily file, but a table is needed here")
    data = contents(file)
    if data[:4] in _REFUSED_SIGNATURES:
        raise InputError(_REFUSED_SIGNATURES[data[:4]])
    if data.startswith(ZIP_START):
        return _of_rows(sheet_rows(data, sheet, chosen, notes), None, chosen, notes)
    if data.startswith(b"PAR1"):
        return _of_frame(parquet_frame(data))
    text = decode(data, encoding, notes)
    del data
    if (stations := station_list(text)) is not None:
        return Cells(stations)
    return _of_rows(*split_rows(text, chosen), chosen, notes)


def _of_rows(rows: list[Row], separator: str | None, chosen: set[str], notes: list[str]) -> Cells:
    top = rows[0][0] if rows else 0
    if not (match := recognition.recognise(rows)):
        rows = numbered(rows, chosen)
        match = recognition.recognise(rows) if rows and rows[0][0] == 0 else None
    if match:
        frame = frame_of(recognition.own_rows(rows, match), chosen, notes, start=0)
        cells = Cells(frame, match.provider, recognition.preamble(rows, match), separator)
    else:
        cells = Cells(frame_of(rows, chosen, notes), separator=separator)
    if (match and match.provider.header) or rows[0][0] == 0:
        first = rows[match.start if match and match.provider.header else 1][0]
        if first > top:
            notes.append(Notice("rows_skipped", f"Skipped as a title: all above row {first}."))
    if units := units_row(cells.frame):
        notes.append(Notice("units_row", f"Row {cells.frame.index[0]} was read as the columns' units."))
        cells.frame = cells.frame[1:]
        cells.units = units
    return cells


def _of_frame(frame: pd.DataFrame) -> Cells:
    """A DataFrame as a file would hold it: a meaningful index as columns, and rows numbered from 1."""
    index = frame.index
    if any(name is not None and name not in frame.columns for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif index.names == [None] and not index.equals(pd.RangeIndex(len(index))):
        frame = frame.reset_index(names="", allow_duplicates=True)
    frame = frame.set_axis([as_text(name) for name in frame.columns], axis=1)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).dropna(how="all")
    top = [(0, list(frame.columns)), *enumerate(frame.head(1).astype(str).to_numpy().tolist(), 1)]
    match = recognition.recognise(top)
    return Cells(frame, match.provider if match and match.start == 0 else None)


def _add_positions(
    cells: Cells, source: File | pd.DataFrame, roles: dict[str, str], notes: list[str]
) -> None:
    """From a column of points, the lines above the header, or the provider's list of stations."""
    provider = cells.provider
    key = roles.get("site")
    width = cells.frame.shape[1]
    if points := points_in(cells.frame):
        notes.append(Notice("position_source", f"Positions come from column {points[0]!r}."))
        cells.frame = cells.frame.join(points[1])
        return
    if provider is None:
        return
    if key is None and provider.station and (station := re.search(provider.station, cells.preamble)):
        cells.frame = cells.frame.assign(site=station[1])
        key = "site"
        width = width + 1
    if provider.position_key:
        key = next(iter(named(provider.position_key, cells.frame)), None)
    if provider.position and len(places := entries(provider.position, cells.preamble)):
        cells.frame = recognition.located(cells.frame, places, key, "the lines above the header", notes)
    if cells.frame.shape[1] > width or not provider.beside or isinstance(source, pd.DataFrame):
        return
    if key and (found := stations_beside(source, provider.beside)):
        cells.frame = recognition.located(cells.frame, found[1], key, found[0].name, notes)
