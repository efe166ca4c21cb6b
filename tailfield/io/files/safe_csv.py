"""Writing tables that are safe to open in a spreadsheet."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.files import atomic_path, check_writable
from tailfield.io.files.float_text import as_rows, float32_bytes

# Text that starts like a formula gains an apostrophe. So does such text that already has some,
# which makes the change reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_BYTES_AT_ONCE = 1_000_000


def protect(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(
    table: pd.DataFrame | Iterable[pd.DataFrame], path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a table, or its successive parts, without the index, as UTF-8 CSV in which text stays text."""
    check_writable(path, overwrite=overwrite)
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        for index, frame in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            if index == 0:
                file.write(f"{','.join(map(_field, frame.columns))}\n".encode())
            if frame.size:
                file.writelines(_lines([_spelled(column) for _, column in frame.items()]))


class _Spelled(NamedTuple):
    """A column as text. Spelling each distinct cell once is what makes millions of rows quick to write."""

    codes: NDArray[Any]
    spellings: NDArray[np.uint8]
    """A row of UTF-8 for each code, padded with zero bytes."""


def _spelled(column: pd.Series) -> _Spelled:
    if column.dtype == np.float32:
        return _Spelled(np.arange(len(column)), float32_bytes(column.to_numpy()))
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        cells = column.cat.categories
    else:
        codes, cells = column.factorize()
    if column.dtype.kind in "iuf":
        texts = list(map(repr, (cells + 0).tolist()))
    else:
        texts = list(map(_field, (cells.astype(str) if column.dtype.kind in "mM" else cells).tolist()))
    # The code of a gap is −1.
    return _Spelled(codes, as_rows(np.array([*map(str.encode, texts), b""], "S")))


def _lines(columns: list[_Spelled]) -> Iterator[bytes]:
    if len(columns) == 1:  # A blank line would be no row, so an empty cell gets quotes.
        codes, spellings = columns[0]
        quotes = np.where(spellings.any(axis=1, keepdims=True), 0, [ord('"')] * 2).astype(np.uint8)
        columns = [_Spelled(codes, np.hstack([spellings, quotes]))]
    cells = [_with_ending(spellings, ",") for _, spellings in columns[:-1]]
    cells.append(_with_ending(columns[-1].spellings, "\n"))
    row = np.dtype([("", own.dtype) for own in cells])
    at_once = max(1, _BYTES_AT_ONCE // row.itemsize)
    for start in range(0, len(columns[0].codes), at_once):
        rows = slice(start, start + at_once)
        text = np.empty(len(columns[0].codes[rows]), row)
        for name, own, (codes, _) in zip(row.names or (), cells, columns, strict=True):
            text[name] = own.take(codes[rows])
        yield text.tobytes().translate(None, b"\0")


def _with_ending(spellings: NDArray[np.uint8], ending: str) -> NDArray[np.void]:
    """Each row of bytes as one item, which is copied in one move."""
    ended = np.pad(spellings, [(0, 0), (0, 1)], constant_values=ord(ending))
    return ended.view(f"V{ended.shape[1]}")[:, 0]


def _field(cell: Any) -> str:
    text = str(protect(cell))
    # Python's own writer leaves a carriage return bare, and a spreadsheet would start a new row there.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
