"""`tailfield estimate`: the dependence parameters of a table of maxima."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lrsm.support.files import check_writable
from lrsm.support.notices import Notice
from tailfield.commands import _process
from tailfield.commands._echo import echo_notices, echo_table, echo_text, verbose_option
from tailfield.commands._help import grouped
from tailfield.commands._options import (
    INPUT_DATA,
    maxima_options,
    method_options,
    table_options,
    trend_options,
)
from tailfield.commands._records import data_line, echo_fit_notices, notices_record, trend_removal

if TYPE_CHECKING:
    from lrsm import Fit
    from tailfield.data.maxima import Maxima

_MAIN_PARAMETERS = {
    "alpha": "Dependence α (above 0.5, the rarest events are shared)",
    "rho": "Range of the correlation ρ (km)",
    "nugget": "Nugget (each site's own share of the variance)",
}
_ENDS = ("lower", "median", "upper")
_HEADINGS = {
    "Output": "--verbose --json --save --overwrite",
    "Model": "--method --process --checkpoint --nu --nugget --margins --seed",
    "Likelihood methods": "--sampler --chains --draws --neighbors --sparsity --taper-range --rank --resume",
}


@click.command("estimate", cls=grouped(_HEADINGS))
@click.argument("file", type=INPUT_DATA)
@verbose_option
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON; notes go to stderr.")
@click.option("--save", type=click.Path(path_type=Path), metavar="FIT", help="Store the fit in this file.")
@click.option("--overwrite", is_flag=True, help="Let --save replace an existing file.")
@click.option(
    "--process",
    metavar="NAME|PATH",
    help="Estimate another process: gaussian, huser-wadsworth, brown-resnick, inverted-brown-resnick, "
    "or the checkpoint of your own.",
)
@maxima_options
@trend_options
@method_options
@table_options
def command(
    file: Path,
    verbose: bool,
    as_json: bool,
    save: Path | None,
    overwrite: bool,
    process: str | None,
    maxima_settings: dict[str, Any],
    trend_settings: dict[str, Any],
    method_settings: dict[str, Any],
    table_settings: dict[str, Any],
) -> None:
    """Estimate tail dependence from a table of maxima.

    FILE is CSV, TSV, xlsx, Parquet, NetCDF or Zarr with one maximum for each site and year,
    usually in the columns site, lon, lat, year and value. Daily data need --season.

    \b
      tailfield estimate maxima.csv
      tailfield estimate maxima.csv --season JJA --method vecchia --verbose
      tailfield estimate maxima.csv --process brown-resnick --json
    """
    from tailfield.maxima import read_maxima
    from tailfield.model.dispatch import fit_maxima
    from tailfield.model.processes import estimate_process

    if save:
        check_writable(save, overwrite=overwrite)
    estimator = None if process is None else _process.estimator_for(process, method_settings)
    maxima = read_maxima(file, **maxima_settings, **table_settings)
    fit: Any
    if estimator is None:
        fit = fit_maxima(maxima, progress=sys.stderr.isatty(), **trend_settings, **method_settings)
    else:
        fit = estimate_process(maxima, estimator, seed=method_settings["seed"], **trend_settings)
    if as_json:
        record = _record(maxima, fit) if estimator is None else _process.record(maxima, fit)
        echo_notices(maxima.notes)
        click.echo(json.dumps(record, indent=2))
    else:
        if estimator is None:
            _echo_estimate(maxima, fit, verbose)
        else:
            _process.echo_estimate(maxima, fit)
        echo_fit_notices(maxima, fit.warnings, verbose=verbose)
    # Saved last, so that a full disk doesn't cost the answer too.
    if save:
        fit.save(save, overwrite=overwrite)
        echo_text(f"Saved the fit as {save}", err=True)


def _record(maxima: Maxima, fit: Fit) -> dict[str, Any]:
    from tailfield.present.wording import shown_rows

    summary = {"rho": (None, None, None), "nugget": (0.0, 0.0, 0.0), **fit.summary()}
    # The table's headings give the gaps and the interval's level. In JSON, they are warnings.
    warnings = list(fit.warnings)
    if maxima.n_missing:
        text = f"Missing values: {maxima.n_missing:,} of {maxima.values.size:,}."
        warnings.append(Notice("missing_values", text))
    if fit.widest_level < 0.95:
        text = f"The intervals are {fit.widest_level:.0%}, the widest that this estimator gives."
        warnings.append(Notice("narrower_level", text))
    return {
        **{name: dict(zip(_ENDS, summary[name], strict=True)) for name in _MAIN_PARAMETERS},
        "rho_units": "km",
        "n_sites": len(maxima.sites),
        "n_times": len(maxima.years),
        **notices_record(warnings),
        "parameters": {name: dict(zip(_ENDS, summary[name], strict=True)) for name in shown_rows(fit)},
        "checks": fit.checks,
    }


def _echo_estimate(maxima: Maxima, fit: Fit, verbose: bool) -> None:
    """The main parameters and the verdict; or, if `verbose`, every parameter and what it means."""
    from tailfield.present import wording

    rows = []
    for name, parameter in wording.shown_rows(fit).items():
        if verbose or name in _MAIN_PARAMETERS:
            label = _MAIN_PARAMETERS.get(name) or wording.row_label(parameter).capitalize()
            lower, median, upper = wording.row_figures(fit, parameter)
            rows.append((label, median, f"{lower} to {upper}"))
    echo_text(f"{data_line(maxima)}:")
    echo_table(rows, ("", "Estimate", f"{fit.widest_level:.0%} interval"))

    verdict = wording.verdict(fit)
    if not verbose:
        echo_text(verdict.lead)
        return
    correlation = wording.correlation_findings(fit, maxima.projection.geographic)
    for finding in filter(None, [verdict, *correlation, wording.checks_finding(fit)]):
        echo_text(str(finding))
    echo_text(f"Method: {wording.method_label(fit)}, {trend_removal(fit)}.")
