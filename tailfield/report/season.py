"""One season's sections, in the order in which a reader wants them."""

from dataclasses import replace

from lrsm import Fit
from lrsm.fit_display import correlation_chart, posterior_chart
from tailfield.data.phrases import counted
from tailfield.diagnostics.validation import HELD_OUT
from tailfield.model.choices import is_general
from tailfield.plots.analysis import yearly_departures
from tailfield.plots.diagnostics import distance_charts, level_charts
from tailfield.plots.maps import Basemap
from tailfield.present import wording
from tailfield.present.map_layers import change_layer, changes, is_water, parameter_layer, places
from tailfield.present.margin_wording import amount, trend_finding, with_units
from tailfield.present.wording import rounded
from tailfield.report.blocks import Block, Bullets, Heading, Panels, Section, TableBlock
from tailfield.report.checks import check_blocks
from tailfield.report.explorer import season_explorer
from tailfield.report.findings import answers_of
from tailfield.report.risk import risk_figures
from tailfield.report.season_result import DEPENDENCE, SeasonResult

_UNFOLDED = ("Answers", "Map and sites", "The site")


def season_sections(result: SeasonResult, holdout_choice: str, *, alone: bool) -> list[Section]:
    """Unless the season is `alone`, and its answers open the page, they come first here."""
    maxima = result.model.maxima
    basemap = Basemap(maxima.coordinates, maxima.projection, maxima.sites)
    several = len(maxima.sites) > 1
    topics: dict[str, list[Block]] = {
        "Answers": [] if alone else [answers_of(result)],
        "Map and sites" if several else "The site": [season_explorer(result, basemap)],
        "Over the years": _over_the_years(result, basemap),
        "Regional risk": [Bullets(result.risk.details()), *risk_figures(result.risk)] if result.risk else [],
        "Same-day extremes": _same_day(result, basemap),
        "Dependence": _dependence(result) if several else [],
        "Checks": check_blocks(result, basemap, holdout_choice),
        "Estimates": [*_dependence_table(result), *_margins(result, basemap)],
    }
    return [
        Section(title, blocks, None if alone else maxima.season, folded=title not in _UNFOLDED)
        for title, blocks in topics.items()
        if blocks
    ]


def _over_the_years(result: SeasonResult, basemap: Basemap) -> list[Block]:
    model = result.model
    maxima = result.model.maxima
    departures = result.departures
    blocks: list[Block] = [Bullets([finding])] if (finding := trend_finding(model)) else []
    if len(maxima.sites) == 1:
        return blocks
    unit = maxima.units or ""
    slope = result.trend and result.trend.slope
    caption = "The record is too short to judge a trend."
    if places(model) is None:  # Otherwise the few largest sites would speak for all.
        departures = 100 * result.relative_departures
        unit = "%"
        slope = None
        caption = "Each departure is in per cent of its site's mean."
    elif result.trend:
        p = "p < 0.001" if result.trend.p_value < 0.001 else f"p = {rounded(result.trend.p_value)}"
        decade = with_units(model, rounded(10 * result.trend.slope))
        caption = f"The dashed line needs no model: it changes by {decade} a decade (Mann–Kendall {p})."
    series = departures.mean(axis=1)
    coverage = departures.count(axis=1)
    title = "Departure from each site's mean, averaged over the sites"
    chart = yearly_departures(series, slope, title, unit, is_water(model))
    blocks.append(Panels("years", [chart], caption, 1, 0.25))
    # A year that few sites observed can stand out by chance.
    years = (maxima.sign * series[2 * coverage >= coverage.max()]).nlargest(2).index
    layers = [
        changes(model, f"{year}: departure from each site's mean", departures.loc[year].to_numpy(), unit)
        for year in years
    ]
    layers = [replace(layer, scale=layers[0].scale) for layer in layers]
    gaps = f" The record has {counted(maxima.n_missing, 'gap')}; grey is no value." * bool(maxima.n_missing)
    caption = f"The region's most extreme years, as observed.{gaps}"
    return [*blocks, Panels.of_maps("extreme-years", basemap, layers, caption)]


def _same_day(result: SeasonResult, basemap: Basemap) -> list[Block]:
    if result.daily is None:
        return []
    from tailfield.report.daily import daily_blocks  # Only an analysis with days needs this code.

    return daily_blocks(result.daily, basemap)


