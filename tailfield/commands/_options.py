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


def _group(keyword: str, /, **options: dict[str, Any]) -> Callable[[Command], Command]:
    """A decorator that adds `options`, and passes their values together as `keyword`.

    Each option is a dict of `click.option`'s keywords. It also has a "flag", where that is not its name.
    """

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


def _pairs(form: str) -> Callable[..., dict[str, str]]:
    """A callback that makes a dict of an option's values, which are written as `form` shows."""

    def parse(context: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
        if not all("=" in pair for pair in pairs):
            raise click.BadParameter(f"write it as {form}.")
        return dict(pair.split("=", 1) for pair in pairs)

    return parse


# Keywords of `read_table`, which `read_maxima` and `read_seasons` take as well.
table_options = _group(
    "table_settings",
    columns={
        "flag": "--column",
        "multiple": True,
        "metavar": "ROLE=NAME",
        "callback": _pairs("ROLE=NAME, such as lon=Länge"),
        "help": "Name the column for a role: site, lon, lat, x, y, elev_m, year, date and more. Repeatable.",
    },
    missing={"multiple": True, "metavar": "CODE", "help": "A further code for a missing value. Repeatable."},
    sheet={"metavar": "NAME", "help": "The sheet of a workbook that has several."},
    encoding={"metavar": "NAME", "help": "The encoding of a text file, such as cp1250."},
    decimal={
        "type": click.Choice(["point", "comma"]),
        "help": "The decimal mark, where the file allows either.",
    },
    date_order={"type": click.Choice(["dmy", "mdy"]), "help": "How to read dates such as 01/02/2020."},
)

# Keywords of `open_series`.
_SERIES: dict[str, dict[str, Any]] = {
    "duration": {
        "metavar": "LENGTH",
        "help": "Take the extremes over this duration, such as 3h or 5D. Amounts, such as rain, are summed; "
        "other values are averaged.",
    },
    "amount": {
        "flag": "--amount/--no-amount",
        "default": None,
        "help": "Whether the values add up over time, as rain does.  [default: as their name and unit show]",
    },
    "running_totals": {
        "flag": "--running-totals/--no-running-totals",
        "default": None,
        "help": "Whether the values are totals since some hour, which must be differenced.  "
        "[default: as the file shows]",
    },
    "day_starts": {
        "type": float,
        "metavar": "HOUR",
        "help": "The hour at which a day begins, for data finer than days.",
    },
    "zone": {"metavar": "NAME", "help": "The time zone in which to count days, such as Europe/Berlin."},
    "select": {
        "multiple": True,
        "metavar": "NAME=VALUE",
        "callback": _pairs("NAME=VALUE, such as duration_min=60"),
        "help": (
            "Keep one value of a further column or dimension, such as a parameter or a level. Repeatable."
        ),
    },
    "member_files": {"is_flag": True, "help": "Each input file is one member of an ensemble."},
}
series_options = _group("series_settings", **_SERIES)

# The other keywords of `read_maxima`.
maxima_options = _group(
    "maxima_settings",
    value={
        "metavar": "COLUMN",
        "help": "The column or variable of values, where there are several candidates.",
    },
    sites={"type": INPUT_FILE, "help": "A table of site ids and coordinates."},
    season={
        "metavar": "NAME",
        "help": "The season to use. With dated values it can be any run of months, such as JJA or Oct-Sep.",
    },
    xy_units={
        "type": click.Choice(["km", "m"]),
        "help": "The unit of the coordinates x and y.  [default: km]",
    },
    minima={
        "flag": "--minima/--no-minima",
        "default": None,
        "help": "Whether the smallest values are the extremes.  [default: as the table says]",
    },
    **_SERIES,
    min_coverage={
        "type": float,
        "metavar": "SHARE",
        "help": "A season with values for less than this share of its time is missing.  [default: 0.9]",
    },
    remove_offsets={
        "is_flag": True,
        "help": "Bring the members of an ensemble to a common mean at each site.",
    },
)

trend_options = _group(
    "trend_settings",
    trend={
        "metavar": "year|none|FILE",
        "help": "The covariate of the trend: the year, none, or a table of years and one other column, "
        "such as the global mean temperature.  [default: year]",
    },
    trend_smoothing={
        "type": click.IntRange(min=1),
        "default": 1,
        "metavar": "YEARS",
        "help": "Replace the covariate of --trend FILE by its trailing mean over this many years.",
    },
)

# Keywords of `fit_maxima`. Unset ones stay None, so that it can refuse those that don't apply.
method_options = _group(
    "method_settings",
    method={
        "type": click.Choice(METHODS),
        "default": "neural",
        "show_default": True,
        "help": "How to fit: by the neural estimator, by the full likelihood or an approximation of it, "
        "or jointly with the margins.",
    },
    nu={
        "type": click.FloatRange(min=0, min_open=True),
        "help": "Fit the plain model with this Matérn smoothness; the shipped estimators have 0.5 and 1.5.",
    },
    margins={
        "type": click.Choice(MARGINS),
        "help": "Use ranks for raw values, and known for values that are already uniform on (0, 1).  "
        "[default: ranks]",
    },
    nugget={
        "flag": "--nugget/--no-nugget",
        "default": None,
        "help": "Estimate a nugget: the share of the variance that is each site's own.  "
        "[default: on for ranks]",
    },
    seed={
        "type": click.IntRange(min=0),
        "default": 0,
        "show_default": True,
        "help": "The seed for breaking ties and for sampling.",
    },
    checkpoint={
        "metavar": "NAME|PATH",
        "help": "The neural estimator: a shipped one, or a .ckpt file of your own.  [default: general]",
    },
    sampler={
        "type": click.Choice(SAMPLERS),
        "help": "How the likelihood's posterior is sampled.  [default: collapsed]",
    },
    chains={"type": click.IntRange(min=1), "help": "The number of MCMC chains.  [default: 4]"},
    draws={"type": click.IntRange(min=1), "help": "The number of draws in each MCMC chain.  [default: 1000]"},
    neighbors={
        "type": click.IntRange(min=1),
        "help": "The number of neighbours of each site, for vecchia and joint.  [default: 10]",
    },
    sparsity={"type": float, "help": "The share of zeros in the covariance, for taper."},
    taper_range={
        "type": float,
        "metavar": "KM",
        "help": "The distance at which the covariance ends, for taper.",
    },
    rank={"type": click.IntRange(min=1), "help": "The number of basis functions, for lowrank."},
    resume={
        "type": click.Path(dir_okay=False, path_type=Path),
        "metavar": "FILE",
        "help": "Keep a joint fit's progress in this file, and resume from it if it exists.",
    },
)

figure_options = _group(
    "figure_settings",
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
