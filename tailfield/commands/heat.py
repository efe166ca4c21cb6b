"""`tailfield heat`: from skin temperature to the heat index and vulnerable places."""

import sys
from pathlib import Path
from typing import Any

import click

from tailfield.commands._echo import echo_brief_notices, echo_table, echo_text, verbose_option
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_FILE, figure_options, table_options, trend_options
from tailfield.model.choices import METHODS

_FILE_OR_FOLDER = click.Path(exists=True, path_type=Path)
_HEADINGS = {
    "Output": "--out --overwrite --figures --figure-format --verbose",
    "Data": "--skin --air --humidity --dew-point --covariate --units --season",
    "Where and when": "--at --grid --box --elevation --year --threshold",
    "Skin temperature": "--analysis --method --trend --trend-smoothing",
    "Air temperature": "--air-model --monotone --regression",
    "Validation": "--validate --stations --set",
    "Vulnerable places": "--polygons --income --layer --crs --probability-over --income-under",
    "Simulation": "--draws --seed",
}


def _numbers_by_name(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (pair.rsplit("=", 1) for pair in pairs)}
    except ValueError:
        raise click.BadParameter("write it as NAME=NUMBER, such as ndvi=0.") from None


@click.command("heat", cls=grouped(_HEADINGS), context_settings={"show_default": True})
@click.argument("file", type=INPUT_FILE)
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="The folder for the results."
)
@click.option("--overwrite", is_flag=True, help="Replace the results of an earlier run.")
@verbose_option
@click.option("--skin", required=True, metavar="COLUMN", help="The column of skin (surface) temperature.")
@click.option(
    "--air",
    required=True,
    metavar="COLUMN",
    help="The column of air temperature, measured with the skin temperature.",
)
@click.option(
    "--humidity",
    metavar="COLUMN",
    help="The column of relative humidity in %. With daily maxima, give the day's lowest.",
)
@click.option("--dew-point", metavar="COLUMN", help="The column of dew point, in place of --humidity.")
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="COLUMN",
    help="Another column that helps to predict air temperature. Repeatable.",
)
@click.option("--units", metavar="C|F|K", help="The unit of temperatures that state none.")
@click.option(
    "--season", metavar="NAME", help="The season, if FILE has several: DJF, MAM, JJA, SON or annual."
)
@click.option(
    "--analysis",
    type=_FILE_OR_FOLDER,
    metavar="DIR",
    help="A saved analysis of the maxima of skin temperature.  [default: fit those of FILE]",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="How to fit the dependence of skin temperature.  [default: neural]",
)
@click.option(
    "--regression",
    type=INPUT_FILE,
    help="Use an earlier run's regression.json, and train no model of air temperature.",
)
@click.option(
    "--air-model",
    type=click.Choice(["kriged", "xgboost"]),
    help="The model of air temperature: kriged is a line, boosted trees and kriged residuals; "
    "xgboost is trees alone.  [default: kriged]",
)
@click.option("--monotone", is_flag=True, help="Never let air temperature fall as skin temperature rises.")
@click.option("--at", type=INPUT_FILE, help="A table of points to assess.  [default: the sites of FILE]")
@click.option("--grid", type=float, metavar="STEP", help="Assess a grid of this step in degrees.")
@click.option("--box", type=float, nargs=4, metavar="WEST SOUTH EAST NORTH", help="The bounds of --grid.")
@click.option("--elevation", type=INPUT_FILE, help="NetCDF terrain for the points or the grid.")
@click.option(
    "--year", type=int, help="The year to assess, in the record or to come.  [default: the hottest]"
)
@click.option(
    "--threshold",
    default=32.0,
    metavar="CELSIUS",
    help="Give the probability that the heat index exceeds this.",
)
@click.option(
    "--validate/--no-validate",
    default=True,
    help="Check the predictions at stations that the fits have not seen.",
)
@click.option(
    "--stations",
    type=INPUT_FILE,
    help="A table of air temperatures to validate on.  [default: the sites of FILE]",
)
@click.option(
    "--set",
    "station_covariates",
    multiple=True,
    metavar="NAME=NUMBER",
    callback=_numbers_by_name,
    help="Give a covariate this value at all --stations. Repeatable.",
)
@click.option(
    "--polygons",
    type=_FILE_OR_FOLDER,
    help="Areas with an income field, as GeoJSON, GeoPackage or a shapefile.",
)
@click.option(
    "--income",
    metavar="FIELD",
    help="The polygons' field of income.  [default: the one with income in its name]",
)
@click.option("--layer", metavar="NAME", help="The polygons' layer, if the file has several.")
@click.option(
    "--crs", metavar="EPSG:CODE", help="The polygons' coordinate system, if the file's is absent or wrong."
)
@click.option(
    "--probability-over",
    default=0.67,
    help="Flag a point as vulnerable only if its chance of passing --threshold is over this.",
)
@click.option(
    "--income-under", default=50_000.0, help="Flag a point as vulnerable only if its income is under this."
)
@click.option("--draws", default=500, help="The number of predictive draws at each point.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The seed of every random step.")
@figure_options
@trend_options
@table_options
def command(
    file: Path,
    out: Path,
    verbose: bool,
    figure_settings: dict[str, Any],
    trend_settings: dict[str, Any],
    table_settings: dict[str, Any],
    **choices: Any,
) -> None:
    """Map the heat index and vulnerable places, and write a report.

    FILE has dated skin and air temperatures at five or more sites: daily values, or a row for each seasonal
    maximum. The names of its columns serve for --at and --stations too. Results are in °C.
    """
    from tailfield.heat.chain import heat_risk
    from tailfield.heat.headlines import heat_rows
    from tailfield.heat.outputs import REPORT
    from tailfield.heat.report import findings_of
    from tailfield.heat.vulnerability import Limits

    result = heat_risk(
        file,
        out,
        progress=sys.stderr.isatty(),
        **choices,
        **figure_settings,
        **trend_settings,
        **table_settings,
    )
    limits = Limits(choices["probability_over"], choices["income_under"])
    echo_table(heat_rows(result.risk))
    for answer, details in findings_of(result, limits):
        echo_text(f"{answer} {details}" if verbose else answer)
    echo_brief_notices(result.notes, result.warnings, verbose=verbose)
    echo_text(f"Wrote {out / REPORT}")
