"""The report's section on same-day extremes."""

from lrsm.charts.site_map import SiteMap
from tailfield.plots.maps import Basemap
from tailfield.report.blocks import Block, Bullets, Heading, Panels, TableBlock
from tailfield.risk import phrasing
from tailfield.risk.daily.check import RecordCounts
from tailfield.risk.daily.result import footprint_layer
from tailfield.risk.daily.summary import DailySummary
from tailfield.risk.estimates import return_period


def daily_blocks(summary: DailySummary, basemap: Basemap) -> list[Block]:
    """The headline itself is among the opening answers."""
    reach = summary.reach
    reach_map = SiteMap(basemap, reach.layers()[0], reach.marks())
    return [
        Bullets(reach.findings()),
        Panels("same-day", [*summary.headline.charts(), reach_map], "", 2, 0.62),
        *_widest_events(summary, basemap),
        Heading("The record beside the model"),
        Bullets([summary.counts.finding()]),
        _counts_table(summary.counts),
    ]


def _widest_events(summary: DailySummary, basemap: Basemap) -> list[Block]:
    if not summary.widest:
        return []
    rows = []
    maps = []
    for ranked in summary.widest:
        event = ranked.event
        lower, median, upper = map(phrasing.large, return_period(ranked.chance))
        rows.append(
            [
                ranked.label,
                phrasing.percent(event.share),
                event.start,
                str(event.days),
                f"{median} ({lower} to {upper})",
            ]
        )
        maps.append(SiteMap(basemap, footprint_layer(ranked.label, ranked.periods)))
    headline = summary.headline
    passed = phrasing.passing(headline.model, headline.level, headline.climate, several=True, past=True)
    caption = (
        f"The share is that of the sites with a value that {passed} on the peak day, in the climate of that "
        "year. The return period is that of so large a share, with its 95% interval. An event goes on while "
        "5% of the sites are hit, and three days without that end it."
    )
    footprints = "The return period of each site's most extreme value during the event. Grey is no value."
    return [
        Heading("The most widespread events"),
        TableBlock(["Peak", "Share", "Start", "Days", "Return period (years)"], rows, caption),
        Panels("footprints", maps, footprints, 3 if basemap.height_ratio < 0.8 else 4),
    ]


def _counts_table(counts: RecordCounts) -> TableBlock:
    rows = []
    for (period, share, lasting), count in counts.counts.items():
        verdict = f"model too {count.misfit}" if count.misfit else ""
        rows.append(
            [
                f"{period:g}-year",
                f"{share:.0%}",
                str(lasting),
                str(count.counted),
                count.expected_words,
                verdict,
            ]
        )
    caption = (
        f"In how many of {count.years} years at least that share of the sites passed their own level, for "
        "that many days running. The trend is taken out, and the model's years have the record's gaps. Its "
        "bands are 95%."
    )
    return TableBlock(["Level", "Share", "Days running", "Counted", "Model", ""], rows, caption)
