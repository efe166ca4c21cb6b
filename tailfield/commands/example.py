"""`tailfield example`: simulated inputs to try the other commands on."""

import re
import shlex
from pathlib import Path

import click

from tailfield.commands._echo import echo_text, output_width

_INDENT = "    "


@click.command("example")
@click.option(
    "--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="The folder for the files."
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the simulation."
)
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
def command(out: Path, seed: int, overwrite: bool) -> None:
    """Write simulated inputs, and the truth behind them.

    They have the shape of the Four Corners case study: 1,209 cells with elevation,
    46 years, four seasons, and 130 cells held out.
    """
    from tailfield.example.files import COMMANDS, write_example

    write_example(out, seed=seed, overwrite=overwrite)
    echo_text(f"Wrote simulated data in {out}. Try:")
    click.echo()
    for line in (f"cd {shlex.quote(str(out))}", *COMMANDS):
        click.echo(_wrapped_for_shell(line))


def _wrapped_for_shell(line: str) -> str:
    """Break a long command before its options, with backslashes, so that it can still be pasted."""
    continuation = " \\"
    start, *options = re.split(r" (?=--)", line)
    lines = [_INDENT + start]
    for option in options:
        if len(f"{lines[-1]} {option}{continuation}") <= output_width():
            lines[-1] += f" {option}"
        else:
            lines.append(2 * _INDENT + option)
    return f"{continuation}\n".join(lines)
