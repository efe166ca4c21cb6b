"""Providers' lists of stations, given as a table of sites or found beside a download."""

import re
from functools import lru_cache

import pandas as pd

from lrsm.support.errors import InputError
from tailfield.io.files.archives import File, Member, contents, neighbour
from tailfield.io.tables.delimited import decode
from tailfield.io.tables.providers.catalogue import GHCN_ID
from tailfield.io.tables.providers.declaration import HEIGHT, LAT, LON, StationList

_COLUMNS = ["site", "lat", "lon", "elev_m", "name", "utc_offset"]

_GHCN_STATION = (
    rf"(?P<site>{GHCN_ID}) +(?P<lat>-?\d+\.\d{{4}}) +(?P<lon>-?\d+\.\d{{4}}) +(?P<elev_m>-?\d+\.\d)(?!\S)"
    r"(?: .. (?P<name>.{1,30}))?"
)
_DMS = r"[-+]?\d+:\d\d:\d\d"
_BOM_NOTE = (
    rf"(?s)station number:\s*(?P<site>\d+).*?Latitude \([^)]*\):\s*{LAT}.*?Longitude \([^)]*\):\s*{LON}"
    rf"(?:.*?sea level \(metres\):\s*{HEIGHT})?"
)
STATION_LISTS = (
    StationList(rf"\A\s*{_GHCN_STATION}", rf"(?m)^ *{_GHCN_STATION}", strict=True),
    StationList(
        r"(?m)^STAID, *STANAME *,CN, *LAT, *LON, *HGHT",
        rf"(?m)^ *(?P<site>\d+),(?P<name>.*),.*, *(?P<lat>{_DMS}), *(?P<lon>{_DMS}), *(?P<elev_m>-?\d*)",
    ),
    # A station that moved has a line for each place, and the last is its latest.
    StationList(
        r"\AStations_id;Stationshoehe;Geogr\.Breite;Geogr\.Laenge",
        rf"(?m)^ *(?P<site>\d+); *{HEIGHT}; *{LAT}; *{LON};",
    ),
    StationList(
        r"\AStations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge",
        rf"(?m)^ *0*(?P<site>\d+) +\d{{8}} +\d{{8}} +{HEIGHT} +{LAT} +{LON}",
    ),
    StationList(r"Bureau of Meteorology station number:|Notes for Daily .* Data", _BOM_NOTE),
)


def entries(pattern: str, text: str) -> pd.DataFrame:
    """The groups of `pattern` as text, by line number. Of several entries for a site, the last counts."""
    rows = {}
    line = 1
    counted_to = 0
    for match in re.finditer(pattern, text):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        rows[line] = match.groupdict()
    frame = pd.DataFrame(list(rows.values()), list(rows), _COLUMNS, dtype=object)
    frame = frame.drop(columns=[name for name in _COLUMNS[4:] if frame[name].isna().all()])
    return frame.where(frame.notna(), "").drop_duplicates("site", keep="last")


def station_list(text: str) -> pd.DataFrame | None:
    """The stations, if `text` is a known list of them."""
    head = "\n".join(text[:4000].splitlines())
    for known in STATION_LISTS:
        if re.search(known.marker, head):
            lines = text.splitlines()
            for number, line in enumerate(lines if known.strict else (), 1):
                if line.strip() and not re.match(known.entry, line):
                    raise InputError(f"line {number} is not a station as the others are; remove it")
            return entries(known.entry, "\n".join(lines))
    return None


def stations_beside(file: File, rule: tuple[str, str]) -> tuple[File, pd.DataFrame] | None:
    """The list that lies beside `file`, where a provider's `beside` says, and its stations."""
    match = re.fullmatch(rule[0], file.name)
    if not (match and (listing := neighbour(file, match.expand(rule[1])))):
        return None
    changed = (listing.archive if isinstance(listing, Member) else listing).stat().st_mtime_ns
    try:
        stations = _read(listing, changed)
    except InputError as error:
        raise InputError(f"{listing.name}, beside it: {error}") from None
    return None if stations is None else (listing, stations)


# Thousands of files share one long list.
@lru_cache(maxsize=1)
def _read(listing: File, changed: int) -> pd.DataFrame | None:
    return station_list(decode(contents(listing), None, []))
