"""The `tailfield` command: finds its subcommands, and turns bad input into one line."""

import atexit
import ctypes
import gc
import os
import pkgutil
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from lrsm.support.console import spell_out_unprintable
from lrsm.support.errors import InputError
from lrsm.support.extras import MissingExtraError
from tailfield import commands
from tailfield.commands._echo import MAX_WIDTH
from tailfield.commands._flags import flag_for
from tailfield.data.spelling import spelled, spelling

#: For the garbage collector's three generations. Python's own are (700, 10, 10) or (2000, 10, 10).
_GC_THRESHOLDS = (100_000, 5, 5)
#: By their numbers in malloc.h.
_MALLOC_OPTIONS = {
    -1: 2**27,  # M_TRIM_THRESHOLD, in bytes.
    -2: 2**26,  # M_TOP_PAD, in bytes.
    -3: 2**25,  # M_MMAP_THRESHOLD, in bytes.
    -8: 1,  # M_ARENA_MAX, so that one thread can reuse what another freed.
}


class Refusal(click.ClickException):
    """Bad input: one line on stderr, and exit status 2."""

    exit_code = 2

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(line.strip() for line in spelled(message).splitlines()))


@contextmanager
def _less_garbage_collection() -> Iterator[None]:
    """Importing torch makes a million lasting objects, which the garbage collector would sweep many times."""
    usual = gc.get_threshold()
    gc.set_threshold(*_GC_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        # Frozen objects are not swept at exit either. Unregistering first keeps this to one call.
        atexit.unregister(gc.freeze)
        atexit.register(gc.freeze)


def _keep_freed_memory() -> None:
    """glibc gives each large array's pages back to the system, and the next array then faults them in."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size)


class CommandFolder(click.Group):
    """Offers the `command` of each public module in `tailfield.commands`."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        spell_out_unprintable()
        # Read when torch loads. Its threads otherwise spin, and crawl while another program has a core.
        os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
        _keep_freed_memory()
        return super().main(*arguments, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name for module in modules if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        def speller(keyword: str, value: str) -> str | None:
            # Advice can concern an earlier command, as when `predict` asks for another analysis.
            names = [ctx.invoked_subcommand or "", *self.list_commands(ctx)]
            return flag_for(filter(None, (self.get_command(ctx, name) for name in names)), keyword, value)

        with spelling(speller), _less_garbage_collection():
            return self._refusing_bad_input(ctx)

    def _refusing_bad_input(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # As under `| head`; click ends quietly.
        except click.UsageError as error:
            raise Refusal(
                f"{error.format_message()} See `{(error.ctx or ctx).command_path} --help`."
            ) from error
        except OSError as error:
            raise Refusal(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from error
        except (InputError, MissingExtraError) as error:
            raise Refusal(str(error)) from error


@click.group(
    "tailfield",
    cls=CommandFolder,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": MAX_WIDTH},
)
@click.version_option(package_name="tailfield", message="%(package)s %(version)s")
def main() -> None:
    """Fast Bayesian inference for spatial extremes.

    Start with `tailfield analyze FILE --out DIR`, which fits a table of maxima and writes a report.
    `tailfield example --out DIR` writes simulated data to try it on.
    """
