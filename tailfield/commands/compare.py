"""`tailfield compare`: which process a table of maxima most resembles."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tailfield.commands._echo import echo_notices, echo_table, echo_text, verbose_option
from tailfield.commands._help import grouped
from tailfield.commands._options import INPUT_DATA, maxima_options, table_options, trend_options
from tailfield.commands._records import data_line, echo_fit_notices, notices_record

if TYPE_CHECKING:
    from nbe import Comparison
    from tailfield.data.maxima import Maxima

_HEADINGS = {"Output": "--verbose --json", "Comparison": "--checkpoint --seed"}


@click.command("compare", cls=grouped(_HEADINGS))
@click.argument("file", type=INPUT_DATA)
@verbose_option
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON; notes go to stderr.")
@click.option(
    "--checkpoint",
    metavar="NAME|PATH",
    default="processes",
    show_default=True,
    help="The trained classifier: the shipped one, or a .ckpt file of your own.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed for breaking ties."
)
@maxima_options
@trend_options
@table_options
def command(
    file: Path,
    verbose: bool,
    as_json: bool,
    checkpoint: str,
    seed: int,
    maxima_settings: dict[str, Any],
    trend_settings: dict[str, Any],
    table_settings: dict[str, Any],
) -> None:
    """Compare five processes on a table of maxima.

    Prints the probability of the Lévy mixture, and of the Gaussian, Huser–Wadsworth, Brown–Resnick and
    inverted Brown–Resnick processes, beside how badly each fits. FILE is as for `tailfield estimate`.
    """
    from tailfield.maxima import read_maxima
    from tailfield.model.processes import compare_processes

    maxima = read_maxima(file, **maxima_settings, **table_settings)
    comparison = compare_processes(maxima, checkpoint, seed=seed, **trend_settings)
    if as_json:
        echo_notices(maxima.notes)
        click.echo(json.dumps(_record(maxima, comparison), indent=2))
    else:
        _echo_comparison(maxima, comparison)
        echo_fit_notices(maxima, comparison.warnings, verbose=verbose)


def _record(maxima: Maxima, comparison: Comparison) -> dict[str, Any]:
    return {
        "best": comparison.best,
        "best_fits": comparison.best_fits,
        "probabilities": comparison.probabilities,
        "misfits": comparison.misfits,
        "n_sites": len(maxima.sites),
        "n_times": len(maxima.years),
        **notices_record(comparison.warnings),
    }


def _echo_comparison(maxima: Maxima, comparison: Comparison) -> None:
    """The verdict comes before the table, since it may say not to rely on the probabilities."""
    from nbe.comparison import MISFIT_KEY, table_rows

    echo_text(comparison.verdict)
    echo_table(table_rows(comparison), ("", "Probability", "Misfit"))
    echo_text(MISFIT_KEY)
    echo_text(f"The data: {data_line(maxima)}.")
