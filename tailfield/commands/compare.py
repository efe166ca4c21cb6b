"""`tailfield compare`: which process a table of maxima most resembles."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tailfield.commands._echo import echo_notices, notice_lines
from tailfield.commands._options import INPUT_DATA, maxima_options, table_options, trend_options
from tailfield.commands._records import data_line, notices_record

if TYPE_CHECKING:
    from nbe import Comparison
    from tailfield.data.maxima import Maxima


@click.command("compare")
@click.argument("file", type=INPUT_DATA)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON; notes go to stderr.")
@click.option(
    "--checkpoint", metavar="NAME|PATH", default="processes", show_default=True, help="The classifier to use."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="For ties.")
@maxima_options
@trend_options
@table_options
def command(
    file: Path,
    as_json: bool,
    checkpoint: str,
    seed: int,
    selection: dict[str, Any],
    following: dict[str, Any],
    table: dict[str, Any],
) -> None:
    """Compare five processes on a table of maxima.

    Prints the probability of the Lévy mixture, and of the Gaussian, Huser–Wadsworth, Brown–Resnick and
    inverted Brown–Resnick processes, beside how badly each fits. FILE is as for `tailfield estimate`.
    """
    from tailfield.maxima import read_maxima
    from tailfield.model.processes import compare_processes

    maxima = read_maxima(file, **selection, **table)
    comparison = compare_processes(maxima, checkpoint, seed=seed, **following)
    if as_json:
        echo_notices(maxima.notes)
        click.echo(json.dumps(_record(maxima, comparison), indent=2))
    else:
        click.echo(_account(maxima, comparison))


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


def _account(maxima: Maxima, comparison: Comparison) -> str:
    from nbe.comparison import table_lines

    lines = [textwrap.fill(comparison.verdict, 100), "", *table_lines(comparison), "", data_line(maxima)]
    notices = notice_lines(maxima.notes, comparison.warnings)
    return "\n".join([*lines, "", *notices] if notices else lines)
