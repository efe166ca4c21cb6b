"""A season's margins in words, written once for the commands and the report."""

import math

import numpy as np

from lrsm.charts.colours import spans_magnitudes
from lrsm.support.arrays import Array
from lrsm.support.quantiles import draw_quantiles
from tailfield.data.phrases import counted
from tailfield.model.doubts import needs_attention
from tailfield.model.fit_season import FEWEST_FOR_TREND
from tailfield.model.season import SeasonFit
from tailfield.present import wording
from tailfield.present.wording import Finding, rounded


def amount(model: SeasonFit, number: float, finer: int = 0) -> str:
    """A number in the data's units, to two digits of the typical GEV scale, or `finer` more."""
    if model.gev.positive or model.maxima.nonnegative:  # Gauges can be a thousandfold apart.
        return rounded(number, 3 + finer)
    places = max(0, 1 + finer - math.floor(math.log10(np.median(model.gev.scale))))
    return f"{round(number, places) + 0.0:,.{places}f}".replace("-", "−")


def with_units(model: SeasonFit, text: str) -> str:
    return f"{text} {model.maxima.units}" if model.maxima.units else text


def season_findings(model: SeasonFit) -> list[Finding]:
    """α and the verdict, the reach and the rest of the dependence, then return levels and the trend."""
    found: list[Finding | None] = []
    if model.fits:
        fit = model.fit()
        geographic = model.maxima.projection.geographic
        found = [
            wording.verdict(fit),
            *wording.correlation_findings(fit, geographic),
            wording.checks_finding(wording.checked(model.fits)),
        ]
    elif len(model.maxima.sites) > 1:
        found = [Finding("No dependence model could be fitted.", "The warnings say why.")]
    return [finding for finding in (*found, level_finding(model), trend_finding(model)) if finding]


def site_label(model: SeasonFit, column: int) -> str:
    """A station's name with its id, or the id alone."""
    site = model.maxima.sites[column]
    names = model.maxima.names
    return f"{names[column]} ({site})" if names and names[column] not in ("", site) else site


def sites_differ_greatly(levels: Array) -> bool:
    """Whether no one level can stand for the others, as with rivers of all sizes."""
    return bool(np.median(levels) > 0) and spans_magnitudes(levels)


def count_dry_sites(model: SeasonFit, period: int) -> int:
    """How many rivers have a `period`-year low of 0."""
    if not model.maxima.nonnegative:
        return 0
    return int(np.count_nonzero(model.maxima.in_own_sign(model.margins.return_level(period)) == 0))


def driest_site(model: SeasonFit) -> tuple[str, str, str]:
    """The site likeliest to run dry, its yearly chance of that, and the chance's interval, all as text."""
    chances = model.dry_chance()
    site = int(np.argmax(chances.estimate))
    estimate, lower, upper = (f"{part[site]:.0%}" for part in chances)
    return site_label(model, site), estimate, f"{lower} to {upper}"


def _dry_finding(model: SeasonFit, period: int) -> Finding:
    """Where most sites' return level is 0, the chance of running dry says more than the level does."""
    n = len(model.maxima.sites)
    site, chance, interval = driest_site(model)
    which = f"{count_dry_sites(model, period):,} of the {n:,} sites run" if n > 1 else "the site runs"
    where = f"highest at site {site}: " * (n > 1)
    return Finding(
        f"In {model.climate}, {which} dry more often than once in {period} years.",
        f"The yearly chance is {where}{chance} (95% interval {interval}).",
    )


