"""Fitting one season's margins and dependence, at whichever sites it is given."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

import likelihood
from likelihood.gev.fitted import records_for, with_records
from likelihood.gev.records import BootstrapRecords
from lrsm import Fit
from lrsm.support.notices import Notice
from tailfield.data.maxima import Maxima
from tailfield.model.choices import is_general
from tailfield.model.covariates import ELEVATION, covariate_names
from tailfield.model.dispatch import choose_methods
from tailfield.model.fit_margins import fit_margins, is_amount
from tailfield.model.method import Method, named
from tailfield.model.season import SeasonFit
from tailfield.model.settings import Settings, checked_settings
from tailfield.model.stages import Stages

#: A shorter record gets a trend only if the caller asks for one.
FEWEST_FOR_TREND = 10
_TUNING = ("neighbors", "taper_range", "rank")


def fit_season(
    maxima: Maxima, settings: Settings, stages: Stages | None = None, prefix: str = ""
) -> SeasonFit:
    """Raises InputError if there can be no margins. A method that cannot run is left in `stages.skipped`.

    `prefix` starts the stages' names.
    """
    return fit_with_records(maxima, settings, stages or Stages(), prefix)[0]


def fit_with_records(
    maxima: Maxima, settings: Settings, stages: Stages, prefix: str = ""
) -> tuple[SeasonFit, BootstrapRecords | None]:
    """`fit_season`, and the simulated records behind its intervals. A joint fit needs none."""
    settings = with_defaults_chosen(settings, maxima)
    trend = settings.trend
    names = settings.covariate_names
    covariate = None if trend is None else trend.at(maxima.years)
    with stages.required(f"{prefix}GEV fit"):
        gev = _fit_margins(maxima, settings, names, covariate)
    model = SeasonFit(maxima, gev, {}, trend, covariate_names=names, keeps_outliers=settings.keep_outliers)

    screened = replace(maxima, values=maxima.sign * model.values)
    waiting = [method for method in settings.methods if len(maxima.sites) > 1 and method.name != "joint"]
    with_intervals: list[tuple[likelihood.GevFit, BootstrapRecords]] = []

    def add_fits(stages: Stages, until_one: bool = False) -> None:
        while waiting and not (until_one and model.fits):
            method = waiting.pop(0)
            with stages.optional(f"{prefix}{method.name} fit"):
                uniform = None if method.estimator else model.uniform
                fit = method.fit(screened, uniform=uniform, trend=covariate, seed=settings.seed)
                model.fits[method.name] = _without_historic_gaps(fit, maxima)

    def add_intervals(stages: Stages) -> None:
        with stages.required(f"{prefix}intervals"):
            records = records_for(gev, headline, settings.margin_draws, settings.seed)
            with_intervals.append((_with_intervals(gev, records, maxima), records))

    # The intervals need only the headline, so the other methods can run beside them.
    add_fits(stages, until_one=True)
    headline = model.fit() if model.fits else None
    climate = settings.climate or model.climate_of()
    for method in settings.methods if len(maxima.sites) > 1 else ():
        if method.name == "joint":  # It comes last: the likelihoods need two-stage margins.
            add_fits(stages)
            with stages.optional(f"{prefix}joint fit"):
                joint = _with_joint_fit(model, method, settings, stages.are_shown)
                return replace(joint, climate=climate), None
    stages.side_by_side([add_fits, add_intervals] if waiting else [add_intervals])
    return replace(model, gev=with_intervals[0][0], climate=climate), with_intervals[0][1]


def with_defaults_chosen(settings: Settings, maxima: Maxima) -> Settings:
    """`settings` with its data-dependent defaults fixed, so that a subset of sites is fitted alike."""
    has_trend = settings.trend_is_asked or len(maxima.years) >= FEWEST_FOR_TREND
    names = settings.covariate_names or covariate_names(maxima, settings.elevation)
    return replace(
        settings,
        elevation=ELEVATION in names,
        covariate_names=names,
        trend=settings.trend if has_trend else None,
        trend_is_asked=True,
        positive=is_amount(maxima) if settings.positive is None else settings.positive,
    )


def with_stationary(
    model: SeasonFit, settings: Settings, records: BootstrapRecords | None = None
) -> SeasonFit:
    """`model` with margins beside it that have no trend, fitted to the values that it kept.

    `records` are those of its own intervals, which spare a second simulation.
    """
    kept = replace(model.maxima, values=np.where(model.gev.excluded, np.nan, model.maxima.values))
    same = replace(as_fitted(settings, model), keep_outliers=True)
    gev = _fit_margins(kept, same, model.covariate_names, None)
    if records is None or records.resampled:
        records = records_for(gev, model.fit() if model.fits else None, settings.margin_draws, settings.seed)
    return replace(model, stationary=_with_intervals(gev, records, model.maxima))


def settings_of(model: SeasonFit, method: str | None = None, seed: int = 0) -> Settings:
    """The settings that fit other data as `model` was fitted, by its headline or by `method`.

    An analysis does not hold the user's own estimator. At a ν that no shipped one has, Vecchia stands in.
    """
    options: dict[str, Any] = {"methods": []}
    instead = None
    if model.fits:
        fit = model.fit(method)
        tuning = {name: fit.settings[name] for name in _TUNING if name in fit.settings}
        options = {"methods": [fit.method], "nu": None if is_general(fit) else fit.nu, **tuning}
        if options["nu"] not in (None, 0.5, 1.5):
            names = ["vecchia" if fit.method == "neural" else fit.method]
            instead = tuple(
                choose_methods(names, nu=options.pop("nu"), default_sampler="quadrature", **tuning)
            )
    settings = checked_settings(measurement_error=model.gev.error_sd > 0, seed=seed, **options)
    return as_fitted(replace(settings, methods=instead or settings.methods), model)


def as_fitted(settings: Settings, model: SeasonFit) -> Settings:
    """`settings` with every choice of margins made as in `model`, for fitting again to some of its sites."""
    return replace(
        settings,
        elevation=model.uses_elevation,
        covariate_names=model.covariate_names,
        trend=model.trend,
        trend_is_asked=True,
        trend_model=model.gev.trend_model,
        positive=model.gev.positive,
        keep_outliers=model.keeps_outliers,
        low_outliers=model.gev.low_outlier_limit is not None,
    )


def only_sites(maxima: Maxima, kept: NDArray[np.bool_]) -> Maxima:
    """The same years and projection, at the sites of a mask."""
    return replace(
        maxima,
        values=maxima.values[:, kept],
        sites=tuple(compress(maxima.sites, kept)),
        coordinates=maxima.coordinates[kept],
        km=maxima.km[kept],
        elevation=None if maxima.elevation is None else maxima.elevation[kept],
        covariates={name: column[kept] for name, column in maxima.covariates.items()},
        names=maxima.names and tuple(compress(maxima.names, kept)),
        censored=None if maxima.censored is None else maxima.censored[:, kept],
        historic=None if maxima.historic is None else maxima.historic[:, kept],
    )


def _without_historic_gaps(fit: Fit, maxima: Maxima) -> Fit:
    """A historic period says nothing of dependence, so its empty years are no cause for a warning."""
    if maxima.historic is not None:
        years = set(maxima.years[maxima.historic.any(axis=1)].tolist())
        notices = map(Notice.of, fit.warnings)
        fit.warnings = [notice for notice in notices if not (notice.years and years.issuperset(notice.years))]
    return fit


def _fit_margins(
    maxima: Maxima, settings: Settings, names: tuple[str, ...], covariate: np.ndarray | None
) -> likelihood.GevFit:
    return fit_margins(
        maxima,
        names,
        covariate,
        measurement_error=settings.measurement_error,
        positive=settings.positive,
        trend_model=settings.trend_model,
        keep_outliers=settings.keep_outliers,
        low_outliers=settings.low_outliers,
    )


def _with_joint_fit(model: SeasonFit, method: Method, settings: Settings, progress: bool) -> SeasonFit:
    """It becomes the headline, and its margins the season's, so that their draws stay paired."""
    exact = replace(as_fitted(settings, model), measurement_error=False, low_outliers=False)
    gev = _fit_margins(model.maxima, exact, model.covariate_names, model.gev.trend)
    joint = method.fit_jointly(
        model.maxima, gev, start=model.fits.get("neural"), seed=settings.seed, progress=progress
    )
    return replace(model, gev=joint.margins, fits={"joint": joint.dependence} | model.fits)


def _with_intervals(gev: likelihood.GevFit, records: BootstrapRecords, maxima: Maxima) -> likelihood.GevFit:
    gev = with_records(gev, records)
    gev.warnings = named(gev.warnings, maxima)
    return gev
