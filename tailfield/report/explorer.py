"""A season's main map, and what the browser needs to show any one site."""

from dataclasses import replace

import numpy as np

from lrsm.charts.colours import P_VALUES, sequential
from lrsm.charts.site_map import Layer, SiteMap
from lrsm.support.arrays import Array
from tailfield.model.doubts import doubts_by_site
from tailfield.model.season import SeasonFit
from tailfield.plots.maps import Basemap
from tailfield.present.display import record_chart, return_level_chart
from tailfield.present.map_layers import amounts, change_layer, level_layers, parameter_layer, places
from tailfield.present.margin_wording import site_label
from tailfield.report.blocks import Explorer, Panels, SiteRecords, View
from tailfield.report.season_result import SeasonResult

# The first two only carry a site's curve down to its mildest years.
_PERIODS = (1.01, 1.25, 2, 5, 10, 20, 50, 100, 200, 500)
_PARAMETERS = {"loc": "GEV location", "scale": "scale", "shape": "shape"}
_CLICK = "Click a site for its record."


def season_explorer(result: SeasonResult, basemap: Basemap) -> Explorer:
    model = result.model
    maxima = result.model.maxima
    levels = dict(zip(_PERIODS, level_layers(model, _PERIODS), strict=True))
    offered = {int(period): layer for period, layer in levels.items() if period >= 2}
    side = "falls below its N-year low" if maxima.minima else "passes its N-year level"
    views = [View("Return level", offered, f"Each year, a site {side} with a chance of 1 in N. {_CLICK}")]
    for_paper = [Panels.of_maps("return-levels", basemap, [levels[10], levels[100]], "")]
    counts = result.departures.count().to_numpy(dtype=float)
    facts = [Layer("Years of record", counts, "years", sequential(counts, log=False), places=0)]
    if model.trend:
        change = change_layer(model)
        note = "The trend moves every return level alike. Neighbouring sites inform each other's trends."
        views.append(View(f"Change since {maxima.years[0]}", change, f"{note} {_CLICK}"))
        for_paper.append(Panels.of_maps("change", basemap, [change], ""))
        facts.append(replace(change, title=f"Change from {maxima.years[0]} to {model.climate.label}:"))
    if maxima.elevation is not None:
        terrain = sequential(maxima.elevation, "YlOrBr", log=False)
        facts.insert(0, Layer("Elevation", maxima.elevation, "m", terrain, "m", 0))
    views += _data_views(result, [layer for layer in facts if layer.interval is None])

    # The longest record, and of those the nearest to the middle.
    first = int(np.lexsort([np.linalg.norm(maxima.km - maxima.km.mean(axis=0), axis=1), -counts])[0])
    charts = [chart(model, maxima.sites[first]) for chart in (record_chart, return_level_chart)]
    for_paper = [
        *(
            figure
            for figure in for_paper
            if len(maxima.sites) > 1 or not isinstance(figure.panels[0], SiteMap)
        ),
        Panels("site", charts, "", 2),
    ]
    return Explorer(basemap, views, _records(model, levels, facts), first, for_paper)


def _data_views(result: SeasonResult, facts: list[Layer]) -> list[View]:
    model = result.model
    maxima = result.model.maxima
    years = f"{maxima.years[0]} to {maxima.years[-1]}"
    values = np.ma.masked_invalid(model.values)
    kind, most = ("minimum", "Lowest") if maxima.minima else ("maximum", "Highest")
    mean, record = (maxima.sign * part.filled(np.nan) for part in (values.mean(axis=0), values.max(axis=0)))
    observed = "As observed, without any faults."
    return [
        View(f"Mean {kind}", amounts(model, f"The mean {kind}, {years}", mean), observed),
        View(f"{most} on record", amounts(model, f"The {most.lower()} on record, {years}", record), observed),
        *(View(layer.title, layer, _CLICK) for layer in facts if np.nanstd(np.nan_to_num(layer.values)) > 0),
        View(
            "Fit of the GEV law",
            p_value_layer(result),
            "Orange marks sites where the Anderson–Darling test rejects the GEV law at the 5% level.",
        ),
    ]


def p_value_layer(result: SeasonResult) -> Layer:
    return Layer("Fit of the GEV law", result.p_values, "p-value", P_VALUES, places=3)


def _records(model: SeasonFit, levels: dict[float, Layer], facts: list[Layer]) -> SiteRecords:
    maxima = model.maxima
    gev = model.gev
    digits = places(model)
    values: Array = maxima.values.T
    return SiteRecords(
        years=maxima.years.astype(float),
        values=values if digits is None else values.round(digits + 1),
        left_out=np.argwhere(gev.excluded.T).tolist(),
        censored=_censored(model),
        levels=levels,
        slope=model.slopes().estimate if model.trend else None,
        offsets=None if gev.trend is None or model.climate.value is None else gev.trend - model.climate.value,
        scaled=gev.trend_model == "scale",
        floored=gev.positive or maxima.nonnegative,
        minima=maxima.minima,
        unit=maxima.units or "",
        places=digits,
        climate=str(model.climate),
        facts=facts,
        parameters=[
            replace(parameter_layer(model, name), title=title) for name, title in _PARAMETERS.items()
        ],
        labels=[site_label(model, column) for column in range(len(maxima.sites))],
        doubts=doubts_by_site(model).tolist(),
    )


def _censored(model: SeasonFit) -> list[list[int]]:
    rows, sites = np.nonzero(model.gev.censored_cells)
    sides = np.zeros(len(rows), int) if model.gev.censored is None else model.gev.censored[rows, sites]
    return np.column_stack([sites, rows, sides]).tolist()
