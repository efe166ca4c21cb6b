"""Notes and warnings, which go to stderr so that stdout holds the result alone."""

from collections.abc import Iterable

import click


def echo_remarks(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for kind, remarks in (("Note", notes), ("Warning", warnings)):
        for remark in remarks:
            click.echo(f"{kind}: {remark}", err=True)
