"""Writing to the terminal. Notes and warnings go to stderr, so that stdout holds the result alone."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

import click

from tailfield.data.phrases import counted
from tailfield.data.spelling import spelled

_WIDEST = 120
_MOST_WARNINGS = 3

verbose_option = click.option(
    "--verbose", "-v", is_flag=True, help="Also print the details, and every note and warning."
)


def echo_text(text: str, *, err: bool = False) -> None:
    """A paragraph, wrapped to the terminal's width."""
    lines = textwrap.wrap(
        spelled(text), _width(), subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    click.echo("\n".join(lines), err=err)


def echo_table(
    rows: Iterable[Sequence[str]], columns: Sequence[str] = ("", "Estimate", "95% interval")
) -> None:
    """The first column names the rows, and is wrapped if the terminal is narrow."""
    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, padding=(0, 1, 0, 2))
    for index, name in enumerate(columns):
        table.add_column(name, justify="right" if index else "left", no_wrap=index > 0, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(width=_width(), markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def echo_brief_notices(notes: Iterable[str], warnings: Iterable[str], *, verbose: bool) -> None:
    """The first few warnings, and a count of what only `verbose` shows."""
    notes, warnings = list(notes), list(warnings)
    for line in notice_lines(notes, warnings) if verbose else notice_lines((), warnings[:_MOST_WARNINGS]):
        echo_text(line, err=True)
    hidden = {"more warning": len(warnings[_MOST_WARNINGS:]), "note": len(notes)}
    if not verbose and any(hidden.values()):
        counts = " and ".join(counted(count, noun) for noun, count in hidden.items() if count)
        echo_text(f"Pass --verbose to see {counts}.", err=True)


def _width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else _WIDEST


def notice_lines(notes: Iterable[str], warnings: Iterable[str] = ()) -> list[str]:
    kinds = (("Note", notes), ("Warning", warnings))
    return [f"{kind}: {spelled(notice)}" for kind, notices in kinds for notice in notices]


def echo_notices(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for line in notice_lines(notes, warnings):
        click.echo(line, err=True)
