"""Groups of options that several commands share. Each reaches the command as one dict of keywords."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from tailfield.model.choices import FIGURE_FORMATS, MARGINS, METHODS, SAMPLERS

Command = Callable[..., Any]

INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
# A Zarr store is a folder.
INPUT_DATA = click.Path(exists=True, path_type=Path)


def _group(keyword: str, **options: dict[str, Any]) -> Callable[[Command], Command]:
    """A decorator that adds `options`, and passes their values together as `keyword`."""

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def gather(**arguments: Any) -> Any:
            values = {name: arguments.pop(name) for name in options}
            return function(**arguments, **{keyword: values})

        for name, settings in reversed(options.items()):
            attributes = dict(settings)
            flag = attributes.pop("flag", f"--{name.replace('_', '-')}")
            click.option(flag, name, **attributes)(gather)
        return gather

    return decorate


def _role_names(context: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in pair for pair in pairs):
        raise click.BadParameter("write it as ROLE=NAME, such as lon=Länge.")
    return dict(pair.split("=", 1) for pair in pairs)


# Keywords of `read_table`, which `read_maxima` and `read_seasons` take as well.
table_options = _group(
    "table",
    columns={
        "flag": "--column",
        "multiple": True,
        "metavar": "ROLE=NAME",
        "callback": _role_names,
        "help": "Name the column for a role: site, lon, lat, x, y, elev_m, year, date and more. Repeatable.",
    },
    missing={"multiple": True, "metavar": "CODE", "help": "A further code for a missing value. Repeatable."},
    sheet={"metavar": "NAME", "help": "The sheet of a workbook that has several."},
    encoding={"metavar": "NAME", "help": "Encoding of a text file, such as cp1250."},
    decimal={
        "type": click.Choice(["point", "comma"]),
        "help": "Decimal mark, where the file leaves it open.",
    },
    date_order={"type": click.Choice(["dmy", "mdy"]), "help": "How to read dates such as 01/02/2020."},
)

# The other keywords of `read_maxima`.
maxima_options = _group(
    "selection",
    value={"metavar": "COLUMN", "help": "The column or variable, where there are several candidates."},
    sites={"type": INPUT_FILE, "help": "A table of site ids and coordinates."},
    season={
        "metavar": "NAME",
        "help": "The season to use; of dated values, any months, such as JJA or Oct-Sep.",
    },
    xy_units={"type": click.Choice(["km", "m"]), "help": "Unit of x and y.  [default: km]"},
    minima={
        "flag": "--minima/--no-minima",
        "default": None,
        "help": "The smallest values are the extremes.  [default: if the table says so]",
    },
)

trend_options = _group(
    "following",
    trend={
        "metavar": "year|none|FILE",
        "help": "What the climate follows. FILE has a year and one column, such as the global "
        "mean temperature.  "
        "[default: year]",
    },
    trend_smoothing={
        "type": click.IntRange(min=1),
        "default": 1,
        "metavar": "YEARS",
        "help": "Average the covariate of --trend FILE over this many years, up to each.",
    },
)

# Keywords of `fit_maxima`. Unset ones stay None, so that it can refuse those that don't apply.
method_options = _group(
    "fitting",
    method={
        "type": click.Choice(METHODS),
        "default": "neural",
        "show_default": True,
        "help": "The neural estimator, a back end of the likelihood, or margins and dependence jointly.",
    },
    nu={
        "type": click.FloatRange(min=0, min_open=True),
        "help": "Fit the plain model with this Matérn smoothness; the shipped estimators have 0.5 and 1.5.",
    },
    margins={
        "type": click.Choice(MARGINS),
        "help": "ranks for raw values; known for values already uniform on (0, 1).  [default: ranks]",
    },
    nugget={
        "flag": "--nugget/--no-nugget",
        "default": None,
        "help": "Estimate a nugget.  [default: on for ranks]",
    },
    seed={
        "type": click.IntRange(min=0),
        "default": 0,
        "show_default": True,
        "help": "For ties and sampling.",
    },
    checkpoint={
        "metavar": "NAME|PATH",
        "help": "neural: a shipped estimator, or your own.  [default: general]",
    },
    sampler={
        "type": click.Choice(SAMPLERS),
        "help": "Likelihood methods: the sampler.  [default: collapsed]",
    },
    chains={"type": click.IntRange(min=1), "help": "Likelihood methods: number of chains.  [default: 4]"},
    draws={"type": click.IntRange(min=1), "help": "Likelihood methods: draws a chain.  [default: 1000]"},
    neighbors={
        "type": click.IntRange(min=1),
        "help": "vecchia, joint: neighbours of each site.  [default: 10]",
    },
    sparsity={"type": float, "help": "taper: share of the covariance that is set to zero."},
    taper_range={"type": float, "metavar": "KM", "help": "taper: distance at which the covariance ends."},
    rank={"type": click.IntRange(min=1), "help": "lowrank: number of basis functions."},
    resume={
        "type": click.Path(dir_okay=False, path_type=Path),
        "metavar": "FILE",
        "help": "joint: keep the run's progress in this file, and go on from it if it exists.",
    },
)

figure_options = _group(
    "drawn",
    figures={
        "type": click.Path(path_type=Path),
        "metavar": "DIR",
        "help": "Also write each of the report's figures here, for a paper.",
    },
    figure_format={
        "type": click.Choice(FIGURE_FORMATS),
        "default": "pdf",
        "show_default": True,
        "help": "The format of the files that --figures writes.",
    },
)
