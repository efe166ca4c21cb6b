"""A table as text: its cells, the roles of its columns, and messages that name its rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.io.files.safe_csv import unprotect
from tailfield.io.roles import matching
from tailfield.io.tables.header import as_text


@dataclass(eq=False)
class TextTable:
    """Unparsed `cells`, indexed by row number in the file. `notes` grows as columns are parsed."""

    name: str
    cells: pd.DataFrame
    roles: dict[str, str]
    notes: list[str]
    _distinct_cache: dict[str, tuple[np.ndarray, list[Any]]] = field(
        default_factory=dict, repr=False, kw_only=True
    )

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', row {row}'}: {message}")

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def require(self, present: pd.Series, what: str) -> None:
        if not present.all():
            raise self.error(f"it has no {what}; fill that in, or remove the row", present.idxmin())

    def labels(self, role: str) -> pd.Series:
        """The text of the column with this role, which no row may lack."""
        labels = self.text(self.roles[role])
        self.require(labels != "", role)
        return labels

    def attributed_notes(self) -> list[Notice]:
        """The notes with this table's name, for when several tables are read."""
        return [Notice.of(note).prefixed(f"In {self.name}: ") for note in self.notes]

    def column(self, wanted: str, option: str) -> str:
        """The column that a user means by `wanted`, given to `option`, as messages spell that."""
        found = matching(wanted, self.cells.columns)
        if len(found) != 1:
            raise self.error(f"{option} {wanted!r} matches no single column among {self.listing()}")
        return found[0]

    def listing(self) -> str:
        return listed(map(repr, self.cells.columns), 15)

    def text(self, column: str) -> pd.Series:
        """Text as typed, without surrounding space. `NA` is text too; an empty cell is ''."""
        codes, cells = self._distinct(column)
        return self._spread(
            column, np.array([unprotect(as_text(cell)) for cell in cells], dtype=object), codes
        )

    def each_cell(self, column: str, function: Callable[[Any], Any]) -> pd.Series:
        """`function` of each row's trimmed cell."""
        codes, cells = self._distinct(column)
        return self._spread(column, np.array([function(cell) for cell in cells]), codes)

    def _distinct(self, column: str) -> tuple[np.ndarray, list[Any]]:
        """Each row's index into the column's distinct cells, and those cells, trimmed; '' if absent."""
        if column not in self._distinct_cache:
            codes, distinct = pd.factorize(self.cells[column], use_na_sentinel=False)
            cells = [
                as_text(cell) if isinstance(cell, str) or pd.isna(cell) else cell
                for cell in distinct.tolist()
            ]
            self._distinct_cache[column] = codes, cells
        return self._distinct_cache[column]

    def _spread(self, column: str, distinct: np.ndarray, codes: np.ndarray) -> pd.Series:
        return pd.Series(distinct[codes], index=self.cells.index, name=column)

    def _cell_error(self, column: str, cell: Any, problem: str) -> InputError:
        codes, cells = self._distinct(column)
        row = self.cells.index[np.argmax(codes == cells.index(cell))]
        return self.error(f"{str(cell)[:60]!r} in column {column!r} {problem}", row)
