"""The main figures of a heat assessment, as the rows of a small table."""

import pandas as pd

from tailfield.present.headlines import Row


def heat_rows(risk: pd.DataFrame) -> list[Row]:
    """The heat index at the coolest, middle and hottest point, and the hottest one's air temperature."""
    ranked = risk.dropna(subset="heat_index_median_c").sort_values("heat_index_median_c")
    if ranked.empty:
        return []
    # With under three points some positions coincide, and the last name is kept.
    names = {len(ranked) // 2: "middle", 0: "coolest", len(ranked) - 1: "hottest"}
    rows = [
        _row(f"Heat index, {names[position]} point", ranked.iloc[position], "heat_index")
        for position in sorted(names)
    ]
    return [*rows, _row("Air temperature, hottest point", ranked.iloc[-1], "air")]


def _row(label: str, point: pd.Series, quantity: str) -> Row:
    lower, median, upper = (point[f"{quantity}_{part}_c"] for part in ("lower", "median", "upper"))
    return Row(f"{label}: {point['site']}", f"{median:.1f} °C", f"{lower:.1f} to {upper:.1f}")
