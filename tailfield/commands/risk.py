"""`tailfield risk`: how likely it is that much of a region is hit in the same year."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from lrsm.support.errors import InputError
from lrsm.support.files import check_writable
from tailfield.commands._echo import echo_brief_notices, echo_text, verbose_option
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_FILE, figure_options, table_options
from tailfield.commands._risk_output import (
    echo_answer,
    echo_chances_by_share,
    echo_json,
    write_daily_events,
    write_simulated_years,
)
from tailfield.model.choices import METHODS

_OUTPUT = click.Path(path_type=Path)
_LEVEL_OPTIONS = ("period", "threshold", "reference_year")
#: Only a question about a share of the region takes these; --given does not.
_REGIONAL_OPTIONS = (
    "share",
    "horizon",
    "continue_trend",
    "year",
    "date",
    "leave_out",
    "compare",
    "compare_value",
)
_DAILY_OPTIONS = ("within", "lasting", "date")
_HEADINGS = {
    "The event": "--period --threshold --share --reference-year --season",
    "Days (after analyze --daily)": "--within --lasting --date",
    "Climate": "--climate --climate-value --horizon --continue-trend --compare --compare-value",
    "Other questions": "--year --leave-out --given --events --event-years",
    "Region (by default, all the sites)": "--site --sites --at --grid --elevation --box --polygon --weights",
    "Output": "--verbose --json --out --report --figures --figure-format --overwrite",
    "Simulation": "--method --draws --seed",
}


@click.command("risk", cls=grouped(_HEADINGS))
@click.argument("analysis", type=click.Path(exists=True, path_type=Path), metavar="DIR")
@click.option(
    "--period", type=float, metavar="N", help="Count a site as hit if it passes its own N-year level."
)
@click.option(
    "--threshold",
    type=float,
    metavar="X",
    help="Count a site as hit if it passes this value, in the data's units.",
)
@click.option(
    "--share", type=float, metavar="S", help="The share of the region that must be hit.  [default: 0.25]"
)
@click.option(
    "--climate", type=int, metavar="YEAR", help="Answer for this year's climate.  [default: the last]"
)
@click.option(
    "--climate-value", type=float, metavar="VALUE", help="Answer for this value of the trend's covariate."
)
@click.option(
    "--reference-year", type=int, metavar="YEAR", help="Take the level of --period from this year's climate."
)
@click.option(
    "--horizon",
    type=int,
    default=10,
    show_default=True,
    metavar="K",
    help="Also give the chance of at least one such event in K years.",
)
@click.option("--continue-trend", is_flag=True, help="Let the trend go on during the --horizon.")
@click.option(
    "--year", type=int, metavar="YEAR", help="Say how widespread this observed year was, and how rare."
)
@click.option(
    "--within", type=int, metavar="DAYS", help="The sites must pass within this many days; 1 is the same day."
)
@click.option(
    "--lasting", type=int, metavar="DAYS", help="The region must be hit for this many days running."
)
@click.option(
    "--date", metavar="YYYY-MM-DD", help="Say how widespread, long and rare the event on this date was."
)
@click.option("--leave-out", is_flag=True, help="Fit again without the year of --year or --date.")
@click.option(
    "--compare", type=int, metavar="YEAR", help="Compare the chance with that in this year's climate."
)
@click.option(
    "--compare-value", type=float, metavar="VALUE", help="Compare with this value of the trend's covariate."
)
@click.option("--given", metavar="ID", help="Give each site's chance of being hit when this one is.")
@click.option(
    "--events",
    type=_OUTPUT,
    metavar="FILE",
    help="Write simulated years, or with --within their events: .nc, .parquet, or .hdf5 for CLIMADA.",
)
@click.option(
    "--event-years",
    "years",
    type=int,
    default=10_000,
    show_default=True,
    metavar="N",
    help="How many years --events simulates.",
)
@click.option("--site", multiple=True, metavar="ID", help="The region is this site. Repeatable.")
@click.option("--sites", type=INPUT_FILE, help="The region is the sites in this table of ids.")
@click.option(
    "--at", type=INPUT_FILE, help="The region is this table's points: lon, lat, and any covariates."
)
@click.option(
    "--grid",
    type=float,
    metavar="STEP",
    help="The region is a grid of this step, in degrees or the unit of x and y.",
)
@click.option("--elevation", type=INPUT_FILE, help="NetCDF terrain for the points or the grid.")
@click.option(
    "--box",
    type=float,
    nargs=4,
    metavar="WEST SOUTH EAST NORTH",
    help="Keep the part of the region in this box.",
)
@click.option(
    "--polygon",
    type=click.Path(exists=True, path_type=Path),
    metavar="FILE",
    help="Keep the part of the region in this GeoJSON, GeoPackage or shapefile.",
)
@click.option(
    "--weights",
    default="equal",
    show_default=True,
    metavar="equal|area|COLUMN|FILE",
    help="How much each site counts. A COLUMN is one of --sites or --at; write column:area for one called "
    "area. A FILE has ids and one column, such as population.",
)
@click.option("--season", metavar="NAME", help="The season, if the analysis has several.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="Which of the analysis's fits of dependence to use.  [default: its first]",
)
@click.option(
    "--draws", type=int, help="The number of posterior draws.  [default: 200, or more for a rare event]"
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the simulation."
)
@click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
@click.option("--out", type=_OUTPUT, metavar="OUT.csv", help="Write a table with a row for each site.")
@click.option(
    "--report", type=_OUTPUT, metavar="OUT.html", help="Write the answer as a web page, with charts and maps."
)
@verbose_option
@figure_options
@click.option("--overwrite", is_flag=True, help="Replace existing outputs.")
@table_options
def command(
    analysis: Path,
    given: str | None,
    events: Path | None,
    as_json: bool,
    verbose: bool,
    out: Path | None,
    report: Path | None,
    figure_settings: dict[str, Any],
    overwrite: bool,
    table_settings: dict[str, Any],
    **choices: Any,
) -> None:
    """Give the chance that much of a region is hit in the same year or on the same day.

    DIR is a folder that `tailfield analyze` wrote; --within, --lasting and --date need its --daily. With
    minima, to pass a level is to fall below it.

    \b
      tailfield risk DIR --period 10 --share 0.25
      tailfield risk DIR --period 10 --share 0.25 --reference-year 1980
      tailfield risk DIR --year 2003 --compare 1960 --leave-out
      tailfield risk DIR --period 10 --given SITE --out chances.csv
      tailfield risk DIR --events years.nc
      tailfield risk DIR --period 2 --share 0.25 --within 1 --lasting 3
      tailfield risk DIR --date 2003-08-12 --compare 1980
      tailfield risk DIR --within 1 --events events.nc
    """
    choices["site"] = choices["site"] or None
    choices["options"] = table_settings
    is_daily = any(choices[name] is not None for name in _DAILY_OPTIONS)
    if events is not None:
        unused = {*_LEVEL_OPTIONS, *_REGIONAL_OPTIONS, "given", "out", "report", "figures"}
        if is_daily:  # The level and the share define its events.
            unused -= {*_LEVEL_OPTIONS, "share"}
        _drop_unused(choices, unused, "is no part of an event set")
        write = write_daily_events if is_daily else write_simulated_years
        write(analysis, events, choices, as_json=as_json, overwrite=overwrite)
        return
    _drop_unused(choices, {"years"}, "needs --events")
    _check_output(out, "--out is a table", ".csv", overwrite)
    _check_output(report, "--report is a web page", ".html", overwrite)

    import tailfield
    from tailfield.io.files.output_folder import write_folder
    from tailfield.io.files.safe_csv import write_csv
    from tailfield.report.figure_files import FigureFiles
    from tailfield.report.risk import risk_page

    figure_files = FigureFiles(figure_settings["figures"], figure_settings["figure_format"], overwrite)
    risk: Any
    if given is not None:
        _drop_unused(choices, _REGIONAL_OPTIONS, "does not go with --given")
        risk = tailfield.conditional_risk(analysis, given, **choices)
    else:
        risk = tailfield.regional_risk(analysis, **choices)
    if out is not None:
        write_csv(risk.by_site, out, overwrite=overwrite)
    if report or figure_settings["figures"]:
        page = risk_page(risk, analysis.resolve().name)
        if report:
            write_folder(report.parent, {report.name: page.html()}, overwrite=overwrite)
        figure_files.write(page)
    if as_json:
        echo_json(risk.to_dict())
        return
    echo_answer(risk, verbose)
    if verbose and given is None and not is_daily and len(risk.region) > 1:
        echo_chances_by_share(risk)
    echo_brief_notices(risk.notes, risk.warnings, verbose=verbose)
    for path in filter(None, (out, report)):
        echo_text(f"Wrote {path}")


def _check_output(path: Path | None, description: str, suffix: str, overwrite: bool) -> None:
    if path is None:
        return
    if path.suffix.lower() != suffix:
        raise InputError(f"{description}, so its name ends in {suffix}; got {path}")
    check_writable(path, overwrite=overwrite)


def _drop_unused(choices: dict[str, Any], names: Collection[str], reason: str) -> None:
    """Remove options that this question has no use for. One that was typed is refused, not ignored."""
    context = click.get_current_context()
    for option in (param for param in context.command.params if param.name in names):
        if context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[0]} {reason}; leave it out")
        choices.pop(str(option.name), None)
