"""The kriged regression, and the regression's file."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import tailfield
from lrsm import InputError, Notice
from tailfield.heat import booster_file
from tailfield.heat.kriging import ExponentialCovariance, drift_terms, krige

xgboost = pytest.importorskip("xgboost")

COLUMNS = {"skin": "skin_c", "air": "air_c"}


def summers(seed=0, n=60, years=range(2001, 2017), warming=0.0):
    """Surfaces differ by 4 °C, which the air ignores. Air also has smooth offsets and yearly anomalies."""
    rng = np.random.default_rng(seed)
    lon, lat, elev_m = rng.uniform([-110, 35, 500], [-106, 39, 3000], (n, 3)).T
    factor = np.linalg.cholesky(np.exp(-cdist(*[np.column_stack([0.8 * lon, lat])] * 2) / 1.5))
    weather = rng.normal(size=(len(years), n)) @ factor.T + warming * (np.array(years)[:, None] - 2001)
    wind = rng.uniform(0, 6, weather.shape)
    skin = 60 - elev_m / 150 + rng.normal(0, 4, n) + rng.normal(1.5 * weather, 0.5)
    air = rng.normal(42 - elev_m / 150 + factor @ rng.normal(size=n) + weather - 2 * (wind > 3), 0.3)
    year, site = np.indices(skin.shape).reshape(2, -1)
    places = {"site": site, "lon": lon[site], "lat": lat[site], "elev_m": elev_m[site]}
    return pd.DataFrame(places).assign(
        date=[f"{years[t]}-07-15" for t in year], skin_c=skin.ravel(), air_c=air.ravel(), wind=wind.ravel()
    )


def fitted(table, air_model="kriged", **options):
    return tailfield.fit_air_regression(table, **COLUMNS, covariates=["wind"], air_model=air_model, **options)


@pytest.fixture(scope="module")
def split():
    table = summers(n=100)
    return table[table["site"] < 40], table[table["site"] >= 40].rename(columns={"skin_c": "skin"})


@pytest.fixture(scope="module")
def kriged(split):
    return fitted(split[0])


def test_kriging_is_the_gaussian_conditional_law_under_a_flat_prior():
    rng = np.random.default_rng(0)
    sites, drift, values = (
        rng.random((14, 2)),
        drift_terms(rng.uniform(0, 3000, 14), True),
        rng.random((2, 12)),
    )
    values[1, 3] = np.nan
    mean, sd = krige(
        ExponentialCovariance(2.0, 0.4, 0.1), values, sites[:12], drift[:12], sites[12:], drift[12:], 60
    )
    joint = 2 * (0.9 * np.exp(-cdist(sites, sites) / 0.4) + 0.1 * np.eye(14)) + 1e7 * drift @ drift.T
    for year, own in enumerate(values):
        seen = np.flatnonzero(np.isfinite(own))
        weights = np.linalg.solve(joint[np.ix_(seen, seen)], joint[seen, 12:])
        np.testing.assert_allclose(mean[year], own[seen] @ weights, atol=1e-4)
        np.testing.assert_allclose(
            sd[year] ** 2, np.diag(joint[12:, 12:] - joint[12:, seen] @ weights), atol=1e-4
        )


def test_it_beats_plain_trees_at_new_sites_and_knows_its_error(split, kriged):
    seen, new = split
    own, plain = (
        np.sqrt(np.mean((one.predict(new) - new["air_c"]) ** 2)) for one in (kriged, fitted(seen, "xgboost"))
    )
    assert own < 0.85 * plain and kriged.new_site_rmse == pytest.approx(own, rel=0.25)
    assert abs(kriged.line["skin"]) < 0.1 and kriged.importance.index[0] == "wind"
    draws = kriged.draw(np.tile(new["skin"], (400, 1)), new, np.random.default_rng(0))
    assert 0.9 < new["air_c"].between(*np.quantile(draws, [0.025, 0.975], axis=0)).mean() < 0.99


def test_a_year_without_records_follows_the_trend_and_is_less_certain():
    table = summers(1, 25, range(2001, 2032), warming=0.2).rename(columns={"skin_c": "skin"})
    past = table[table["date"] < "2026"]
    regression, rng = fitted(past.rename(columns={"skin": "skin_c"})), np.random.default_rng(0)
    climates = pd.Series(range(2001, 2032), range(2001, 2032), dtype=float)

    def draws(rows, climates):
        return (
            regression.draw(np.tile(rows["skin"], (300, 1)), rows, rng, climates) - rows["air_c"].to_numpy()
        )

    coming = table.drop(past.index)
    assert abs(draws(coming, climates).mean()) < 1 and draws(coming, None).mean() < -2
    assert draws(coming, climates).std(axis=0).mean() > 1.2 * draws(past, climates).std(axis=0).mean()


def daily_weather(n=16, years=3):
    """Each day's weather is nearly the same everywhere, and skin temperature says little about it."""
    rng, dates = np.random.default_rng(0), pd.date_range("2001-01-01", periods=365 * years)
    rows = pd.MultiIndex.from_product([range(n), dates[dates.month == 7]], names=["site", "date"])
    rows = rows.to_frame(index=False)
    lon, lat = rng.random((2, n))[:, rows["site"]]
    air = rng.normal(rng.normal(30, 3, 31 * years)[pd.factorize(rows["date"])[0]], 0.4)
    return rows.assign(lon=lon, lat=lat, air_c=air.round(1), skin_c=rng.normal(40 + air / 4, 2), wind=1.0)


