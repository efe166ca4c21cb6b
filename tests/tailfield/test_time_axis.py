"""Time is read the same however it is packaged. The expected values come from pandas."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lrsm import InputError
from lrsm.support.notices import codes
from tailfield import block_maxima
from tailfield.series import daily_values, open_series, tiles

ZONES = ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"]
SEASONS = {"MAM": [3, 4, 5], "JJA": [6, 7, 8], "SON": [9, 10, 11]}


def hourly_rain(seed, zone=None):
    """Whole tenths from February to December, with a few gaps, and one season that is mostly a gap."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2021-02-20", "2021-12-10", freq="h", tz=zone, name="time")
    rain = pd.Series(rng.gamma(0.3, 8, len(time)).round(1), time, name="rain_mm")
    rain[rng.random(len(time)) < 0.01] = np.nan
    start = rng.integers(len(time) - 600)
    rain.iloc[start : start + 600] = np.nan
    return rain


def expected_maxima(rain, hours=1, day_starts=0):
    clock = rain.index.tz_localize(None) - pd.Timedelta(hours=day_starts)
    seasons = [rain[clock.month.isin(months)] for months in SEASONS.values()]
    return [
        round(season.rolling(hours).sum().max(), 6) if season.notna().mean() >= 0.9 else np.nan
        for season in seasons
    ]


def taken(source, **options):
    found = block_maxima(source, season=list(SEASONS), **options)
    return found.set_index("season")["value"].reindex(SEASONS).tolist()


def as_table(rain):
    return rain.reset_index().assign(site="A")


def as_cube(rain):
    time = rain.index if rain.index.tz is None else rain.index.tz_convert(None)
    return xr.Dataset(
        {"rain_mm": ("time", rain.to_numpy(), {"units": "mm"})}, {"time": time, "lon": 1.0, "lat": 2.0}
    )


def in_pieces(rain, rng):
    """Files of any length, even of one value, that overlap and come in any order."""
    cuts = np.sort(rng.integers(1, len(rain) - 2, 3))
    edges = [0, cuts[0], cuts[0] + 1, *cuts[1:] + 1, len(rain)]
    pieces = [rain.iloc[max(0, start - rng.integers(2) * 30) : stop] for start, stop in pairwise(edges)]
    return [pieces[index] for index in rng.permutation(len(pieces))]


