"""From what the user names (files, folders, patterns or objects) to inputs that open as panels."""

import errno
import glob
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.io.files.archives import DESCRIPTIONS, File, Member, unzipped, zarr_group
from tailfield.io.files.kinds import NETCDF_SUFFIXES, kind_of
from tailfield.io.netcdf.opening import Cube, name_of, opened
from tailfield.io.site_layout import Layout
from tailfield.io.tables.table import Table, read_table
from tailfield.series.from_ghcn import dly_panels
from tailfield.series.from_netcdf import cube_panels
from tailfield.series.from_tables import table_panels
from tailfield.series.panels import Panel, Request

# A table is parsed once and kept, as its panels. Files of the other kinds are opened when needed.
Input: TypeAlias = Cube | list[Panel]

_File = TypeVar("_File", Path, Member)

# A folder or a zip gives its files of the first of these kinds that it has.
_SUFFIXES = (
    (*NETCDF_SUFFIXES, ".zarr", ".dly", ".dly.gz"),
    (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet", ".rdb"),
    (".zip",),
    (".txt", ".txt.gz", ".dat"),
)
_SHOWN_VARIANTS = 2
STATION_LIST = "ghcnd-stations.txt"


def expand(source: Any, side_files: Collection[Any], notes: list[str]) -> list[Any]:
    """Each object and file once. Folders and patterns give their files, but for `side_files`."""
    single = str | os.PathLike | Member | pd.DataFrame | Table | xr.Dataset | xr.DataArray
    aside = {os.path.abspath(file) for file in side_files if isinstance(file, str | os.PathLike)}
    found: dict[object, Any] = {}
    for item in [source] if isinstance(source, single) else source:
        if not isinstance(item, single):
            raise TypeError(f"expected paths, DataFrames or xarray objects, not {type(item).__name__}")
        if isinstance(item, str | os.PathLike):
            for path in _files(Path(item), aside, notes):
                found.setdefault(os.path.abspath(str(path)), path)
        else:
            found[id(item)] = item
    if not found:
        raise InputError("there are no files to read")
    return list(found.values())


def _files(path: Path, aside: Collection[str], notes: list[str]) -> list[File]:
    if path.exists() and (not path.is_dir() or zarr_group(path) is not None):
        found = [path]
    elif path.is_dir():
        below = [file for file in _below(path) if os.path.abspath(file) not in aside]
        found = _of_one_kind(below, path, notes)
    elif names := sorted(glob.glob(str(path), recursive=True)):
        found = [Path(name) for name in names if os.path.abspath(name) not in aside]
        found = [file for file in found if not file.is_dir() or zarr_group(file) is not None]
    else:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    files: list[File] = []
    passed: list[str] = []
    for file in found:
        members = unzipped(file)
        files += (
            [file]
            if members is None
            else members
            if len(members) == 1
            else _of_one_kind(members, file, passed)
        )
    notes += passed[:3]
    return files


def _below(folder: Path) -> Iterator[Path]:
    """The files and Zarr stores at any depth, but for hidden ones."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if not entry.name.startswith("."):
            path = Path(entry.path)
            yield from _below(path) if entry.is_dir() and zarr_group(path) is None else [path]


def _of_one_kind(files: Sequence[_File], holder: Path, notes: list[str]) -> list[_File]:
    files = [file for file in files if not re.fullmatch(DESCRIPTIONS, file.name)]
    for suffixes in _SUFFIXES:
        if taken := [file for file in files if file.name.lower().endswith(suffixes)]:
            if others := [file for file in files if not file.name.lower().endswith(suffixes)]:
                text = f"Passed over {counted(len(others), 'file')} of another kind: {listed(others, 3)}."
                notes.append(Notice("files_passed_over", text))
            return taken
    remedy = "name the files themselves" if holder.is_dir() else "unpack it, and name the files themselves"
    raise InputError(f"{holder} holds no NetCDF, .dly or table files; {remedy}")


def kind(item: Any) -> str:
    if isinstance(item, File):
        return kind_of(item)
    return "netcdf" if isinstance(item, xr.Dataset | xr.DataArray) else "table"


def load_tables(
    items: list[Any],
    request: Request,
    required: Mapping[str, str],
    listed_sites: Collection[str] | None,
    notes: list[str],
) -> list[Input]:
    """`items`, with each table parsed into panels. Each must have the `required` columns."""
    inputs: list[Input] = []
    noted: dict[str, list[str]] = {}
    for item in items:
        if kind(item) == "table":
            table = item if isinstance(item, Table) else read_table(item, **request.options)
            for role, wanted in required.items():
                table.column(wanted, f"for {role}, `columns=`")
            inputs.append(table_panels(table, request, listed_sites))
            noted[table.name] = table.notes
        else:
            inputs.append(item)
    notes += _merged(noted) if len(items) > 1 else next(iter(noted.values()), [])
    return inputs


def _merged(noted: dict[str, list[str]]) -> list[str]:
    """The notices of many files, each once. Of those that differ only in numbers, a few are shown."""
    alike: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, notices in noted.items():
        for notice in notices:
            alike[re.sub(r"\d[\d,]* (cell|value|time)s?|\d+", "", notice)][notice].append(name)
    merged: list[str] = []
    for variants in alike.values():
        shown = list(variants.items())[: _SHOWN_VARIANTS if len(variants) > _SHOWN_VARIANTS + 1 else None]
        for notice, names in shown:
            where = names[0] if len(names) == 1 else f"{len(names):,} files, such as {names[0]}"
            merged.append(Notice.of(notice).prefixed(f"In {where}: "))
        if rest := sum(map(len, list(variants.values())[len(shown) :])):
            merged.append(
                Notice(Notice.of(notice).code, f"The like, with other numbers, in {rest:,} more files.")
            )
    return merged


@contextmanager
def panels_of(item: Input, request: Request, known: dict[str, Layout]) -> Iterator[list[Panel]]:
    with ExitStack() as stack:
        if isinstance(item, list):
            panels = item
        elif isinstance(item, File) and kind_of(item) == "dly":
            panels = dly_panels(item, request)
        else:
            dataset = stack.enter_context(opened(item, request.unused))
            without = {name for series, name in request.passed_over if series == series_of(item)}
            panels = cube_panels(dataset, name_of(item), request, known, without)
        if request.gap_codes:
            panels = [replace(panel, gap_codes=request.gap_codes) for panel in panels]
        yield panels


def series_of(cube: Cube) -> str:
    """The same for files whose names differ only in digits."""
    return re.sub(r"\d", "", name_of(cube))


def input_name(item: Input) -> str:
    return item[0].name if isinstance(item, list) else name_of(item)
