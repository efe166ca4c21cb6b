"""`analyze`: from a file of maxima to a folder of results."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from lrsm.support.threads import one_blas_thread
from tailfield.analysis.days import DailyRequest, daily_request
from tailfield.analysis.holdout import Holdout, held_out_sites
from tailfield.analysis.invocation import invocation
from tailfield.analysis.notices import elevation_warnings, merged, notes_of, warnings_of
from tailfield.analysis.season import analyze_season
from tailfield.analysis.site_covariates import with_site_covariates
from tailfield.analysis.tables import TABLES, dataset_of, tables_of
from tailfield.data.maxima import Maxima
from tailfield.data.units import standard_unit
from tailfield.data.variables import can_be_negative
from tailfield.io.files.output_folder import check_folder, write_folder
from tailfield.io.tables.table import Source
from tailfield.maxima.reading import AnySource, Reading, ReadingOptions
from tailfield.model.historic import Historic, with_historic
from tailfield.model.saved import FILE_NAME, Analysis
from tailfield.model.settings import Settings, checked_settings
from tailfield.model.trend import TrendSource
from tailfield.report.figure_files import FigureFiles
from tailfield.report.overview import Origin, analysis_page
from tailfield.report.season_result import SeasonResult

REPORT = "report.html"
DATASET = "results.nc"


@one_blas_thread()
def analyze(
    source: AnySource,
    out: str | os.PathLike[str],
    *,
    methods: Iterable[str] = ("vecchia",),
    holdout: Holdout = None,
    daily: bool = False,
    align_days: bool = False,
    reach_from: str | None = None,
    units: str | None = None,
    elevation: bool = True,
    measurement_error: bool = True,
    trend: TrendSource = None,
    trend_smoothing: int = 1,
    trend_model: str | None = None,
    climate: int | None = None,
    climate_value: float | None = None,
    site_covariates: Iterable[str] = (),
    keep_outliers: bool = False,
    low_outliers: bool = True,
    positive: bool | None = None,
    historic: Historic = None,
    historic_since: int | None = None,
    nu: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    sampler: str = "quadrature",
    neighbors: int | None = None,
    sparsity: float | None = None,
    rank: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    title: str | None = None,
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "pdf",
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = False,
    value: str | None = None,
    sites: Source | None = None,
    season: str | None = None,
    xy_units: str | None = None,
    minima: bool | None = None,
    **options: Unpack[ReadingOptions],
) -> Analysis:
    """Analyse each season of `source`, and write the report, the tables and the saved analysis.

    Args:
        source: Maxima, or daily or hourly data, as in `read_maxima`.
        out: The folder to write.
        methods: Fits to make beside the neural one, which always runs: "vecchia", "full", "taper", "lowrank"
            or "joint". The joint fit becomes the headline, and gives the margins.
        holdout: The sites to leave out of a second set of fits, made only for scoring: a share, a count, ids
            or a table of sites. The fits that are returned use every site.
        units: A label for the values, if the source states none. It converts nothing.
        elevation: Whether the margins depend on elevation, where every site has one.
        measurement_error: Whether the margins allow for error in the measurements.
        trend: What the climate follows: "year", "none", or a covariate by year, as a file, DataFrame or
            Series.
        trend_smoothing: The number of years in a trailing mean of that covariate.
        trend_model: "shift" moves the location, and "scale" multiplies location and scale together. By
            default, positive and skewed data are scaled.
        climate: The year whose climate is meant; by default, the record's last.
        climate_value: A value of the trend's covariate, instead of `climate`.
        site_covariates: Columns that describe the sites, such as a catchment's area, for the margins.
        keep_outliers: Whether to keep the values that look like faults.
        low_outliers: Whether to censor drought years in positive data.
        positive: Whether the values are amounts that stop at 0. By default, their name and values decide.
        historic: The level, one or by site, below which the unrecorded years lay; or "gauged". By default,
            historic floods are left out.
        historic_since: The first year of the period that `historic` describes.
        daily: Whether to fit the days of daily or hourly data too, for questions about the same day.
        align_days: Whether to move the stations whose day is shifted against their neighbours'.
        reach_from: The site from which the report maps how far a daily event reaches.
        nu: A Matérn smoothness, to fit the plain model instead of the general one.
        checkpoint: The name or file of another ranks estimator.
        sampler: The likelihoods' sampler: "quadrature", "collapsed" or "metropolis".
        neighbors: The number of neighbours in Vecchia's approximation; by default 10.
        sparsity: The share of pairs whose covariance "taper" sets to zero; by default 0.9.
        rank: The number of basis functions of "lowrank"; by default 100.
        chains: The number of MCMC chains.
        draws: The number of draws in each chain.
        title: The report's title.
        figures: A folder in which to write each of the report's figures.
        figure_format: "pdf" or "svg".
        seed: Seeds every random step.
        overwrite: Whether to replace an earlier run's files.
        progress: Whether to show a progress bar.
        value: The column or variable of the values, where there are several.
        sites: A table of ids and coordinates.
        season: Only this season. Daily data need one, or "all".
        xy_units: "km" or "m", the unit of planar coordinates.
        minima: Whether the smallest values are the extreme ones. By default, they are if the source says so.
        **options: Further keywords for reading, as in `read_maxima`.

    >>> import numpy as np, pandas as pd, tailfield
    >>> rows = pd.MultiIndex.from_product([range(3), range(3), range(2000, 2008)], names=["x", "y", "year"])
    >>> table = rows.to_frame(index=False).assign(value=np.random.default_rng(0).gumbel(30, size=72))
    >>> analysis = tailfield.analyze(table, "results", methods=["neural"], holdout=0)
    >>> analysis.season().gev.return_level(100).shape
    (9,)
    """
    arguments = {name: given for name, given in locals().items() if name != "options"} | options
    check_folder(out, [REPORT, FILE_NAME, DATASET, *TABLES], overwrite=overwrite)
    figure_files = FigureFiles(figures, figure_format, overwrite)
    settings = checked_settings(
        methods=methods,
        nu=nu,
        checkpoint=checkpoint,
        sampler=sampler,
        neighbors=neighbors,
        sparsity=sparsity,
        rank=rank,
        chains=chains,
        draws=draws,
        elevation=elevation,
        measurement_error=measurement_error,
        trend=trend,
        trend_smoothing=trend_smoothing,
        trend_model=trend_model,
        climate=climate,
        climate_value=climate_value,
        keep_outliers=keep_outliers,
        low_outliers=low_outliers,
        positive=positive,
        seed=seed,
    )
    reading = Reading(source, value, sites, season, xy_units, minima, options)
    read = map(reading.maxima, reading.seasons())
    seasons = [with_historic(_in_units(maxima, units), historic, historic_since) for maxima in read]
    for method in settings.methods:
        method.check_size(max(len(maxima.sites) for maxima in seasons))
    if names := [site_covariates] if isinstance(site_covariates, str) else list(site_covariates):
        seasons = with_site_covariates(seasons, names, reading.tables)
    if settings.trend:  # A covariate that lacks a year is refused, and costs no season in silence.
        settings.trend.at(np.concatenate([maxima.years for maxima in seasons]))
    held, choice = held_out_sites(holdout, seasons, reading.tables, options, seed)
    days = daily_request(reading.series, seasons, daily=daily, align_days=align_days, reach_from=reach_from)

    results, warnings = _analyze_seasons(seasons, held, settings, progress, days)
    analysis = Analysis(tuple(result.model for result in results), tuple(warnings))
    name = Path(source).name if isinstance(source, str | os.PathLike) else "the data"
    notes = merged({result.model.maxima.season: notes_of(result.model) for result in results})
    tables = tables_of(results)
    origin = Origin(name, title, invocation(analyze, arguments), choice, seed)
    page = analysis_page(origin, results, warnings, notes)
    files = {
        REPORT: page.html(),
        FILE_NAME: analysis.save,
        DATASET: dataset_of(results, tables),
    }
    write_folder(out, files | tables, overwrite=overwrite)  # type: ignore[arg-type]
    figure_files.write(page)
    return analysis


def _in_units(maxima: Maxima, units: str | None) -> Maxima:
    if units is None:
        return maxima
    if maxima.units not in (None, standard_unit(units)):
        raise InputError(f"the data are in {maxima.units}, and `units=` converts nothing; leave it out")
    if maxima.nonnegative and can_be_negative("", standard_unit(units)):
        notes = tuple(note for note in maxima.notes if Notice.of(note).code != "bounded_at_zero")
        maxima = replace(maxima, nonnegative=False, notes=notes)
    return replace(maxima, units=standard_unit(units))


def _analyze_seasons(
    seasons: list[Maxima], held: set[str], settings: Settings, progress: bool, days: DailyRequest | None
) -> tuple[list[SeasonResult], list[str]]:
    """The seasons that could be analysed, and the warnings of all."""
    results = []
    failures = []
    warnings: dict[str | None, list[str]] = {}
    for maxima in seasons:
        try:
            results.append(analyze_season(maxima, held, settings, progress, days))
        except InputError as error:
            failures.append(error)
            left_out = Notice("season_left_out", f"The season was left out: {error}.")
            warnings[maxima.season] = [left_out, *maxima.warnings]
        else:
            lacking = elevation_warnings(maxima) if settings.elevation else []
            warnings[maxima.season] = warnings_of(results[-1]) + lacking
    if not results:
        raise failures[0]
    return results, merged(warnings)