@pytest.mark.parametrize("seed", range(5))
def test_any_format_zone_and_split(seed, tmp_path, monkeypatch):
    rng, zone = np.random.default_rng(seed), ZONES[seed]
    rain = hourly_rain(seed, zone)
    hours, day_starts = int(rng.choice([1, 3, 24, 72])), int(rng.integers(-10, 12))
    options = {"duration": f"{hours}h", "day_starts": day_starts}
    for number, piece in enumerate(in_pieces(rain, rng)):
        as_table(piece).to_csv(tmp_path / f"{number}.csv", index=False)
        as_cube(piece).to_netcdf(tmp_path / f"{number}.nc")
    monkeypatch.setattr(tiles, "TILE_CELLS", int(rng.integers(200, 3000)))
    naive = as_table(rain.tz_localize(None))
    unix = as_table(rain).assign(time=rain.index.as_unit("s").asi8)
    for source, more in [
        (as_table(rain).sample(frac=1, random_state=seed), {}),
        (as_table(rain.tz_convert("UTC")), {"zone": zone}),
        (naive, {"zone": zone}),
        (naive.assign(timezone=zone), {}),
        (naive.assign(utc_offset=rain.index.strftime("%z")), {}),
        (unix, {"zone": zone}),
        (rain.to_xarray().assign_coords(lon=1.0, lat=2.0), {}),
        (f"{tmp_path}/*.csv", {}),
        (f"{tmp_path}/*.nc", {"zone": zone}),
    ]:
        np.testing.assert_array_equal(
            taken(source, **options, **more), expected_maxima(rain, hours, day_starts)
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_finer_step_from_any_moment_on(seed):
    rain = hourly_rain(seed)
    change = np.random.default_rng(seed).integers(len(rain))
    later = rain.iloc[change:]
    # The hour's rain falls in its third ten minutes, so that every hourly window holds one such value.
    parts = [later.shift(minutes, "min") * (minutes == 20) for minutes in range(0, 60, 10)]
    mixed = pd.concat([rain.iloc[:change], *parts]).sort_index()
    for source in (as_table(mixed), as_table(mixed.dropna()), as_cube(mixed)):
        np.testing.assert_array_equal(taken(source), expected_maxima(rain))
        np.testing.assert_array_equal(taken(source, duration="3h"), expected_maxima(rain, 3))


def test_a_repeated_hour_without_a_zone_asks_for_one():
    naive = as_table(hourly_rain(0, "Europe/Berlin").fillna(0).cumsum().tz_localize(None))
    with pytest.raises(InputError, match=r"2021-10-31 02:00 .*name its zone"):
        block_maxima(naive)
    with pytest.raises(InputError, match="2021-03-28 02:00 does not exist in Europe/Berlin"):
        block_maxima(as_table(hourly_rain(0)), zone="Europe/Berlin")


def test_a_zone_in_the_units_of_netcdf():
    rain = hourly_rain(1)
    cube = as_cube(rain).assign_coords(
        time=("time", np.arange(len(rain)), {"units": "hours since 2021-02-20 00:00 +10:00"})
    )
    pd.testing.assert_series_equal(block_maxima(cube)["time"], block_maxima(as_table(rain))["time"])


def test_dates_belong_to_no_zone():
    days = hourly_rain(2).resample("D").sum()
    found = block_maxima(as_cube(days), zone="America/Denver", day_starts=9)
    assert found["time"].tolist() == block_maxima(as_cube(days))["time"].tolist()
    assert "day_start_unused" in codes(found.attrs["warnings"])


def test_daily_bounds_that_span_only_the_readings_leave_no_gaps():
    cube = as_cube(hourly_rain(2).resample("D").max().fillna(0))
    bounds = cube["time"].values[:, None] + np.array([0, 18], "timedelta64[h]")
    bounded = cube.assign(edges=(("time", "side"), bounds))
    bounded["time"].attrs["bounds"] = "edges"
    assert taken(bounded, min_coverage=1) == taken(cube)


def test_means_of_what_is_no_amount():
    heat = (20 + hourly_rain(3).fillna(0)).resample("D").max().rename("tmax_c")
    found = block_maxima(as_table(heat), season="JJA", duration="5D")
    means = heat["2021-06":"2021-08"].rolling(5).mean()
    assert found[["value", "time"]].values.tolist() == [[round(means.max(), 6), f"{means.idxmax():%Y-%m-%d}"]]
    assert "means of 'tmax_c' over 5 days" in found.attrs["notes"][0]
    summed = block_maxima(as_table(heat), season="JJA", duration="5D", amount=True)
    assert summed["value"][0] == pytest.approx(5 * means.max())


def test_whole_days_start_at_the_chosen_hour():
    rain = hourly_rain(4).fillna(0)
    gauge = rain.shift(-9, "h").resample("D").sum()["2021-06":"2021-08"].round(6)
    options = {"duration": "1D", "day_starts": 9}
    assert block_maxima(as_table(rain), season="JJA", **options)["value"].tolist() == [gauge.max()]
    days = daily_values(open_series(as_table(rain), **options), "JJA")
    assert days.values[:, 0].tolist() == gauge.tolist()


@pytest.mark.parametrize("minima", [False, True])
def test_each_day_has_its_extreme(minima):
    rain = hourly_rain(5, "Europe/Berlin")
    days = daily_values(open_series(as_table(rain)), "Mar-Nov", minima=minima)
    by_day = rain["2021-03":"2021-11"].resample("D")
    expected = (by_day.min() if minima else by_day.max()).where(by_day.count() >= 0.9 * by_day.size())
    np.testing.assert_array_equal(days.values[:, 0], expected)
    assert days.dates == expected.index.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": "90min"}, "no whole number of the data's steps of 1 hour"),
        ({"duration": "3"}, "such as 30min, 3h or 5D"),
        ({"duration": "200D"}, "no window"),
        ({"day_starts": 900}, "an hour such as 9"),
        ({"zone": "Berlin"}, "a name such as Europe/Berlin"),
    ],
)
def test_refused(options, message):
    with pytest.raises(InputError, match=message):
        block_maxima(as_table(hourly_rain(0)), **options)


@pytest.mark.parametrize("reset", ["D", "12h", "YS"])
def test_running_totals(reset, monkeypatch):
    """Each total is stamped at the end of its hour, and starts again after each `reset`."""
    monkeypatch.setattr(tiles, "TILE_CELLS", 1000)
    rain = hourly_rain(6).fillna(0)
    totals = rain.groupby(pd.Grouper(freq=reset)).cumsum().shift(1, "h")
    declared = as_cube(totals)
    declared["rain_mm"].attrs["GRIB_stepType"] = "accum"
    assert taken(declared) == taken(as_table(totals), running_totals=True) == expected_maxima(rain)
    assert taken(declared, duration="6h") == expected_maxima(rain, 6)
    assert "possible_running_totals" in codes(block_maxima(as_table(totals)).attrs["warnings"])

    # ERA5 itself marks its hourly amounts in the same way.
    declared["rain_mm"].data = rain.to_numpy()
    assert taken(declared) == expected_maxima(rain)
    assert "possible_running_totals" not in codes(block_maxima(as_table(rain)).attrs["warnings"])


def test_forecasts_without_valid_times():
    rain = hourly_rain(7).fillna(0).iloc[: 580 * 12]
    cube = xr.Dataset(
        {"tp": (("time", "step"), rain.to_numpy().reshape(-1, 12), {"units": "mm"})},
        {"time": rain.index[::12], "step": pd.to_timedelta(range(1, 13), "h"), "lon": 1.0, "lat": 2.0},
    )
    assert taken(cube, duration="24h") == expected_maxima(rain, 24)
