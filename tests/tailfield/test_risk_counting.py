"""Risk's options, each against counting in one large set of years that is simulated apart from `risk`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import genextreme, spearmanr

import lrsm
import tailfield
from tailfield.data.projection import Projection
from tailfield.example.small import small_analysis
from tailfield.risk.areas import area_warnings, thiessen_areas
from tailfield.risk.outlines import in_polygon
from tailfield.risk.record import check_record
from tailfield.risk.region import choose_region
from tailfield.risk.scene import Scene
from tailfield.risk.summary import summarise_risk

DEPENDENCE = {"alpha": 0.4, "rho": 30.0, "nugget": 0.1}
RNG = np.random.default_rng(0)
LOC, SCALE, SHAPE = RNG.uniform(34, 36, 36), RNG.uniform(1.2, 1.8, 36), RNG.uniform(-0.25, -0.1, 36)
SLOPE = np.linspace(0.0, 0.08, 36)
PEOPLE = pd.Series(np.geomspace(1, 300, 36), [f"s{i:02}" for i in range(36)], name="people")
WEIGHTS = (PEOPLE / PEOPLE.sum()).to_numpy()
BY_PEOPLE = {"weights": PEOPLE, "draws": 20}


def law(year):
    return genextreme(-SHAPE, LOC + SLOPE * (year - 2020), SCALE)


@pytest.fixture(scope="module")
def known():
    """An analysis whose posterior is one point, with other margins at each site."""
    model = small_analysis().season()
    fields = {"loc": LOC, "log_scale": np.log(SCALE), "shape": SHAPE, "slope": SLOPE}
    draws = {name: np.tile(field, (4, 1)) for name, field in fields.items()}
    gev = replace(model.gev, loc=LOC, scale=SCALE, shape=SHAPE, slope=SLOPE, draws=draws)
    fit = lrsm.Fit(
        method="neural",
        nu=0.5,
        n_sites=36,
        n_times=40,
        levels=np.array([0.025, 0.5, 0.975]),
        quantiles={name: np.full(3, value) for name, value in DEPENDENCE.items()},
        draws={name: np.full((1, 4), value) for name, value in DEPENDENCE.items()},
    )
    return replace(model, gev=gev, fits={"neural": fit})


@pytest.fixture(scope="module")
def years(known):
    return lrsm.simulate(known.maxima.km, 60_000, seed=1, **DEPENDENCE)


def counted(years, levels, year, share, weights=WEIGHTS):
    return np.mean((years > law(year).cdf(levels)) @ weights >= share - 1e-9)


@pytest.mark.parametrize(
    ("options", "levels", "year"),
    [
        ({"period": 5}, law(2020).isf(0.2), 2020),
        ({"period": 20, "reference_year": 1990, "climate": 2010}, law(1990).isf(0.05), 2010),
        ({"threshold": 37, "climate_value": 2005.0}, 37, 2005),
    ],
)
def test_levels_climates_and_weights(known, years, options, levels, year):
    risk = tailfield.regional_risk(known, share=0.4, horizon=7, **options, **BY_PEOPLE)
    chance, chances = counted(years, levels, year, 0.4), law(year).sf(levels)
    assert risk.probability.median == pytest.approx(chance, rel=0.04)
    assert risk.within_horizon.median == pytest.approx(1 - (1 - chance) ** 7, rel=0.04)
    curve = risk.curve[risk.curve["share"].between(0.05, 0.7)]
    np.testing.assert_allclose(
        curve["median"], [counted(years, levels, year, s) for s in curve["share"]], rtol=0.1
    )
    np.testing.assert_allclose(risk.by_site[["chance", "weight"]].T, [chances, WEIGHTS])
    np.testing.assert_allclose(risk.by_site["level"], levels)
    rng = np.random.default_rng(2)
    assert risk.independent == pytest.approx(
        counted(rng.random(years.shape), levels, year, 0.4), rel=0.1, abs=3e-4
    )
    assert risk.dependent == pytest.approx(counted(years[:, :1], levels, year, 0.4), rel=0.04)
    table, content = risk.to_pandas()["median"], risk.to_dict()
    assert table["probability"] == content["probability"]["median"] == 1 / table["return_period"]
    assert table["if_independent"] == content["independent"] == curve.set_index("share")["independent"][0.4]


def test_then_and_now(known, years):
    change = tailfield.regional_risk(known, threshold=37, share=0.3, compare=1990, **BY_PEOPLE).change
    now, then = (counted(years, 37, year, 0.3) for year in (2020, 1990))
    assert change.probability.median == pytest.approx(then, rel=0.05)
    assert change.ratio.median == pytest.approx(now / then, rel=0.05)
    assert change.intensity.median == pytest.approx(30 * SLOPE @ WEIGHTS)


def test_a_trend_that_continues_past_the_bound(known, years):
    risk = tailfield.regional_risk(
        known, threshold=44, share=0.3, horizon=80, continue_trend=True, **BY_PEOPLE
    )
    never = np.prod([1 - counted(years, 44, year, 0.3) for year in range(2021, 2101)])
    assert risk.within_horizon.median == pytest.approx(1 - never, rel=0.05)


@pytest.mark.parametrize("threshold", [43, 44])
def test_one_sites_horizon_is_the_product_over_years(threshold):
    model = small_analysis().season()
    risk = tailfield.regional_risk(
        model, site="s14", threshold=threshold, horizon=80, continue_trend=True, draws=400
    )
    drawn = {name: part[:, 14].astype(float) for name, part in model.gev.draws.items()}
    loc = drawn["loc"] + drawn["slope"] * np.arange(1, 81)[:, None]
    never = genextreme(-drawn["shape"], loc, np.exp(drawn["log_scale"])).cdf(threshold).prod(axis=0)
    assert risk.within_horizon.median == pytest.approx(np.median(1 - never))


@pytest.mark.parametrize(
    ("options", "levels"), [({"period": 10}, law(2020).isf(0.1)), ({"threshold": 37}, 37)]
)
def test_given_one_site(known, years, options, levels):
    risk = tailfield.conditional_risk(known, "s35", weights=PEOPLE, draws=2, **options)
    passed, others = years > law(2020).cdf(levels), WEIGHTS[:-1] / WEIGHTS[:-1].sum()
    np.testing.assert_allclose(risk.by_site["median"], passed[passed[:, 35]].mean(axis=0), atol=0.02)
    assert risk.share.median == pytest.approx(passed[passed[:, 35], :-1].mean(axis=0) @ others, abs=0.01)
    assert risk.usual_share == pytest.approx(law(2020).sf(levels)[:-1] @ others)
    assert risk.by_site["distance_km"][0] == pytest.approx(100 * 2**0.5)


def with_year(model, values):
    record = model.maxima.values.copy()
    record[19] = values
    return replace(model, maxima=replace(model.maxima, values=record))


def test_an_observed_year_has_its_own_climate_and_weights(known, years):
    values = np.where(np.arange(36) % 3 == 0, law(2000).isf(0.09), law(2000).isf(0.11))
    values[30:33] = np.nan
    weights = WEIGHTS * ~np.isnan(values) / WEIGHTS[~np.isnan(values)].sum()
    risk = tailfield.regional_risk(with_year(known, values), year=2000, **BY_PEOPLE)
    share = weights[::3].sum()
    assert risk.share == pytest.approx(share) and risk.climate.year == 2000
    assert risk.probability.median == pytest.approx(
        counted(years, law(2000).isf(0.1), 2000, share, weights), rel=0.04
    )
    np.testing.assert_allclose(risk.by_site["observed_period"], 1 / law(2000).sf(values))
    np.testing.assert_allclose(risk.by_site["observed"], values)


def test_a_measured_value_must_pass_the_level_of_measured_values(known):
    rng = np.random.default_rng(3)
    level = np.quantile(law(2000).rvs((40_000, 36), rng) + rng.normal(0, 1.5, (40_000, 36)), 0.9, axis=0)
    noisy = replace(known, gev=replace(known.gev, error_sd=1.5))
    values = level + np.where(np.arange(36) < 9, 0.1, -0.1)
    assert tailfield.regional_risk(with_year(noisy, values), year=2000, draws=4).share == pytest.approx(0.25)


def test_a_level_inside_the_point_mass_at_0_is_passed_by_every_wet_year(known):
    gev = replace(known.gev, positive=True, zero_share=np.full(36, 0.7))
    risk = tailfield.regional_risk(replace(known, gev=gev), site="s03", period=2, draws=4)
    assert risk.by_site["level"][0] == 0 and risk.probability.median == pytest.approx(0.3)


def test_an_event_set_has_each_sites_law_and_draw(known):
    events = tailfield.event_set(known, 8000, climate=1990, draws=4, weights=PEOPLE).to_xarray()
    u = law(1990).cdf(events["value"].to_numpy())
    np.testing.assert_allclose(np.quantile(u, [0.1, 0.5, 0.9], axis=0).T, [[0.1, 0.5, 0.9]] * 36, atol=0.025)
    assert np.bincount(events["draw"]).tolist() == [2000] * 4 and events["year"][0] == 1
    np.testing.assert_allclose(events["weight"], WEIGHTS)


def test_area_weights_are_those_of_the_cells(known):
    degrees = np.array([(x, y) for y in range(20, 80, 10) for x in range(0, 60, 10)], dtype=float)
    globe = replace(known.maxima, coordinates=degrees, projection=Projection.centred_on(degrees))
    region = choose_region(replace(known, maxima=globe), weights="area", box=(0, 30, 50, 70))
    heights = np.cos(np.radians(degrees[6:, 1]))
    np.testing.assert_allclose(region.weights, heights / heights.sum())
    assert not region.warnings


def test_a_column_called_area_has_a_spelling_of_its_own(known):
    table = pd.DataFrame({"site": ["s00", "s01", "s02"], "area": [1000, 10, 1]})
    by_map, by_column = (choose_region(known, sites=table, weights=word) for word in ("area", "column:area"))
    np.testing.assert_allclose([by_map.weights, by_column.weights], [[1 / 3] * 3, table["area"] / 1011])
    assert "column:area" in by_map.warnings[0] and not by_column.warnings


def test_area_weights_say_when_they_cover_little_of_the_region():
    rng = np.random.default_rng(0)
    cluster = np.vstack([rng.uniform(-5, 5, (95, 2)), 65 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])])
    (warning,) = area_warnings(cluster, Projection(), np.arange(99))
    assert warning.code == "area_partly_covered" and "of the 8,450 km²" in warning
    assert not area_warnings(rng.uniform(-65, 65, (99, 2)), Projection(), np.arange(99))


def test_the_report_and_the_command_give_the_same_figures():
    model = small_analysis().season()
    # A slope that is as likely to be negative, about the same levels.
    slopes = model.gev.draws["slope"] - 0.8 * model.gev.slope.astype(np.float32)
    flat = replace(
        model, gev=replace(model.gev, slope=0.2 * model.gev.slope, draws=model.gev.draws | {"slope": slopes})
    )
    summary = summarise_risk(flat)
    assert summary.headline.probability == tailfield.regional_risk(flat, period=10).probability
    assert (
        summary.widest.probability
        == tailfield.regional_risk(flat, year=summary.widest.observed.year).probability
    )
    assert "no clear change" in summary.findings()[1].lead
    compared = tailfield.regional_risk(flat, threshold=37, compare=1981, draws=40)
    assert "not clearly more or less likely" in repr(compared)


def test_two_sites_keep_their_dependence_in_an_event_set(known, years):
    summer = replace(known, maxima=replace(known.maxima, season="JJA"))
    events = tailfield.event_set(summer, 4000, site=["s00", "s01"], draws=2).to_xarray()
    assert events.attrs["season"] == "JJA"
    assert spearmanr(events["value"]).statistic == pytest.approx(spearmanr(years[:, :2]).statistic, abs=0.04)


def test_a_year_that_was_left_out_as_a_fault_is_not_in_the_fit(known):
    faulty = replace(known, gev=replace(known.gev, excluded=np.arange(40 * 36).reshape(40, 36) == 19 * 36))
    observed = [
        tailfield.regional_risk(faulty, site=site, year=2000, draws=2).to_dict()["observed"]
        for site in ("s00", "s01")
    ]
    assert [one["in_fit"] for one in observed] == [False, True]


def test_a_fixed_value_is_compared_with_the_measurements_as_they_are(known):
    noisy = with_year(
        replace(known, gev=replace(known.gev, error_sd=1.5)), np.where(np.arange(36) < 9, 37.1, 36.9)
    )
    assert tailfield.regional_risk(noisy, year=2000, threshold=37, draws=2).share == pytest.approx(0.25)


def test_a_wide_posterior_warns_of_its_simulation_error():
    risk = tailfield.regional_risk(small_analysis(), site="s14", threshold=40, draws=20)
    assert risk.simulation_error > 0.1 and [warning.code for warning in risk.warnings] == [
        "risk_simulation_error"
    ]


def test_the_records_band_is_that_of_simulated_records(known, years):
    check = check_record(Scene(known, choose_region(known), None, 4, 0), 10)
    ranked = np.sort((years > 0.9).mean(axis=1).reshape(-1, 40), axis=1)
    np.testing.assert_allclose(check.table["median"], np.median(ranked, axis=0), atol=0.06)
    np.testing.assert_allclose(check.table["share"], np.sort((known.uniform > 0.9).mean(axis=1)))
    moved = replace(check, table=check.table.assign(share=np.r_[-1, check.table["median"][1:-1], 2]))
    assert moved.outside.index.tolist() == [0, 39]


def test_points_at_one_position_share_their_cell():
    km = np.random.default_rng(0).random((20, 2))
    alone, shared = thiessen_areas(km), thiessen_areas(np.vstack([km, km[:1]]))
    np.testing.assert_allclose(shared[[0, 20, 1]], [alone[0] / 2, alone[0] / 2, alone[1]])


def test_a_polygon_may_reach_west_past_the_date_line():
    shapely = pytest.importorskip("shapely")
    places = np.array([[175.0, 0], [-175, 0], [160, 0]])
    assert in_polygon(places, shapely.box(-190, -1, -170, 1), Projection.centred_on(places)).tolist() == [
        True,
        True,
        False,
    ]
