"""Air temperature predicted at stations that no fit has seen, beside simpler methods."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.stats import norm
from tqdm import tqdm

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.heat.kriging import drift_terms, fit_covariance, krige
from tailfield.heat.observations import PLACE, WeatherRecords
from tailfield.heat.propagation import LEVEL
from tailfield.heat.regression import DATE_BORROWED, AirRegression, draw_errors
from tailfield.heat.simulation_settings import SimulationSettings
from tailfield.heat.skin import SkinModel
from tailfield.heat.training import FEWEST_SITES, rms, train
from tailfield.prediction.drawing import median_and_interval
from tailfield.prediction.points import NewPoints

#: The rows of the chain with each air model.
CHAINS = {"kriged": "kriged regression", "xgboost": "XGBoost"}
LINE = "straight line"
KRIGING = "kriging"
DRIFT = "kriging with elevation"
MEASURED = ", measured skin"
UNDATED = CHAINS["kriged"] + ", date unknown"
_REGRESSIONS = (*CHAINS.values(), LINE)
METHODS = (*_REGRESSIONS, KRIGING, DRIFT, UNDATED, *(name + MEASURED for name in _REGRESSIONS))
#: Up to this many sites are left out one at a time; of more, this many are left out together.
MOST_FOLDS = 30
_SAME_PLACE_KM = 0.01
_EXTREME_SHARE = 0.1
_NEIGHBOURS = 60


@dataclass(frozen=True, eq=False)
class Chain:
    """Everything that is fitted, and the data behind it."""

    records: WeatherRecords
    peaks: pd.DataFrame
    model: SkinModel
    regression: AirRegression

    def without(self, stations: pd.DataFrame, seed: int) -> "Chain":
        """The chain refitted without any site that has the id or the position of one of `stations`."""
        maxima = self.model.fitted.maxima
        rows = self.records.rows
        tree = KDTree(maxima.projection.to_km(stations[["lon", "lat"]]))
        modelled = (tree.query(maxima.km)[0] < _SAME_PLACE_KM) | np.isin(maxima.sites, stations["site"])
        sites = rows.drop_duplicates("site")
        near = tree.query(maxima.projection.to_km(sites[["lon", "lat"]]))[0] < _SAME_PLACE_KM
        gone = {*sites["site"][near], *stations["site"]}
        records = replace(self.records, rows=rows[~rows["site"].isin(gone)])
        model = self.model.without(modelled, seed) if modelled.any() else self.model
        rest = Chain(records, self.peaks[~self.peaks["site"].isin(gone)], model, self.regression)
        changed = len(records.rows) < len(rows)
        return replace(rest, regression=rest.trained(self.regression.air_model, seed)) if changed else rest

    def trained(self, air_model: str, seed: int) -> AirRegression:
        """A new regression of this kind, from the chain's records."""
        return train(self.records, self.peaks, air_model, monotone=self.regression.monotone, seed=seed)


