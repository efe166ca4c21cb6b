"""GHCN-Daily's fixed-width `.dly` files: a line for each station, month and element."""

import re

import numpy as np
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, GREGORIAN, month_start
from tailfield.data.sites import Sites
from tailfield.data.time_axis import Timestamps
from tailfield.io.files.archives import File, contents
from tailfield.io.files.kinds import DLY_START
from tailfield.io.site_layout import Layout
from tailfield.io.tables.delimited import decode
from tailfield.io.tables.providers.catalogue import GHCN_CSV
from tailfield.io.tables.providers.declaration import Variable
from tailfield.series.panels import VALUE, Description, Field, Panel, Request

_WIDTH = 269
_GAP = -9999
# A right-aligned number in five places, then the measurement, quality and source flags.
_DAYS = re.compile(r"(?:(?: {4}| {3}[-\d]| {2}[-\d]\d| [-\d]\d{2}|[-\d]\d{3})\d[ -~]{3}){31}", re.ASCII)
_DAY = np.dtype([("number", "S5"), ("measurement", "S1"), ("quality", "S1"), ("source", "S1")])

# Element → month index → the line's 31 days.
_Months = dict[str, dict[int, str]]


def dly_panels(path: File, request: Request) -> list[Panel]:
    """A panel for each station in the file, without a position."""
    elements = {
        VALUE: (request.value or "TMAX").upper(),
        **{name: name.upper() for name in request.covariates},
    }
    default = "Read TMAX from GHCN-Daily; `value=` picks another element, such as PRCP."
    notes: list[str] = [] if request.value else [Notice("value_chosen", default, option="value")]
    try:
        text = decode(contents(path), request.options.get("encoding"), [])
        stations = _stations(text, set(elements.values()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return [_panel(str(path), station, lines, elements, notes) for station, lines in stations.items()]


def _stations(text: str, wanted: set[str]) -> dict[str, _Months]:
    stations: dict[str, _Months] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not (line := line.rstrip()):
            continue
        element = line[17:21]
        days = line.ljust(_WIDTH)[21:]
        whole = _WIDTH - 3 <= len(line) <= _WIDTH and DLY_START.match(line)
        if not whole or (element in wanted and not _DAYS.fullmatch(days)):
            raise InputError(
                f"line {number} is not a GHCN-Daily record of {_WIDTH} characters; "
                "remove it, or fetch the file again"
            )
        months = stations.setdefault(line[:11], {})
        if element in wanted:
            month = 12 * int(line[11:15]) + int(line[15:17]) - 1
            if months.setdefault(element, {}).setdefault(month, days) != days:
                raise InputError(
                    f"line {number} gives {line[:21]} again, with other values; keep one of them"
                )
    if not stations:
        raise InputError("the file is empty")
    return stations


def _panel(name: str, station: str, lines: _Months, elements: dict[str, str], notes: list[str]) -> Panel:
    months = np.array(sorted({month for by_month in lines.values() for month in by_month}), dtype=np.int64)
    seconds = month_start(months, GREGORIAN)[:, None] + DAY * np.arange(31)
    real = seconds < month_start(months + 1, GREGORIAN)[:, None]
    layout = Layout.of_station(Sites.unplaced([station]))
    panel = Panel(name, layout, Timestamps.at(seconds[real]), {}, notes=[*notes])
    for key, element in elements.items():
        if key != VALUE and element not in lines:
            continue
        by_month = lines.get(element, {})
        days = np.frombuffer("".join(by_month.values()).encode(), dtype=_DAY).reshape(-1, 31)
        numbers = days["number"].astype(np.int64)
        flagged = days["quality"] != b" "
        variable = GHCN_CSV.variable(element) or Variable(element)
        units = variable.unit
        steps = variable.per or 1
        values = np.full(seconds.shape, np.nan)
        values[np.searchsorted(months, list(by_month))] = np.where(
            flagged | (numbers == _GAP), np.nan, numbers / steps
        )
        panel.fields[key] = Field(
            Description(element, units), xr.Variable("time", values[real]), valid=(-np.inf, np.inf)
        )
        panel.discarded[f"of {element} with a quality flag"] = int((flagged & (numbers != _GAP)).sum())
        if steps != 1:
            panel.notes.append(Notice("units_converted", f"{element} was converted from tenths to {units}."))
        elif units is None:
            panel.notes.append(
                Notice("units_unknown", f"{element} was left in the unit in which GHCN-Daily stores it.")
            )
    return panel
