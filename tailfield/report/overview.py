"""The report of `analyze`: its opening, the seasons' sections, and how it was made."""

from collections.abc import Sequence
from typing import NamedTuple

from tailfield.data.phrases import counted, listed
from tailfield.plots.analysis import alpha_intervals
from tailfield.present.map_layers import level_name
from tailfield.present.margin_wording import amount, regional_change, with_units
from tailfield.present.wording import rounded
from tailfield.report.blocks import Answers, Block, Bullets, Code, Heading, Panels, Section, TableBlock
from tailfield.report.findings import answers_of, dependence_verdict
from tailfield.report.methods import method_blocks
from tailfield.report.page import Page
from tailfield.report.season import season_sections
from tailfield.report.season_result import SeasonResult

_ON_SEVERAL_SITES = (
    "Estimates, maps and tests use all the sites, "
    "and so does tailfield predict. Only the held-out scores come from separate fits, of both margins and "
    "dependence, to the other sites. With 200 sites or more, the outermost 1% at each end of a colour scale "
    "take the end's colour."
)


class Origin(NamedTuple):
    """How an analysis came about."""

    source: str
    title: str | None
    invocation: str
    holdout_choice: str
    seed: int


def analysis_page(
    origin: Origin, results: Sequence[SeasonResult], warnings: Sequence[str], notes: Sequence[str]
) -> Page:
    data = [result.model.maxima for result in results]
    sites = counted(len({site for maxima in data for site in maxima.sites}), "site")
    first = min(maxima.years[0] for maxima in data)
    last = max(maxima.years[-1] for maxima in data)
    seasons = [maxima.season for maxima in data if maxima.season]
    kind = "minima" if data[0].minima else "maxima"
    facts = [
        sites,
        f"{first} to {last}",
        counted(len(set(data[0].members)), "member") if data[0].members else "",
        listed(seasons, 12),
        f"{kind} in {data[0].units or 'an unstated unit'}",
    ]
    opening: list[Block] = [answers_of(results[0])] if len(results) == 1 else _comparison(results)
    if not data[0].units:
        opening.insert(0, "The data state no unit. To label these numbers, analyse again with `units=`.")
    spatial = any(len(maxima.sites) > 1 for maxima in data)
    about: list[Block] = [
        *method_blocks([result.model for result in results]),
        Heading("To repeat this analysis"),
        Code(origin.invocation),
        f"Random stages used seed {origin.seed}. The CSV and NetCDF files beside this one hold the numbers.",
        Heading("Notes"),
        "Intervals are 95% unless they say otherwise, and assume the model.",
        *[_ON_SEVERAL_SITES] * spatial,
        *([Bullets([("", note) for note in notes])] if notes else []),
    ]
    subtitle = " · ".join(fact for fact in facts if fact)
    sections = [
        section
        for result in results
        for section in season_sections(result, origin.holdout_choice, alone=len(results) == 1)
    ]
    title = origin.title or f"{'Spatial extremes' if spatial else 'Extremes'} of {origin.source}"
    return Page(
        title, subtitle, opening, warnings, [*sections, Section("Methods and notes", about, folded=True)]
    )


def _comparison(results: Sequence[SeasonResult]) -> list[Block]:
    models = {str(result.model.maxima.season): result.model for result in results}
    spatial = {season: model for season, model in models.items() if len(model.maxima.sites) > 1}
    verdicts = [(season, *dependence_verdict(model)) for season, model in spatial.items()]
    blocks: list[Block] = [Answers(verdicts)] if verdicts else []
    rows = [_row(result) for result in results]
    columns = [column for column in rows[0] if any(row[column] != "–" for row in rows)]
    caption = "Levels run from the lowest site to the highest. " * bool(spatial)
    caption += "Choose a season below for its own answers."
    blocks.append(TableBlock(columns, [[row[column] for column in columns] for row in rows], caption))
    if len(fits := {season: model.fit() for season, model in models.items() if model.fits}) > 1:
        caption = "Medians and intervals. To the right of 0.5, the rarest events strike together."
        blocks.append(Panels("alpha-by-season", [alpha_intervals(fits)], caption, 1, 0.1 + 0.02 * len(fits)))
    return blocks


def _row(result: SeasonResult) -> dict[str, str]:
    model = result.model
    score = result.headline_score
    levels = model.maxima.in_own_sign(model.margins.return_level(100))
    span = " to ".join(dict.fromkeys(amount(model, end) for end in (levels.min(), levels.max())))
    if len(levels) == 1:
        span = "{} ({} to {})".format(*(amount(model, part[0]) for part in model.levels(100)))
    trend = "–"
    if model.trend:
        change, lower, upper = map(rounded, regional_change(model))
        size = f"{change}%" if model.gev.trend_model == "scale" else with_units(model, change)
        trend = f"{size} ({lower} to {upper}) {'a decade' if model.trend.is_year else 'a unit'}"
    return {
        "Season": str(model.maxima.season),
        level_name(model, 100): with_units(model, span),
        "Climate": model.climate.label,
        "Trend": trend,
        "Held-out error": "–" if score is None else with_units(model, amount(model, score["rmse"])),
        "Held by 90% intervals": "–" if score is None else f"{score['coverage90']:.0%}",
    }
