"""What a GEV fit tells its user about the data, and about itself."""

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.censoring import Sides
from likelihood.gev.empirical_bayes import Solution
from likelihood.gev.low_outliers import HEAVY_SHAPE
from likelihood.gev.sitewise import SHAPE_LIMITS
from likelihood.gev.skewness import is_positive_skewed
from lrsm.support.arrays import Array
from lrsm.support.notices import Notice, codes

SHORT_RECORD = 10
_MOST_NAMED = 5
_FEW_NEGATIVES = 0.005
_FAR_BEYOND = 0.25  # Of the span of the covariate in the record.


def data_notices(
    given: Array, stuck: NDArray[np.bool_], faults: NDArray[np.bool_], flat: NDArray[np.bool_], positive: bool
) -> list[str]:
    counts = (~np.isnan(given)).sum(axis=0)
    notices: list[str] = [_fault_notice(given, faults)] if faults.any() else []
    for code, finding, concerned in [
        ("gev_constant_sites", "Sites left out of the GEV fit as constant", stuck),
        ("gev_empty_sites", "Sites without values", counts == 0),
    ]:
        if concerned.any():
            text = f"{finding}, with margins from their neighbours: {{sites}}."
            notices.append(Notice(code, text, sites=np.flatnonzero(concerned)))
    if positive and (zeros := (given == 0) & ~faults).any():
        text = (
            f"{zeros.sum():,} of the {counts.sum():,} values are zero. They are fitted as a point mass at 0, "
            "with the GEV law above it. If 0 marks a gap instead, empty those cells."
        )
        notices.append(Notice("gev_zeros", text, sites=np.flatnonzero(zeros.any(axis=0))))
    if flat.any():
        columns = ", ".join(map(str, np.flatnonzero(flat)))
        text = f"Covariates without effect, being the same at every site: {columns}."
        notices.append(Notice("gev_flat_covariates", text, option="covariates"))
    if np.median(counts[counts > 0]) < SHORT_RECORD:
        text = f"Most records have under {SHORT_RECORD} values, so long return levels are unreliable."
        notices.append(Notice("gev_short_records", text))
    return notices


def _fault_notice(given: Array, faults: NDArray[np.bool_]) -> Notice:
    """Its sites and years are pairs, one for each fault."""
    rows, sites = np.nonzero(faults)
    cells = [f"{given[row, site]:g} (row {row}, site {site})" for row, site in zip(rows, sites, strict=True)]
    more = f" and {len(cells) - _MOST_NAMED} more" if len(cells) > _MOST_NAMED else ""
    return Notice(
        "gev_faults",
        "Left out of the GEV fit as likely sensor faults (`exclude_faults=False` keeps them): "
        f"{', '.join(cells[:_MOST_NAMED])}{more}.",
        sites=sites,
        years=rows,
        option="exclude_faults",
    )


def negative_notices(given: Array) -> list[str]:
    """A stray gap code must not silently cost rain or floods their own model."""
    rows, sites = np.nonzero(given < 0)
    few = 0 < len(rows) <= max(1, _FEW_NEGATIVES * np.isfinite(given).sum())
    if not few or not is_positive_skewed(np.where(given < 0, np.nan, given)):
        return []
    text = (
        f"These data look like rain or streamflow, but go down to {np.nanmin(given):g}, so their margins "
        "may too. If the negative values are faults, empty those cells. Sites: {sites}. Years: {years}."
    )
    return [Notice("gev_stray_negatives", text, sites=np.unique(sites), years=np.unique(rows))]


def fit_notices(solution: Solution) -> list[str]:
    log_scale, shape = solution.mode.fields[1:3]
    notices: list[str] = []
    if not solution.mode.converged:
        text = "The GEV fit did not converge; check the data for faults."
        notices.append(Notice("gev_not_converged", text, option="max_iterations"))
    if not solution.covariances_converged:
        text = "The search for the GEV fields' covariances did not converge; the smoothing may be off."
        notices.append(Notice("gev_covariances_not_converged", text))
    notices += shape_notices(shape)
    if (share := solution.mode.error_sd / np.exp(np.median(log_scale))) > 0.5:
        text = (
            f"The measurement error's sd is {share:.0%} of the typical GEV scale, and return levels leave it "
            "out. If the instruments are better than that, compare with `measurement_error=False`."
        )
        notices.append(Notice("gev_large_error", text, option="measurement_error"))
    return notices


def shape_notices(shape: Array) -> list[str]:
    notices: list[str] = []
    if len(extreme := np.flatnonzero(shape != shape.clip(*SHAPE_LIMITS))):
        text = (
            f"Sites whose GEV shape is held back near {SHAPE_LIMITS[0]:g} or {SHAPE_LIMITS[1]:g}, "
            "so that their long return levels are unreliable; look for capped or faulty values: {sites}."
        )
        notices.append(Notice("gev_shape_at_limit", text, sites=extreme))
    if len(heavy := np.flatnonzero((shape > HEAVY_SHAPE) & (shape <= SHAPE_LIMITS[1]))):
        text = (
            f"Sites whose tail is very heavy (GEV shape above {HEAVY_SHAPE:g}), so that their long return "
            "levels lie far beyond their records; go by the intervals there: {sites}."
        )
        notices.append(Notice("gev_heavy_tail", text, sites=heavy))
    return notices


def notes(positive: bool, n_sites: int, censored: Sides | None, low_outlier_limit: Array | None) -> list[str]:
    found: list[str] = []
    if positive:
        text = (
            "The data are positive and skewed, so the margins are smoothed on a log scale, have no "
            "measurement error, and never go below 0."
        )
        found.append(Notice("gev_positive", text, option="positive"))
    if censored is not None:
        text = (
            f"Values known only to lie beyond a bound, {np.count_nonzero(censored):,} in all, are fitted as "
            "censored, and so there is no measurement error. Sites: {sites}."
        )
        found.append(Notice("gev_censored", text, sites=np.flatnonzero(censored.any(axis=0))))
    if low_outlier_limit is not None:
        text = (
            "Unusually low years are censored, so that they do not bend the upper tail "
            "(`low_outliers=False` fits them as they are). Sites: {sites}."
        )
        found.append(
            Notice("gev_low_outliers", text, np.flatnonzero(low_outlier_limit), option="low_outliers")
        )
    if n_sites == 1:
        text = "The margins rest on one site's record. Dependence, and other places, need more sites."
        found.append(Notice("gev_single_site", text))
    return found


def climate_notices(record: Array, climate: float) -> list[str]:
    low = record.min()
    high = record.max()
    if max(low - climate, climate - high) <= _FAR_BEYOND * (high - low):
        return []
    text = (
        f"The climate asked for, {climate:g}, lies well beyond the record's {low:g} to {high:g}. Its levels "
        "assume that the trend carries on unchanged, and their intervals do not allow for that."
    )
    return [Notice("gev_climate_beyond_record", text, option="climate")]


def with_resampling(warnings: list[str], resampled: bool) -> list[str]:
    """The same warnings, with or without the one about resampled years."""
    notice = Notice(
        "gev_resampled_years",
        "The intervals come from resampled years, which can understate how much the sites' extremes "
        "strike together; pass a fit of that as `dependence=`.",
        option="dependence",
    )
    others = [text for text, code in zip(warnings, codes(warnings), strict=True) if code != notice.code]
    return [*others, notice] if resampled else others
