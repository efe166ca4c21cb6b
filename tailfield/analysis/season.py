"""Everything that is worked out for one season."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from likelihood.gev.records import BootstrapRecords
from lrsm.support.arrays import Array
from lrsm.support.notices import Notice
from tailfield.analysis.days import DailyRequest, add_days
from tailfield.data.maxima import Maxima
from tailfield.diagnostics import max_stability_test, tail_dependence
from tailfield.diagnostics.validation import fit_without, validate
from tailfield.model.fit_season import fit_with_records, with_stationary
from tailfield.model.season import SeasonFit
from tailfield.model.settings import Settings
from tailfield.model.stages import Stages
from tailfield.report.season_result import DEPENDENCE, RISK, SCORING, STABILITY, SeasonResult
from tailfield.risk.summary import summarise_risk

# (fewest sites, rows and columns for a wide region), so that a subregion has about eight sites or more.
_SUBREGIONS = ((100, (3, 4)), (30, (2, 2)))
# Enough for a test at the 5% level: a p-value there has a standard error of 0.01.
_TEST_DRAWS = 399
_ONE_SITE = Notice("one_site", "One site has return levels and a trend, but dependence needs more sites.")


def analyze_season(
    maxima: Maxima, held_ids: set[str], settings: Settings, progress: bool, days: DailyRequest | None = None
) -> SeasonResult:
    """Raises InputError only if there can be no margins."""
    held = np.array([site in held_ids for site in maxima.sites])
    methods = len(settings.methods)
    total = 7 + methods + (5 + 2 * methods) * bool(held.any()) + 2 * bool(days)
    layout = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}{postfix}]"
    with tqdm(desc=maxima.season or "analysis", total=total, bar_format=layout, disable=not progress) as bar:
        stages = Stages(bar)
        model, records, trained = _fits(maxima, held, settings, stages)
        result = SeasonResult(model, stages, held, np.full(len(held), np.nan))
        stationary = partial(_add_stationary, records=records)
        jobs: list[Callable[..., None]] = [
            _add_risk,
            partial(_score_held_out, trained=trained),
            stationary,
            _estimate_chi,
            _test_stability,
            _test_margins,
        ]
        if len(maxima.sites) == 1:
            jobs = [stationary, _test_margins]
            stages.skipped |= dict.fromkeys((DEPENDENCE, STABILITY), _ONE_SITE)
        stages.side_by_side([partial(job, result, model, settings) for job in jobs])
        if days:
            add_days(result, days, settings.seed, stages)
        bar.set_postfix_str("done")
        bar.update(total - bar.n)
    return result


def _fits(
    maxima: Maxima, held: NDArray[np.bool_], settings: Settings, stages: Stages
) -> tuple[SeasonFit, BootstrapRecords | None, SeasonFit | None]:
    """The fit to all the sites and, at the same time, the one without those that are held out."""

    def held_out_fit(own: Stages) -> SeasonFit | None:
        with own.optional(SCORING):
            return fit_without(maxima, held, settings, own)
        return None

    if not held.any() or len(held) == 1:
        return *fit_with_records(maxima, settings, stages), None
    (model, records), trained = stages.side_by_side(
        [partial(fit_with_records, maxima, settings), held_out_fit]
    )
    return model, records, trained


# Each of these jobs reads `model`, and fills its own members of `result`.


def _score_held_out(
    result: SeasonResult, model: SeasonFit, settings: Settings, stages: Stages, trained: SeasonFit | None
) -> None:
    if trained is not None:
        with stages.optional(SCORING):
            result.validation = validate(model, trained, result.held, settings.seed, stages)


def _add_risk(result: SeasonResult, model: SeasonFit, settings: Settings, stages: Stages) -> None:
    if model.fits:
        with stages.optional(RISK):
            result.risk = summarise_risk(model, settings.seed)


def _add_stationary(
    result: SeasonResult,
    model: SeasonFit,
    settings: Settings,
    stages: Stages,
    records: BootstrapRecords | None,
) -> None:
    if model.trend is not None:
        with stages.optional("stationary GEV margins"):
            result.model = with_stationary(model, settings, records)


def _estimate_chi(result: SeasonResult, model: SeasonFit, settings: Settings, stages: Stages) -> None:
    with stages.optional(DEPENDENCE):
        result.dependence = tail_dependence(model.detrended, model.maxima.km, seed=settings.seed)
        fitted = model.maxima.km[~np.isnan(model.values).all(axis=0)]
        for method, fit in model.fits.items():
            result.curves[method] = result.dependence.model(fit, fit_sites=fitted)


def _test_stability(result: SeasonResult, model: SeasonFit, settings: Settings, stages: Stages) -> None:
    km = model.maxima.km
    with stages.optional(STABILITY):
        result.stability = max_stability_test(model.detrended, km, grid=_subregions(km), seed=settings.seed)


def _test_margins(result: SeasonResult, model: SeasonFit, settings: Settings, stages: Stages) -> None:
    with stages.required("test of the GEV law"):
        result.p_values = model.gev.p_values(draws=_TEST_DRAWS, seed=settings.seed)


def _subregions(km: Array) -> tuple[int, int] | None:
    width, height = np.ptp(km, axis=0)
    for fewest, (rows, columns) in _SUBREGIONS:
        if len(km) >= fewest and min(width, height) > 0:
            return (rows, columns) if width >= height else (columns, rows)
    return None
