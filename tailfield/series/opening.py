"""From what the user names to a series."""

from typing import Any, Unpack

from tailfield.io.tables.site_lists import listed_ids
from tailfield.io.tables.table import Source, TableOptions, read_table
from tailfield.series.inputs import expand, kind, load_tables
from tailfield.series.panels import Request
from tailfield.series.series import Series
from tailfield.series.variables import settle_variables


def open_series(
    source: Any, *, value: str | None = None, sites: Source | None = None, **options: Unpack[TableOptions]
) -> Series:
    """Index files, folders, DataFrames or xarray objects. The keywords are those of `block_maxima`."""
    notes: list[str] = []
    items = expand(source, [sites], notes)
    request = Request(value, options=options)
    if cubes := [item for item in items if kind(item) == "netcdf"]:
        request = settle_variables(cubes, request, {})
    ids = None if sites is None else set(listed_ids(read_table(sites)))
    return Series(load_tables(items, request, {}, ids, notes), request, notes, [])
