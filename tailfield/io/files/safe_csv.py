"""Writing tables that are safe to open in a spreadsheet."""

import os
import re
from typing import TYPE_CHECKING, Any

from lrsm.support.files import atomic_path, check_writable

if TYPE_CHECKING:
    import pandas as pd

# Text that starts like a formula gains an apostrophe. So does such text that already has some,
# which makes the change reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def protect(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write `frame`, without its index, as UTF-8 CSV in which text stays text."""
    check_writable(path, overwrite=overwrite)
    safe = frame.apply(lambda column: column.map(protect) if column.dtype.kind == "O" else column)
    with atomic_path(path, overwrite=overwrite) as scratch:
        safe.rename(columns=protect).to_csv(scratch, index=False, lineterminator="\n")
