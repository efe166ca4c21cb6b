"""The report of `tailfield heat`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrsm.charts.colours import CHANCES, sequential
from lrsm.charts.site_map import Layer
from tailfield.data.phrases import counted, listed
from tailfield.heat.caveats import comparable_scores
from tailfield.heat.figures import station_series, vulnerability_map
from tailfield.heat.index import CATEGORIES
from tailfield.heat.outputs import HeatRisk
from tailfield.heat.regression import AirRegression
from tailfield.heat.simulation_settings import SimulationSettings
from tailfield.heat.validation import CHAINS, KRIGING, MEASURED, UNDATED, Chain
from tailfield.heat.vulnerability import CLEAR, FLAGGED, Limits
from tailfield.plots.maps import Basemap
from tailfield.report.blocks import Answers, Block, Bullets, Panels, Section, TableBlock
from tailfield.report.page import Page

_QUANTITIES = {"skin": "Skin temperature", "air": "Air temperature", "heat_index": "Heat index"}
_MOST_ROWS = 15
_MOST_STATIONS = 16


def heat_page(
    result: HeatRisk, chain: Chain, design: str, polygons: Any, limits: Limits, simulation: SimulationSettings
) -> Page:
    risk = result.risk
    model = chain.model
    basemap = Basemap(
        risk[["lon", "lat"]].to_numpy(), model.fitted.maxima.projection, list(map(str, risk["site"]))
    )
    sections = [_heat_section(risk, basemap)]
    if result.vulnerability is not None:
        sections.append(_vulnerability_section(result.vulnerability, basemap, polygons, limits))
    if result.validation is not None:
        sections.append(_validation_section(result.validation, result.scores, design, result.regression))
    about: list[Block] = [
        f"Each point has {simulation.draws:,} draws of its seasonal maximum of skin temperature, given that "
        f"year's maxima at {counted(len(model.fitted.maxima.sites), 'site')}. Each draw passes through the "
        "regression, gains a residual error, and becomes a heat index. Humidity and covariates are taken "
        f"as known. The heat index is for shade. Random steps used seed {simulation.seed}. The numbers are "
        "in the CSV files beside this one.",
        *([Bullets([("", note) for note in result.notes])] if result.notes else []),
    ]
    when = f"{chain.records.season or ''} {risk['year'].iloc[0]}".strip()
    asked = {
        "Where is it hot?": risk,
        "Who is vulnerable?": result.vulnerability,
        "How well does it predict?": result.scores,
    }
    questions = [question for question, table in asked.items() if table is not None]
    answers = zip(questions, findings_of(result, limits), strict=True)
    return Page(
        f"Heat risk from {Path(chain.records.name).name}",
        f"{counted(len(risk), 'point')} · {when} · {model.method} fit · in °C",
        [Answers([(question, *answer) for question, answer in answers])],
        result.warnings,
        [*sections, _regression_section(result.regression), Section("Notes", about)],
    )


def findings_of(result: HeatRisk, limits: Limits) -> list[tuple[str, str]]:
    """The opening answers, each as a headline and a sentence of detail."""
    risk = result.risk
    index = risk["heat_index_median_c"]
    likely = int((risk["probability"] > limits.probability).sum())
    findings = [
        (
            f"In {risk['year'].iloc[0]}, a heat index over {risk['threshold_c'].iloc[0]:g} °C is likely at "
            f"{likely:,} of {counted(len(risk), 'point')}.",
            f"Likely means a probability over {limits.probability:g}. The medians run from "
            f"{index.min():.1f} to {index.max():.1f} °C, with a typical sd of "
            f"{risk['heat_index_sd_c'].median():.1f} °C.",
        )
    ]
    if (table := result.vulnerability) is not None:
        unjudged = int((~table["status"].isin([FLAGGED, CLEAR])).sum())
        findings.append(
            (
                f"Flagged as vulnerable: {counted(int(table['flagged'].sum()), 'point')}.",
                f"There, that heat is likely and the income is under {limits.income:,.0f}."
                + (f" {counted(unjudged, 'point')} could not be judged." if unjudged else ""),
            )
        )
    if result.scores is not None:
        scores = comparable_scores(result.scores)
        in_use = CHAINS[result.regression.air_model]
        own = scores.loc[in_use]
        others = scores["rmse_c"].drop(in_use)
        findings.append(
            (
                f"At {counted(int(own['n_sites']), 'unseen station')}, air temperature is off by "
                f"{own['rmse_c']:.2f} °C (RMSE).",
                f"The 95% intervals hold {own['coverage95']:.0%} of the values. For comparison: "
                f"{listed(f'{name} {error:.2f} °C' for name, error in others.items())}.",
            )
        )
    return findings


def _heat_section(risk: pd.DataFrame, basemap: Basemap) -> Section:
    chance = f"Pr(heat index > {risk['threshold_c'].iloc[0]:g} °C)"
    medians = []
    spreads = []
    for name, title in _QUANTITIES.items():
        median, lower, upper, sd = (
            risk[f"{name}_{part}_c"].to_numpy() for part in ("median", "lower", "upper", "sd")
        )
        scale = sequential(median, "YlOrRd", log=False)
        medians.append(Layer(f"{title}, median", median, "°C", scale, "°C", 1, (lower, upper)))
        # From 0, so that the draws' own noise does not look like a pattern.
        spreads.append(Layer(f"{title}, sd", sd, "°C", replace(sequential(sd, log=False), low=0), "°C", 1))
    medians.append(Layer(chance, risk["probability"].to_numpy(), "Probability", CHANCES, places=2))
    hottest = [
        [
            row["site"],
            *(_estimate(row, name) for name in _QUANTITIES),
            f"{row['probability']:.3f}",
            row["category"],
        ]
        for _, row in risk.dropna(subset="probability").nlargest(_MOST_ROWS, "heat_index_median_c").iterrows()
    ]
    counts = [
        [
            name,
            f"{(start - 32) / 1.8:.1f} °C ({start} °F)" if np.isfinite(start) else "–",
            f"{(risk['category'] == name).sum():,}",
        ]
        for name, start in CATEGORIES.items()
    ]
    blocks: list[Block] = [
        Panels.of_maps(
            "heat",
            basemap,
            medians[::-1],
            "On the day of each point's highest skin temperature.",
        ),
        Panels.of_maps("heat-spread", basemap, spreads, "Predictive standard deviations."),
        TableBlock(
            ["Point", *_QUANTITIES.values(), chance, "Category"],
            hottest,
            "The hottest points: medians and 95% intervals in °C.",
        ),
        TableBlock(
            ["National Weather Service category", "From", "Points"], counts, "By the median heat index."
        ),
    ]
    return Section("Heat", blocks)


def _estimate(row: pd.Series, name: str) -> str:
    """A quantity's median and interval, as text."""
    return f"{row[f'{name}_median_c']:.1f} ({row[f'{name}_lower_c']:.1f} to {row[f'{name}_upper_c']:.1f})"


