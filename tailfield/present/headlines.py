"""A season's main figures, as the rows of a small table."""

from typing import NamedTuple

import numpy as np

from tailfield.model.season import SeasonFit
from tailfield.present.map_layers import level_name
from tailfield.present.margin_wording import (
    amount,
    count_dry_sites,
    driest_site,
    regional_change,
    site_label,
    sites_differ_greatly,
    with_units,
)
from tailfield.present.wording import rounded


class Row(NamedTuple):
    """All of it is text. A figure without uncertainty has no `interval`."""

    label: str
    estimate: str
    interval: str = ""


def season_rows(model: SeasonFit) -> list[Row]:
    """The 100-year level, the trend, and the dependence."""
    rows = _level_rows(model, 100)
    if model.trend is not None:
        change, lower, upper = map(rounded, regional_change(model))
        size = f"{change}%" if model.gev.trend_model == "scale" else with_units(model, change)
        per = "a decade" if model.trend.is_year else f"for each unit of {model.trend}"
        rows.append(Row(f"Change {per}", size, f"{lower} to {upper}"))
    if model.fits:
        summary = model.fit().summary()
        lower, median, upper = (f"{number:.2f}" for number in summary["alpha"])
        rows.append(
            Row("Dependence α (above 0.5, the rarest events are shared)", median, f"{lower} to {upper}")
        )
        if "rho" in summary:
            lower, median, upper = map(rounded, summary["rho"])
            rows.append(Row("Range of the correlation ρ", f"{median} km", f"{lower} to {upper}"))
    return rows + _same_day_rows(model)


def _same_day_rows(model: SeasonFit) -> list[Row]:
    if model.daily is None or (headline := model.daily.headline) is None:
        return []
    verb = "fall below" if model.maxima.minima else "pass"
    event = f"Yearly chance that {headline.share:.0%} {verb} their {level_name(model, headline.period)}"
    rows = []
    for when, chances in (("on one day", headline.same_day), ("in one year", headline.same_year)):
        lower, median, upper = (
            f"{rounded(100 * chance)}%" if chance >= 1e-5 else "under 0.001%" for chance in chances
        )
        rows.append(Row(f"{event} {when}", median, f"{lower} to {upper}"))
    return rows


def _level_rows(model: SeasonFit, period: int) -> list[Row]:
    levels = model.levels(period)
    name = level_name(model, period)
    order = np.argsort(levels.estimate)
    shown = {"lowest": order[0], "middle": order[len(order) // 2], "highest": order[-1]}
    if sites_differ_greatly(levels.estimate) or len(order) == 2:
        del shown["middle"]
    labels = {f"{name}, {which} site: {site_label(model, site)}": site for which, site in shown.items()}
    if len(order) == 1:
        labels = {name: order[0]}
    elif count_dry_sites(model, period) == len(order):
        labels = {f"{name}, every site": np.argmax(levels.upper)}
    rows = []
    for label, site in labels.items():
        estimate, lower, upper = (amount(model, part[site]) for part in levels)
        rows.append(Row(label, with_units(model, estimate), f"{lower} to {upper}"))
    if model.maxima.nonnegative and model.gev.censored is not None:
        driest, chance, interval = driest_site(model)
        where = f", driest site: {driest}" * (len(order) > 1)
        rows.append(Row(f"Yearly chance of running dry{where}", chance, interval))
    return rows
