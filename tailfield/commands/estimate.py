"""`tailfield estimate`: the dependence parameters of a table of maxima."""

from __future__ import annotations

import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lrsm.support.files import check_writable
from lrsm.support.notices import Notice
from tailfield.commands import _process
from tailfield.commands._echo import echo_notices, notice_lines
from tailfield.commands._options import (
    INPUT_DATA,
    maxima_options,
    method_options,
    table_options,
    trend_options,
)
from tailfield.commands._records import data_line, notices_record

if TYPE_CHECKING:
    from lrsm import Fit
    from tailfield.data.maxima import Maxima

_LABELS = {"alpha": "alpha (tail dependence)", "rho": "rho (range, km)", "nugget": "nugget"}
_ENDS = ("lower", "median", "upper")


@click.command("estimate")
@click.argument("file", type=INPUT_DATA)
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
    as_json: bool,
    save: Path | None,
    overwrite: bool,
    process: str | None,
    selection: dict[str, Any],
    following: dict[str, Any],
    fitting: dict[str, Any],
    table: dict[str, Any],
) -> None:
    """Estimate tail dependence from a table of maxima.

    FILE is CSV, TSV, xlsx, Parquet, NetCDF or Zarr with one maximum for each site and year,
    usually in the columns site, lon, lat, year and value. Daily data need --season.
    """
    from tailfield.maxima import read_maxima
    from tailfield.model.dispatch import fit_maxima
    from tailfield.model.processes import estimate_process

    if save:
        check_writable(save, overwrite=overwrite)
    estimator = None if process is None else _process.estimator_for(process, fitting)
    maxima = read_maxima(file, **selection, **table)
    fit: Any
    if estimator is None:
        fit = fit_maxima(maxima, progress=sys.stderr.isatty(), **following, **fitting)
        record, account = _record, _account
    else:
        fit = estimate_process(maxima, estimator, seed=fitting["seed"], **following)
        record, account = _process.record, _process.account
    if as_json:
        echo_notices(maxima.notes)
        click.echo(json.dumps(record(maxima, fit), indent=2))
    else:
        click.echo(account(maxima, fit))
    # Saved last, so that a full disk doesn't cost the answer too.
    if save:
        fit.save(save, overwrite=overwrite)
        click.echo(f"Saved the fit as {save}", err=True)


def _record(maxima: Maxima, fit: Fit) -> dict[str, Any]:
    from tailfield.present.wording import shown_rows

    summary = {"rho": (None, None, None), "nugget": (0.0, 0.0, 0.0), **fit.summary()}
    # What the readable account shows in its headings has no key of its own.
    warnings = list(fit.warnings)
    if maxima.n_missing:
        text = f"Missing values: {maxima.n_missing:,} of {maxima.values.size:,}."
        warnings.append(Notice("missing_values", text))
    if fit.widest_level < 0.95:
        text = f"The intervals are {fit.widest_level:.0%}, the widest that this estimator gives."
        warnings.append(Notice("narrower_level", text))
    return {
        **{name: dict(zip(_ENDS, summary[name], strict=True)) for name in _LABELS},
        "rho_units": "km",
        "n_sites": len(maxima.sites),
        "n_times": len(maxima.years),
        **notices_record(warnings),
        "parameters": {name: dict(zip(_ENDS, summary[name], strict=True)) for name in shown_rows(fit)},
        "checks": fit.checks,
    }


def _account(maxima: Maxima, fit: Fit) -> str:
    from tailfield.present import wording

    trend = fit.settings.get("trend_covariate")
    lines = [
        data_line(maxima),
        f"Method: {wording.method_label(fit)}, "
        + (f"after removing the trend in {trend}" if trend else "no trend removed"),
        "",
    ]
    geographic, checks = maxima.projection.geographic, wording.checks_finding(fit)
    for finding in (
        wording.verdict(fit),
        *wording.correlation_findings(fit, geographic),
        *filter(None, [checks]),
    ):
        lines += [finding.lead, textwrap.fill(finding.text, 100, initial_indent="  ", subsequent_indent="  ")]
    lines += ["", f"{'':<24}{'median':>9}   {fit.widest_level:.0%} interval"]
    for name, row in wording.shown_rows(fit).items():
        lower, median, upper = wording.row_figures(fit, row)
        lines.append(f"{_LABELS.get(name) or wording.row_label(row):<24}{median:>9}   {lower} to {upper}")
    lines += ["", fit.verdict]
    notices = notice_lines(maxima.notes, fit.warnings)
    return "\n".join([*lines, "", *notices] if notices else lines)
