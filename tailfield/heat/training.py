"""Fitting the regression, and measuring its error in later years and at new sites."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted
from tailfield.heat.booster_file import xgboost
from tailfield.heat.line import line_between_sites, on_line
from tailfield.heat.observations import PLACE, Variables, WeatherRecords, read_records, seasonal_peaks
from tailfield.heat.regression import FEATURES, AirRegression, features_of
from tailfield.heat.residuals import ResidualField
from tailfield.heat.same_day import SameDay
from tailfield.io import TableOptions
from tailfield.io.tables.table import Source

NEEDS = ("date", "skin", "air", "covariates")
AIR_MODELS = ("kriged", "xgboost")
FEWEST_SITES = 5
_FEWEST_YEARS = 3
_SITE_FOLDS = 5
_MOST_TREES = 400
_PATIENCE = 20
_XGBOOST_SETTINGS = {
    "eta": 0.1,
    "max_depth": 4,
    "min_child_weight": 5,
    "subsample": 0.8,
    "colsample_bytree": 0.8,
}
# Trees that never met a gap send it down an arbitrary branch, so this share of each covariate is hidden.
_HIDDEN_SHARE = 0.05
# Trees would learn each site and year by heart from these, and leave nothing to krige.
_LEFT_TO_KRIGING = [FEATURES.index(name) for name in (*PLACE, "year")]


def fit_air_regression(
    source: Source,
    *,
    skin: str,
    air: str,
    covariates: Iterable[str] = (),
    season: str | None = None,
    units: str | None = None,
    monotone: bool = False,
    air_model: str = "xgboost",
    seed: int = 0,
    **options: Unpack[TableOptions],
) -> AirRegression:
    """Regress air temperature on skin temperature, position, elevation, date and any covariates.

    Args:
        source: A table with dated rows, either daily or of seasonal maxima.
        skin: The column of skin (surface) temperature.
        air: The column of air temperature.
        covariates: Further columns for the regression, such as wind. They may have gaps.
        units: "C", "F" or "K", for temperatures whose column states no unit.
        monotone: Whether air temperature must never fall as skin temperature rises.
        season: The season, such as "JJA".
        air_model: "xgboost" learns from every row, and applies to any day. "kriged", the default of
            `heat_risk`, applies only to the day of the season's highest skin temperature, and is better on
            that day at new places.
        seed: Seeds every random step.
        **options: How to read a table: `columns`, `missing`, `sheet`, `encoding`, `decimal` and `date_order`.

    >>> from tailfield.heat.sample import simulated_weather
    >>> regression = fit_air_regression(simulated_weather(), skin="skin_c", air="air_c", air_model="kriged")
    >>> round(regression.line["skin"], 1), regression.new_site_rmse < 1
    (0.5, True)
    """
    check_air_model(air_model)
    variables = Variables(skin, air, covariates=tuple(covariates), units=units)
    records = read_records(source, variables, season, options, NEEDS)
    peaks = seasonal_peaks(records) if air_model == "kriged" else records.rows
    regression = train(records, peaks, air_model, monotone=monotone, seed=seed)
    return replace(regression, warnings=(*records.warnings, *regression.warnings))


def check_air_model(air_model: str) -> None:
    if air_model not in AIR_MODELS:
        raise InputError(f"there is no air model {air_model!r}; pass `air_model='kriged'|'xgboost'`")


def train(
    records: WeatherRecords, peaks: pd.DataFrame, air_model: str, *, monotone: bool, seed: int
) -> AirRegression:
    """The kriged model learns from the `peaks`, and plain XGBoost from all the records' rows."""
    given = peaks if air_model == "kriged" else records.rows
    rows = given.dropna(subset=["skin", "air", "date"]).reset_index(drop=True)
    years = rows["year"].nunique()
    sites = rows["site"].nunique()
    if years < _FEWEST_YEARS or sites < FEWEST_SITES:
        raise InputError(
            f"{records.name}: the regression needs skin and air temperatures in {_FEWEST_YEARS} years at "
            f"{FEWEST_SITES} sites, but has {counted(years, 'year')} at {counted(sites, 'site')}"
        )
    training = _Training(rows, records.variables.covariates, monotone, require_count("seed", seed, 0))
    model, test_errors, new_site_errors = (
        training.kriged(records.rows) if air_model == "kriged" else training.plain()
    )

    unused = len(given) - len(rows)
    lacking = f"The regression left out {counted(unused, 'row')} without a date or one of the temperatures."
    spans = rows[["skin", "elev_m"]].agg(["min", "max"]).dropna(axis=1)
    return AirRegression(
        **model,
        covariates=records.variables.covariates,
        season=records.season,
        monotone=monotone,
        blocks={name: [int(block[0]), int(block[-1])] for name, block in training.blocks.items()},
        test_rmse=rms(test_errors),
        test_bias=float(test_errors.mean()),
        new_site_rmse=rms(new_site_errors),
        n_sites=sites,
        ranges={name: spans[name].tolist() for name in spans},
        warnings=(Notice("training_rows_left_out", lacking),) if unused else (),
    )


