"""`heat_risk`: the whole chain, from a table of temperatures to a folder of results."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from lrsm.support.arrays import require_draws
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.projection import written_longitude
from tailfield.heat.booster_file import xgboost
from tailfield.heat.caveats import chain_warnings, score_warnings
from tailfield.heat.observations import Variables, read_records, seasonal_peaks
from tailfield.heat.outputs import ALWAYS, VALIDATION, VULNERABILITY, HeatRisk, files_of
from tailfield.heat.places import Places
from tailfield.heat.polygons import PolygonSource, read_polygons
from tailfield.heat.propagation import risk_table, risk_warnings
from tailfield.heat.regression import DATE_BORROWED, AirRegression
from tailfield.heat.report import heat_page
from tailfield.heat.simulation_settings import SimulationSettings
from tailfield.heat.skin import SkinModel
from tailfield.heat.training import NEEDS, check_air_model, train
from tailfield.heat.validation import CHAINS, Chain, folds_of, scores_of
from tailfield.heat.validation import validate as predict_left_out
from tailfield.heat.vulnerability import Limits, join_polygons
from tailfield.io import TableOptions
from tailfield.io.files.output_folder import check_folder, write_folder
from tailfield.io.tables.table import Source
from tailfield.model.saved import Analysis
from tailfield.model.season import SeasonFit
from tailfield.model.settings import checked_settings
from tailfield.model.trend import TrendSource
from tailfield.report.figure_files import FigureFiles

_FEWEST_DRAWS = 39  # For a 95% interval.
_HIGHEST_THRESHOLD_C = 80  # A higher one was probably given in °F.
_SAVED_REGRESSION_VALIDATED = Notice(
    "saved_regression_validated",
    "Validation trains a fresh regression for stations that are in the records. For others "
    "it uses the saved one, and cannot tell whether that has seen them.",
)


def heat_risk(
    source: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    skin: str,
    air: str,
    humidity: str | None = None,
    dew_point: str | None = None,
    covariates: Iterable[str] = (),
    units: str | None = None,
    season: str | None = None,
    analysis: Analysis | str | os.PathLike[str] | None = None,
    method: str | None = None,
    trend: TrendSource = None,
    trend_smoothing: int = 1,
    regression: AirRegression | str | os.PathLike[str] | None = None,
    air_model: str | None = None,
    monotone: bool = False,
    at: Source | None = None,
    grid: float | None = None,
    box: Sequence[float] | None = None,
    elevation: str | os.PathLike[str] | None = None,
    year: int | None = None,
    threshold: float = 32.0,
    validate: bool = True,
    stations: Source | None = None,
    station_covariates: Mapping[str, float] | None = None,
    polygons: PolygonSource | None = None,
    income: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    probability_over: float = 0.67,
    income_under: float = 50_000,
    draws: int = 500,
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "pdf",
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = False,
    **options: Unpack[TableOptions],
) -> HeatRisk:
    """Skin and air temperature and the heat index, with their uncertainty, at a year's seasonal maximum.

    Args:
        source: A table with dated rows, either daily or of seasonal maxima.
        out: The folder for the report and the tables. Without it, nothing is written.
        skin: The column of skin (surface) temperature.
        air: The column of air temperature.
        covariates: Further columns for the regression, such as wind. They may have gaps.
        units: "C", "F" or "K", for temperatures whose column states no unit.
        monotone: Whether air temperature must never fall as skin temperature rises.
        humidity: The column of relative humidity in %. Use the day's lowest, not its mean.
        dew_point: The column of dew point, instead of `humidity`.
        season: The season, such as "JJA".
        analysis: An analysis of skin maxima, or its folder. By default, the maxima of `source` are fitted.
        method: Which of the analysis's fits to use; by default "neural".
        trend: What the climate follows: "year", "none", or a covariate by year, as a file, DataFrame or
            Series.
        trend_smoothing: The number of years in a trailing mean of that covariate.
        regression: An earlier regression, or its file, to use instead of training one.
        air_model: "kriged" (the default) for a line, trees and kriged residuals, or "xgboost" for trees
            alone.
        at: A table of points with lon, lat and elev_m, and optionally a date or year, humidity and
            covariates. By default, the sites of `source`.
        grid: The step of a grid to use instead of `at`, in the data's coordinates.
        box: The grid's bounds, as (west, south, east, north). By default, those of the sites.
        elevation: A NetCDF file of terrain, which gives the points their elevation.
        year: A year of the record, by default the hottest, or a coming one.
        threshold: The heat index, in °C, whose probability of being exceeded is reported.
        validate: Whether to score the method at stations that it has not seen.
        stations: A table of stations to validate at. By default, sites of `source` are left out.
        station_covariates: A value of each covariate, to use at all of `stations`.
        polygons: A file or GeoDataFrame of areas with incomes, for `flag_vulnerable`.
        income: The polygons' field that holds the income.
        probability_over: A point is flagged only if its probability is above this.
        income_under: A point is flagged only if its polygon's income is below this.
        layer: The layer of a polygon file that has several.
        crs: The polygons' coordinate system, if the file does not state it.
        draws: The number of predictive draws for each point.
        figures: A folder in which to write each of the report's figures.
        figure_format: "pdf" or "svg".
        seed: Seeds every random step.
        overwrite: Whether to replace or remove an earlier run's files.
        progress: Whether to show a progress bar.
        **options: How to read a table: `columns`, `missing`, `sheet`, `encoding`, `decimal` and `date_order`.

    >>> from tailfield.heat.sample import simulated_weather
    >>> result = heat_risk(simulated_weather(), skin="skin_c", air="air_c", humidity="rh", validate=False)
    >>> result.risk[["site", "air_median_c", "probability"]].shape
    (12, 3)
    """
    covariates = tuple(covariates)
    if bool(humidity) == bool(dew_point):
        raise InputError("name the humidity's column with either `humidity=` or `dew_point=`")
    if at is not None and grid is not None:
        raise InputError("pass either `at=` or `grid=`, not both")
    if analysis is not None and (trend is not None or trend_smoothing != 1):
        raise InputError("an `analysis=` brings its own `trend=`; leave it out")
    if box is not None and grid is None:
        raise InputError("`box=` needs `grid=`")
    if stations is not None and not validate:
        raise InputError("`stations=` has no effect with `validate=False`")
    if station_covariates and stations is None:
        raise InputError("`station_covariates=` needs `stations=`")
    if polygons is None and (income or layer or crs):
        raise InputError("`income=`, `layer=` and `crs=` need `polygons=`")
    if regression is not None and (air_model or covariates or monotone):
        raise InputError(
            "a saved `regression=` brings its own `air_model=`, `covariates=` and `monotone=`; leave them out"
        )
    if not -math.inf < threshold < _HIGHEST_THRESHOLD_C:
        raise InputError(f"`threshold=` is a heat index in °C, and {threshold:g} is not")
    require_draws(draws, _FEWEST_DRAWS)
    simulation = SimulationSettings(draws, seed, progress)
    air_model = air_model or "kriged"
    check_air_model(air_model)
    limits = Limits(probability_over, income_under)
    if out is not None:
        check_folder(out, [*ALWAYS, *VALIDATION, *VULNERABILITY], overwrite=overwrite)
    figure_files = FigureFiles(figures, figure_format, overwrite)
    xgboost()  # A missing extra is reported before the long work.
    areas = None if polygons is None else read_polygons(polygons, income, layer, crs)
    saved = AirRegression.load(regression) if isinstance(regression, str | os.PathLike) else regression
    fitted = None if analysis is None else _season_of(analysis, season)

    variables = Variables(skin, air, humidity, dew_point, saved.covariates if saved else covariates, units)
    records = read_records(
        source, variables, season or (fitted.maxima.season if fitted else None), options, NEEDS
    )
    if saved and saved.season not in (None, records.season):
        raise InputError(
            f"the regression is of {saved.season}; pass `season={saved.season!r}`, or fit another"
        )
    if saved:  # This table may spell the covariates another way.
        saved = replace(saved, covariates=records.variables.covariates)
    peaks = seasonal_peaks(records)
    if fitted:
        model = SkinModel.of_analysis(fitted, method, units)
    else:
        method = method or "neural"
        settings = checked_settings(methods=[method], trend=trend, trend_smoothing=trend_smoothing, seed=seed)
        model = SkinModel.of_peaks(peaks, method, settings)
    # As in the readers, `sheet` belongs to the first table.
    places = Places(records, peaks, model, options | {"sheet": None})
    points, rows, analogues = places.points(
        model.hottest_year if year is None else year, at, grid, box, elevation
    )
    observed = places.stations(stations, station_covariates or {}) if validate else None

    if saved and saved.line and "elev_m" in saved.line and rows["elev_m"].isna().any():
        raise InputError(
            "the saved regression needs every point's elevation; add elev_m, or pass `elevation=`"
        )
    air_regression = saved or train(records, peaks, air_model, monotone=monotone, seed=seed)
    chain = Chain(records, peaks, model, air_regression)
    risk = risk_table(
        model,
        air_regression,
        points,
        rows,
        analogues,
        simulation,
        is_dew_point=bool(dew_point),
        threshold=threshold,
    )
    warnings = [*chain_warnings(chain), *places.warnings, *risk_warnings(risk, points, air_regression)]

    predictions = scores = vulnerability = None
    design = "from a table of their own"
    if observed is not None:
        folds = [observed]
        if stations is None:
            folds, design = folds_of(observed, seed)
        predictions = predict_left_out(chain, folds, simulation)
        scores = scores_of(predictions)
        n_undated = int(rows[DATE_BORROWED].sum())
        warnings = score_warnings(scores, CHAINS[air_regression.air_model], n_undated) + warnings
        if saved:
            warnings.append(_SAVED_REGRESSION_VALIDATED)
    if areas is not None:
        vulnerability = join_polygons(risk, areas, limits)
        warnings += vulnerability.attrs["warnings"]
    risk["lon"] = written_longitude(risk["lon"], records.east)

    notes = (*records.notes, *places.notes)
    result = HeatRisk(
        risk, chain.regression, predictions, scores, vulnerability, notes, tuple(dict.fromkeys(warnings))
    )
    if out is None and figures is None:
        return result
    page = heat_page(result, chain, design, areas, limits, simulation)
    if out is not None:
        _write_results(out, result, page.html(), overwrite=overwrite)
    figure_files.write(page)
    return result


def _write_results(out: str | os.PathLike[str], result: HeatRisk, html: str, *, overwrite: bool) -> None:
    files = files_of(result, html)
    write_folder(out, files, overwrite=overwrite)
    if overwrite:
        # An earlier run's tables would pass for this one's.
        for name in {*VALIDATION, *VULNERABILITY} - files.keys():
            Path(out, name).unlink(missing_ok=True)


def _season_of(analysis: Analysis | str | os.PathLike[str], season: str | None) -> SeasonFit:
    opened = analysis if isinstance(analysis, Analysis) else Analysis.load(analysis)
    # If the analysis names no season, the option is for the other tables alone.
    return opened.season(season if opened.seasons[0].maxima.season else None)
