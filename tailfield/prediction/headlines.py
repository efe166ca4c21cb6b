"""The return levels of a prediction, as the rows of a small table."""

import numpy as np

from tailfield.data.axes import as_given
from tailfield.prediction.summaries import Prediction, return_level_column
from tailfield.present.headlines import Row
from tailfield.present.map_layers import level_name
from tailfield.present.margin_wording import amount, with_units


def return_level_rows(prediction: Prediction) -> list[Row]:
    """Each return level at its lowest and its highest point, once the prediction has been written."""
    model = prediction.model
    rows = []
    for period in prediction.return_periods:
        column = return_level_column(period)
        columns = [prediction.point_column(column + suffix) for suffix in ("", "_lower", "_upper")]
        if np.isnan(columns[0]).all():
            continue
        ends = {"lowest": int(np.nanargmin(columns[0])), "highest": int(np.nanargmax(columns[0]))}
        labels = {f"{end} point: {_place(prediction, point)}": point for end, point in ends.items()}
        if len(prediction.points) == 1:
            labels = {f"at {_place(prediction, 0)}": 0}
        for label, point in labels.items():
            estimate, lower, upper = (amount(model, values[point]) for values in columns)
            rows.append(
                Row(
                    f"{level_name(model, period)}, {label}",
                    with_units(model, estimate),
                    f"{lower} to {upper}",
                )
            )
    return rows


def _place(prediction: Prediction, point: int) -> str:
    points = prediction.points
    if points.names:
        return points.names[point]
    x, y = as_given(points.coordinates, prediction.model.maxima.projection)[point]
    return f"({x:g}, {y:g})"
