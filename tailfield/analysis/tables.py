"""The results of all seasons as tables, and as one Dataset."""

from collections.abc import Callable
from importlib.metadata import version
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from tailfield.data.axes import axis_attributes, axis_names
from tailfield.data.variables import EXTREME, MINIMUM
from tailfield.model.choices import is_general
from tailfield.model.doubts import DOUBTS_COLUMN, doubts_by_site
from tailfield.model.season import Estimates, SeasonFit
from tailfield.model.trend import Climate
from tailfield.present.site_table import site_table, with_bounds
from tailfield.present.wording import shown_rows
from tailfield.report.season_result import SeasonResult

RETURN_PERIODS = (10, 20, 50, 100)
_PARAMETERS = {
    "loc": "GEV location",
    "scale": "GEV scale",
    "shape": "GEV shape; positive is a heavy tail",
    "slope": "for each unit of trend: a shift of the location, or a log rate, as trend_model says",
    "zero_share": "chance of a zero",
    "dry_chance": "chance that a year's minimum is 0",
}
_LEVELS = {
    "return_level": "level passed once in period years on average",
    "stationary_level": "return level of margins without a trend",
}


def _estimates(result: SeasonResult) -> pd.DataFrame:
    rows = [
        (method, name, median, lower, upper, fit.widest_level, result.stages.seconds[f"{method} fit"], kind)
        for method, fit in result.model.fits.items()
        for kind in ["general" if is_general(fit) else "plain"]
        for name in shown_rows(fit)
        for lower, median, upper in [fit.summary()[name]]
    ]
    columns = ["method", "parameter", "median", "lower", "upper", "level", "seconds", "model"]
    return pd.DataFrame(rows, columns=columns)


def _checks(result: SeasonResult) -> pd.DataFrame:
    rows = [
        {"method": method, "check": name} | {key: check[key] for key in ("label", "misfit", "limit", "warns")}
        for method, fit in result.model.fits.items()
        for name, check in fit.checks.items()
    ]
    return pd.DataFrame(rows)


def _further_estimates(model: SeasonFit) -> dict[str, Estimates]:
    found = {}
    if model.gev.zero_share is not None:
        found["zero_share"] = model.parameter("zero_share")
    if model.stationary is not None:
        found |= {
            f"stationary_level_{period}": model.levels(period, stationary=True) for period in RETURN_PERIODS
        }
    if model.maxima.nonnegative:
        found["dry_chance"] = model.dry_chance()
    return found


def _sites(result: SeasonResult) -> pd.DataFrame:
    model = result.model
    maxima = result.model.maxima
    table = site_table(model, RETURN_PERIODS, _further_estimates(model)).assign(
        elev_m=np.nan if maxima.elevation is None else maxima.elevation,
        held_out=result.held,
        n_years=result.departures.count(),
        trend=str(model.trend.name) if model.trend else "none",
        trend_model=model.gev.trend_model or "none",
        p_value=result.p_values,
        units=maxima.units or "",
        n_censored=model.gev.censored_cells.sum(axis=0),
    )
    # Released columns keep their places.
    first = [*table.columns[:3], "elev_m", "held_out", "n_years", "loc", "scale", "shape", "p_value"]
    first += [
        *(f"return_level_{period}" for period in RETURN_PERIODS),
        "units",
        "climate",
        "trend",
        "trend_model",
    ]
    bounds = [*with_bounds("loc")[1:], *with_bounds("scale")[1:], *with_bounds("shape")[1:]]
    first += [*bounds, *table.filter(regex="^(slope|zero_share)")]
    return table[[*first, *table.columns.drop(first)]]


def _dependence(result: SeasonResult) -> pd.DataFrame | None:
    if result.dependence is None:
        return None
    curves = {
        f"{name}_{method}": own[name] for method, own in result.curves.items() for name in ("chi", "eta")
    }
    return result.dependence.table.rename(columns={"distance": "distance_km"}).assign(**curves)


TABLES: dict[str, Callable[[SeasonResult], pd.DataFrame | None]] = {
    "estimates.csv": _estimates,
    "checks.csv": _checks,
    "sites.csv": _sites,
    "tail_dependence.csv": _dependence,
    "max_stability.csv": lambda result: result.stability,
    "scores.csv": lambda result: result.validation.scores if result.validation else None,
    "held_out.csv": lambda result: result.validation.predictions if result.validation else None,
}


def tables_of(results: list[SeasonResult]) -> dict[str, pd.DataFrame]:
    """Every table, with no rows where its stage never ran, so that none can be left from an earlier run."""
    tables = {}
    for name, table_of in TABLES.items():
        parts = {
            result.model.maxima.season or "": table
            for result in results
            if (table := table_of(result)) is not None and len(table)
        }
        stacked = pd.concat(parts, names=["season"]).reset_index("season") if parts else None
        tables[name] = pd.DataFrame(columns=["season"]) if stacked is None else stacked
    return tables