def _dependence(result: SeasonResult) -> list[Block]:
    model = result.model
    blocks = list[Block]()
    if model.fits:
        fit = model.fit()
        found = wording.correlation_findings(fit, model.maxima.projection.geographic)
        charts = [posterior_chart(fit, "alpha"), *([correlation_chart(fit, "km")] if found else [])]
        caption = (
            "α measures how much of a year's extremes the whole region shares. Above 0.5, even the rarest "
            "events strike together."
        )
        # The report opens with the verdict and the reach.
        blocks += [
            *([Bullets(found[1:])] if found[1:] else []),
            Panels("dependence", charts, caption, 2, 0.5),
        ]
    if result.dependence is None:
        return [*blocks, result.stages.skipped[DEPENDENCE]]
    by_level = (
        "χ is the chance that one site is beyond its quantile u, given that another is. If it levels off "
        "above 0 as u rises, and η nears 1, the rarest events strike together. Lines are the fitted models."
    )
    by_distance = (
        "The bands come from resampling years. They are too narrow at high levels when dependence is strong, "
        "so a line just outside them there is weak evidence against a model."
    )
    for name, charts_of, caption in (
        ("level", level_charts, by_level),
        ("distance", distance_charts, by_distance),
    ):
        charts = charts_of(result.dependence, result.curves)
        blocks += [
            Heading(f"Shared extremes, by {name}"),
            Panels(f"chi-by-{name}", charts, caption, len(charts) // 2, 0.6),
        ]
    return blocks


def _dependence_table(result: SeasonResult) -> list[Block]:
    fits = result.model.fits
    stages = result.stages
    skipped = [text for name, text in stages.skipped.items() if name.endswith("fit") and HELD_OUT not in name]
    if not fits:
        return [*skipped]
    shown = {method: wording.shown_rows(fit) for method, fit in fits.items()}
    parameters = {name: row for rows in shown.values() for name, row in rows.items()}
    rows = [
        [
            wording.row_label(row),
            *(
                "{1} ({0} to {2})".format(*wording.row_figures(fit, row)) if name in shown[method] else "–"
                for method, fit in fits.items()
            ),
        ]
        for name, row in parameters.items()
    ]
    rows.append(["Time (s)", *(rounded(stages.seconds[f"{method} fit"]) for method in fits)])
    caption = (
        f"Medians and {result.model.fit().widest_level:.0%} intervals from all the sites; the first is "
        "the headline. α above 0.5 means asymptotic dependence, ρ is the range of the correlation, and the "
        "nugget is the share of variance that is a site's own. A method's time includes loading its code."
    )
    if narrow := [method for method in fits if method not in ("neural", "joint")]:
        caption += (
            f" The intervals of {', '.join(narrow)} are too narrow, since a likelihood takes the fitted "
            "margins as exact. The neural estimator allows for unknown margins."
        )
    return [
        Heading("Dependence"),
        TableBlock(["", *map(_method_name, fits.values())], rows, caption),
        *skipped,
    ]


def _method_name(fit: Fit) -> str:
    words = {"neighbors": "{} neighbours", "taper_range": "{:,.0f} km", "rank": "rank {}"}
    details = [text.format(fit.settings[name]) for name, text in words.items() if name in fit.settings]
    smoothness = [] if is_general(fit) else [f"ν = {fit.nu:g}"]
    return ", ".join([wording.method_label(fit), *smoothness, *details])


def _margins(result: SeasonResult, basemap: Basemap) -> list[Block]:
    model = result.model
    gev = result.model.gev
    layers = [parameter_layer(model, name) for name in ("loc", "scale", "shape")]
    remarks = [
        "The law is that of the negated minima, and its location is shown in their own sign."
    ] * model.maxima.minima
    if gev.error_sd:
        remarks.append(
            f"Return levels leave out a measurement error with sd {with_units(model, rounded(gev.error_sd))}."
        )
    if len(model.maxima.sites) == 1:
        rows = [
            [layer.title, *(rounded(part[0], 3) for part in (layer.values, *(layer.interval or ())))]
            for layer in layers
        ]
        return [TableBlock(["", "Estimate", "2.5%", "97.5%"], rows, " ".join(remarks))]
    layers += [change_layer(model)] if model.trend else []
    caption = "The parameters are smoothed in space"
    if model.covariate_names:
        caption += f", and depend on {', '.join(model.covariate_names).replace('elev_m', 'elevation')}"
    if model.uses_elevation and not gev.positive:
        slope = with_units(model, amount(model, 1000 * model.maxima.sign * gev.coefficients["loc"][1]))
        caption += f": between nearby sites, μ changes by {slope} per 1,000 m"
    maps = Panels.of_maps("gev-parameters", basemap, layers, " ".join([f"{caption}.", *remarks]))
    return [Heading("Margins"), maps]
