"""Readings that cannot be right. Each site is judged on its own record, so no other can leak into it."""

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.heat.index import HOTTEST_AIR, impossible_moisture

# All in °C, for skin less air temperature.
_GAP_LIMITS = (-25.0, 40.0)
_BEYOND_USUAL = 5.0
_USUAL_SHARE = 0.99


def blank_faults(rows: pd.DataFrame, *, is_dew_point: bool) -> list[str]:
    """Empty the faulty cells of `rows`, and return the warnings that name them."""
    warnings: list[str] = []

    def blank(column: str, wrong: pd.Series | np.ndarray, problem: str) -> None:
        if len(found := rows[wrong]):
            days = found["date"].dt.strftime(" on %Y-%m-%d").fillna("") if "date" in rows else ""
            cases = found["site"].astype(str) + days + found[column].map(" ({:.4g})".format)
            warnings.append(
                Notice(
                    "readings_left_out",
                    f"Left out {counted(len(found), 'reading')} where {problem}: {listed(cases, 8)}.",
                )
            )
            rows.loc[wrong, column] = np.nan

    if "air" in rows:
        blank("air", rows["air"].abs() > HOTTEST_AIR, f"the air temperature is beyond ±{HOTTEST_AIR:g} °C")
    if "air" in rows and "skin" in rows:
        gap = rows["skin"] - rows["air"]
        usual = gap.groupby(rows["site"]).transform("quantile", _USUAL_SHARE)
        wrong = (gap < _GAP_LIMITS[0]) | (gap > np.minimum(usual + _BEYOND_USUAL, _GAP_LIMITS[1]))
        blank("skin", wrong, "the skin temperature is so far from the air's that a sensor fault is likely")
    if "moisture" in rows:
        air = rows["air"].to_numpy() if "air" in rows else np.full(len(rows), np.nan)
        blank("moisture", *impossible_moisture(air, rows["moisture"].to_numpy(), is_dew_point=is_dew_point))
    return warnings
