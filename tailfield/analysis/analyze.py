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

REPORT, DATASET = "report.html", "results.nc"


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
    """Analyse each season of `source`, and write the report, the tables and the saved analysis in `out`.

    The neural estimator always runs, and `methods` adds likelihood back ends. The fits returned use every
    site; `holdout` (a share, a count, ids, or a table of sites) chooses those left out of a second set of
    fits, made only for scoring. The method "joint" becomes the headline and gives the margins; `chains` and
    `draws` are its sampler's, and the likelihoods'.

    `daily` also fits the days of daily or hourly data, for questions about the same day. `align_days` then
    moves the stations whose day is shifted against their neighbours', and `reach_from` is the site from which
    the report maps how far an event reaches.

    The margins follow `trend`: "year" (the default), "none", or a covariate by year, averaged over
    `trend_smoothing` years. `trend_model` is "shift" or "scale", by default as suits the data. Return levels
    are for the year `climate` or the covariate's `climate_value`, by default the record's last year.
    `site_covariates` name columns that describe the sites, and `keep_outliers` keeps likely faults.
    `positive` says whether the values are amounts that stop at 0, by default as their name and values show.
    In those, `low_outliers` censors drought years. Historic floods are left out, unless `historic` gives the
    level (one, or by site) below which the other years lay from `historic_since` on, or is "gauged".
    `title` heads the report.
    The folder `figures` gets each of the report's figures, in the `figure_format` "pdf" or "svg".
    `value` and the keywords after it are those of `read_seasons`.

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
    notes = merged({result.model.maxima.season: notes_of(result) for result in results})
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
    results, failures = [], []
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
