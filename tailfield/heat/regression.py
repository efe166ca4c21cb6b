"""Air temperature from skin temperature: boosted trees, alone or between a line and kriged residuals."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.phrases import listed
from tailfield.heat.booster_file import read_booster, split_values, write_booster
from tailfield.heat.line import on_line
from tailfield.heat.observations import PLACE
from tailfield.heat.residuals import ResidualField
from tailfield.heat.same_day import SameDay, days_of

#: The covariates follow these.
FEATURES = ("skin", "lon", "lat", "elev_m", "year", "day_sin", "day_cos")
#: An optional column, true where a row's date is not its own, and so says nothing of that day's weather.
DATE_BORROWED = "date_borrowed"


def features_of(rows: pd.DataFrame, covariates: tuple[str, ...]) -> NDArray[np.float32]:
    """The matrix (rows, features) that the trees read: `FEATURES`, and then the covariates."""
    dates = pd.to_datetime(rows["date"])
    angle = 2 * np.pi * dates.dt.day_of_year / 365.25
    rows = rows.assign(year=_years(rows), day_sin=np.sin(angle), day_cos=np.cos(angle))
    return rows.reindex(columns=[*FEATURES, *covariates]).to_numpy(np.float32, na_value=np.nan, copy=True)


def _years(rows: pd.DataFrame) -> pd.Series:
    return rows["year"] if "year" in rows else pd.to_datetime(rows["date"]).dt.year


def draw_errors(scale: float | Array, sites: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Student's t. Errors at one site are alike, so the count of sites says how well `scale` is known."""
    return scale * rng.standard_t(sites - 1, shape)


