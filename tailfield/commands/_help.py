"""`--help` with its options under headings."""

from collections.abc import Mapping

import click

#: Headings for the options that several commands share. A command's own headings take precedence.
_SHARED_HEADINGS = {
    "Data": "--value --sites --season --minima --xy-units --select",
    "Daily or hourly data": "--min-coverage --duration --amount --running-totals --day-starts --zone",
    "Ensembles": "--member-files --remove-offsets",
    "Trend": "--trend --trend-smoothing",
    "Files that can be read in more than one way": "--column --missing --sheet --encoding --decimal "
    "--date-order",
    "Simulation": "--seed",
}


def grouped(headings: Mapping[str, str]) -> type[click.Command]:
    """A command class, for `cls=`, whose help lists the options under headings.

    `headings` maps each heading to its flags, with spaces between them. Options without one come last.
    """

    class GroupedCommand(click.Command):
        def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            unplaced = {
                option.opts[0]: row
                for option in self.get_params(ctx)
                if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
            }
            sections: dict[str, list[tuple[str, str]]] = {}
            for heading, flags in [*headings.items(), *_SHARED_HEADINGS.items()]:
                rows = [unplaced.pop(flag) for flag in flags.split() if flag in unplaced]
                sections.setdefault(heading, []).extend(rows)
            sections["Other options"] = list(unplaced.values())
            for heading, rows in sections.items():
                if rows:
                    with formatter.section(heading):
                        formatter.write_dl(rows)

    return GroupedCommand