def test_a_known_date_brings_in_that_day_s_air_and_a_borrowed_one_does_not(tmp_path):
    table = daily_weather(years=6)
    fitted(table[table["site"] < 10], season="Jul-Jul").save(tmp_path / "regression.json")
    regression = tailfield.AirRegression.load(tmp_path / "regression.json")
    new = table[table["site"] >= 10].rename(columns={"skin_c": "skin"})
    new = new.loc[new.groupby(["site", new["date"].dt.year])["skin"].idxmax()]
    for rows, error in ((new, 0.5), (new.assign(date_borrowed=True), 2.9)):
        draws = regression.draw(np.tile(rows["skin"], (400, 1)), rows, np.random.default_rng(0))
        assert (draws.mean(axis=0) - rows["air_c"]).std() == pytest.approx(error, rel=0.4)
        assert draws.std(axis=0).mean() == pytest.approx(error, rel=0.5)


def test_gaps_in_the_inputs(split, kriged):
    seen, new = split
    rows = new[:4].assign(elev_m=[np.nan, 900, 900, 900], wind=[1, np.nan, 1, 1], skin=[50, 50, np.nan, 50])
    assert np.isnan(kriged.predict(rows)).tolist() == [True, False, True, False]
    assert np.isnan(kriged.predict(rows[:1])).all()
    flat = fitted(seen.drop(columns="elev_m").sample(frac=0.5, random_state=0)[:150], monotone=True)
    sweep = flat.predict(new.iloc[[0] * 50].drop(columns="elev_m").assign(skin=np.linspace(20, 80, 50)))
    assert "elev_m" not in flat.line and (np.diff(sweep) >= 0).all()


def test_the_file_keeps_the_whole_model(split, kriged, tmp_path):
    warning = Notice("a_code", "A text.")
    replace(kriged, warnings=(warning,)).save(tmp_path / "regression.json")
    opened = tailfield.AirRegression.load(tmp_path / "regression.json")
    np.testing.assert_array_equal(opened.predict(split[1]), kriged.predict(split[1]))
    assert opened.warnings[0].code == "a_code" and opened.air_model == "kriged"


def test_format_2_opens_and_is_refused_by_an_xgboost_that_misreads_it(root, monkeypatch):
    path = root / "tests/fixtures/regression-format2.json"
    expected = pd.read_csv(path.with_suffix(".csv"))
    np.testing.assert_allclose(
        tailfield.AirRegression.load(path).predict(expected), expected["air"], atol=1e-4
    )

    def without_the_intercept(model_file, opened=xgboost.Booster):
        content = json.loads(model_file)
        content["learner"]["learner_model_param"]["base_score"] = "5E-1"
        return opened(model_file=bytearray(json.dumps(content).encode()))

    monkeypatch.setattr(booster_file.xgboost(), "Booster", without_the_intercept)
    with pytest.raises(InputError, match="as the version that wrote it"):
        tailfield.AirRegression.load(path)
