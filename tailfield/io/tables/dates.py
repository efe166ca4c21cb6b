"""Dates as they are typed. The order of day and month is proved by the column or given, never guessed."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser

from tailfield.data.zones import ABBREVIATIONS
from tailfield.io.tables.header import as_text

CLOCK_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}(?!\d)")
_NAMED_MONTH = re.compile(r"(?=.*[A-Za-z]{3})(?=.*\d{4})")
_START_OF_YEAR = datetime(2000, 1, 1)
# 202007, 20200731, 2020073114 and so on to the second.
_COMPACT = r"[12]\d{3}(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?)?"


class TimeCount(NamedTuple):
    """A way of writing times as plain numbers."""

    name: str
    origin: datetime
    seconds_per_unit: float

    def date(self, cell: Any) -> datetime:
        return self.origin + timedelta(seconds=round(float(cell) * self.seconds_per_unit))


_EXCEL = TimeCount("Excel's serial dates", datetime(1899, 12, 30), 86_400)
_UNIX = TimeCount("Unix times", datetime(1970, 1, 1, tzinfo=UTC), 1)
_UNIX_MILLISECONDS = _UNIX._replace(name="Unix times in milliseconds", seconds_per_unit=0.001)


def time_count(cells: Sequence[Any]) -> TimeCount | None:
    """How a column of plain numbers counts time. None for any other column, such as one of 20200731."""
    if not cells or not all(re.fullmatch(r"-?\d+(\.\d+)?", as_text(cell)) for cell in cells):
        return None
    texts = [as_text(float(cell)) for cell in cells]
    # A few mistyped dates must not turn the rest into Unix times.
    if sum(re.fullmatch(_COMPACT, text) is not None for text in texts) > 0.9 * len(texts):
        return None
    sizes = np.abs(np.array(texts, dtype=float))
    if sizes.min() > 366 and np.median(sizes) > 10_000 and sizes.max() < 80_000:  # From 1901 to 2118.
        return _EXCEL
    if 1e8 < sizes.max() < 5e9:  # From 1973 to 2128, or as far before 1970.
        return _UNIX
    return _UNIX_MILLISECONDS if 1e11 < sizes.max() < 5e12 else None


def _stated_offset(abbreviation: str | None, offset: int | None) -> int | None:
    return ABBREVIATIONS.get(abbreviation or "") if offset is None else offset


def _leading_pairs(cells: Iterable[Any]) -> Iterable[tuple[str, int, int]]:
    for cell in cells:
        if isinstance(cell, str) and (match := _YEAR_LAST.match(cell)):
            yield cell, int(match[1]), int(match[2])


def evident_order(cells: Iterable[Any]) -> str | None:
    """The order, dmy or mdy, of the first date that can be read in only one way, such as 13/02/2020."""
    for _, first, second in _leading_pairs(cells):
        if max(first, second) > 12:
            return "dmy" if first > 12 else "mdy"
    return None


def two_way_dates(cells: Iterable[Any]) -> list[str]:
    """The cells, such as 01/02/2020, whose date depends on the order."""
    return [
        cell for cell, first, second in _leading_pairs(cells) if first != second and max(first, second) <= 12
    ]


def parse_date(cell: Any, order: str) -> datetime | None:
    """The date and time in a cell, with any offset from UTC that it states; None if it holds none."""
    if isinstance(cell, str) and len(cell) == 10 and cell[4] == "-":  # The usual case, and the quickest.
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            pass
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    text = re.sub(r"^(\d{8})\.0$", r"\1", as_text(cell))  # 20200731, once it has been a float.
    if match := _YEAR_LAST.match(text):
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        text = f"{match[3]}-{month:0>2}-{day:0>2}{match[4]}"
    elif re.fullmatch(_COMPACT, text) and len(text) != 8:
        text = f"{text}01" if len(text) == 6 else f"{text[:8]}T{text[8:]}"
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    # dateutil would read 2020-13-01 as 13 January, and invent a century for a two-digit year.
    year_first = _YEAR_FIRST.match(text)
    if int(year_first[0][5:]) <= 12 if year_first else _NAMED_MONTH.match(text):
        with suppress(ValueError, OverflowError):
            return parser.parse(text, default=_START_OF_YEAR, tzinfos=_stated_offset)
    return None
