"""Dates as they are typed. The order of day and month is proved by the column or given, never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from dateutil import parser

from tailfield.io.tables.header import as_text

_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}(?!\d)")
_NAMED_MONTH = re.compile(r"(?=.*[A-Za-z]{3})(?=.*\d{4})")
_START_OF_YEAR = datetime(2000, 1, 1)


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
    """The date and clock time in a cell, without any time zone, or None if it holds none."""
    if isinstance(cell, str) and len(cell) == 10 and cell[4] == "-":  # The usual case, and the quickest.
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            pass
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None)
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    text = re.sub(r"^(\d{8})\.0$", r"\1", as_text(cell))  # 20200731, once it has been a float.
    if match := _YEAR_LAST.match(text):
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        text = f"{match[3]}-{month:0>2}-{day:0>2}{match[4]}"
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    # dateutil would read 2020-13-01 as 13 January, and invent a century for a two-digit year.
    year_first = _YEAR_FIRST.match(text)
    if int(year_first[0][5:]) <= 12 if year_first else _NAMED_MONTH.match(text):
        with suppress(ValueError, OverflowError):
            return parser.parse(text, default=_START_OF_YEAR, ignoretz=True)
    return None
