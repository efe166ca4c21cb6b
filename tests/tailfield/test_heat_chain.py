"""The regression and the chain, on simulated weather at the stations of the stored analysis."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailfield
from lrsm.support.notices import codes
from tailfield.heat import skin as skin_module
from tailfield.heat.observations import Variables, read_records, seasonal_peaks
from tailfield.heat.propagation import summarised
from tailfield.heat.sample import simulated_weather
from tailfield.heat.simulation_settings import SimulationSettings
from tailfield.heat.skin import SkinModel
from tailfield.heat.training import NEEDS, train
from tailfield.heat.validation import Chain, folds_of, validate

xgboost = pytest.importorskip("xgboost")

COLUMNS = {"skin": "skin_c", "air": "air_c"}
VARIABLES = Variables(**COLUMNS, dew_point="dew_c", covariates=("wind",))
FLAGS = ["--skin", "skin_c", "--air", "air_c", "--dew-point", "dew_c", "--method", "vecchia", "--draws", 80]


@pytest.fixture(scope="module")
def stored(root):
    return root / "tests" / "fixtures" / "analysis-format1.npz"


@pytest.fixture(scope="module")
def fitted(stored):
    return tailfield.Analysis.load(stored).season()


@pytest.fixture(scope="module")
def weather(fitted):
    maxima, rng = fitted.maxima, np.random.default_rng(0)
    year, site = np.isfinite(fitted.values).nonzero()
    rows = pd.DataFrame(maxima.coordinates[site], columns=["lon", "lat"]).assign(
        site=np.array(maxima.sites)[site],
        elev_m=maxima.elevation[site],
        season=maxima.season or "JJA",
        date=[f"{own}-07-{rng.integers(10, 30)}" for own in maxima.years[year]],
        skin_c=fitted.values[year, site],
        wind=rng.uniform(0, 5, len(site)),
        dew_c=12.0,
    )
    return rows.assign(air_c=rng.normal(8 + 0.6 * rows["skin_c"] + 0.5 * rows["wind"], 0.3))


@pytest.fixture(scope="module")
def records(weather):
    return read_records(weather, VARIABLES, None, {}, NEEDS)


@pytest.fixture(scope="module")
def regression(records):
    return train(records, records.rows, "xgboost", monotone=True, seed=0)


def days(site_sd=0.0):
    """Ten stations, five summers."""
    rng, dates = np.random.default_rng(2), pd.date_range("2001-01-01", "2005-12-31")
    rows = pd.MultiIndex.from_product([range(10), dates[dates.month.isin([6, 7, 8])]], names=["site", "date"])
    rows = rows.to_frame(index=False)
    lon, lat, offset = rng.standard_normal((3, 10))[:, rows["site"]]
    skin = rng.normal(45, 4, len(rows))
    return rows.assign(lon=lon, lat=lat, skin_c=skin, air_c=rng.normal(0.7 * skin + site_sd * offset, 0.3))


def test_the_regression_learns_the_law(records, regression):
    assert 0.25 < regression.test_rmse < 0.8 and regression.importance.index[0] == "skin"
    train_years, validation, test = regression.blocks.values()
    assert train_years[1] < validation[0] <= validation[1] < test[0]
    sweep = records.rows.iloc[[0] * 200].assign(skin=np.linspace(20, 50, 200))
    assert (np.diff(regression.predict(sweep)) >= 0).all()
    unknown = regression.predict(records.rows.assign(wind=np.nan)) - records.rows["air"]
    assert abs(unknown.mean()) < 0.5


def test_the_error_in_the_draws_is_that_at_new_sites():
    regression = tailfield.fit_air_regression(days(site_sd=2.0), **COLUMNS, season="JJA")
    assert regression.test_rmse < 0.5 and regression.new_site_rmse > 1.5


def test_draws_are_predictions_plus_residuals(records, regression):
    rows, rng = records.rows[:7], np.random.default_rng(0)
    skin = rng.normal(rows["skin"], 3, (3000, 7))
    skin[:30] = regression._skin_cuts[:30, None]
    direct = regression.predict(rows.iloc[np.tile(range(7), 3000)].assign(skin=skin.ravel()))
    np.testing.assert_array_equal(
        replace(regression, new_site_rmse=0.0).draw(skin, rows, rng).ravel(), direct
    )
    law = stats.t(regression.n_sites - 1, scale=regression.new_site_rmse)
    assert stats.kstest(regression.draw(skin, rows, rng).ravel() - direct, law.cdf).pvalue > 0.01


def test_the_stored_regression_opens_here_and_in_xgboost(root, tmp_path):
    path = root / "tests" / "fixtures" / "regression-format1.json"
    expected = pd.read_csv(path.with_suffix(".csv"))
    opened = tailfield.AirRegression.load(path)
    opened.save(tmp_path / "again.json")
    for regression in (opened, tailfield.AirRegression.load(tmp_path / "again.json")):
        np.testing.assert_allclose(regression.predict(expected), expected["air"], atol=1e-4)
    assert xgboost.Booster(model_file=tmp_path / "again.json").attr("tailfield_format") == "2"

    text = path.read_text(encoding="utf-8")
    for content, cause in [
        (text[:500], "cut short"),
        (text.replace("tailfield_", "other_"), "not a Tailfield"),
        (text.replace('"tailfield_format":"1"', '"tailfield_format":"3"'), "newer"),
        (text.replace('"left_children":[1', '"left_children":[99', 1), "damaged"),
    ]:
        (tmp_path / "bad.json").write_text(content)
        with pytest.raises(ValueError, match=cause):
            tailfield.AirRegression.load(tmp_path / "bad.json")


def test_draws_below_the_dew_point_stay_as_saturated_air():
    air = stats.norm(30, 2).ppf((np.arange(2000) + 0.5) / 2000)[:, None].repeat(2, axis=1)
    found = summarised(air, air, np.array([29.0, np.nan]), True, tailfield.heat_index(28, 100))
    assert found["share_below_dew_point"][0] == pytest.approx(stats.norm.cdf(-0.5), abs=1e-3)
    assert found["probability"][0] == pytest.approx(stats.norm.cdf(1), abs=1e-3)
    upper = tailfield.heat_index(30 + 1.96 * 2, dew_point=29)
    assert found["heat_index_upper_c"][0] == pytest.approx(upper, abs=0.03)
    assert np.isnan(found["probability"][1]) and found["category"][1] == ""


def test_daily_records_lose_faults_and_short_seasons_aloud():
    table = days().drop(index=range(100, 150))
    table.loc[5, "skin_c"] = 85.0
    records = read_records(table, Variables(**COLUMNS), "jja", {}, NEEDS)
    peaks = seasonal_peaks(records).set_index(["site", "year"])
    assert "0 on 2001-06-06 (85)" in records.warnings[0] and "0 in 2002" in records.notes[-1]
    hottest = table.loc[table[:92].drop(5)["skin_c"].idxmax()]
    assert len(peaks) == 49 and peaks.loc[("0", 2001), "air"] == hottest["air_c"]
    winter = read_records(
        table.assign(date=table["date"] + pd.Timedelta(days=183)), Variables(**COLUMNS), "DJF", {}
    )
    assert winter.rows["year"].min() == 2002


def test_units_are_converted_and_never_guessed(weather, records):
    other = weather.assign(skin_c=weather["skin_c"] + 273.15, air_c=1.8 * weather["air_c"] + 32)
    other = other.rename(columns={"skin_c": "skin", "air_c": "air (degF)"})[::-1]
    variables = replace(VARIABLES, skin="skin", air="air")
    pd.testing.assert_frame_equal(
        read_records(other, replace(variables, units="K"), None, {}).rows, records.rows
    )
    for table, chosen, cause in [
        (other, variables, "`units=`"),
        (other, replace(variables, units="C"), "kelvin"),
        (weather.assign(rh=0.3), Variables(**COLUMNS, humidity="rh"), "fraction"),
        (weather, replace(VARIABLES, covariates=("air_c",)), "another role"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_records(table, chosen, None, {}, NEEDS)
    assert "dew point is above" in read_records(weather.assign(dew_c=50), VARIABLES, None, {}).warnings[0]


def test_a_station_cannot_leak_into_its_own_predictions(records, fitted, regression):
    site, results = fitted.maxima.sites[3], []
    station = records.rows[records.rows["site"] == site]
    for shift in (0, 3):
        rows = records.rows.copy()
        rows.loc[rows["site"] == site, ["skin", "air"]] += shift
        values = fitted.maxima.values + shift * (np.array(fitted.maxima.sites) == site)
        model = SkinModel(replace(fitted, maxima=replace(fitted.maxima, values=values)), "vecchia", "°C")
        if shift:  # Fits that have seen the station must play no part.
            regression = replace(regression, booster=None)
            model = replace(
                model, fitted=replace(model.fitted, gev=replace(fitted.gev, loc=fitted.gev.loc + 9))
            )
        chain = Chain(replace(records, rows=rows), rows, model, regression)
        results.append(validate(chain, [station], SimulationSettings(draws=50, seed=0)))
    assert results[0]["method"].nunique() == 8
    pd.testing.assert_frame_equal(*results)


def test_few_sites_leave_in_turn_and_many_together():
    def sizes(count):
        peaks = pd.DataFrame({"site": np.arange(count).repeat(2).astype(str)})
        return [len(fold) // 2 for fold in folds_of(peaks, 0)[0]]

    assert (sizes(15), sizes(40), sizes(1209)) == ([1] * 15, [8], [30])
    with pytest.raises(ValueError, match="`validate=False`"):
        sizes(5)


def test_batches_reach_the_right_points(weather, stored, regression, monkeypatch):
    def risk(table):
        given = {"analysis": stored, "regression": regression, "method": "vecchia", "validate": False}
        return tailfield.heat_risk(table, **COLUMNS, dew_point="dew_c", grid=0.4, **given)

    whole = risk(weather)
    monkeypatch.setattr(skin_module, "_VALUES_AT_ONCE", 1500)
    parts = risk(weather.rename(columns={"wind": "WIND"})).risk
    pd.testing.assert_frame_equal(whole.risk.filter(like="skin"), parts.filter(like="skin"))
    np.testing.assert_allclose(whole.risk["air_median_c"], parts["air_median_c"], atol=0.3)
    assert len(parts) > 6 and any("nearest site's maximum" in warning for warning in whole.warnings)


def test_the_command(run, refusal, saved, tmp_path, weather, stored):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    areas = geopandas.GeoDataFrame(
        {"name": ["<i>y</i>"], "income": [9]}, geometry=[shapely.box(170, -30, 180, 0)]
    )
    towns = pd.DataFrame({"site": ["=1+1", "<b>x</b>"], "lon": [179.6, -179.5], "lat": -17.0, "elev_m": 400})
    stations = towns.merge(pd.DataFrame({"year": [2004, 2005, 1800], "air_c": 30.0}), how="cross")
    out = tmp_path / "out"
    base = ["heat", saved(weather), *FLAGS, "--analysis", stored, "--out", out, "--threshold", 10]
    words = [*base, "--covariate", "wind", "--at", saved(towns.assign(dew_c=[10, 45]), "towns.csv")]
    words += [
        "--stations",
        saved(stations, "stations.csv"),
        "--polygons",
        saved(areas.to_json(), "areas.geojson"),
    ]
    assert "names no covariate" in refusal(*words, "--set", "ndvi=0")
    assert "no year 1800" in refusal(*words, "--year", 1800) and not out.exists()

    result = run(*words, "--set", "wind=0", "--verbose")
    assert result.exit_code == 0 and "below the dew point at 1 point" in " ".join(result.stderr.split())
    assert "Heat index, coolest point: =1+1" in result.stdout
    assert pd.read_csv(out / "risk.csv")["site"].tolist() == ["'=1+1", "<b>x</b>"]
    features = json.loads((out / "vulnerability.geojson").read_text())["features"]
    assert [one["properties"]["status"] for one in features] == ["flagged", "outside polygons"]
    assert pd.read_csv(out / "validation_scores.csv")["n_values"].tolist() == [4] * 5
    page = (out / "heat_report.html").read_text(encoding="utf-8")
    assert "<b>x" not in page and "<i>y" not in page and "&lt;b&gt;x" in page and "which is few" in page
    assert "--overwrite" in refusal(*words)

    brief = run(*base, "--regression", out / "regression.json", "--no-validate", "--overwrite")
    assert brief.exit_code == 0 and "Note:" not in brief.stderr and "Likely means" not in brief.stdout
    assert not (out / "validation.csv").exists()


def test_validation_works_with_an_estimator_of_the_user_s_own_smoothness(fitted):
    own = replace(fitted.fit("vecchia"), method="neural", nu=1.0, settings={})
    model = SkinModel(replace(fitted, fits={"neural": own}), "neural", "°C")
    refitted = model.without(np.arange(len(fitted.maxima.sites)) < 2, 0)
    assert (refitted.fitted.fit().nu, refitted.method) == (1.0, "vecchia")


def test_a_coming_summer_has_its_own_climate_and_the_record_s_humidity():
    table = simulated_weather()
    warming = 0.4 * (pd.to_datetime(table["date"]).dt.year - 2008)
    table = table.assign(skin_c=table["skin_c"] + warming, air_c=table["air_c"] + warming)
    given = {**COLUMNS, "humidity": "rh", "validate": False, "year": 2020, "draws": 300}
    coming, stationary = (tailfield.heat_risk(table, **given, trend=trend) for trend in (None, "none"))
    for name in ("skin", "air"):
        rise = (
            one.risk[f"{name}_median_c"].mean() - table[f"{name}_c"].mean() for one in (coming, stationary)
        )
        assert list(rise) == pytest.approx([0.4 * 12, 0], abs=0.9)
    assert "no_trend" in codes(stationary.warnings) and "no_trend" not in codes(coming.warnings)
    # The same vapour in warmer air.
    drier = coming.risk["relative_humidity"].mean() / stationary.risk["relative_humidity"].mean()
    assert drier == pytest.approx(np.exp(-0.055 * 4.8), rel=0.1)

    towns = table[::15][["lon", "lat", "elev_m"]][:2].assign(rh=[60, np.nan])
    risk = tailfield.heat_risk(table, **given, at=towns, regression=coming.regression).risk
    assert risk["relative_humidity"][0] == 60 and risk["relative_humidity"][1] < 30
    assert risk["probability"].notna().all() and (risk["year"] == 2020).all()
