"""χ and η against level and against distance: the data's band, with each fitted model's curve over it."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from lrsm.charts.chart import GREY, PALETTE, Axis, Band, Chart, Dash, Line, Mark, Points
from lrsm.support.errors import InputError
from tailfield.diagnostics import TailDependence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = 3
_LABELS = {"chi": "χ (shared exceedances)", "eta": "η (tail dependence)"}
_BAND = "95% bootstrap band"

Models = Mapping[str, pd.DataFrame]


def against_level(empirical: TailDependence, models: Models | None = None, *, unit: str = "km") -> "Figure":
    """Plot χ and η against the level, at a short, a middling and a long distance.

    Args:
        empirical: The result of `tail_dependence`.
        models: Curves to draw beside it, as a mapping from labels to `empirical.model(fit)`.
        unit: The unit of distance, for the labels.
    """
    return _figure(level_charts(empirical, models or {}, unit))


def against_distance(
    empirical: TailDependence, models: Models | None = None, *, unit: str = "km"
) -> "Figure":
    """Plot χ and η against distance, at the three levels nearest to 0.75, 0.9 and 0.95.

    Args:
        empirical: The result of `tail_dependence`.
        models: Curves to draw beside it, as a mapping from labels to `empirical.model(fit)`.
        unit: The unit of distance, for the labels.
    """
    return _figure(distance_charts(empirical, models or {}, unit))


def level_charts(empirical: TailDependence, models: Models, unit: str = "km") -> list[Chart]:
    """A row of χ, and then one of η."""
    distances = np.unique(empirical.table["distance"])
    chosen = distances[np.unique(np.round(np.linspace(0.1, 0.8, _PANELS) * (len(distances) - 1)).astype(int))]
    titles = {h: f"Sites about {float(f'{h:.2g}'):,g} {unit} apart" for h in chosen}
    return _charts(empirical.table, models, "level", Axis("Level u (quantile)"), "distance", titles)


def distance_charts(empirical: TailDependence, models: Models, unit: str = "km") -> list[Chart]:
    """A row of χ, and then one of η."""
    levels = np.unique(empirical.table["level"])
    if len(levels) > _PANELS:
        levels = np.unique(levels[np.abs(levels[:, None] - [0.75, 0.9, 0.95]).argmin(axis=0)])
    titles = {u: f"Level u = {u:.3g}" for u in levels}
    return _charts(
        empirical.table, models, "distance", Axis(f"Distance ({unit})", (0, None)), "level", titles
    )


def _figure(charts: list[Chart]) -> "Figure":
    from lrsm.charts.drawing import figure_of

    return figure_of(charts, len(charts) // 2)


def _charts(
    table: pd.DataFrame, models: Models, along: str, axis: Axis, fixed: str, titles: dict[float, str]
) -> list[Chart]:
    for name, model in models.items():
        if not isinstance(model, pd.DataFrame) or not model[fixed].equals(table[fixed]):
            raise InputError(f"the curves of {name!r} must come from this diagnostic's own model(fit)")
    lowest = table.loc[table[fixed].isin(titles), "eta_lower"].min()
    limits = {"chi": (0.0, 1.0), "eta": (max(0.0, min(0.45, lowest - 0.02)), 1.0)}
    charts = []
    for name, label in _LABELS.items():
        for value, title in titles.items():
            rows = table[fixed] == value
            marks = _marks(table[rows], {key: model[rows] for key, model in models.items()}, along, name)
            charts.append(Chart(title, axis, Axis(label, limits[name]), marks))
    return charts


def _marks(rows: pd.DataFrame, models: Models, along: str, name: str) -> list[Mark]:
    # One row alone would draw nothing, so it is given a little width.
    x = rows[along].to_numpy() * (1 if len(rows) > 1 else np.array([0.98, 1.02]))

    def over_x(values: pd.Series | float) -> np.ndarray:
        return np.broadcast_to(values, x.shape)

    styles = zip(models.items(), cycle(PALETTE), cycle(get_args(Dash)[:-1]))
    return [
        Points(rows[along], rows[name], "Data"),
        Band(x, over_x(rows[f"{name}_lower"]), over_x(rows[f"{name}_upper"]), _BAND, GREY),
        Line(x, over_x(1 - rows["level"] if name == "chi" else 0.5), "Independence", GREY, "dot", 1.2),
        *(Line(x, over_x(model[name]), label, colour, dash) for (label, model), colour, dash in styles),
    ]
