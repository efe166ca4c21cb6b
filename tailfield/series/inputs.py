"""From what the user names (files, folders, patterns or objects) to a list of inputs."""

import errno
import glob
import os
import re
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.members import label_in_name
from tailfield.data.phrases import counted, listed
from tailfield.io.files.archives import DESCRIPTIONS, File, Member, unzipped, zarr_group
from tailfield.io.files.kinds import GRIB_SUFFIXES, NETCDF_SUFFIXES, kind_of
from tailfield.io.tables.selection import selected
from tailfield.io.tables.table import Table, read_table, table_options
from tailfield.series.options import SeriesOptions

_File = TypeVar("_File", Path, Member)

# A folder or a zip gives its files of the first of these kinds that it has.
_SUFFIXES = (
    (*NETCDF_SUFFIXES, *GRIB_SUFFIXES, ".zarr", ".dly", ".dly.gz"),
    (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet", ".rdb"),
    (".zip",),
    (".txt", ".txt.gz", ".dat"),
)
_SHOWN_VARIANTS = 2


def expand(source: Any, side_files: Collection[Any], notes: list[str]) -> list[Any]:
    """Each object and file once. Folders and patterns give their files, but for `side_files`."""
    single = str | os.PathLike | Member | pd.DataFrame | Table
    aside = {os.path.abspath(file) for file in side_files if isinstance(file, str | os.PathLike)}
    found: dict[object, Any] = {}
    for item in [source] if isinstance(source, single) or is_xarray(source) else source:
        if not (isinstance(item, single) or is_xarray(item)):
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
    return "netcdf" if is_xarray(item) else "table"


def is_xarray(item: Any) -> bool:
    # xarray takes longer to import than a table takes to read, and has been imported if this is one of its
    # objects.
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(item, xarray.Dataset | xarray.DataArray)


def input_name(item: Any) -> str:
    if isinstance(item, Table):
        return item.name
    return str(item) if isinstance(item, File) else f"the {type(item).__name__}"


def inputs_name(items: Sequence[Any]) -> str:
    """'a.nc and 2 other inputs'."""
    others = f" and {counted(len(items) - 1, 'other input')}" if len(items) > 1 else ""
    return input_name(items[0]) + others


def family_of(item: Any) -> str:
    """The same for files whose names differ only in digits."""
    return re.sub(r"\d", "", input_name(item))


def file_labels(items: Sequence[Any], member_files: bool) -> list[str]:
    """What each input's name says of its member. With `member_files`, the part in which the names differ."""
    names = [input_name(item) for item in items]
    if not member_files:
        return list(map(label_in_name, names))
    stems = [Path(name).name.split(".")[0] for name in names]
    distinct = next((labels for labels in (stems, names) if len(set(labels)) == len(labels)), None)
    return distinct or [str(number + 1) for number in range(len(names))]


def parsed(item: Any, options: SeriesOptions) -> Any:
    """A table read into its cells, with the rows that `select=` chooses. Any other input stays as it is."""
    if isinstance(item, Table) or kind(item) != "table":
        return item
    return selected(read_table(item, **table_options(options)), options.get("select") or {})


def merged_notes(noted: dict[str, list[str]], *, several: bool) -> list[str]:
    """The notices of many files, each once. Of those that differ only in numbers, a few are shown."""
    if not several:
        return list(*noted.values())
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
