"""`tailfield predict`: maxima at new places, from a saved analysis."""

import re
import sys
from pathlib import Path
from typing import Any

import click

from lrsm.support.errors import InputError
from lrsm.support.files import check_writable
from tailfield.commands._echo import echo_brief_notices
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_FILE, table_options
from tailfield.data.phrases import counted
from tailfield.model.choices import METHODS


def _years(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[int] | None:
    years: list[int] = []
    for text in texts:
        match = re.fullmatch(r"(\d{1,6})(?:[-–:](\d{1,6}))?", text.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise click.BadParameter(f"write it as 2000 or 2000-2010, not {text!r}.")
        years += span
    return years or None


_HEADINGS = {
    "Where": "--at --grid --box --elevation",
    "What": "--season --year --threshold --return-period --climate --climate-value --interval",
    "Output": "--out --overwrite --keep-draws",
    "Simulation": "--method --draws --seed",
}


@click.command("predict", cls=grouped(_HEADINGS))
@click.argument("analysis", type=click.Path(exists=True, path_type=Path), metavar="DIR")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="OUT.csv|OUT.nc",
    help="The file for the predictions.",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing output.")
@click.option("--at", type=INPUT_FILE, help="A table of points: lon, lat, and any covariates of the margins.")
@click.option(
    "--grid", type=float, metavar="STEP", help="A grid of this step, in degrees or the unit of x and y."
)
@click.option(
    "--box",
    type=float,
    nargs=4,
    metavar="WEST SOUTH EAST NORTH",
    help="The grid's bounds.  [default: the sites']",
)
@click.option(
    "--elevation",
    type=INPUT_FILE,
    help="NetCDF terrain for the points or the grid. Without it, a grid's is interpolated from the sites.",
)
@click.option("--season", metavar="NAME", help="The season, if the analysis has several.")
@click.option(
    "--year",
    "years",
    multiple=True,
    metavar="YEAR|FIRST-LAST",
    callback=_years,
    help="Years of the record. Repeatable.  [default: all]",
)
@click.option(
    "--method", type=click.Choice(METHODS), help="Which fit of the dependence to use.  [default: its first]"
)
@click.option("--interval", type=float, default=0.95, show_default=True, help="Probability of the intervals.")
@click.option(
    "--threshold",
    "thresholds",
    type=float,
    multiple=True,
    metavar="VALUE",
    help="Give the probability of exceeding this (for minima, falling below it). Repeatable.",
)
@click.option(
    "--return-period",
    "return_periods",
    type=float,
    multiple=True,
    default=[100],
    metavar="YEARS",
    help="Give this return level. Repeatable.  [default: 100]",
)
@click.option(
    "--climate", type=int, metavar="YEAR", help="Give return levels for this year.  [default: the last]"
)
@click.option(
    "--climate-value",
    type=float,
    metavar="VALUE",
    help="Give return levels for this value of the trend's covariate.",
)
@click.option("--draws", type=click.IntRange(min=1), default=500, show_default=True, help="Predictive draws.")
@click.option("--keep-draws", is_flag=True, help="Write the draws too.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the draws."
)
@table_options
def command(analysis: Path, out: Path, overwrite: bool, table: dict[str, Any], **choices: Any) -> None:
    """Predict maxima at new places, in the data's own units.

    DIR is a folder that `tailfield analyze` wrote. Each year is predicted from that year's values at all
    the sites, at the points of --at or on a --grid, in that year's own climate.
    """
    if out.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"cannot tell the format of {out}; give --out a name that ends in .csv or .nc")
    check_writable(out, overwrite=overwrite)

    from tailfield.prediction.summaries import plan_prediction
    from tailfield.prediction.writing import write_prediction

    prediction = plan_prediction(analysis, progress=sys.stderr.isatty(), options=table, **choices)  # type: ignore[arg-type]
    echo_brief_notices(prediction.notes, prediction.warnings, verbose=True)
    write_prediction(prediction, out, overwrite=overwrite)
    size = f"{counted(len(prediction.years), 'year')} at {counted(len(prediction.points), 'point')}"
    click.echo(f"Wrote {out}: {size}, by the {prediction.method} fit")
    if prediction.model.trend and prediction.return_periods:
        click.echo(f"The return levels are for {prediction.climate}.")
