"""`tailfield analyze`: from a file of maxima to a report."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tailfield.commands._echo import echo_brief_notices, echo_table, echo_text, verbose_option
from tailfield.commands._flags import typed_command
from tailfield.commands._help import grouped
from tailfield.commands._options import (
    INPUT_DATA,
    figure_options,
    maxima_options,
    table_options,
    trend_options,
)
from tailfield.model.choices import METHODS, SAMPLERS, TREND_MODELS

if TYPE_CHECKING:
    from tailfield.model.season import SeasonFit


def _number_or_file(context: click.Context, option: click.Parameter, text: str | None) -> float | Path | None:
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        if not Path(text).is_file():
            raise click.BadParameter(
                f"{text!r} is neither a number, such as 0.1 or 130, nor a file."
            ) from None
        return Path(text)


def _number_or_text(context: click.Context, option: click.Parameter, text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


_HEADINGS = {
    "Output": "--out --overwrite --title --units --figures --figure-format --verbose",
    "Data": "--value --sites --season --minima --xy-units --select --keep-outliers",
    "Trend and climate": "--trend --trend-smoothing --trend-model --climate --climate-value",
    "Margins": "--elevation --site-covariate --measurement-error --positive",
    "Same-day extremes": "--daily --align-days --reach-from",
    "Floods": "--low-outliers --historic --historic-since",
    "Dependence": "--method --holdout --nu --checkpoint --sampler --neighbors --sparsity --rank "
    "--chains --draws",
}


@click.command("analyze", cls=grouped(_HEADINGS))
@click.argument("file", type=INPUT_DATA)
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="The folder for the results."
)
@click.option("--overwrite", is_flag=True, help="Replace the results of an earlier run.")
@click.option("--title", metavar="TEXT", help="The report's title.  [default: from the file's name]")
@verbose_option
@figure_options
@click.option(
    "--method",
    "methods",
    type=click.Choice(METHODS),
    multiple=True,
    default=["vecchia"],
    help="A likelihood to add to the neural estimate, or neural for none; joint also gives the margins. "
    "Repeatable.  [default: vecchia]",
)
@click.option(
    "--holdout",
    metavar="SHARE|COUNT|FILE",
    callback=_number_or_file,
    help="The sites to score predictions on; 0 for none.  "
    "[default: those marked in a column held_out, or else a tenth, up to 200]",
)
@click.option("--units", metavar="NAME", help="The values' unit, if the file does not state it.")
@click.option(
    "--elevation/--no-elevation", default=True, help="Let the margins depend on elevation.  [default: on]"
)
@click.option(
    "--measurement-error/--no-measurement-error",
    default=True,
    help="Allow for Gaussian error in the maxima.  [default: on]",
)
@trend_options
@click.option(
    "--trend-model",
    type=click.Choice(TREND_MODELS),
    help="Whether the trend shifts the GEV location, or scales the whole law.  "
    "[default: scale for positive, skewed data, else shift]",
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
    "--site-covariate",
    "site_covariates",
    multiple=True,
    metavar="COLUMN",
    help="Let the margins depend on this column, such as a catchment's area. Repeatable.",
)
@click.option("--daily", is_flag=True, help="Also fit the days of daily or hourly data, for same-day risk.")
@click.option(
    "--align-days",
    is_flag=True,
    help="With --daily, move stations whose day is shifted against their neighbours'.",
)
@click.option(
    "--reach-from",
    metavar="ID",
    help="With --daily, map how far this site's events reach.  [default: the most central]",
)
@click.option("--keep-outliers", is_flag=True, help="Keep the values that look like sensor faults.")
@click.option(
    "--positive/--no-positive",
    default=None,
    help="Whether the values are amounts that stop at 0, as rain does and a tide level does not.  "
    "[default: judged from their name and values]",
)
@click.option(
    "--low-outliers/--no-low-outliers",
    default=True,
    help="Censor drought years in floods or rain, so that they do not bend the upper tail.  [default: on]",
)
@click.option(
    "--historic",
    metavar="LEVEL|FILE|gauged",
    callback=_number_or_text,
    help="Fit historic floods, given the level below which the other years lay, or a table of levels by "
    "site. With gauged, take them as ordinary years.  [default: leave them out]",
)
@click.option(
    "--historic-since",
    type=int,
    metavar="YEAR",
    help="The year since which every flood above the --historic level is known.  "
    "[default: that of the first one]",
)
@maxima_options
@click.option("--nu", type=float, help="Fit the plain model, with Matérn smoothness 0.5 or 1.5.")
@click.option(
    "--checkpoint", metavar="NAME|PATH", help="Your own neural estimator for raw values. It also sets --nu."
)
@click.option(
    "--sampler",
    type=click.Choice(SAMPLERS),
    default="quadrature",
    show_default=True,
    help="How the likelihoods' posteriors are sampled.",
)
@click.option(
    "--neighbors",
    type=click.IntRange(min=1),
    help="The number of neighbours of each site, for vecchia and joint.  [default: 10]",
)
@click.option(
    "--sparsity",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="The share of zeros in the covariance, for taper.  [default: 0.9]",
)
@click.option(
    "--rank", type=click.IntRange(min=1), help="The number of basis functions, for lowrank.  [default: 100]"
)
@click.option(
    "--chains", type=click.IntRange(min=1), help="The number of chains, for joint and MCMC.  [default: 4]"
)
@click.option(
    "--draws",
    type=click.IntRange(min=8),
    help="The number of draws in each chain, for joint and MCMC.  [default: 1000]",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of every random step."
)
@table_options
def command(
    file: Path,
    out: Path,
    verbose: bool,
    maxima_settings: dict[str, Any],
    trend_settings: dict[str, Any],
    figure_settings: dict[str, Any],
    table_settings: dict[str, Any],
    **choices: Any,
) -> None:
    """Fit and check margins and dependence, and write a report.

    FILE holds maxima, as for `tailfield estimate`. Every season in it is analysed.
    DIR gets report.html, the results as CSV and NetCDF, and what `tailfield predict` and `risk` need.

    \b
      tailfield analyze maxima.csv --out analysis
      tailfield analyze peaks.csv --site-covariate area_km2 --units m3/s --out floods
      tailfield analyze days.nc --season JJA --daily --out summers
    """
    from tailfield.analysis.analyze import REPORT, analyze
    from tailfield.analysis.invocation import invoked_as
    from tailfield.analysis.notices import merged, notes_of

    with invoked_as(typed_command(click.get_current_context())):
        analysis = analyze(
            file,
            out,
            progress=sys.stderr.isatty(),
            **choices,
            **trend_settings,
            **figure_settings,
            **maxima_settings,
            **table_settings,
        )
    for model in analysis.seasons:
        _echo_season(model, verbose)
    notes = merged({model.maxima.season: notes_of(model) for model in analysis.seasons})
    echo_brief_notices(notes, analysis.warnings, verbose=verbose)
    echo_text(f"Wrote {out / REPORT}")


def _echo_season(model: "SeasonFit", verbose: bool) -> None:
    from tailfield.present.headlines import season_rows
    from tailfield.present.margin_wording import season_findings, trend_finding
    from tailfield.present.wording import verdict

    season = model.maxima.season
    echo_text(f"{season}, in {model.climate}:" if season else f"In {model.climate}:")
    echo_table(season_rows(model))
    if verbose:
        for finding in season_findings(model):
            echo_text(str(finding))
    else:
        findings = [trend_finding(model), verdict(model.fit()) if model.fits else None]
        if leads := [finding.lead for finding in findings if finding]:
            echo_text(" ".join(leads))
    click.echo()
