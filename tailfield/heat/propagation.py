"""Draws of skin temperature, carried through the regression and the heat index."""

import numpy as np
import pandas as pd
from tqdm import tqdm

from lrsm.support.arrays import Array
from lrsm.support.notices import Notice
from tailfield.heat.analogues import Analogues
from tailfield.heat.index import category, from_humidity, humidity_at
from tailfield.heat.regression import AirRegression
from tailfield.heat.simulation_settings import SimulationSettings
from tailfield.heat.skin import SkinModel
from tailfield.prediction.drawing import median_and_interval
from tailfield.prediction.points import NewPoints

LEVEL = 0.95


def risk_table(
    model: SkinModel,
    regression: AirRegression,
    points: NewPoints,
    rows: pd.DataFrame,
    analogues: Analogues | None,
    simulation: SimulationSettings,
    *,
    is_dew_point: bool,
    threshold: float,
) -> pd.DataFrame:
    """Summaries at the points, whose conditions in one year are `rows`. No draw outlives its batch.

    For a coming year, `analogues` supply the conditions that the rows lack.
    """
    # The second word keeps the residuals apart from the stream that draws the skin temperatures.
    rng = np.random.default_rng([simulation.seed, 1])
    parts = []
    moisture_column = "dew_point_c" if is_dew_point else "relative_humidity"
    climates = model.climates(rows["year"].iloc[0])
    with tqdm(desc="heat index", total=len(points), unit="point", disable=not simulation.progress) as bar:
        for cells, skin in model.draws(points, rows["year"].unique(), simulation.draws, simulation.seed):
            part = rows.iloc[cells]
            air = regression.draw(skin, part, rng, climates, analogues.at(cells) if analogues else ())
            typical_moisture = moisture = part["moisture"].to_numpy(float)
            if analogues:
                moisture = analogues.moisture(cells, moisture, air, is_dew_point)
                typical_moisture = np.median(moisture, axis=0).round(1)
            summaries = summarised(skin, air, moisture, is_dew_point, threshold)
            columns = {moisture_column: typical_moisture, "threshold_c": threshold} | summaries
            parts.append(pd.DataFrame(columns, index=part.index))
            bar.update(len(cells))
    return rows[["site", "lon", "lat", "elev_m", "year"]].join(pd.concat(parts))


def summarised(
    skin: Array, air: Array, moisture: Array, is_dew_point: bool, threshold: float
) -> dict[str, np.ndarray]:
    """The table's columns, from draws (draws, points). `moisture` is (points,), or has draws of its own.

    A draw below the dew point counts as saturated air: dropping it would tilt the rest towards heat.
    """
    index = from_humidity(air, np.minimum(humidity_at(air, moisture), 100) if is_dew_point else moisture)
    columns: dict[str, np.ndarray] = {}
    for name, values in (("skin", skin), ("air", air), ("heat_index", index)):
        median, lower, upper = median_and_interval(values, LEVEL)
        own = {"median": median, "sd": values.std(axis=0, ddof=1), "lower": lower, "upper": upper}
        columns |= {f"{name}_{summary}_c": column.round(3) for summary, column in own.items()}
    columns["probability"] = np.where(np.isnan(index).any(axis=0), np.nan, (index > threshold).mean(axis=0))
    columns["category"] = category(columns["heat_index_median_c"])
    return columns | ({"share_below_dew_point": (air < moisture).mean(axis=0)} if is_dew_point else {})


def risk_warnings(risk: pd.DataFrame, points: NewPoints, regression: AirRegression) -> list[str]:
    """Warnings about the points whose results mean less than they seem to."""
    findings = [("no_humidity", "No humidity, and so no heat index, at {}.", risk["probability"].isna())]
    if "share_below_dew_point" in risk:
        text = (
            "Some draws of air temperature fell below the dew point at {}. They count as saturated air, and "
            "share_below_dew_point gives their share; if it is large, check the dew points."
        )
        findings.append(("below_dew_point", text, risk["share_below_dew_point"] > 0))
    for feature, column, words in (
        ("skin", "skin_median_c", "skin temperatures of {:.1f} to {:.1f} °C"),
        ("elev_m", "elev_m", "elevations of {:,.0f} to {:,.0f} m"),
    ):
        if span := regression.ranges.get(feature):
            beyond = "only its line goes on" if regression.line else "trees predict no change"
            text = f"Outside the regression's {words.format(*span)}, past which {beyond}: {{}}."
            findings.append(("outside_regression", text, ~risk[column].between(*span)))
    return [
        Notice(code, text.format(points.some_of(mask.to_numpy())))
        for code, text, mask in findings
        if mask.any()
    ]
