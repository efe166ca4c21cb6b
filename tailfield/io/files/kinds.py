"""Tells a file's kind by what it holds."""

import re
from pathlib import Path

from tailfield.io.files.archives import ZIP_START, File, head_of, unzipped, zarr_group

# Station, year, month and element.
DLY_START = re.compile(r"[A-Z]{2}[\w-]{9}\d{4}(0[1-9]|1[0-2])[A-Z][A-Z\d]{3}[ \d-]{4}\d", re.ASCII)
NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
NETCDF_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
GRIB_SUFFIXES = (".grib", ".grb", ".grib1", ".grib2", ".grb2")
GRIB_SIGNATURE = b"GRIB"


def kind_of(file: File) -> str:
    """'netcdf' (Zarr and GRIB too), 'dly' or 'table': by its name, which spares opening it, else by content.

    A zip is of the kind of its first file.
    """
    if file.name.lower().endswith(NETCDF_SUFFIXES + GRIB_SUFFIXES):
        return "netcdf"
    if file.name.lower().endswith((".dly", ".dly.gz")):
        return "dly"
    head = head_of(file, 40)
    if isinstance(file, Path) and (not head or head.startswith(ZIP_START)):
        if zarr_group(file) is not None:
            return "netcdf"
        if members := unzipped(file):
            return kind_of(members[0])
    if head.startswith((*NETCDF_SIGNATURES, GRIB_SIGNATURE)):
        return "netcdf"
    return "dly" if DLY_START.match(head.decode("utf-8-sig", "replace")) else "table"