@dataclass(frozen=True, eq=False, repr=False)
class AirRegression:
    """Made by `fit_air_regression`. Temperatures and errors are in °C.

    >>> from tailfield import fit_air_regression
    >>> from tailfield.heat.sample import simulated_weather
    >>> fit_air_regression(simulated_weather(), skin="skin_c", air="air_c").save("regression.json")
    >>> day = pd.DataFrame({"skin": [50], "lon": -108, "lat": 36, "elev_m": 1500, "date": "2010-07-15"})
    >>> AirRegression.load("regression.json").predict(day).shape
    (1,)
    """

    booster: Any
    covariates: tuple[str, ...]
    season: str | None
    monotone: bool
    blocks: dict[str, list[int]]
    """The first and last year of "train", "validation" and "test"."""
    test_rmse: float
    test_bias: float
    """On the test years, at the training sites."""
    new_site_rmse: float
    """At the seasonal maxima of sites left out, without daily records. Plain XGBoost draws this error."""
    n_sites: int
    ranges: dict[str, list[float]]
    """The lowest and highest training value of "skin" and, if there was any, "elev_m"."""
    warnings: tuple[str, ...] = ()
    line: dict[str, float] | None = None
    """The kriged model's "intercept", and its slopes in "skin" and, if the sites differ in it, "elev_m"."""
    _residuals: ResidualField | None = None
    _same_day: SameDay | None = None

    @property
    def air_model(self) -> str:
        return "xgboost" if self.line is None else "kriged"

    @property
    def uses_daily_records(self) -> bool:
        """Whether a row's date brings in that day's air temperatures at the training sites."""
        return self._same_day is not None

    @property
    def importance(self) -> pd.Series:
        """Each feature's share of the trees' total gain, largest first."""
        gains = self.booster.get_score(importance_type="total_gain")
        names = [*FEATURES, *self.covariates]
        shares = pd.Series([gains.get(f"f{place}", 0.0) for place in range(len(names))], names)
        return (shares / (shares.sum() or 1.0)).sort_values(ascending=False)

    def predict(self, rows: pd.DataFrame) -> Array:
        """Air temperature for each row.

        Args:
            rows: A table with the columns skin, lon, lat, elev_m, date and the covariates. The result is NaN
                where skin is NaN or, for the kriged model, where the position or elevation is.
        """
        needed = ("skin", "lon", "lat", "date", *self.ranges, *self.covariates)
        if absent := [name for name in dict.fromkeys(needed) if name not in rows]:
            raise InputError(
                f"the regression needs the columns {listed(absent)}; add them, as NaN if unknown"
            )
        skin = rows["skin"].to_numpy(float, na_value=np.nan)
        trees = self.booster.inplace_predict(features_of(rows, self.covariates)).astype(float)
        return np.where(np.isnan(skin), np.nan, self._air_from_trees(trees, skin, rows, None)[0])

    def draw(
        self,
        skin: Array,
        rows: pd.DataFrame,
        rng: np.random.Generator,
        climates: pd.Series | None = None,
        analogues: Sequence[pd.DataFrame] = (),
    ) -> Array:
        """Draw air temperatures, including the residual error.

        Args:
            skin: Draws of skin temperature (draws, rows).
            rows: The other columns, as in `predict`.
            rng: The random number generator.
            climates: A trend's covariate by year, which carries the residuals' trend to a year without
                records.
            analogues: The rows with other years' dates and covariates, which the draws take in turn.
        """
        trees = np.empty(skin.shape)
        cases = [case.assign(year=_years(rows)) for case in analogues] or [rows]
        for first, case in enumerate(cases[: len(skin)]):
            trees[first :: len(cases)] = self._tree_predictions(skin[first :: len(cases)], case)
        air, scale = self._air_from_trees(trees, skin, rows, climates)
        return air + draw_errors(scale, self.n_sites, skin.shape, rng)

    def _tree_predictions(self, skin: Array, rows: pd.DataFrame) -> Array:
        """The trees' part (draws, rows) of the air temperature.

        Trees are constant between their cuts, so a row needs one evaluation for each step that it reaches.
        """
        single = skin.astype(np.float32)
        steps = np.searchsorted(self._skin_cuts, single, side="right")
        keys = steps + np.arange(len(rows)) * (len(self._skin_cuts) + 1)
        _, first, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        features = features_of(rows, self.covariates)[first % len(rows)]
        features[:, 0] = single.ravel()[first]
        return self.booster.inplace_predict(features)[inverse].reshape(skin.shape)

    def _air_from_trees(
        self, trees: Array, skin: Array, rows: pd.DataFrame, climates: pd.Series | None
    ) -> tuple[Array, Array | float]:
        """Air temperature from the trees' part of it, and the scale of its error."""
        if self.line is None or self._residuals is None:
            return trees, self.new_site_rmse
        places = rows.reindex(columns=PLACE).to_numpy(float, na_value=np.nan)
        placed = np.isfinite(places[:, : 2 + self._residuals.elevated]).all(axis=1)
        mean, sd = np.full((2, len(rows)), np.nan)
        years = _years(rows).to_numpy(float, na_value=-1)
        mean[placed], sd[placed] = self._residuals.at(places[placed], years[placed], climates)
        air = trees + on_line(self.line, skin, rows) + mean
        if (same_day := self._same_day) is not None:
            days = np.where(rows.get(DATE_BORROWED, False), np.nan, days_of(rows))
            dated = np.full((2, len(rows)), np.nan)
            dated[:, placed] = same_day.at(places[placed], years[placed], days[placed])
            known = np.isfinite(dated[0])
            dated_air = same_day.tree_share * trees + on_line(same_day.line, skin, rows) + dated[0]
            air = np.where(known, dated_air, air)
            sd = np.where(known, dated[1], sd)
        return air, sd

    @cached_property
    def _skin_cuts(self) -> NDArray[np.float32]:
        return split_values(self.booster)[0]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write XGBoost's own JSON model, with the other fields among its attributes.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        apart = ("booster", "_residuals", "_same_day")
        facts = {field.name: getattr(self, field.name) for field in fields(self) if field.name not in apart}
        facts["residuals"] = self._residuals and self._residuals.stored()
        facts["same_day"] = self._same_day and self._same_day.stored()
        write_booster(path, self.booster, facts, overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "AirRegression":
        """Open a saved regression. It is refused if the installed XGBoost does not reproduce it.

        Args:
            path: The file that `save` wrote.
        """
        booster, facts = read_booster(path)
        facts |= {name: tuple(facts[name]) for name in ("covariates", "warnings")}
        for name, kind in (("residuals", ResidualField), ("same_day", SameDay)):
            stored = facts.pop(name, None)
            facts[f"_{name}"] = stored and kind.restored(stored)
        return cls(booster, **facts)

    def __repr__(self) -> str:
        errors = f"{self.test_rmse:.2f} °C in later years, {self.new_site_rmse:.2f} °C at new sites"
        return f"<AirRegression: RMSE {errors}>"