def _vulnerability_section(table: pd.DataFrame, basemap: Basemap, polygons: Any, limits: Limits) -> Section:
    caption = (
        f"A point is flagged if its probability is over {limits.probability:g} and its polygon's income is "
        f"under {limits.income:,.0f}. It speaks for its own position, not for the whole polygon."
    )
    figure = vulnerability_map(basemap, table, polygons, limits)
    blocks: list[Block] = [Panels("vulnerability", [figure], caption)]
    flagged = table[table["flagged"]].sort_values(["probability", "income"], ascending=[False, True])
    if rows := [
        [
            row.site,
            row.polygon,
            f"{row.income:,.0f}",
            f"{row.probability:.3f}",
            f"{row.heat_index_median_c:.1f}",
        ]
        for row in flagged.head(_MOST_ROWS).itertuples()
    ]:
        caption = (
            f"{len(rows)} of {counted(len(flagged), 'flagged point')}; vulnerability.csv has every point."
        )
        blocks.append(
            TableBlock(["Point", "Polygon", "Income", "Probability", "Heat index (°C)"], rows, caption)
        )
    return Section("Vulnerability", blocks)


def _validation_section(
    predictions: pd.DataFrame, scores: pd.DataFrame, design: str, regression: AirRegression
) -> Section:
    names = predictions["site"].unique()
    in_use = CHAINS[regression.air_model]
    opening = (
        f"Air temperature at {counted(len(names), 'station')}, {design}. No margin, dependence fit, "
        f"regression or baseline has seen the station that it predicts. The maps use “{in_use}”. The "
        "kriged regression, plain XGBoost and the straight line (air on skin temperature) take the same "
        "predicted skin temperatures; the first two also have the station's position, date and covariates. "
        f"Ordinary {KRIGING} interpolates the other sites' air temperatures of that year, and its variant "
        "adds a slope in elevation."
    )
    if (scores["method"] == UNDATED).any():
        opening += (
            " Only the kriged regression reads the other sites' air on that date, unless it is unknown."
        )
    if scores["method"].str.endswith(MEASURED).any():
        opening += " The rows with measured skin show the regressions' own error."
    rows = [
        [
            row.method,
            f"{row.n_values:,}",
            f"{row.rmse_c:.2f}",
            f"{row.bias_c:+.2f}",
            f"{row.extreme_bias_c:+.2f}",
            f"{row.coverage95:.0%}",
            f"{row.width95_c:.1f}",
        ]
        for row in scores.itertuples()
    ]
    columns = [
        "Method",
        "Values",
        "RMSE",
        "Bias",
        "Bias in extreme years",
        "Held by 95% intervals",
        "Interval width",
    ]
    caption = (
        "In °C; errors are predicted less observed. Extreme years are each station's hottest tenth. They "
        "are chosen by the observation, so even a sound method falls short in them."
    )
    shown = predictions[predictions["site"].isin(names[:_MOST_STATIONS])]
    below = "Observed and predicted."
    below += f" The first {_MOST_STATIONS} stations are shown." if len(names) > _MOST_STATIONS else ""
    series, errors = station_series(shown, in_use)
    figures = [
        Panels("stations", series, below, 4),
        Panels("station-errors", errors, "Predicted less observed. Circles mark the extreme years.", 4),
    ]
    return Section("Validation", [opening, TableBlock(columns, rows, caption), *figures])


