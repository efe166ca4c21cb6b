"""An analysis's trend, climate and site covariates, against the laws that the data were drawn from."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genextreme

import tailfield
from tailfield.analysis.site_covariates import with_site_covariates
from tailfield.io import read_table
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.model.stages import Stages
from tailfield.present.margin_wording import regional_change, trend_finding
from tailfield.report.season_result import SeasonResult

YEARS = np.arange(1961, 2021)
SINCE = (YEARS - 2020)[:, None]


def table_of(values, **columns):
    """(T, n) on a lattice, with further columns (n,)."""
    y, x = np.divmod(np.arange(values.shape[1]), 4)
    sites = pd.DataFrame({"site": [f"S{i:02}" for i in range(len(x))], "x": 30 * x, "y": 30 * y} | columns)
    rows = pd.DataFrame({"year": YEARS}).merge(sites, how="cross")
    return rows.assign(value=values.ravel()).dropna()


def heat(n, seed=0):
    return genextreme.rvs(0.2, 35 + 0.04 * SINCE, 1.5, (len(YEARS), n), random_state=seed)


def fitted(maxima, **options):
    return fit_season(maxima, checked_settings(methods=[], measurement_error=False, **options))


def test_one_station_gets_levels_for_a_stated_climate(run, refusal, saved, tmp_path):
    file = saved(table_of(heat(1)))
    covariate = saved(pd.DataFrame({"year": range(1950, 2101), "warming": np.arange(151) / 50}), "gmst.csv")
    said = run("analyze", file, "--out", tmp_path / "out", "--trend", covariate, "--climate", 2100)
    assert "dependence needs more sites" in said.stderr and "the climate of 2100 (warming 3)" in said.stdout
    assert "gev_climate_beyond_record" in [
        one.code for one in tailfield.Analysis.load(tmp_path / "out").warnings
    ]

    (row,) = pd.read_csv(tmp_path / "out" / "sites.csv").itertuples()
    assert row.slope_lower < 2 < row.slope_upper and row.trend_model == "shift"
    assert row.return_level_100_lower < genextreme.isf(0.01, 0.2, 38.2, 1.5) < row.return_level_100_upper
    assert row.return_level_100 == pytest.approx(genextreme.isf(0.01, -row.shape, row.loc, row.scale))
    assert row.stationary_level_100 < row.return_level_100 - 2
    with xr.open_dataset(tmp_path / "out" / "results.nc") as results:
        upper = results["return_level_upper"].sel(period=100)
        assert upper.item() == pytest.approx(row.return_level_100_upper) and upper.climate == row.climate

    base = "analyze", file, "--out", tmp_path / "no"
    assert "--climate-value" in refusal(*base, "--trend", covariate, "--climate", 2150)
    assert "leave out --climate" in refusal(*base, "--trend", "none", "--climate", 2000)
    assert "no column" in refusal(*base, "--site-covariate", "area")
    assert "several values" in refusal(*base, "--site-covariate", "value")


def test_sites_that_cover_different_periods_show_their_warming():
    values = heat(36)
    values[:30, ::2] = values[30:, 1::2] = np.nan
    model = fitted(tailfield.read_maxima(table_of(values)))
    result = SeasonResult(model, Stages(), np.zeros(36, bool), np.ones(36))
    assert 10 * result.trend.slope == pytest.approx(0.4, abs=0.1)
    assert regional_change(model)[0] == pytest.approx(0.4, abs=0.1)


def test_a_large_river_s_trend_does_not_swamp_a_short_record_of_a_small_one():
    floods = genextreme.rvs(-0.1, 40, 16, (len(YEARS), 16), random_state=1) * np.exp(0.01 * SINCE)
    floods[:30, 0] = np.nan
    model = fitted(tailfield.read_maxima(table_of(floods * np.geomspace(1, 10_000, 16))))
    result = SeasonResult(model, Stages(), np.zeros(16, bool), np.ones(16))
    # The short record is centred 15 years late, at 1% a year.
    assert result.relative_departures[0].mean() == pytest.approx(0.15, abs=0.05)


def test_floods_scale_with_the_year_and_with_the_catchment():
    area = np.random.default_rng(1).permutation(np.geomspace(10, 10_000, 16))
    unit_flood = genextreme.rvs(-0.1, 40, 16, (len(YEARS), 16), random_state=1)
    table = table_of(unit_flood * area**0.7 * np.exp(0.01 * SINCE), area=area)
    (maxima,) = with_site_covariates([tailfield.read_maxima(table)], ["Area"], [read_table(table)])
    model = fitted(maxima)
    assert model.covariate_names == ("log(area)",) and "% a decade" in trend_finding(model).lead
    assert regional_change(model)[0] == pytest.approx(10.5, abs=3)
    new = model.gev.at([[45.0, 45.0]], model.covariates_at({"area": np.array([500.0])}))
    assert new.return_level(10) == pytest.approx(genextreme.isf(0.1, -0.1, 40, 16) * 500**0.7, rel=0.12)


def test_temperatures_shift_however_skewed_and_the_choice_can_be_overridden():
    table = table_of(genextreme.rvs(-0.1, 10, 3, (len(YEARS), 1), random_state=2))
    plain, celsius = (tailfield.read_maxima(one) for one in (table, table.assign(units="degC")))
    assert [fitted(maxima).gev.trend_model for maxima in (plain, celsius)] == ["scale", "shift"]
    assert fitted(plain, trend_model="shift").gev.trend_model == "shift"


def test_a_fault_can_be_kept_and_a_short_record_has_a_trend_only_on_request():
    values = heat(4)
    values[-3, 1] = 188.0
    maxima = tailfield.read_maxima(table_of(values))
    assert [fitted(maxima, keep_outliers=keep).gev.excluded.sum() for keep in (False, True)] == [1, 0]
    short = tailfield.read_maxima(table_of(heat(4)).query("year > 2012"))
    assert fitted(short).trend is None and fitted(short, trend="year").climate.year == 2020


def test_minima_mirror_maxima():
    hot = fitted(tailfield.read_maxima(table_of(heat(1))))
    cold = fitted(tailfield.read_maxima(table_of(-heat(1)), minima=True))
    for found, mirrored in ((cold.levels(100), hot.levels(100)), (cold.slopes(), hot.slopes())):
        np.testing.assert_allclose(found, -np.array([mirrored.estimate, mirrored.upper, mirrored.lower]))
    assert "The minima fall" in trend_finding(cold).lead


def test_a_covariates_origin_and_unit_change_no_level():
    maxima, celsius = tailfield.read_maxima(table_of(heat(1))), pd.Series(np.sqrt(YEARS - 1960), YEARS)
    one, other = (fitted(maxima, trend=each, climate=1990) for each in (celsius, 32 + 1.8 * celsius))
    np.testing.assert_allclose(one.levels(100), other.levels(100), rtol=1e-4)