def folds_of(peaks: pd.DataFrame, seed: int) -> tuple[list[pd.DataFrame], str]:
    """The sites to leave out in turn, and the design in words."""
    names = peaks["site"].unique()
    if len(names) <= FEWEST_SITES:
        raise InputError(
            f"leaving one out needs over {FEWEST_SITES} sites; pass `stations=` or `validate=False`"
        )
    if len(names) <= MOST_FOLDS:
        return [rows for _, rows in peaks.groupby("site")], "left out one at a time"
    count = min(MOST_FOLDS, len(names) // 5)
    chosen = np.random.default_rng(seed).choice(np.asarray(names), count, replace=False)
    return [peaks[peaks["site"].isin(chosen)]], "drawn at random and left out together"


def validate(chain: Chain, folds: list[pd.DataFrame], simulation: SimulationSettings) -> pd.DataFrame:
    """Cross-validate by site, and give a row for each method, station and year.

    Each fold holds some stations' observed `air` and their conditions.
    """
    draws, seed, progress = simulation
    parts = []
    for number, fold in enumerate(tqdm(folds, desc="validation", unit="fold", disable=not progress)):
        stations = fold.reset_index(drop=True)
        rest = chain.without(fold, seed)
        observed = stations[["site", "year", "air"]].rename(columns={"air": "observed_c"})
        rank = observed.groupby("site")["observed_c"].rank(ascending=False, method="min")
        count = observed.groupby("site")["year"].transform("size")
        observed["extreme"] = rank <= np.ceil(_EXTREME_SHARE * count)
        for method, at, (median, lower, upper) in (
            *_regression_predictions(rest, _both_air_models(rest, seed), stations, draws, seed + number),
            *_kriging_predictions(rest, stations),
        ):
            parts.append(
                observed.iloc[at].assign(method=method, median_c=median, lower_c=lower, upper_c=upper)
            )
    table = pd.concat(parts).dropna(subset="median_c")
    table["error_c"] = table["median_c"] - table["observed_c"]
    table = table.sort_values(["site", "year"]).sort_values(
        "method", key=lambda names: names.map(METHODS.index), kind="stable"
    )
    return table[["method", *table.columns.drop("method")]].round(3).reset_index(drop=True)


def scores_of(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, with its errors and the coverage and width of its intervals."""
    scores = [
        {
            "method": method,
            "n_sites": rows["site"].nunique(),
            "n_values": len(rows),
            "rmse_c": rms(rows["error_c"].to_numpy()),
            "bias_c": rows["error_c"].mean(),
            "extreme_bias_c": rows["error_c"][rows["extreme"]].mean(),
            "coverage95": rows["observed_c"].between(rows["lower_c"], rows["upper_c"]).mean(),
            "width95_c": (rows["upper_c"] - rows["lower_c"]).mean(),
        }
        for method, rows in predictions.groupby("method", sort=False)
    ]
    return pd.DataFrame(scores).round(4)


def straight_line(peaks: pd.DataFrame) -> tuple[np.poly1d, float]:
    """Air on skin temperature at the maxima, and its error at sites left out of the fit."""
    skin = peaks["skin"].to_numpy()
    air = peaks["air"].to_numpy()
    errors = np.empty(len(peaks))
    fold = pd.factorize(peaks["site"])[0] % MOST_FOLDS
    for own in fold == np.unique(fold)[:, None]:
        errors[own] = np.polyval(np.polyfit(skin[~own], air[~own], 1), skin[own]) - air[own]
    return np.poly1d(np.polyfit(skin, air, 1)), rms(errors)


def _both_air_models(chain: Chain, seed: int) -> dict[str, AirRegression]:
    """The chain's own regression and, if the records allow, one of the other kind; by their labels."""
    regressions = {chain.regression.air_model: chain.regression}
    for other in CHAINS.keys() - regressions.keys():
        with suppress(InputError):  # Records too few for the other model only cost the table its row.
            regressions[other] = chain.trained(other, seed)
    return {name: regressions[model] for model, name in CHAINS.items() if model in regressions}


def _regression_predictions(
    chain: Chain, regressions: dict[str, AirRegression], stations: pd.DataFrame, draws: int, seed: int
) -> Iterator[tuple[str, np.ndarray, Array]]:
    """The regressions, fed the same predicted skin temperatures and then any measured ones."""
    rng = np.random.default_rng([seed, 2])
    peaks = chain.peaks.dropna(subset=["skin", "air"])
    line, error = straight_line(peaks)

    def by_each_method(
        skin: Array, at: np.ndarray, label: str = ""
    ) -> Iterator[tuple[str, np.ndarray, Array]]:
        for name, regression in regressions.items():
            yield name + label, at, median_and_interval(regression.draw(skin, stations.iloc[at], rng), LEVEL)
            if regression.uses_daily_records and not label:
                undated = stations.iloc[at].assign(**{DATE_BORROWED: True})
                yield UNDATED, at, median_and_interval(regression.draw(skin, undated, rng), LEVEL)
        air = line(skin) + draw_errors(error, peaks["site"].nunique(), skin.shape, rng)
        yield LINE + label, at, median_and_interval(air, LEVEL)

    sites, years, year, site = _layout(stations)
    row_of = np.full(len(years) * len(sites), -1)
    row_of[year * len(sites) + site] = np.arange(len(stations))
    points = NewPoints(sites[["lon", "lat"]].to_numpy(), sites["elev_m"].to_numpy())
    for cells, skin in chain.model.draws(points, years, draws, seed):
        at = row_of[cells]
        if (wanted := at >= 0).any():
            yield from by_each_method(skin[:, wanted], at[wanted])
        if "skin" in stations:
            measured = at[wanted & stations["skin"].notna().to_numpy()[at]]
            if len(measured):
                repeated = np.tile(stations["skin"].to_numpy()[measured], (draws, 1))
                yield from by_each_method(repeated, measured, MEASURED)


def _kriging_predictions(chain: Chain, stations: pd.DataFrame) -> Iterator[tuple[str, np.ndarray, Array]]:
    """The baselines that krige the other sites' air temperatures: method, rows, and median with interval."""
    sites, years, year, site = _layout(stations)
    known = chain.peaks.groupby("site")[PLACE].first()
    air = chain.peaks.pivot(index="year", columns="site", values="air").reindex(
        index=years, columns=known.index
    )
    km, new_km = (chain.model.fitted.maxima.projection.to_km(some[["lon", "lat"]]) for some in (known, sites))
    elevated = known["elev_m"].nunique() > 1 and sites["elev_m"].notna().all()
    for method in [KRIGING, DRIFT] if elevated else [KRIGING]:
        drift, new_drift = (
            drift_terms(some["elev_m"].to_numpy(), method == DRIFT) for some in (known, sites)
        )
        covariance = fit_covariance(air.to_numpy(), km, drift, new_km)
        mean, sd = krige(covariance, air.to_numpy(), km, drift, new_km, new_drift, _NEIGHBOURS)
        quantiles = norm.ppf([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])[:, None]
        yield method, np.arange(len(stations)), mean[year, site] + quantiles * sd[year, site]


def _layout(stations: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    """The distinct sites and years, and each row's place among the years and the sites."""
    sites = stations.groupby("site")[PLACE].first()
    years, year = np.unique(stations["year"], return_inverse=True)
    return sites, years, year, sites.index.get_indexer(stations["site"])
