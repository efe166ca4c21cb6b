"""Writing to the terminal. Notes and warnings go to stderr, so that stdout holds the result alone."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

import click

from lrsm.support.notices import Notice
from tailfield.data.phrases import counted
from tailfield.data.spelling import spelled

MAX_WIDTH = 120
_MOST_WARNINGS = 3
#: A fit lists these among its warnings, but they ask for no action.
_CODES_OF_NOTES = ("ties_broken",)

verbose_option = click.option(
    "--verbose", "-v", is_flag=True, help="Also print the details, and every note and warning."
)


def output_width() -> int:
    return min(shutil.get_terminal_size().columns, MAX_WIDTH) if sys.stdout.isatty() else MAX_WIDTH


def echo_text(text: str, *, err: bool = False) -> None:
    """Print a paragraph, wrapped to the terminal's width."""
    lines = textwrap.wrap(
        spelled(text), output_width(), subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    click.echo("\n".join(lines), err=err)


def echo_table(
    rows: Iterable[Sequence[str]], columns: Sequence[str] = ("", "Estimate", "95% interval")
) -> None:
    """Print a table. Its first column names the rows, and is wrapped if the terminal is narrow."""
    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, padding=(0, 1, 0, 2))
    for index, name in enumerate(columns):
        table.add_column(name, justify="right" if index else "left", no_wrap=index > 0, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(width=output_width(), markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def echo_notices(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """Print every note and warning."""
    for kind, texts in zip(("Note", "Warning"), _reclassified(notes, warnings), strict=True):
        for text in texts:
            echo_text(f"{kind}: {text}", err=True)


def echo_brief_notices(notes: Iterable[str], warnings: Iterable[str], *, verbose: bool) -> None:
    """Print the first few warnings and count what is left out; or, if `verbose`, print everything."""
    if verbose:
        echo_notices(notes, warnings)
        return
    notes, warnings = _reclassified(notes, warnings)
    echo_notices([], warnings[:_MOST_WARNINGS])
    hidden = {"more warning": len(warnings[_MOST_WARNINGS:]), "note": len(notes)}
    if counts := [counted(count, noun) for noun, count in hidden.items() if count]:
        echo_text(f"Pass --verbose to see {' and '.join(counts)}.", err=True)


def _reclassified(notes: Iterable[str], warnings: Iterable[str]) -> tuple[list[str], list[str]]:
    """The notes and the warnings, after moving each warning that asks for no action to the notes."""
    all_notes = list(notes)
    real_warnings: list[str] = []
    for text in warnings:
        is_note = Notice.of(text).code in _CODES_OF_NOTES
        (all_notes if is_note else real_warnings).append(text)
    return all_notes, real_warnings
