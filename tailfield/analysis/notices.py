"""A season's warnings and notes, gathered from its fits and checks."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lrsm.support.notices import Notice, codes
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import counted, listed
from tailfield.model.choices import is_general
from tailfield.model.covariates import ELEVATION
from tailfield.model.doubts import doubt_notices
from tailfield.model.method import named
from tailfield.model.season import SeasonFit
from tailfield.report.season_result import SeasonResult

# Said in other words here, or beside the table of methods.
_RESTATED = ("gev_faults", "gev_empty_sites", "estimated_margins")
_NOTES = ("ties_broken",)
_TREND_LEVEL = 0.01
_MOST_REJECTED = 0.15
_LEAST_COVERAGE = 0.8


def warnings_of(result: SeasonResult) -> list[str]:
    model = result.model
    warnings = [*result.stages.skipped.values(), *_data_warnings(model)]
    if len(model.maxima.sites) > 1 and "gev_short_records" not in codes(model.gev.warnings):
        of_sites = doubt_notices(model, np.arange(len(model.maxima.sites)))[1]
        warnings += [notice for notice in map(Notice.of, of_sites) if notice.code == "short_record"]
    warnings += _without([*model.gev.warnings, *model.gev.climate_warnings(model.climate.value)], *_RESTATED)
    for method, fit in model.fits.items():
        own = _without(fit.warnings, *_RESTATED, *_NOTES)
        warnings += [notice.prefixed(f"{method.capitalize()} fit: ") for notice in own]
    if model.fits and not model.fits.keys() & {"neural", "joint"}:
        text = "Without a neural estimate, the headline is a likelihood's, whose intervals are too narrow."
        warnings.append(Notice("no_neural_fit", text))
    warnings += map(Notice.of, model.daily.warnings if model.daily else ())
    return [*warnings, *(result.dependence.warnings if result.dependence else ()), *_misfits(result)]


def notes_of(model: SeasonFit) -> list[str]:
    """How the data were read, and what the fits chose to do."""
    notes = [*model.maxima.notes, *named(_without(model.gev.notes, "gev_single_site"), model.maxima)]
    notes += model.daily.notes if model.daily else ()
    if set(model.covariate_names) - {ELEVATION}:
        text = f"The margins depend on each site's {listed(model.covariate_names)}."
        notes.append(Notice("site_covariates", text, option="site_covariates"))
    of_fits = (Notice.of(text) for fit in model.fits.values() for text in fit.warnings)
    return [*notes, *(notice for notice in of_fits if notice.code in _NOTES)]


def elevation_warnings(maxima: Maxima) -> list[str]:
    if maxima.elevation is None or not (lacking := np.isnan(maxima.elevation)).any():
        return []
    sites = np.array(maxima.sites)[lacking]
    text = (
        f"The margins do not use elevation, because it is missing at {counted(len(sites), 'site')}: "
        f"{listed(sites)}. Fill it in for better predictions."
    )
    return [Notice("elevation_missing", text, sites, named=True)]


def merged(by_season: Mapping[str | None, Sequence[str]]) -> list[str]:
    """Each notice once, with its seasons unless it holds for all."""
    seasons_of: dict[Notice, list[str | None]] = {}
    for season, notices in by_season.items():
        for notice in dict.fromkeys(notices):
            seasons_of.setdefault(Notice.of(notice), []).append(season)
    return [
        notice if len(seasons) == len(by_season) else notice.prefixed(f"{listed(seasons, 24)}: ")
        for notice, seasons in seasons_of.items()
    ]


def _without(notices: Iterable[str], *codes: str) -> list[Notice]:
    return [notice for notice in map(Notice.of, notices) if notice.code not in codes]


def _data_warnings(model: SeasonFit) -> list[Notice]:
    """The reader's warnings. It says that it kept suspect values, which the GEV fit may then leave out."""
    maxima = model.maxima
    excluded = model.gev.excluded
    if not excluded.any() and not model.gev.positive:
        return _without(maxima.warnings)
    faults = [(t, j) for t, j in np.argwhere(excluded & ~np.isnan(model.values).all(axis=0)).tolist()]
    about_cells = {
        "gross_faults": (
            faults,
            f"Left {counted(len(faults), 'gross fault')} out of every fit, test and score",
        ),
        "suspect_values": (
            model.kept_suspects,
            "Possible sensor faults that were kept; empty their cells if they are wrong",
        ),
    }
    notices = []
    for code, (cells, text) in about_cells.items():
        if cells:
            sites = [maxima.sites[j] for _, j in cells]
            years = [maxima.years[t] for t, _ in cells]
            cases = (
                f"site {maxima.sites[j]} in {maxima.years[t]} ({maxima.values[t, j]:g})" for t, j in cells
            )
            notices.append(Notice(code, f"{text}: {listed(cases, 25)}.", sites, years, named=True))
    return notices + _without(maxima.warnings, "suspect_values")


def _misfits(result: SeasonResult) -> list[Notice]:
    """Where the checks speak against the model."""
    found = {}
    units = f" {result.model.maxima.units or 'units'}"
    if result.model.trend is None and (trend := result.trend) and trend.p_value < _TREND_LEVEL:
        found["trend_ignored"] = (
            f"Averaged over the sites, the values {'rose' if trend.slope > 0 else 'fell'} by about "
            f"{abs(10 * trend.slope):.2g}{units} a decade. This fit has no trend, so its return levels "
            "describe the whole record rather than today, and it reads the shared trend as dependence. "
            "Pass `trend='year'` to allow for it."
        )
    intervals = {method: fit.summary()["alpha"] for method, fit in result.model.fits.items()}
    # A plain model is expected to differ from the general one.
    if "neural" in intervals and not is_general(result.model.fit()):
        low, median, high = intervals["neural"]
        if apart := [f"{m} {mid:.2f}" for m, (a, mid, b) in intervals.items() if b < low or a > high]:
            found["methods_disagree"] = (
                f"The methods disagree about α: neural {median:.2f}, {listed(apart)}, and their intervals do "
                "not overlap. Estimated margins, a crude approximation or a model that does not suit the "
                "data can each cause this. Compare their curves of χ and their held-out scores."
            )
    if (share := result.rejected_share) is not None and share > _MOST_REJECTED:
        found["gev_rejected"] = (
            f"The GEV law is rejected at {share:.0%} of the sites, where chance gives about 5%. "
            "Check the map of p-values before using return levels."
        )
    if (score := result.headline_score) is not None and score["coverage90"] < _LEAST_COVERAGE:
        found["poor_coverage"] = (
            f"The {score['method']} fit's 90% intervals hold only {score['coverage90']:.0%} of the held-out "
            "values, so expect its predictions at new places to be too confident."
        )
    return [Notice(code, text) for code, text in found.items()]
