"""What qualifies a yearly maximum: a bound such as <350, or a mark that says the flood is historic."""

import re
from typing import TYPE_CHECKING, Any

import pandas as pd

from tailfield.io.tables import flags
from tailfield.io.tables.providers.declaration import ABOVE, BELOW

if TYPE_CHECKING:
    from tailfield.io.tables.table import Table

_BOUND = re.compile(r"(?:(?P<below><=?|≤)|>=?|≥)\s*(?P<number>.+)")
_HISTORIC_WORDS = {"historic", "historic peak", "historic flood", "historical flood"}


def split_bound(cell: Any) -> tuple[int, Any]:
    """On which side of its number the value lies, or 0; and the cell without that sign.

    >>> split_bound("< 350"), split_bound("350")
    ((-1, '350'), (0, '350'))
    """
    if isinstance(cell, str) and (bound := _BOUND.fullmatch(cell)):
        return BELOW if bound["below"] else ABOVE, bound["number"]
    return 0, cell


def qualifiers_of(table: "Table", column: str) -> pd.Series:
    """Row by row, `BELOW`, `ABOVE`, `HISTORIC` or 0, from the cell itself and from a provider's flags."""
    found = table.each_cell(column, lambda cell: split_bound(cell)[0])
    for flag in table.provider.flags if table.provider else ():
        for name in flags.flagging(flag, column, table.cells.columns) if flag.qualifier else ():
            found = found.mask(table.text(name).str.fullmatch(flag.matches), flag.qualifier)
    return found.rename("qualifier")


def marked_historic(table: "Table") -> pd.Series:
    """The rows that some column without a role calls historic."""
    marked = pd.Series(False, table.cells.index)
    for name in table.cells.columns.difference(list(table.roles.values())):
        if not pd.api.types.is_numeric_dtype(table.cells[name]):
            marked |= table.each_cell(
                name, lambda cell: isinstance(cell, str) and cell.casefold() in _HISTORIC_WORDS
            )
    return marked