def _regression_section(regression: AirRegression) -> Section:
    train, validation, test = (
        " to ".join(map(str, dict.fromkeys(span))) for span in regression.blocks.values()
    )
    trees = counted(regression.booster.num_boosted_rounds(), "tree")
    if (line := regression.line) is None:
        text = f"XGBoost learned from {train}, and stopped at {trees} by its error in {validation}. "
    else:
        height = f", and {1000 * line['elev_m']:+.1f} °C for each km of elevation" if "elev_m" in line else ""
        text = (
            f"Between sites, air temperature changes by {line['skin']:+.2f} °C for each degree of skin "
            f"temperature{height}. XGBoost learned what that line leaves, and stopped at {trees} by its "
            "error at sites left out. The rest is kriged, as a lasting offset for each place plus each "
            "year's anomaly, and the draws carry the kriging error. "
        )
    if regression.uses_daily_records:
        text += (
            "Where a point has a date, that day's air at the sites is kriged too; the errors below omit it. "
        )
    text += (
        f"In {test}, at the same sites and from earlier years alone, the RMSE is {regression.test_rmse:.2f} "
        f"°C and the bias {regression.test_bias:+.2f} °C. At the seasonal maxima of sites left out, a fifth "
        f"at a time, the RMSE is {regression.new_site_rmse:.2f} °C"
        f"{': that is the error in the draws' if line is None else ''}. The maps use a fit to all the data."
    )
    if regression.monotone:
        text += " Air temperature was constrained not to fall as skin temperature rises."
    rows = [[str(name), f"{share:.1%}"] for name, share in regression.importance.items() if share]
    caption = "Each feature's share of the trees' fall in squared error. Related features share the credit."
    return Section("Regression", [text, TableBlock(["Feature", "Importance"], rows, caption)])
