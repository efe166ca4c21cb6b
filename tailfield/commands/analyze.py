"""`tailfield analyze`: from a file of maxima to a report."""

import sys
from pathlib import Path
from typing import Any

import click

from tailfield.commands._echo import echo_notices
from tailfield.commands._options import (
    INPUT_DATA,
    figure_options,
    maxima_options,
    table_options,
    trend_options,
)
from tailfield.data.spelling import spelled
from tailfield.model.choices import METHODS, SAMPLERS, TREND_MODELS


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


@click.command("analyze")
@click.argument("file", type=INPUT_DATA)
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="Where to write.")
@click.option("--overwrite", is_flag=True, help="Replace the results of an earlier run.")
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
    help="Shift the location, or scale the law.  [default: scale for positive, skewed data, else shift]",
)
@click.option(
    "--climate", type=int, metavar="YEAR", help="Give return levels for this year.  [default: the last]"
)
@click.option(
    "--climate-value", type=float, metavar="VALUE", help="Or for this value of the trend's covariate."
)
@click.option(
    "--site-covariate",
    "site_covariates",
    multiple=True,
    metavar="COLUMN",
    help="Let the margins depend on this column, such as a catchment's area. Repeatable.",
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
    help="The year from which every flood above that level was noted.  [default: that of the first one]",
)
@maxima_options
@click.option("--nu", type=float, help="Fit the plain model, with Matérn smoothness 0.5 or 1.5.")
@click.option("--checkpoint", metavar="NAME|PATH", help="Your own ranks estimator, which also sets --nu.")
@click.option(
    "--sampler",
    type=click.Choice(SAMPLERS),
    default="quadrature",
    show_default=True,
    help="For the likelihoods.",
)
@click.option(
    "--neighbors", type=click.IntRange(min=1), help="vecchia, joint: neighbours of a site.  [default: 10]"
)
@click.option(
    "--sparsity",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="taper: share of zeros in the covariance.  [default: 0.9]",
)
@click.option("--rank", type=click.IntRange(min=1), help="lowrank: basis functions.  [default: 100]")
@click.option("--chains", type=click.IntRange(min=1), help="joint and MCMC: number of chains.  [default: 4]")
@click.option("--draws", type=click.IntRange(min=8), help="joint and MCMC: draws a chain.  [default: 1000]")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="For every random step."
)
@table_options
def command(
    file: Path,
    out: Path,
    selection: dict[str, Any],
    following: dict[str, Any],
    drawn: dict[str, Any],
    table: dict[str, Any],
    **choices: Any,
) -> None:
    """Fit and check margins and dependence, and write a report.

    FILE holds maxima, as for `tailfield estimate`. Every season in it is analysed.
    DIR gets report.html, the results as CSV and NetCDF, and what `tailfield predict` needs.
    """
    from tailfield.analysis.analyze import REPORT, analyze
    from tailfield.analysis.notices import fit_notes
    from tailfield.present.margin_wording import season_findings

    analysis = analyze(
        file, out, progress=sys.stderr.isatty(), **choices, **following, **drawn, **selection, **table
    )
    echo_notices(
        dict.fromkeys(note for model in analysis.seasons for note in fit_notes(model)), analysis.warnings
    )
    for model in analysis.seasons:
        for finding in season_findings(model):
            click.echo((f"{model.maxima.season}: " if model.maxima.season else "") + spelled(str(finding)))
    click.echo(f"Wrote {out / REPORT}")
