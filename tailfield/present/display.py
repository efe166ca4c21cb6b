"""A season's fit as a table, a plain map and one site's charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from likelihood.gev.display import OneSite
from lrsm.charts.chart import Chart
from lrsm.charts.notebook import html
from lrsm.charts.site_map import Frame, SiteMap
from lrsm.support.errors import InputError
from tailfield.data.axes import map_aspect, seamless
from tailfield.data.phrases import counted, listed
from tailfield.data.spelling import spelled
from tailfield.model.season import SeasonFit
from tailfield.present.map_layers import change_layer, level_layers, level_name, parameter_layer
from tailfield.present.margin_wording import season_findings, site_label
from tailfield.present.site_table import site_table

_PARAMETERS = ("loc", "scale", "shape")


def seasons_table(seasons: Sequence[SeasonFit], periods: Any) -> pd.DataFrame:
    """A row for each season and site, under the names that sites.csv has."""
    parts = {model.maxima.season or "": site_table(model, np.atleast_1d(periods)) for model in seasons}
    return pd.concat(parts, names=["season"]).reset_index("season").reset_index(drop=True)


def analysis_html(seasons: Sequence[SeasonFit], warnings: Sequence[str]) -> str:
    rows = {model.maxima.season or "all": _summary(model) for model in seasons}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("season")
    findings = map(str, season_findings(seasons[0])) if len(seasons) == 1 else ()
    title = f"Analysis of {counted(len(seasons), 'season')}"
    return html(title, table, map(spelled, findings), warnings)


def season_map(model: SeasonFit, what: str, period: float) -> SiteMap:
    if what == "return_level":
        (layer,) = level_layers(model, [period])
    elif what == "change":
        layer = change_layer(model)
    elif what in _PARAMETERS:
        layer = parameter_layer(model, what)
    else:
        raise InputError(f"an analysis can map return_level, change, loc, scale or shape; got {what!r}")
    where = model.maxima.coordinates, model.maxima.projection
    return SiteMap(Frame(seamless(*where), map_aspect(*where)), layer)


def return_level_chart(model: SeasonFit, site: str | None) -> Chart:
    one, name = _one_site(model, site)
    return one.return_levels(f"Site {name}, in {model.climate}", model.maxima.units or "")


def record_chart(model: SeasonFit, site: str | None) -> Chart:
    one, name = _one_site(model, site)
    maxima = model.maxima
    return one.record(f"Site {name}", maxima.units or "", maxima.years.astype(float), level_name(model, 100))


def _one_site(model: SeasonFit, site: str | None) -> tuple[OneSite, str]:
    names = model.maxima.sites
    name = names[0] if site is None and len(names) == 1 else str(site)
    if name not in names:
        problem = "name a site" if site is None else f"the analysis has no site {name!r}"
        raise InputError(f"{problem}; `site=` takes one of {listed(names)}")
    return OneSite(model.gev, names.index(name), model.climate.value, model.maxima.in_own_sign), site_label(
        model, names.index(name)
    )


def _summary(model: SeasonFit) -> dict[str, Any]:
    maxima = model.maxima
    row = {"sites": len(maxima.sites), "years": f"{maxima.years[0]} to {maxima.years[-1]}"}
    if model.fits:
        fit = model.fit()
        lower, median, upper = fit.summary()["alpha"]
        row |= {"α": f"{median:.2f} ({lower:.2f} to {upper:.2f})", "dependence": fit.dependence}
        row |= {"ρ (km)": fit.median("rho")} if "rho" in fit.parameters else {}
    typical = float(np.median(maxima.in_own_sign(model.margins.return_level(100))))
    return row | {"climate": model.climate.label, f"median {level_name(model, 100)}": typical}
