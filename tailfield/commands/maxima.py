"""`tailfield maxima`: seasonal or annual maxima of daily or hourly data."""

import sys
from pathlib import Path
from typing import Any

import click

from lrsm.support.errors import InputError
from lrsm.support.files import check_writable
from tailfield.commands._echo import echo_notices, echo_text
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_FILE, series_options, table_options

_OTHER_FORMATS = (".nc", ".nc4", ".xlsx", ".parquet", ".gz", ".tsv")
_HEADINGS = {
    "Output": "--out --overwrite --covariate",
    "Data": "--value --season --minima --box --sites --elevation --select --scheduler",
}


@click.command("maxima", cls=grouped(_HEADINGS))
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="OUT.csv",
    help="The file for the table of maxima.",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing output.")
@click.option("--value", metavar="NAME", help="The variable, column or GHCN-Daily element to take maxima of.")
@click.option(
    "--season",
    multiple=True,
    default=["all"],
    metavar="NAME",
    help="The season: DJF, MAM, JJA, SON, all (those four), annual, or any run of months, such as NDJFM or "
    "Oct-Sep. Repeatable.  [default: all]",
)
@click.option(
    "--minima/--no-minima", default=None, help="Take the smallest values, and mark the table as minima."
)
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="NAME",
    help="Another variable to keep at the time of each maximum. Repeatable.",
)
@click.option(
    "--box", type=float, nargs=4, metavar="WEST SOUTH EAST NORTH", help="Keep only the sites inside this box."
)
@click.option("--sites", type=INPUT_FILE, help="A table of site ids and coordinates, or ghcnd-stations.txt.")
@click.option("--elevation", metavar="NAME|FILE", help="The variable, or a NetCDF file, with the elevations.")
@click.option(
    "--min-coverage",
    type=float,
    default=0.9,
    show_default=True,
    metavar="SHARE",
    help="A season with values for less than this share of its time is missing.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Read the files on the workers of this Dask scheduler.")
@series_options
@table_options
def command(
    files: tuple[str, ...],
    out: Path,
    overwrite: bool,
    season: tuple[str, ...],
    min_coverage: float,
    minima: bool | None,
    series_settings: dict[str, Any],
    table_settings: dict[str, Any],
    **choices: Any,
) -> None:
    """Take seasonal or annual maxima of daily or hourly data.

    Each FILE is NetCDF, Zarr, GRIB, GHCN-Daily (.dly), a downloaded table, a zip or a folder of these,
    or a pattern in quotes.
    The output has the columns site, lon, lat, elev_m, season, year, value and time,
    then any covariates, and units. An ensemble adds a column member.
    """
    if out.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"the output is CSV, not {out.suffix}; give --out a name that ends in .csv")
    check_writable(out, overwrite=overwrite)

    from tailfield.maxima.reduction import checked_seasons, reduce_blocks
    from tailfield.series import open_series

    seasons = checked_seasons(season, min_coverage)
    opened = open_series(files, progress=sys.stderr.isatty(), **choices, **series_settings, **table_settings)
    result = reduce_blocks(opened, seasons, min_coverage, minima)
    result.write(out, overwrite=overwrite)
    echo_text(f"Wrote {out}: {result.summary()}")
    # No report keeps these notes, and they are the only account of how the files were read.
    echo_notices(result.notes, result.warnings)
