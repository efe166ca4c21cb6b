"""A folder of results, checked before the long work and written all together."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from lrsm.support.files import atomic_path, check_writable, remove_scratch_files
from tailfield.io.files.safe_csv import write_csv

#: A table becomes CSV, a Dataset NetCDF, and text UTF-8. A function writes the path that it is given.
Content: TypeAlias = pd.DataFrame | xr.Dataset | str | Callable[[Path], None]


def check_folder(folder: str | os.PathLike[str], names: Iterable[str], *, overwrite: bool) -> None:
    for name in names:
        check_writable(Path(folder, name), overwrite=overwrite)


def write_folder(folder: str | os.PathLike[str], files: Mapping[str, Content], *, overwrite: bool) -> None:
    """No file takes its name until all are complete, so a failure leaves an earlier set as it was."""
    check_folder(folder, files, overwrite=overwrite)
    with ExitStack() as stack:
        for name, content in files.items():
            scratch = stack.enter_context(atomic_path(Path(folder, name)))
            if isinstance(content, pd.DataFrame):
                write_csv(content, scratch)
            elif isinstance(content, xr.Dataset):
                with netcdf_errors(Path(folder, name)):
                    content.to_netcdf(scratch, engine="netcdf4")
            elif isinstance(content, str):
                scratch.write_text(content, encoding="utf-8")
            else:
                content(scratch)
    for name in files:
        remove_scratch_files(Path(folder, name))


@contextmanager
def netcdf_errors(path: Path) -> Iterator[None]:
    """netCDF4 reports a failed write as a RuntimeError that names neither the file nor the cause."""
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"could not write {path} ({error}); check that the disk has room") from error
