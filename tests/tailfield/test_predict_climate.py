"""Prediction from margins with a trend, zeros, covariates or minima, on simulated independent sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genextreme

import lrsm
import tailfield
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.prediction.drawing import draw_pieces, margin_draws
from tailfield.prediction.points import NewPoints

YEARS = np.setdiff1d(np.arange(1980, 2021), [1990])
SITES = 100 * lrsm.uniform_sites(36, seed=0)
PLACES = pd.DataFrame({"x_km": [20.0, 50.0, 70.0], "y_km": [30.0, 50.0, 80.0]})
HEAT = genextreme(0.2, 35, 1.5)


def analysis_of(values, covariates=None, minima=False):
    rows = pd.DataFrame(np.tile(SITES, (len(YEARS), 1)), columns=PLACES.columns)
    maxima = tailfield.read_maxima(rows.assign(year=YEARS.repeat(36), value=values.ravel()))
    maxima = replace(maxima, covariates=covariates(maxima.km) if covariates else {}, minima=minima)
    return tailfield.Analysis((fit_season(maxima, checked_settings(methods=["neural"])),))


@pytest.fixture(scope="module")
def warming():
    return HEAT.rvs((40, 36), 1) + 0.1 * (YEARS[:, None] - 2020)


@pytest.fixture(scope="module")
def heat(warming):
    return analysis_of(warming)


def test_each_year_has_its_own_climate_and_return_levels_the_stated_one(heat, warming):
    found = tailfield.predict(heat, at=PLACES, years=[1980, 2020], draws=100)
    means = found.groupby("year")["median"].mean()
    assert means.tolist() == pytest.approx(HEAT.median() + np.array([-4, 0]), abs=0.8)
    assert set(found["climate"]) == {"2020"} and found.attrs["warnings"] == []
    assert found["return_level_100_lower"].max() < HEAT.isf(0.01) < found["return_level_100_upper"].min()
    later = tailfield.predict(heat, at=PLACES, years=[1980, 2020], draws=100, climate=2060)
    np.testing.assert_allclose(later["return_level_100"] - found["return_level_100"], 4, atol=0.6)
    assert later["median"].equals(found["median"])
    assert [notice.code for notice in later.attrs["warnings"]] == ["gev_climate_beyond_record"]
    usual = margin_draws(heat.season(), NewPoints(PLACES.to_numpy()), 50, 0)[0].mean(axis=(0, 2))
    assert np.polyfit(YEARS, usual, 1)[0] == pytest.approx(0.1, abs=0.015)


def test_a_chance_far_below_one_in_the_draws_is_not_zero(heat):
    found = tailfield.predict(heat, at=PLACES, years=[2020], draws=100, thresholds=[HEAT.isf(0.0013)])
    (chances,) = found.filter(like="prob_above").to_numpy().T
    assert (chances > 1e-4).all() and (chances < 0.01).all()


def test_the_margins_own_uncertainty_reaches_the_draws(heat):
    model, points = heat.season(), NewPoints(PLACES.to_numpy())
    vague = dict(model.gev.draws, shape=model.gev.draws["shape"] + np.resize([-0.3, 0.3], (400, 1)))
    highest = [
        next(draw_pieces(replace(model, gev=gev), points, years=range(2011, 2021), draws=100)).values.max()
        for gev in (model.gev, replace(model.gev, draws=vague))
    ]
    assert highest[1] > highest[0] + 2


def test_files_say_their_climate_and_a_missing_year_is_named(heat, run, refusal, saved, tmp_path):
    heat.save(tmp_path / "analysis.npz")
    words = ["predict", tmp_path, "--at", saved(PLACES), "--draws", 39, "--out", tmp_path / "out.nc"]
    assert "1990 is missing from the record" in refusal(*words, "--year", 1990)
    assert "the climate of 2000" in run(*words, "--year", 2010, "--climate", 2000).stdout
    with xr.open_dataset(tmp_path / "out.nc") as dataset:
        assert dataset["return_level_100_upper"].climate == dataset["return_level_100"].climate == "2000"
        assert dataset["median"].climate == "each year's own"


def test_flows_follow_their_catchments_and_are_never_negative():
    def area(km):
        return {"area": 10 ** (km[:, 0] * 7 % 3)}

    rng = np.random.default_rng(2)
    law = genextreme(-0.2, 1, 0.8)
    flows = law.rvs((40, 36), rng).clip(min=0) * (rng.random((40, 36)) > 0.2) * area(SITES)["area"]
    analysis = analysis_of(flows, area)
    found = tailfield.predict(analysis, at=PLACES.assign(Area=[2, 20, 200]), draws=50, thresholds=[0])
    assert (found["lower"] >= 0).all() and np.median(found["lower"]) == 0
    assert found["prob_above_0"].mean() == pytest.approx((flows > 0).mean(), abs=0.06)
    np.testing.assert_allclose(found["return_level_100"][:3] / [2, 20, 200], law.isf(0.0125), rtol=0.3)
    for where, message in [({"at": PLACES}, "add that column"), ({"grid": 10}, "table of points")]:
        with pytest.raises(lrsm.InputError, match=message):
            tailfield.predict(analysis, **where)


def test_minima_are_predicted_in_their_own_sign(heat, warming):
    options = {"at": PLACES, "years": [2020], "draws": 50}
    high = tailfield.predict(heat, thresholds=[37], **options)
    low = tailfield.predict(analysis_of(-warming, minima=True), thresholds=[-37], **options)
    np.testing.assert_allclose(low[["median", "lower"]], -high[["median", "upper"]], rtol=1e-5)
    np.testing.assert_allclose(low["return_level_100_lower"], -high["return_level_100_upper"], rtol=1e-5)
    np.testing.assert_allclose(low["prob_below_-37"], high["prob_above_37"], rtol=1e-4)
