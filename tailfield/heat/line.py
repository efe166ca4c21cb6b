"""The linear term of the kriged regression: air temperature on skin temperature and elevation."""

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array
from tailfield.heat.kriging import drift_terms

# How far the slope in skin temperature between sites may lie from that between years, as a prior sd.
_SLOPE_PRIOR_SD = 0.3


def line_between_sites(rows: pd.DataFrame, elevated: bool) -> dict[str, float]:
    """Air on skin temperature and elevation, through the sites' means.

    A hot year heats both, but a hot surface hardly heats the air above it, so the slope between sites is
    often far below that between years. A new place needs the first. The second is its prior.
    """
    by_site = rows.groupby("site")[["skin", "air"]]
    means = by_site.mean().to_numpy()
    changes = (rows[["skin", "air"]] - by_site.transform("mean")).to_numpy()
    slope_between_years = np.linalg.lstsq(changes[:, :1], changes[:, 1])[0][0]
    drift = drift_terms(rows.groupby("site")["elev_m"].first().to_numpy(), elevated)
    skin, air = (means - drift @ np.linalg.lstsq(drift, means)[0]).T
    misfit = air - skin * np.linalg.lstsq(skin[:, None], air)[0]
    prior_weight = misfit @ misfit / max(len(means) - drift.shape[1] - 1, 1) / _SLOPE_PRIOR_SD**2 + 1e-9
    slope = max(0.0, float((skin @ air + prior_weight * slope_between_years) / (skin @ skin + prior_weight)))
    intercept, *per_km = np.linalg.lstsq(drift, means[:, 1] - slope * means[:, 0])[0].tolist()
    return {"intercept": intercept, "skin": slope} | ({"elev_m": per_km[0] / 1000} if elevated else {})


def on_line(line: dict[str, float], skin: Array, rows: pd.DataFrame) -> Array:
    """The line's air temperature, for skin temperatures at the elevations of `rows`."""
    height = line["elev_m"] * rows["elev_m"].to_numpy(float, na_value=np.nan) if "elev_m" in line else 0.0
    return line["intercept"] + line["skin"] * skin + height
