"""How each season is fitted. Everything that can be refused is refused before the work starts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lrsm.support.arrays import require_count
from lrsm.support.errors import InputError
from tailfield.model.choices import TREND_MODELS
from tailfield.model.dispatch import choose_methods
from tailfield.model.method import Method
from tailfield.model.trend import Climate, Trend, TrendSource, chosen_trend


@dataclass(frozen=True)
class Settings:
    methods: tuple[Method, ...]
    """The neural estimator, then the likelihoods."""
    elevation: bool
    measurement_error: bool
    seed: int
    trend: Trend | None
    trend_is_asked: bool
    """Whether the caller asked for the trend. Otherwise a short record goes without."""
    trend_model: str | None
    positive: bool | None
    """None leaves each of these two to the data."""
    climate: Climate | None
    """None for each season's last year."""
    keep_outliers: bool
    covariate_names: tuple[str, ...] = ()
    """If empty, they are chosen from the data."""
    margin_draws: int = 400
    low_outliers: bool = True
    """Whether to censor drought years in positive data."""


def checked_settings(
    *,
    methods: Iterable[str] = ("vecchia",),
    sampler: str = "quadrature",
    elevation: bool = True,
    measurement_error: bool = True,
    trend: TrendSource | Trend = None,
    trend_smoothing: int = 1,
    trend_model: str | None = None,
    climate: int | None = None,
    climate_value: float | None = None,
    keep_outliers: bool = False,
    low_outliers: bool = True,
    positive: bool | None = None,
    seed: int = 0,
    **options: Any,
) -> Settings:
    """The defaults are those of `analyze`, and `options` go to `choose_methods`."""
    followed = chosen_trend(trend, trend_smoothing)
    if trend_model not in (None, *TREND_MODELS):
        raise InputError(f"`trend_model=` is {' or '.join(TREND_MODELS)}, not {trend_model!r}")
    if followed is None and trend_model is not None:
        raise InputError("`trend_model=` has no effect without a trend; leave it out")
    stated = stated_climate(followed, climate, climate_value)
    names = list(dict.fromkeys(["neural", *([methods] if isinstance(methods, str) else methods)]))
    chosen = choose_methods(names, default_sampler=sampler, **options)
    if chosen[0].margins != "ranks":
        raise InputError(
            f"the estimator {options['checkpoint']} needs known margins; give `checkpoint=` a ranks estimator"
        )
    return Settings(
        methods=tuple(chosen),
        elevation=elevation,
        measurement_error=measurement_error,
        seed=require_count("`seed=`", seed, 0),
        trend=followed,
        trend_is_asked=any(option is not None for option in (trend, trend_model, stated)),
        trend_model=trend_model,
        positive=positive,
        climate=stated,
        keep_outliers=keep_outliers,
        low_outliers=low_outliers,
    )


def stated_climate(trend: Trend | None, year: int | None, value: float | None) -> Climate | None:
    """The climate of a year, or of a value of the trend's covariate; None if neither is given."""
    if year is None and value is None:
        return None
    if year is not None and value is not None:
        raise InputError("pass either `climate=` or `climate_value=`, not both")
    if trend is None:
        raise InputError(
            "margins without a trend have only one climate; "
            f"leave out `{'climate' if value is None else 'climate_value'}=`, or analyse with `trend='year'`"
        )
    return trend.climate(year, value)