def level_finding(model: SeasonFit, period: int = 100) -> Finding:
    """The level at the middle site, with its interval, beside the stationary one; and the levels' range."""
    if count_dry_sites(model, period) > len(model.maxima.sites) / 2:
        return _dry_finding(model, period)
    levels = model.levels(period)
    order = np.argsort(levels.estimate)
    middle = order[len(order) // 2]
    several = len(order) > 1
    opening = f"In {model.climate}, the {period}-year {'low' if model.maxima.minima else 'level'}"
    if sites_differ_greatly(levels.estimate):
        lead = f"{opening} {_against_a_usual_year(model, period)}."
        sentences = []
    else:
        estimate, lower, upper = (amount(model, part[middle]) for part in levels)
        lead = f"{opening} is {with_units(model, estimate)}{' at the middle site' * several}."
        where = f"That site is {site_label(model, middle)}, and its" if several else "Its"
        sentences = [f"{where} 95% interval is {lower} to {upper}."]
        if model.stationary is not None:
            estimate, lower, upper = (
                amount(model, part[middle]) for part in model.levels(period, stationary=True)
            )
            sentences.append(f"Without a trend it would be {estimate} ({lower} to {upper}).")
    if several:
        doubted = needs_attention(model)
        for which, site in (("lowest", order[0]), ("highest", order[-1])):
            level = with_units(model, amount(model, levels.estimate[site]))
            caution = ", which has a warning" * bool(doubted[site])
            sentences.append(f"The {which} is {level}, at site {site_label(model, site)}{caution}.")
    if (years := round(np.median((~np.isnan(model.values)).sum(axis=0)))) < period / 2:
        whose = "A typical" if several else "The"
        sentences.append(f"{whose} record has {counted(years, 'year')}, so this is an extrapolation.")
    return Finding(lead, " ".join(sentences))


def _against_a_usual_year(model: SeasonFit, period: int) -> str:
    """Sites of very different sizes are alike in the ratio of a rare year to their median one."""
    usual, rare = model.maxima.in_own_sign(model.margins.return_level([2, period]))
    if not (usual > 0).any():
        return "differs greatly from site to site"
    low, high = np.quantile(rare[usual > 0] / usual[usual > 0], [0.1, 0.9])
    kind = "minimum" if model.maxima.minima else "maximum"
    return f"at most sites is {rounded(low)} to {rounded(high)} times that site's usual yearly {kind}"


def regional_change(model: SeasonFit) -> Array:
    """The mean slope over the sites and its 95% bounds: in the data's units, or in per cent for a scale.

    It is for a decade, or else for one unit of the trend's covariate.
    """
    gev = model.gev
    step = 10 if model.trend and model.trend.is_year else 1
    bounds = draw_quantiles(np.mean(np.asarray(gev.ensemble().slope), axis=1), [0.025, 0.975])
    change = step * np.array([np.mean(np.asarray(gev.slope)), *bounds])
    change = 100 * np.expm1(change) if gev.trend_model == "scale" else model.maxima.sign * change
    return np.array([change[0], *np.sort(change[1:])])


def trend_finding(model: SeasonFit) -> Finding | None:
    """How the region's extremes have changed, and by which model of a trend."""
    if model.trend is None:
        short = len(model.maxima.years) < FEWEST_FOR_TREND
        text = f"With under {FEWEST_FOR_TREND} years, a trend is fitted only if `trend=` asks for one."
        return Finding("The margins have no trend.", text) if short else None
    change, lower, upper = regional_change(model)
    scaled = model.gev.trend_model == "scale"

    def sized(number: float) -> str:
        return f"{rounded(number)}%" if scaled else with_units(model, rounded(number))

    per = "a decade" if model.trend.is_year else f"for each unit of {model.trend}"
    what = "minima" if model.maxima.minima else "maxima"
    mean = ", averaged over the sites" * (len(model.maxima.sites) > 1)
    lead = f"The {what} {'rise' if change > 0 else 'fall'} by {sized(abs(change))} {per}."
    least, most = sorted([abs(lower), abs(upper)])
    text = f"The 95% interval is {rounded(least)} to {sized(most)}{mean}."
    if lower <= 0 <= upper:
        lead = f"The {what} show no clear trend."
        text = (
            f"They change by {sized(change)} {per}{mean} (95% interval {rounded(lower)} to {rounded(upper)})."
        )
    how = "scales the GEV location and scale together" if scaled else "shifts the GEV location"
    return Finding(lead, f"{text} The trend {how}.")
