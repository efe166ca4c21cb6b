"""`tailfield risk`: how likely it is that much of a region is hit in the same year."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from lrsm.support.errors import InputError
from lrsm.support.files import check_writable
from tailfield.commands._echo import echo_brief_notices, echo_table, echo_text, verbose_option
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_FILE, figure_options, table_options
from tailfield.data.spelling import spelled
from tailfield.model.choices import METHODS

if TYPE_CHECKING:
    from tailfield.risk.answer import Answer
    from tailfield.risk.result import RegionalRisk

_OUTPUT = click.Path(path_type=Path)
_LEVEL = ("period", "threshold", "reference_year")
_JOINT = ("share", "horizon", "continue_trend", "year", "date", "leave_out", "compare", "compare_value")
_EVENT = (*_LEVEL, "share")
_SHOWN_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 1.0)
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
@click.option("--period", type=float, metavar="N", help="The level is each site's own N-year level.")
@click.option("--threshold", type=float, metavar="X", help="The level is this value, in the data's units.")
@click.option(
    "--share", type=float, metavar="S", help="The share of the region that passes the level.  [default: 0.25]"
)
@click.option(
    "--climate", type=int, metavar="YEAR", help="Answer for this year's climate.  [default: the last]"
)
@click.option(
    "--climate-value", type=float, metavar="VALUE", help="Answer for this value of the trend's covariate."
)
@click.option("--reference-year", type=int, metavar="YEAR", help="Take the N-year level from this climate.")
@click.option(
    "--horizon",
    type=int,
    default=10,
    show_default=True,
    metavar="K",
    help="Also give the chance over K years.",
)
@click.option("--continue-trend", is_flag=True, help="Let the trend go on during the --horizon.")
@click.option("--year", type=int, metavar="YEAR", help="How widespread this observed year was, and how rare.")
@click.option(
    "--within", type=int, metavar="DAYS", help="The sites must pass within this many days; 1 is the same day."
)
@click.option(
    "--lasting", type=int, metavar="DAYS", help="The region must be hit for this many days running."
)
@click.option(
    "--date", metavar="YYYY-MM-DD", help="How widespread, long and rare the event on this date was."
)
@click.option("--leave-out", is_flag=True, help="Fit again without the year of --year or --date.")
@click.option("--compare", type=int, metavar="YEAR", help="Then and now: compare with this year's climate.")
@click.option(
    "--compare-value", type=float, metavar="VALUE", help="Compare with this value of the trend's covariate."
)
@click.option("--given", metavar="ID", help="If this site passes its level, the chance that each other does.")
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
    "--method", type=click.Choice(METHODS), help="Which fit of the dependence to use.  [default: its first]"
)
@click.option("--draws", type=int, help="Posterior draws.  [default: 200, or more for a rare event]")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the simulation."
)
@click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")
@click.option("--out", type=_OUTPUT, metavar="OUT.csv", help="Write a row for each site.")
@click.option("--report", type=_OUTPUT, metavar="OUT.html", help="Write the answer with its charts and maps.")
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
    drawn: dict[str, Any],
    overwrite: bool,
    table: dict[str, Any],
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
    choices |= {"site": choices["site"] or None, "options": table}
    is_daily = any(choices[name] is not None for name in ("within", "lasting", "date"))
    if events is not None:
        unused = {*_LEVEL, *_JOINT, "given", "out", "report", "figures"} - set(_EVENT if is_daily else ())
        _drop(choices, tuple(unused), "is no part of an event set")
        write = _write_catalogue if is_daily else _write_events
        return write(analysis, events, choices, as_json, overwrite)
    _drop(choices, ("years",), "needs --events")
    for path, kind, suffix in (
        (out, "--out is a table", ".csv"),
        (report, "--report is a web page", ".html"),
    ):
        if path is not None:
            if path.suffix.lower() != suffix:
                raise InputError(f"{kind}, so its name ends in {suffix}; got {path}")
            check_writable(path, overwrite=overwrite)

    import tailfield
    from tailfield.io.files.output_folder import write_folder
    from tailfield.io.files.safe_csv import write_csv
    from tailfield.report.figure_files import FigureFiles
    from tailfield.report.risk import risk_page

    figure_files = FigureFiles(drawn["figures"], drawn["figure_format"], overwrite)
    risk: Any
    if given is not None:
        _drop(choices, _JOINT, "does not go with --given")
        risk = tailfield.conditional_risk(analysis, given, **choices)
    else:
        risk = tailfield.regional_risk(analysis, **choices)
    if out is not None:
        write_csv(risk.by_site, out, overwrite=overwrite)
    if report or drawn["figures"]:
        page = risk_page(risk, analysis.resolve().name)
        if report:
            write_folder(report.parent, {report.name: page.html()}, overwrite=overwrite)
        figure_files.write(page)
    if as_json:
        return _echo_json(risk.to_dict())
    _echo_answer(risk, verbose)
    if verbose and given is None and not is_daily and len(risk.region) > 1:
        click.echo(f"\n{_curve_table(risk)}")
    echo_brief_notices(risk.notes, risk.warnings, verbose=verbose)
    for path in filter(None, (out, report)):
        click.echo(f"Wrote {path}")


def _echo_answer(risk: "Answer", verbose: bool) -> None:
    """The main answer and its table. The other findings lose their details, unless `verbose`."""
    first, *others = risk.findings()
    if not (rows := risk.rows()):
        for finding in (first, *others):
            echo_text(str(finding))
        return
    echo_text(str(first) if verbose else first.lead)
    echo_table(rows)
    for text in map(str, others) if verbose else risk.remarks():
        echo_text(text)


def _drop(choices: dict[str, Any], names: tuple[str, ...], reason: str) -> None:
    """Options that this question has no use for. One that was typed is refused rather than ignored."""
    context = click.get_current_context()
    for option in (param for param in context.command.params if param.name in names):
        if context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[0]} {reason}; leave it out")
        choices.pop(str(option.name), None)


def _write_events(
    analysis: Path, path: Path, choices: dict[str, Any], as_json: bool, overwrite: bool
) -> None:
    from tailfield.risk.events import check_event_file, event_set
    from tailfield.risk.phrasing import SAME_YEAR

    check_event_file(path, overwrite=overwrite)
    events = event_set(analysis, **choices)
    events.write(path, overwrite=overwrite)
    if as_json:
        sizes = {"years": events.years, "n_sites": len(events.region)}
        return _echo_json({"file": str(path), **sizes, "notes": events.notes, "warnings": events.warnings})
    echo_brief_notices([*events.notes, str(SAME_YEAR)], events.warnings, verbose=True)
    click.echo(f"Wrote {path}: {events.years:,} years at {events.region.label}, in {events.climate}")


def _write_catalogue(
    analysis: Path, path: Path, choices: dict[str, Any], as_json: bool, overwrite: bool
) -> None:
    from tailfield.risk.events import event_set

    check_writable(path, overwrite=overwrite)
    catalogue: Any = event_set(analysis, **choices)
    catalogue.write(path, overwrite=overwrite)
    count = len(catalogue.events)
    if as_json:
        about = {
            "event": catalogue.definition,
            "events": count,
            "years": catalogue.years,
            "n_sites": len(catalogue.region),
        }
        return _echo_json(
            {"file": str(path), **about, "notes": catalogue.notes, "warnings": catalogue.warnings}
        )
    echo_brief_notices(catalogue.notes, catalogue.warnings, verbose=True)
    echo_text(f"In an event, {catalogue.definition}.")
    click.echo(f"Wrote {path}: {count:,} events in {catalogue.years:,} years of {catalogue.climate}")


def _echo_json(content: dict[str, Any]) -> None:
    for key in content.keys() & {"findings", "notes", "warnings"}:
        content[key] = [spelled(text) for text in content[key]]
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def _curve_table(risk: "RegionalRisk") -> str:
    rows = risk.curve[risk.curve["share"].isin(_SHOWN_SHARES)]
    rows = rows[["share", "median", "lower", "upper", "independent", "dependent"]]
    names = {"share": "at least", "median": "chance", "lower": "2.5%", "upper": "97.5%"}
    # Such a chance is 0 for every purpose, and its digits would only be the model's.
    return rows.rename(columns=names).to_string(
        index=False,
        col_space=10,
        formatters={"at least": "{:.0%}".format},
        float_format=lambda chance: "<1e-09" if 0 < chance < 1e-9 else f"{chance:.2g}",
    )
