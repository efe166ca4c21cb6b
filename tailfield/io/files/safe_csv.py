"""Writing tables that are safe to open in a spreadsheet."""

import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lrsm.support.files import atomic_path, check_writable

if TYPE_CHECKING:
    import pandas as pd

# Text that starts like a formula gains an apostrophe. So does such text that already has some,
# which makes the change reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def protect(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(
    table: "pd.DataFrame | Iterable[pd.DataFrame]", path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a table, or its successive parts, without the index, as UTF-8 CSV in which text stays text."""
    import pandas as pd

    check_writable(path, overwrite=overwrite)
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        for index, frame in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            if index == 0:
                file.write(",".join(map(_field, frame.columns)) + "\n")
            columns = [_fields(column) for _, column in frame.items()]
            if len(columns) == 1:  # A blank line would be no row.
                columns = [[field or '""' for field in columns[0]]]
            file.write("\n".join([*map(",".join, zip(*columns, strict=True)), ""]))


def _fields(column: "pd.Series") -> list[str]:
    """Each distinct cell is spelled once, which is several times as fast as pandas' own writer."""
    codes, cells = column.factorize()
    if column.dtype.kind in "iuf":
        spellings = (
            cells.to_numpy(column.dtype if isinstance(column.dtype, np.dtype) else None).astype(str).tolist()
        )
    elif column.dtype.kind in "mM":
        spellings = cells.astype(str).tolist()
    else:
        spellings = list(map(_field, cells.tolist()))
    return np.array([*spellings, ""], dtype=object)[codes].tolist()


def _field(cell: Any) -> str:
    text = str(protect(cell))
    # Python's own writer leaves a carriage return bare, and a spreadsheet would start a new row there.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
