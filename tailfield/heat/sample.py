"""A small simulated table, for the examples in docstrings."""

import numpy as np
import pandas as pd


def simulated_weather() -> pd.DataFrame:
    """The day of the highest skin temperature, at 12 invented sites in 15 summers."""
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(12), 15)
    lon, lat, elev_m = rng.uniform([-110, 35, 1000], [-107, 38, 2500], (12, 3))[site].T
    skin = rng.gumbel(58 - elev_m / 150 + rng.normal(0, 2, 12)[site], 1.5)
    dates = np.tile([f"{year}-07-15" for year in range(2001, 2016)], 12)
    return pd.DataFrame({"site": site, "lon": lon, "lat": lat, "elev_m": elev_m, "date": dates}).assign(
        skin_c=skin, air_c=rng.normal(15 + skin / 2 - elev_m / 300, 0.5), rh=rng.uniform(10, 30, len(site))
    )
