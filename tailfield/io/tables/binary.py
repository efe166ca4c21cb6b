"""The binary tables: Excel workbooks and Parquet."""

import io
import warnings
from collections.abc import Collection
from typing import Any

import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.extras import require
from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.io.files.archives import check_workbook_size
from tailfield.io.tables.header import Row, find_header, is_blank

_MOST_PARQUET_CELLS = 300_000_000
_MOST_SHEET_CELLS = 30_000_000


def parquet_frame(data: bytes) -> pd.DataFrame:
    pyarrow = require("pyarrow", extra="tables", purpose="reading Parquet")
    parquet = require("pyarrow.parquet", extra="tables", purpose="reading Parquet")
    try:
        stored = parquet.read_metadata(io.BytesIO(data))
        if (cells := stored.num_rows * stored.num_columns) <= _MOST_PARQUET_CELLS:
            return pd.read_parquet(io.BytesIO(data))
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError("this Parquet file is damaged or cut short; copy it again") from error
    raise InputError(f"it has {cells:,} cells, over the limit of {_MOST_PARQUET_CELLS:,}; split it")


def sheet_rows(data: bytes, sheet: str | None, chosen: Collection[str], notes: list[str]) -> list[Row]:
    openpyxl = require("openpyxl", extra="tables", purpose="reading xlsx")
    check_workbook_size(data)
    try:
        # Its warnings are about styles and validation rules, which hold no data.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            wanted = [page for page in book.worksheets if page.title == sheet or _is_default(page, sheet)]
            filled = {page.title: rows for page in wanted if (rows := _page_rows(page))}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError("this is not a readable xlsx workbook; save it again as xlsx or CSV") from error
    if sheet is not None and sheet not in titles:
        raise InputError(
            f"there is no sheet {sheet!r}; pass `sheet=` with one of {listed(map(repr, titles))}"
        )
    if len(filled) > 1:
        tables = [title for title, rows in filled.items() if find_header(rows, chosen)[1]]
        if len(tables) == 1:
            notes.append(
                Notice(
                    "sheet_chosen",
                    f"Read sheet {tables[0]!r}, the only one with known columns; `sheet=` picks another.",
                    option="sheet",
                )
            )
            return filled[tables[0]]
        raise InputError(f"sheets {listed(map(repr, filled))} all hold something; choose one with `sheet=`")
    return next(iter(filled.values()), [])


def _is_default(page: Any, sheet: str | None) -> bool:
    return sheet is None and page.sheet_state == "visible"


def _page_rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    rows = []
    width = 0
    for number, row in enumerate(page.iter_rows(), 1):
        # An empty cell that only has a format may lie thousands of columns away.
        filled = max((place for place, cell in enumerate(row, 1) if cell.value is not None), default=0)
        if not is_blank(cells := [_shown(cell) for cell in row[:filled]]):
            rows.append((number, cells))
            width = max(width, filled)
        if len(rows) * width > _MOST_SHEET_CELLS:
            raise InputError(
                f"sheet {page.title!r} spans over {_MOST_SHEET_CELLS:,} cells, which is the limit; "
                "delete any stray cells far from the table, or save it as CSV"
            )
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _shown(cell: Any) -> Any:
    """A cell's value, with the leading zeros of a format such as 000000, which ids rely on."""
    if cell.value is None:
        return ""
    if (
        isinstance(cell.value, int)
        and cell.number_format.startswith("00")
        and not cell.number_format.strip("0")
    ):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
