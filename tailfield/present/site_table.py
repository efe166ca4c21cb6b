"""A season's margins with a row for each site, for sites.csv and for notebooks."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tailfield.data.axes import as_given, axis_names
from tailfield.model.doubts import DOUBTS_COLUMN, doubts_by_site
from tailfield.model.season import Estimates, SeasonFit


def site_table(
    model: SeasonFit, periods: Iterable[float], further: Mapping[str, Estimates] | None = None
) -> pd.DataFrame:
    """Position, GEV parameters, return levels and any `further` estimates, with their bounds and doubts."""
    maxima = model.maxima
    positions = as_given(maxima.coordinates, maxima.projection).T
    columns: dict[str, Any] = {"site": maxima.sites}
    columns |= dict(zip(axis_names(maxima.projection), positions, strict=True))
    columns["climate"] = model.climate.label
    names = ["loc", "scale", "shape", *["slope"] * bool(model.trend)]
    estimates = {name: model.parameter(name) for name in names}
    estimates |= {f"return_level_{period:g}": model.levels(period) for period in periods}
    for name, parts in {**estimates, **(further or {})}.items():
        columns |= dict(zip(with_bounds(name), parts, strict=True))
    return pd.DataFrame(columns | {DOUBTS_COLUMN: doubts_by_site(model)})


def with_bounds(name: str) -> tuple[str, str, str]:
    return name, f"{name}_lower", f"{name}_upper"
