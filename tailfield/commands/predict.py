"""`tailfield predict`: maxima at new places, from a saved analysis."""

import re
import sys
from pathlib import Path
from typing import Any

import click

from lrsm.support.errors import InputError
from lrsm.support.files import check_writable
from tailfield.commands._echo import echo_notices, echo_table, echo_text
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_FILE, table_options
from tailfield.data.phrases import counted
from tailfield.model.choices import METHODS


def _listed_years(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> list[int] | None:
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
    "--grid",
    type=float,
    metavar="STEP",
    help="Predict on a grid of this step, in degrees or the unit of x and y.",
)
@click.option(
    "--box",
    type=float,
    nargs=4,
    metavar="WEST SOUTH EAST NORTH",
    help="The bounds of --grid.  [default: those of the sites]",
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
    callback=_listed_years,
    help="The years of the record to predict. Repeatable.  [default: all]",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="Which of the analysis's fits of dependence to use.  [default: its first]",
)
@click.option(
    "--interval",
    type=float,
    default=0.95,
    show_default=True,
    help="The probability that each interval covers.",
)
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
    help="Give the return level for this period. Repeatable.  [default: 100]",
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
@click.option(
    "--draws",
    type=click.IntRange(min=1),
    default=500,
    show_default=True,
    help="The number of predictive draws.",
)
@click.option("--keep-draws", is_flag=True, help="Write every predictive draw, beside the summaries.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the draws."
)
@table_options
def command(
    analysis: Path, out: Path, overwrite: bool, table_settings: dict[str, Any], **choices: Any
) -> None:
    """Predict maxima at new places, in the data's own units.

    DIR is a folder that `tailfield analyze` wrote. Each year is predicted from that year's values at all
    the sites, at the points of --at or on a --grid, in that year's own climate.

    \b
      tailfield predict DIR --at towns.csv --threshold 40 --out towns_predicted.csv
      tailfield predict DIR --grid 0.1 --year 2003 --out grid.nc
    """
    if out.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"cannot tell the format of {out}; give --out a name that ends in .csv or .nc")
    check_writable(out, overwrite=overwrite)

    from tailfield.prediction.headlines import return_level_rows
    from tailfield.prediction.summaries import plan_prediction
    from tailfield.prediction.writing import write_prediction

    prediction = plan_prediction(analysis, progress=sys.stderr.isatty(), options=table_settings, **choices)  # type: ignore[arg-type]
    # These come first, since a large grid takes minutes and they may be a reason to stop.
    echo_notices(prediction.notes, prediction.warnings)
    write_prediction(prediction, out, overwrite=overwrite)
    if rows := return_level_rows(prediction):
        if prediction.model.trend:
            echo_text(f"In {prediction.climate}:")
        echo_table(rows, ("", "Estimate", f"{100 * prediction.interval:g}% interval"))
    size = f"{counted(len(prediction.years), 'year')} at {counted(len(prediction.points), 'point')}"
    echo_text(f"Predicted {size}, by the {prediction.method} fit.")
    echo_text(f"Wrote {out}")
