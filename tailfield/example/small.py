"""A small simulated analysis that is fitted in a second, for examples in docstrings and notebooks."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

import lrsm
from tailfield.data.maxima import Maxima
from tailfield.data.projection import Projection
from tailfield.model.fit_season import fit_season
from tailfield.model.saved import Analysis
from tailfield.model.settings import checked_settings

if TYPE_CHECKING:
    import xarray as xr


@cache
def small_analysis() -> Analysis:
    """Sites s00 to s35 on a grid of 20 km, from 1981 to 2020, with maxima that rise by 0.5 °C a decade."""
    km = np.array([(20 * x, 20 * y) for y in range(6) for x in range(6)], dtype=float)
    years = np.arange(1981, 2021)
    u = lrsm.simulate(km, len(years), alpha=0.3, rho=40.0, nugget=0.1, seed=1)
    values = 35 + 1.5 * ((-np.log(u)) ** 0.2 - 1) / -0.2 + 0.05 * (years[:, None] - 2020)
    maxima = Maxima(values, years, tuple(f"s{i:02}" for i in range(36)), km, km, Projection(), units="°C")
    return Analysis((fit_season(maxima, checked_settings(methods=[], measurement_error=False)),))


def small_days() -> "xr.Dataset":
    """Simulated summer days at the sites s00 to s24, from 1991 to 2020, which warm by 0.4 °C a decade."""
    import xarray as xr

    from tailfield.example.days import simulated_temperatures

    lon, lat = np.meshgrid(10 + 0.7 * np.arange(5), 48 + 0.45 * np.arange(5))
    km = 50.0 * np.array([(x, y) for y in range(5) for x in range(5)])
    years = np.arange(1991, 2021)
    values = simulated_temperatures(km, len(years), seed=1) + 0.04 * (years - 2020)[:, None, None]
    dates = np.concatenate(
        [np.arange(f"{year}-06-01", f"{year}-09-01", dtype="datetime64[D]") for year in years]
    )
    return xr.Dataset(
        {"tmax": (("time", "station"), values.reshape(len(dates), -1).round(2), {"units": "degC"})},
        {
            "time": dates.astype("datetime64[ns]"),
            "station": [f"s{i:02}" for i in range(len(km))],
            "lon": ("station", lon.ravel()),
            "lat": ("station", lat.ravel()),
        },
        {"featureType": "timeSeries", "source": "simulated"},
    )


@cache
def small_daily_analysis() -> Analysis:
    """An analysis of `small_days` with a daily fit. To be quick, its intervals rest on only six refits."""
    from tailfield.maxima import read_maxima
    from tailfield.model.fit_days import with_days
    from tailfield.series import daily_values, open_series

    source = small_days()
    model = fit_season(
        read_maxima(source, season="JJA"), checked_settings(methods=[], measurement_error=False)
    )
    return Analysis((with_days(model, daily_values(open_series(source), "JJA"), refits=6),))
