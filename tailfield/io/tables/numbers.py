"""Numbers as they are typed: decimal marks, thousands separators and codes for missing values."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", ".", "-", "--", "–", "—"}
)
MISSING_NUMBERS = (-99999.0, -9999.9, -9999.0, -999.99, -999.9, -999.0, -99.99, -99.9)

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_SPELLINGS = {
    "point": (_pattern(".", ","), str.maketrans("", "", ", '")),
    "comma": (_pattern(",", "."), str.maketrans(",", ".", ". '")),
}


def parse_number(cell: Any, decimal: str) -> float | None:
    """The finite number in a cell whose decimal mark is "point" or "comma", or None if it holds none."""
    if isinstance(cell, str):
        if decimal == "point" and len(cell) < 30 and cell.isascii() and cell.replace(".", "", 1).isdigit():
            return float(cell)  # The usual case, and the quickest.
        pattern, to_python = _SPELLINGS[decimal]
        text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
        if not pattern.fullmatch(text):
            return None
        cell = text.translate(to_python)
    elif isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return None
    number = float(cell)
    return number if math.isfinite(number) else None


def _marked(cells: Iterable[Any]) -> Iterable[tuple[str, float | None, float | None]]:
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            yield cell, parse_number(cell, "point"), parse_number(cell, "comma")


def evident_decimal(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way, such as 3,5."""
    for _, with_point, with_comma in _marked(cells):
        if (with_point is None) != (with_comma is None):
            return "comma" if with_point is None else "point"
    return None


def two_way_numbers(cells: Iterable[Any]) -> list[str]:
    """The cells, such as 1,234, whose value depends on the decimal mark."""
    return [cell for cell, *readings in _marked(cells) if None not in readings]