def dataset_of(results: list[SeasonResult], tables: dict[str, pd.DataFrame]) -> xr.Dataset:
    """The maxima, the margins and the estimates, over season, year, site, fit and parameter."""
    first = results[0].model.maxima
    sites = tables["sites.csv"]
    axes = axis_names(first.projection)
    units = {"units": first.units} if first.units else {}
    by_season = [sites[sites["season"] == (result.model.maxima.season or "")] for result in results]
    fields = xr.concat(list(map(_fields, results, by_season)), "season", join="outer", data_vars="all")
    places = sites.drop_duplicates("site").set_index("site")
    dataset = fields.reindex(site=places.index.to_numpy(dtype=object)).assign_coords(
        {name: ("site", places[name].to_numpy()) for name in (*axes, "elev_m", "held_out")}
    )
    if len(estimates := tables["estimates.csv"]):
        keys = ["season", "fit", "parameter"]  # xarray's sel() has a keyword of its own called method.
        posterior = (
            estimates.rename(columns={"method": "fit"})
            .set_index(keys)[["median", "lower", "upper"]]
            .to_xarray()
        )
        posterior = posterior.assign_coords({key: posterior[key].to_numpy().astype(object) for key in keys})
        for name, array in posterior.reindex(season=dataset["season"]).items():
            dataset[name] = array.assign_attrs(long_name=f"posterior {name}; lengths are in km")
    for name in dataset.data_vars.keys() & {"maxima", *chain(*map(with_bounds, ("loc", "scale", *_LEVELS)))}:
        dataset[name].attrs |= units
    for name in dataset.data_vars.keys() & set(chain(*map(with_bounds, ("loc", "scale", "return_level")))):
        dataset[name].attrs["climate"] = ", ".join(sites["climate"].unique())
    for name in dataset.data_vars.keys() & set(with_bounds("stationary_level")):
        dataset[name].attrs["climate"] = Climate().label
    for name, attributes in (axis_attributes(first.projection) | {"elev_m": {"units": "m"}}).items():
        dataset[name].attrs |= attributes
    dataset["maxima"].attrs[EXTREME] = MINIMUM if first.minima else "maximum"
    dataset[DOUBTS_COLUMN] = dataset[DOUBTS_COLUMN].fillna("")
    return dataset.assign_attrs(source=f"Tailfield {version('tailfield')}")


def _fields(result: SeasonResult, sites: pd.DataFrame) -> xr.Dataset:
    """`sites` are this season's rows of sites.csv."""
    model = result.model
    described = {
        "maxima": (
            ("year", "site"),
            model.maxima.values
            if model.maxima.historic is None
            else np.where(model.maxima.historic, np.nan, model.maxima.values),
            f"block {'minima' if model.maxima.minima else 'maxima'} as read",
        ),
        "uniform": (
            ("year", "site"),
            model.uniform,
            "values through each year's margins, without gross faults",
        ),
        "p_value": ("site", result.p_values, "Anderson-Darling p-value of the GEV law"),
        DOUBTS_COLUMN: ("site", doubts_by_site(model), "what is doubtful about the site's numbers"),
        "climate": ((), model.climate.label, "the climate that loc, scale and return_level hold for"),
        "trend": ((), sites["trend"].iloc[0], "the covariate that the margins follow"),
        "trend_model": ((), sites["trend_model"].iloc[0], "how the margins follow it"),
    }
    if model.maxima.censored is not None:
        described["censored"] = (
            ("year", "site"),
            model.maxima.censored,
            "-1 where the true value is lower, 1 where higher",
        )
    for name, text in (_PARAMETERS | _LEVELS).items():
        for end, start in (("", ""), ("_lower", "lower 95% bound: "), ("_upper", "upper 95% bound: ")):
            by_period = [f"{name}_{period}{end}" for period in RETURN_PERIODS]
            if name in sites:
                described[name + end] = ("site", sites[name + end].to_numpy(), start + text)
            elif by_period[0] in sites:
                described[name + end] = (("period", "site"), sites[by_period].to_numpy().T, start + text)
    dataset = xr.Dataset(
        {name: (dims, data, {"long_name": text}) for name, (dims, data, text) in described.items()},
        {"year": model.maxima.years, "site": list(model.maxima.sites), "period": list(RETURN_PERIODS)},
    )
    if model.maxima.members:
        rows = dataset.drop_vars("year").rename_dims(year="row")
        rows = rows.assign_coords(
            year=("row", model.maxima.years), member=("row", list(model.maxima.members))
        )
        dataset = rows.set_index(row=["year", "member"]).unstack("row").transpose("year", "member", ...)
    return dataset.expand_dims(season=[model.maxima.season or ""])
