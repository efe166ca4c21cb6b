"""Handing the command line over to a Hydra entry point."""

import subprocess
import sys
from collections.abc import Sequence

import click

_HYDRA_FLAGS = [
    ("--cfg job", "Print every setting, with the overrides applied, and run nothing."),
    ("-m, --multirun", "Run once for each combination of values, as in -m seed=0,1."),
    ("--hydra-help", "Show Hydra's other flags."),
    ("-h, --help", "Show this message and exit."),
]


def hydra_command(module: str, description: str, config_groups: Sequence[str]) -> click.Command:
    """A command that runs `module` as a program of its own, so that distributed training can restart it.

    Its help has the `description`, and lists the presets in each of the `config_groups`, which are folders
    of `conf/`. Hydra's own help would first import torch, and then print every setting.
    """

    class HydraCommand(click.Command):
        def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            with formatter.section("Presets, chosen as GROUP=NAME"):
                formatter.write_dl([(group, ", ".join(_presets(group))) for group in config_groups])
            with formatter.section("Options"):
                formatter.write_dl(_HYDRA_FLAGS)

    @click.command(
        cls=HydraCommand,
        help=description,
        context_settings={"ignore_unknown_options": True},
        add_help_option=False,  # click would find -h inside a flag such as -cn=smooth.
    )
    @click.argument("overrides", nargs=-1, type=click.UNPROCESSED)
    @click.pass_context
    def command(context: click.Context, overrides: tuple[str, ...]) -> None:
        if set(overrides) & set(context.help_option_names):
            click.echo(context.get_help())
        else:
            sys.exit(subprocess.call([sys.executable, "-m", module, *overrides]))

    return command


def _presets(group: str) -> list[str]:
    from nbe.shipped import shipped_folder

    return sorted(path.stem for path in (shipped_folder("conf") / group).glob("*.yaml"))