class _Training:
    """The rows as features, split into blocks of years and folds of sites.

    Each model gives its fields of `AirRegression`, and its errors in the test years and at new sites.
    """

    def __init__(self, rows: pd.DataFrame, covariates: tuple[str, ...], monotone: bool, seed: int) -> None:
        rng = np.random.default_rng(seed)
        years = np.unique(rows["year"])
        self.rows = rows
        self.air = rows["air"].to_numpy()
        self.features = features_of(rows, covariates)
        self.features_with_gaps = self.features.copy()
        hidden = rng.random((len(rows), len(covariates))) < _HIDDEN_SHARE
        self.features_with_gaps[:, len(FEATURES) :][hidden] = np.nan
        self.settings: dict[str, Any] = _XGBOOST_SETTINGS | {"seed": seed}
        if monotone:
            self.settings["monotone_constraints"] = "(1" + ",0" * (self.features.shape[1] - 1) + ")"

        fifth = max(1, round(len(years) / 5))
        parts = np.split(years, [-2 * fifth, -fifth])
        self.blocks = dict(zip(("train", "validation", "test"), parts, strict=True))
        self.in_train, self.in_validation, self.in_test = (
            rows["year"].isin(block).to_numpy() for block in parts
        )
        site, sites = pd.factorize(rows["site"])
        self.site_folds = rng.permutation(len(sites)) % _SITE_FOLDS
        self.folds = self.site_folds[site] == np.arange(_SITE_FOLDS)[:, None]

    def fit_trees(self, target: Array, chosen: np.ndarray | slice, trees: int, **stopping: Any) -> Any:
        """Boost this many trees on the `chosen` rows."""
        data = xgboost().DMatrix(self.features_with_gaps[chosen], target[chosen])
        return xgboost().train(self.settings, data, trees, **stopping)

    def fit_with_early_stopping(self, target: Array, chosen: np.ndarray, watched: np.ndarray) -> Any:
        """As many trees as predict the `watched` rows best."""
        evals = [(xgboost().DMatrix(self.features[watched], target[watched]), "validation")]
        stopping = {"evals": evals, "early_stopping_rounds": _PATIENCE, "verbose_eval": False}
        trial = self.fit_trees(target, chosen, _MOST_TREES, **stopping)
        return trial[: trial.best_iteration + 1]

    def plain(self) -> tuple[dict[str, Any], Array, Array]:
        """The blocks of years choose the number of trees and test them. The model then learns from all."""
        trial = self.fit_with_early_stopping(self.air, self.in_train, self.in_validation)
        trees = trial.num_boosted_rounds()
        errors = []
        peaks = self.rows.groupby(["site", "year"])["skin"].idxmax().to_numpy()
        for fold in self.folds:
            own = peaks[fold[peaks]]
            errors.append(
                self.fit_trees(self.air, ~fold, trees).inplace_predict(self.features[own]) - self.air[own]
            )
        test_errors = trial.inplace_predict(self.features[self.in_test]) - self.air[self.in_test]
        return {"booster": self.fit_trees(self.air, slice(None), trees)}, test_errors, np.concatenate(errors)

    def kriged(self, daily: pd.DataFrame) -> tuple[dict[str, Any], Array, Array]:
        """A line, then trees for as long as they help in every fold of sites, then kriging of the rest."""
        rows = self.rows
        skin = self.rows["skin"].to_numpy()
        in_test = self.in_test
        self.features_with_gaps[:, _LEFT_TO_KRIGING] = 0
        elevated = bool(rows["elev_m"].notna().all() and rows["elev_m"].nunique() > 1)
        line = line_between_sites(rows, elevated)
        off_line = self.air - on_line(line, skin, rows)
        trials = [self.fit_with_early_stopping(off_line, ~fold, fold) for fold in self.folds]
        trees = min(trial.num_boosted_rounds() for trial in trials)
        residuals = off_line.copy()
        # What is kriged must be the error at a new site, so it comes from trees that have not seen that site.
        for trial, fold in zip(trials, self.folds, strict=True):
            residuals[fold] -= trial[:trees].inplace_predict(self.features[fold])
        field = ResidualField.fit(rows, residuals, elevated)

        places = rows[PLACE].to_numpy()
        years = rows["year"].to_numpy()
        errors = -residuals
        for number, fold in enumerate(self.folds):
            errors[fold] += field.only(self.site_folds != number).at(places[fold], years[fold])[0]

        # The test years are predicted from earlier years alone, with each site's mean residual as its offset.
        earlier_line = line_between_sites(rows[~in_test], elevated)
        off_earlier_line = self.air - on_line(earlier_line, skin, rows)
        earlier_trees = self.fit_trees(off_earlier_line, ~in_test, trees)
        earlier_residuals = off_earlier_line - earlier_trees.inplace_predict(self.features)
        offsets = pd.Series(earlier_residuals[~in_test]).groupby(rows["site"][~in_test].to_numpy()).mean()
        test_offsets = rows["site"][in_test].map(offsets).fillna(0).to_numpy(float)
        test_errors = test_offsets - earlier_residuals[in_test]

        booster = self.fit_trees(off_line, slice(None), trees)
        same_day = SameDay.fit(daily, rows.assign(trees=off_line - residuals), self.folds, elevated)
        model = {"booster": booster, "line": line, "_residuals": field, "_same_day": same_day}
        return model, test_errors, errors


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
