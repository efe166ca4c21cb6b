"""An answer on risk: as a section of an analysis's report, and as a page of its own."""

from lrsm.charts.site_map import SiteMap
from tailfield.data.phrases import counted
from tailfield.plots.maps import Basemap
from tailfield.report.blocks import Answers, Block, Bullets, Panels, Section
from tailfield.report.page import Page
from tailfield.risk.answer import Answer
from tailfield.risk.phrasing import capitalised


def risk_figures(risk: Answer) -> list[Block]:
    """Its charts, and then its maps."""
    region = risk.region
    charts = risk.charts()
    maps = []
    if len(region) > 1:
        basemap = Basemap(region.coordinates, region.projection, region.names)
        maps = [SiteMap(basemap, layer, risk.marks()) for layer in risk.layers()]
    figures = [Panels("risk", charts, "", 2, 0.55), Panels("risk-maps", maps, "", 2)]
    if len(charts) % 2 and len(maps) % 2:  # Together they fill their rows.
        figures = [Panels("risk", [*charts, *maps], "", 2, 0.62)]
    return [figure for figure in figures if figure.panels]


def risk_page(risk: Answer, name: str) -> Page:
    maxima = risk.model.maxima
    first, *others = risk.findings()
    facts = [capitalised(risk.region.label), maxima.season, f"in {risk.climate}"]
    method = f"the {risk.method} fit of the dependence and " if risk.method else ""
    about: list[Block] = [
        f"From {method}GEV margins for {counted(len(maxima.sites), 'site')}, {maxima.years[0]} to "
        f"{maxima.years[-1]}. Intervals are 95%, from {counted(risk.draws, 'posterior draw')}, and assume "
        "the model. The report of that analysis shows how well it fits.",
        *([Bullets([("", note) for note in risk.notes])] if risk.notes else []),
    ]
    sections = [Section("Charts and maps", risk_figures(risk)), Section("Methods and notes", about)]
    return Page(
        f"Regional risk from the folder “{name}”",
        " · ".join(filter(None, facts)),
        [Answers([("How likely is it?", *first)]), *([Bullets(others)] if others else [])],
        risk.warnings,
        [section for section in sections if section.blocks],
    )
