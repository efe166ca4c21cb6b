"""Delimited text: its encoding, its separator, and its rows."""

import codecs
import csv
import gc
import io
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import takewhile

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.io.tables.header import HEADER_SEARCH_ROWS, Row, find_header, is_blank, long_preamble
from tailfield.io.tables.providers.recognition import recognise

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = ",;\t| "
_HEAD_CHARACTERS = 2_000_000


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the file's own marks, else `encoding`, else as UTF-8 or, with a note, Windows-1252."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:4096])
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding or _is_mostly_utf8(data):
                raise
            text = data.decode("cp1252")
            notes.append(
                Notice(
                    "encoding_assumed",
                    "The file is not UTF-8 and was read as Windows-1252; "
                    "if names look wrong, pass `encoding=`.",
                    option="encoding",
                )
            )
    except LookupError:
        raise InputError(f"`encoding={encoding!r}` is unknown; try one such as utf-8 or cp1252") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not {encoding or 'UTF-8'} text; correct it, or pass `encoding=`"
        ) from None
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(
            "this is not a table in CSV, TSV, xlsx or Parquet form; if it is text, pass `encoding=`"
        )
    return text


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with stray bytes, whose good letters a code page would garble."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def split_rows(text: str, chosen: Collection[str]) -> tuple[list[Row], str]:
    """The non-blank rows, and the separator that gives the most convincing header."""
    # StringIO would copy all of a long text.
    lines = io.StringIO(text[:_HEAD_CHARACTERS], newline="").readlines()
    comments = sum(1 for _ in takewhile(lambda line: line.startswith("#"), lines))
    head = "".join(lines[: max(comments, long_preamble(lines)) + 2 * HEADER_SEARCH_ROWS])
    separator = max(_SEPARATORS, key=lambda candidate: _plausibility(head, candidate, chosen))
    # Each row is a new list, and the collector would walk all of torch again and again to find no cycle.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return list(_rows(text, separator)), separator
    finally:
        if collecting:
            gc.enable()


def _plausibility(head: str, separator: str, chosen: Collection[str]) -> tuple[bool, int, bool, float]:
    rows: list[Row] = []
    with suppress(InputError):  # The head may end inside quotes; true faults surface in the full read.
        rows.extend(_rows(head, separator))
    if not rows:
        return False, 0, False, 0.0
    if recognise(rows):
        return True, sys.maxsize, separator != " ", 1.0
    start, known = find_header(rows, [name for name in chosen if not name.isdigit()])
    widths = Counter(len(cells) for _, cells in rows[start:])
    width, count = widths.most_common(1)[0]
    return width > 1, known, separator != " ", count / widths.total()


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A quote left open swallows the rows after it, separators and all.
            if reader.line_num > number and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            if not is_blank(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"row {number} opens a quotation mark that it does not close") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= max(width - 1, 2) for line in cell.splitlines()[1:])
