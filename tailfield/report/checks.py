"""The section on what a season's checks found."""

import pandas as pd

from lrsm.charts.chart import Chart
from lrsm.charts.colours import spans_magnitudes
from lrsm.charts.site_map import SiteMap
from tailfield.data.phrases import counted
from tailfield.diagnostics.validation import BASELINE, HELD_OUT
from tailfield.plots.analysis import predicted_against_observed, stability_map
from tailfield.plots.maps import Basemap
from tailfield.present.map_layers import changes, places
from tailfield.present.margin_wording import amount
from tailfield.present.wording import checked
from tailfield.report.blocks import Block, Bullets, Heading, Panels, TableBlock
from tailfield.report.explorer import p_value_layer
from tailfield.report.findings import check_findings
from tailfield.report.season_result import SCORING, STABILITY, SeasonResult


def check_blocks(result: SeasonResult, basemap: Basemap, holdout_choice: str) -> list[Block]:
    findings = check_findings(result)
    blocks: list[Block] = [Bullets(findings)] if findings else []
    if len(result.model.maxima.sites) == 1:
        return blocks
    return [
        *blocks,
        *_predictive_checks(result),
        Heading("The GEV law and max-stability"),
        *_tests(result, basemap),
        Heading("Held-out sites"),
        *_validation(result, basemap, holdout_choice),
    ]


def _predictive_checks(result: SeasonResult) -> list[Block]:
    if not result.model.fits or not (checks := checked(result.model.fits).checks):
        return []
    rows = [
        [
            check["label"],
            f"{check['misfit']:.2f}",
            f"{check['limit']:.2f}",
            "missed" if check["warns"] else "passed",
        ]
        for check in checks.values()
    ]
    caption = (
        "Each check sets a statistic of the data against its value in records from the fit. It is missed "
        "if the gap is both beyond chance and large enough to matter, and a warning then says what follows."
    )
    return [TableBlock(["Check of the dependence", "Misfit", "Limit", "Result"], rows, caption)]


def _tests(result: SeasonResult, basemap: Basemap) -> list[Block]:
    maps = [SiteMap(basemap, p_value_layer(result))]
    caption = (
        "Orange marks a test that rejects at the 5% level. Sites that reject the GEV law (Anderson–Darling) "
        "cluster, because neighbours share their years."
    )
    if result.stability is None:
        return [Panels("tests", maps, caption), result.stages.skipped[STABILITY]]
    if len(result.stability) > 1:
        maps.append(stability_map(basemap, result.stability[1:]))
        caption += (
            " A large p-value is not evidence for max-stability: that test has little power on short "
            "records, and against weak scale mixtures. Each subregion is tested on up to 30 sites, and left "
            "blank with under three. The p-values are not adjusted for the number of tests."
        )
    return [Panels("tests", maps, caption, 2)]


def _validation(result: SeasonResult, basemap: Basemap, choice: str) -> list[Block]:
    if result.validation is None:
        return [result.stages.skipped.get(SCORING, "No sites were held out. Choose some with `holdout=`.")]
    model = result.model
    scores = result.validation.scores
    predictions = result.validation.predictions
    n_held = int(result.held.sum())
    first = scores["method"].iloc[0]
    intro = (
        f"Held out: {counted(n_held, 'site')}, {choice}. Margins and dependence were fitted again to the "
        f"other {len(result.held) - n_held:,}, whose values in each year then predicted the held-out ones. "
        f"The row “{BASELINE}” ignores the year's values, and is the one to beat. The rest of this report, "
        "and later predictions, use all the sites."
    )
    sized = {"RMSE": "rmse", "Bias": "bias", "CRPS": "crps", "Width of 90% intervals": "width90"}
    uniform = {"CRPS": "crps", "twCRPS 1": "twcrps1", "twCRPS 2": "twcrps2", "twCRPS 3": "twcrps3"}
    rows = [row for _, row in scores.iterrows()]
    in_units = TableBlock(
        [f"In {model.maxima.units or 'data units'}", *sized, "Values inside them"],
        [
            [r["method"], *(amount(model, r[key], 1) for key in sized.values()), f"{r['coverage90']:.0%}"]
            for r in rows
        ],
        "Margins and dependence together. RMSE and bias are of the median less the observed value. CRPS "
        "scores the whole predictive law, and lower is better.",
    )
    on_uniform = TableBlock(
        ["On the uniform scale", *uniform, "Values inside 90% intervals"],
        [
            [
                r["method"],
                *(f"{r[f'uniform_{key}']:.4f}" for key in uniform.values()),
                f"{r['uniform_coverage90']:.0%}",
            ]
            for r in rows
        ],
        "Dependence alone: each held-out value is placed by its own site's margin. The threshold-weighted "
        "scores stress values above the median (1), high values smoothly (2), and the top fifth (3).",
    )
    skipped = [text for name, text in result.stages.skipped.items() if name.startswith(HELD_OUT)]
    return [
        intro,
        in_units,
        on_uniform,
        *skipped,
        _errors(result, basemap, predictions[predictions["method"] == first]),
    ]


def _errors(result: SeasonResult, basemap: Basemap, rows: pd.DataFrame) -> Panels:
    model = result.model
    by_ratio = places(result.model) is None
    means = rows.groupby("site")[["median", "observed"]].mean().reindex(list(model.maxima.sites))
    errors = means["median"] - means["observed"]
    unit = model.maxima.units or ""
    if by_ratio:
        errors = 100 * errors / means["observed"].abs().where(means["observed"] != 0)
    layer = changes(
        model, "Predicted less observed, on average", errors.to_numpy(), "%" if by_ratio else unit
    )
    log = spans_magnitudes(rows["observed"].to_numpy())
    panels: list[Chart | SiteMap] = [SiteMap(basemap, layer), predicted_against_observed(rows, unit, log)]
    caption = f"Predictions by the row “{rows['method'].iloc[0]}”. Grey sites were not held out."
    return Panels("held-out-errors", panels, caption, 2, 0.62)
