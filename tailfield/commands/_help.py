"""`--help` with its options under headings."""

from collections.abc import Mapping

import click

_OF_EVERY_READER = {
    "Files that can be read in more than one way": "--column --missing --sheet --encoding --decimal "
    "--date-order"
}


def grouped(headings: Mapping[str, str]) -> type[click.Command]:
    """A command class for `cls=`. Each heading has its flags, with spaces between; the rest come last."""

    class GroupedCommand(click.Command):
        def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            records = {
                option.opts[0]: record
                for option in self.get_params(ctx)
                if (record := option.get_help_record(ctx))
            }
            groups = {
                heading: [records.pop(flag) for flag in flags.split() if flag in records]
                for heading, flags in {**headings, **_OF_EVERY_READER}.items()
            }
            for heading, rows in (groups | {"Other options": list(records.values())}).items():
                if rows:
                    with formatter.section(heading):
                        formatter.write_dl(rows)

    return GroupedCommand
