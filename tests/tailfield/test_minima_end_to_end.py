"""Low flows by water year, on a grid across the date line, from daily data to regional risk."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailfield
from tailfield.heat.sample import simulated_weather

LON = np.array([178.5, 179.5, -179.5, -178.5])


@pytest.fixture(scope="module")
def lows():
    rng = np.random.default_rng(0)
    months = pd.date_range("2000-10-01", periods=240, freq="MS")
    flows = rng.normal(6, 1, (20, 1, 1, 1)) + rng.normal(0, 2, (20, 12, 3, 4))
    places = {"time": months, "lat": [-17.0, -16, -15], "lon": LON}
    cube = xr.DataArray(flows.clip(0).reshape(240, 3, 4), places, name="flow")
    return tailfield.block_maxima(cube, season="Oct-Sep", minima=True)


@pytest.fixture(scope="module")
def folder(lows, tmp_path_factory):
    tailfield.analyze(
        lows, out := tmp_path_factory.mktemp("lows"), methods=["neural"], holdout=0, trend="none"
    )
    return out


def test_the_dependence_is_that_of_the_negated_values(lows, run, saved):
    plain = lows.drop(columns="extreme")
    tables = [(lows, []), (plain, ["--minima"]), (plain.assign(value=-lows["value"]), []), (plain, [])]
    *same, other = (
        json.loads(run("estimate", saved(table), "--json", *flags).stdout) for table, flags in tables
    )
    assert same[0]["alpha"] == same[1]["alpha"] == same[2]["alpha"] != other["alpha"]


def test_levels_are_low_and_never_negative(lows, folder):
    assert 0.02 < (lows["value"] == 0).mean() < 0.2
    sites = pd.read_csv(folder / "sites.csv")
    assert (sites.filter(like="return_level") >= 0).all(axis=None) and (sites["return_level_100"] == 0).any()
    # The flows are the least of 12 normal months, about a yearly mean that is normal too.
    rng = np.random.default_rng(1)
    true_lows = (rng.normal(6, 1, 100_000) + rng.normal(0, 2, (12, 100_000)).min(axis=0)).clip(0)
    assert (sites["return_level_10_lower"] < np.quantile(true_lows, 0.1)).all()
    below = lows["value"] < lows["site"].map(sites.set_index("site")["return_level_10"])
    assert below.mean() == pytest.approx(0.1, abs=0.02)
    assert sites["dry_chance"].mean() == pytest.approx((lows["value"] == 0).mean(), rel=0.2)
    assert (sites["return_level_10_lower"] <= sites["return_level_10_upper"]).all()
    assert set(sites["season"]) == {"Oct-Sep"} and set(sites["lon"]) == set(LON)


def test_predictions_keep_the_sign_and_the_longitudes(folder, run, tmp_path):
    words = ["predict", folder, "--season", "10-9", "--grid", 1, "--year", 2005, "--threshold", 2, "--out"]
    run(*words, tmp_path / "p.nc"), run(*words, tmp_path / "p.csv")
    rows = pd.read_csv(tmp_path / "p.csv").set_index(["lat", "lon"]).sort_index()
    assert (rows["lower"] >= 0).all() and rows["median"].corr(rows["prob_below_2"]) < 0
    with xr.open_dataset(tmp_path / "p.nc") as grid:
        assert grid["lon"].values.tolist() == sorted(LON)
        np.testing.assert_allclose(grid["median"].values.ravel(), rows["median"], rtol=1e-6)


def test_risk_is_of_falling_below(lows, folder):
    risk = tailfield.regional_risk(folder, threshold=2.0, share=0.25)
    assert risk.by_site["chance"].mean() == pytest.approx((lows["value"] < 2).mean(), abs=0.06)


def test_longitudes_from_0_to_360_stay_so(lows, folder):
    assert tailfield.read_maxima(lows.assign(lon=lows["lon"] % 360)).projection.east
    model = tailfield.Analysis.load(folder).season()
    east = replace(model.maxima, projection=replace(model.maxima.projection, east=True))
    points = tailfield.predict(tailfield.Analysis((replace(model, maxima=east),), ()), grid=1, years=[2005])
    assert set(points["lon"]) == set(LON % 360)
    weather, columns = simulated_weather(), {"skin": "skin_c", "air": "air_c", "humidity": "rh"}
    heat = tailfield.heat_risk(weather.assign(lon=weather["lon"] + 360), **columns, year=2010, validate=False)
    assert heat.risk["lon"].between(180, 360).all()
