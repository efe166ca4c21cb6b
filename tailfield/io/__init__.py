"""Files as people save and download them, read into clean columns."""

from tailfield.io.tables.table import Table, TableOptions, read_table
from tailfield.io.tables.tidying import tidy

__all__ = ["Table", "TableOptions", "read_table", "tidy"]
