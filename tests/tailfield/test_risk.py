"""`tailfield risk` and its Python calls, mostly on analyses whose posterior is one known point."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genextreme

import lrsm
import tailfield
from tailfield.example.small import small_analysis
from tailfield.model.trend import Trend
from tailfield.risk.record import check_record
from tailfield.risk.region import choose_region
from tailfield.risk.scene import Scene
from tailfield.risk.summary import summarise_risk

FEW = {"draws": 20}


@pytest.fixture(scope="module")
def model():
    return small_analysis().season()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("risk")
    small_analysis().save(path / "analysis.npz")
    return path


def with_margins(model, loc, scale, shape, slope, trend_model="shift"):
    """The same known law at every site in 2020. `slope` is the change since 1981."""
    fields = {"loc": loc, "log_scale": np.log(scale), "shape": shape, "slope": slope / 39}
    draws = {name: np.full((4, 36), value) for name, value in fields.items()}
    own = {name: part[0] for name, part in draws.items() if name != "log_scale"}
    gev = replace(model.gev, **own, scale=np.full(36, scale), draws=draws, trend_model=trend_model)
    return replace(model, gev=gev)


def with_dependence(model, alpha, rho, nugget=0.0, method="neural"):
    values = {"alpha": alpha, "rho": rho, "nugget": nugget}
    draws = {name: np.broadcast_to(value, (1, 4)) for name, value in values.items()}
    quantiles = {name: np.quantile(part, [0.025, 0.5, 0.975]) for name, part in draws.items()}
    fit = lrsm.Fit(
        method=method,
        nu=0.5,
        n_sites=36,
        n_times=40,
        levels=np.array([0.025, 0.5, 0.975]),
        quantiles=quantiles,
        draws=draws,
        settings={"thinning": 1},
    )
    return replace(model, fits={method: fit})


def test_nine_of_36_sites(model):
    risk = tailfield.regional_risk(with_dependence(model, 0.0, 1e-6), period=10, share=0.25, draws=40)
    assert (round(risk.independent, 5), risk.dependent) == (0.00767, 0.1)
    assert risk.probability.median == pytest.approx(0.00767, rel=0.06)
    assert risk.return_period.median == 1 / risk.probability.median
    assert risk.within_horizon.median == pytest.approx(1 - (1 - risk.probability.median) ** 10, rel=1e-3)
    together = tailfield.regional_risk(with_dependence(model, 0.6, 1e9), period=10, share=0.25, **FEW)
    np.testing.assert_allclose(together.curve["median"], 0.1, rtol=0.03)
    assert "The same year is not the same day" in repr(together)


def test_a_shift_has_a_finite_an_infinite_and_an_undefined_ratio(model):
    warm = with_margins(model, 35, 1.5, -0.2, 2)
    finite, infinite, undefined = (
        tailfield.regional_risk(warm, site="s07", threshold=value, compare=1981) for value in (39, 41, 43)
    )
    assert finite.change.ratio.median == pytest.approx(68.4, abs=0.05)
    assert finite.change.intensity.median == pytest.approx(2) and finite.change.level.median == pytest.approx(
        37
    )
    statuses = [risk.change.ratio_status for risk in (finite, infinite, undefined)]
    assert statuses == ["finite", "infinite", "undefined"]
    assert 1 < infinite.change.ratio.lower < np.inf and "beyond the fitted upper bound" in repr(infinite)
    assert undefined.beyond_bound and "no return period" in repr(undefined)
    content = json.loads(json.dumps(undefined.to_dict(), allow_nan=False))
    assert content["return_period"]["median"] is None and content["change"]["ratio"]["median"] is None
    nearly = tailfield.regional_risk(warm, site="s07", threshold=42.49)
    assert 0 < nearly.probability.median < 1e-12 and "less than once in a million years" in repr(nearly)


def test_a_trend_by_scale_is_reported_in_per_cent(model):
    factor = np.exp(0.084)
    wet = with_margins(model, 40 * factor, 12 * factor, 0.1, 0.084, "scale")
    risk = tailfield.regional_risk(wet, site="s00", period=100, compare=1981)
    assert risk.by_site["level"][0] == pytest.approx(119.74, abs=0.005)
    assert risk.change.level.median == pytest.approx(110.09, abs=0.005)
    assert (round(risk.change.intensity.median, 2), risk.change.intensity_unit) == (8.76, "%")
    assert risk.change.ratio.median == pytest.approx(1.637, abs=0.0005)


def test_climates_set_the_level_and_the_years_ahead(model):
    warm, law = with_margins(model, 35, 1.5, -0.2, 2), genextreme(0.2, 35, 1.5)
    risk = tailfield.regional_risk(warm, site="s00", period=10, reference_year=1981, continue_trend=True)
    level = law.isf(0.1) - 2
    assert risk.probability.median == pytest.approx(law.sf(level))
    never = law.cdf(level - 2 / 39 * np.arange(1, 11)).prod()
    assert 1 - risk.within_horizon.median == pytest.approx(never, rel=0.005)
    far = tailfield.regional_risk(warm, site="s00", threshold=40, climate=2100)
    assert far.probability.median == pytest.approx(law.sf(40 - 80 * 2 / 39))
    assert [warning.code for warning in far.warnings] == ["gev_climate_beyond_record"]


def test_minima_fall_below_in_their_own_sign(model):
    cold = replace(model, maxima=replace(model.maxima, values=-model.maxima.values, minima=True))
    lows = tailfield.regional_risk(cold, threshold=-37, compare=1981, **FEW)
    highs = tailfield.regional_risk(model, threshold=37, compare=1981, **FEW)
    assert lows.probability == highs.probability and "fall below −37 °C" in lows.event
    assert lows.change.intensity.median == pytest.approx(-highs.change.intensity.median)
    year = tailfield.regional_risk(cold, site="s03", year=2000, **FEW)
    assert year.observed.value == cold.maxima.values[19, 3] < 0
    assert tailfield.event_set(cold, 20).to_xarray()["value"].max() < -25


def test_a_joint_fit_keeps_its_rows_together(model):
    alphas = np.array([0.1, 0.7, 0.3, 0.5])
    joint = with_dependence(with_margins(model, 35, 1.5, -0.2, 0), alphas, 30.0, method="joint")
    joint.gev.draws["loc"] = joint.gev.draws["loc"] + alphas[:, None]
    joint.gev.interval_method = "joint"
    scene = Scene(joint, choose_region(joint, box=(0, 0, 40, 40)), None, 30, 0)
    drawn = [scene.posterior.alpha(row) for row in range(30)]
    np.testing.assert_allclose(scene.drawn.loc[:, 4] - 35, drawn)
    assert set(drawn) == set(alphas)


def test_an_observed_year_counts_the_sites_that_have_a_value(model):
    values = np.full((40, 36), 30.0)
    values[-1, :9], values[-1, 18:] = 45, np.nan
    known = with_dependence(with_margins(model, 35, 1.5, -0.2, 0), 0.5, 30.0)
    known = replace(known, maxima=replace(model.maxima, values=values))
    risk = tailfield.regional_risk(known, year=2020, **FEW)
    assert (risk.observed.n_sites, risk.observed.in_fit) == (18, True)
    assert risk.share == pytest.approx(0.5)
    same = tailfield.regional_risk(known, period=10, share=0.5, sites=model.maxima.sites[:18], **FEW)
    assert risk.probability.median == pytest.approx(same.probability.median, rel=0.03)
    assert tailfield.regional_risk(known, year=2000, **FEW).probability == (1, 1, 1)


def test_leaving_the_record_year_out_makes_it_rarer(model):
    year = int(model.maxima.years[np.argmax(model.uniform.mean(axis=1))])
    kept, left = (tailfield.regional_risk(model, year=year, leave_out=out, **FEW) for out in (False, True))
    assert kept.observed.in_fit and not left.observed.in_fit and "left out of the fit" in repr(left)
    assert left.probability.median < kept.probability.median
    assert not any(str(year) in warning for warning in left.warnings)


def test_regions_and_weights(model, saved):
    shapely = pytest.importorskip("shapely")
    names = ("s00", "s01", "s06")
    assert choose_region(model, polygon=shapely.Polygon([(0, 0), (21, 0), (0, 21)])).names == names
    assert choose_region(model, box=(0, 0, 20, 20)).names == (*names, "s07")
    table = saved("site,population\ns06,600\ns00,100\ns01,300\n")
    for choice in ({"sites": table, "weights": "Population"}, {"site": names, "weights": table}):
        region = choose_region(model, **choice)
        assert (region.names, region.weighting) == (names, "population")
        np.testing.assert_allclose(region.weights, [0.1, 0.3, 0.6])
    # s06 alone is over half of the people, and nothing without it is.
    risk = tailfield.regional_risk(model, period=10, share=0.5, sites=table, weights="population", **FEW)
    assert risk.probability.median == pytest.approx(0.1, rel=0.03) and risk.independent == pytest.approx(0.1)
    cells = choose_region(model, grid=10, polygon=shapely.Polygon([(0, 0), (20, 0), (0, 20)]), weights="area")
    assert len(cells) == len(cells.points) == 6


def test_new_points_at_the_sites_give_the_sites_answer(model):
    points = pd.DataFrame(model.maxima.km[:12], columns=["x_km", "y_km"]).assign(people=np.arange(12.0))
    weights = dict(zip(model.maxima.sites[:12], range(12), strict=True))
    new = tailfield.regional_risk(model, threshold=37, at=points, weights="people", **FEW)
    old = tailfield.regional_risk(model, threshold=37, sites=list(weights), weights=weights, **FEW)
    np.testing.assert_allclose(new.probability, old.probability, rtol=0.01)


def test_an_event_set_has_the_chances_that_the_answers_give(model, tmp_path):
    known = with_dependence(with_margins(model, 35, 1.5, -0.2, 2), 0.4, 30.0, 0.1)
    events = tailfield.event_set(known, 30_000, climate=1981, draws=7)
    passed = events.to_xarray()["value"].to_numpy() > genextreme(0.2, 33, 1.5).isf(0.1)
    risk = tailfield.regional_risk(known, period=10, share=0.25, **FEW)
    assert passed.mean() == pytest.approx(0.1, abs=0.004)
    assert np.mean(passed.sum(axis=1) >= 9) == pytest.approx(risk.probability.median, abs=0.007)
    given = tailfield.conditional_risk(known, "s14", period=10, draws=2)
    np.testing.assert_allclose(given.by_site["median"], passed[passed[:, 14]].mean(axis=0), atol=0.035)


def test_event_files_hold_the_same_years(folder, run, refusal, tmp_path):
    pytest.importorskip("pyarrow")
    for name in ("years.nc", "years.parquet"):
        run("risk", folder, "--events", tmp_path / name, "--event-years", 53, "--draws", 5, "--seed", 3)
    expected = tailfield.event_set(folder, 53, draws=5, seed=3).to_xarray()
    with xr.open_dataset(tmp_path / "years.nc") as written:
        xr.testing.assert_equal(written, expected)
        assert written["value"].attrs["units"] == "°C" and written.attrs["climate"] == "2020"
    rows = pd.read_parquet(tmp_path / "years.parquet")
    np.testing.assert_array_equal(rows.pivot(index="year", columns="site", values="value"), expected["value"])
    assert "--overwrite" in refusal("risk", folder, "--events", tmp_path / "years.nc")


def test_the_command_prints_words_json_and_tables(folder, run, tmp_path):
    words = ("risk", folder, "--period", 10, "--share", 0.25, "--climate", 2000, "--draws", 20)
    content = json.loads(run(*words, "--json").stdout)
    expected = tailfield.regional_risk(folder, period=10, share=0.25, climate=2000, **FEW)
    assert content["probability"] == expected.probability._asdict() and content["climate"]["year"] == 2000
    assert "In the climate of 2000, the yearly chance that at least 25% of the 36 sites" in run(*words).stdout
    rows = [line.split() for line in run(*words, "--verbose").stdout.split("Share hit")[1].splitlines()[1:]]
    quarter = expected.curve.set_index("share").loc[
        0.25, ["median", "lower", "upper", "independent", "dependent"]
    ]
    assert [word for word in rows[2] if word != "to"] == ["25%", *map("{:.2g}".format, quarter)]
    assert "--leave-out" in run("risk", folder, "--year", 2000, "--site", "s00").stdout
    run("risk", folder, "--period", 10, "--given", "s00", "--draws", 4, "--out", tmp_path / "given.csv")
    chances = pd.read_csv(tmp_path / "given.csv", index_col="site")["median"]
    assert chances["s00"] == 1 > chances["s01"] > chances["s35"] > 0.1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--share 0.5", "either --period or --threshold"),
        ("--period 10 --threshold 30", "either --period or --threshold"),
        ("--period 1", "more than 1 year"),
        ("--threshold nan", "finite"),
        ("--period 10 --share 25", "as in 0.25"),
        ("--period 10 --site S00", "it has 's00'"),
        ("--period 10 --box 500 500 600 600", "they lie within 0 0 100 100"),
        ("--period 10 --weights people", "--weights is equal, area"),
        ("--threshold 30 --reference-year 1990", "same in every climate"),
        ("--year 1900", "outside the record of 1981 to 2020"),
        ("--year 2000 --grid 10", "observed at the sites alone"),
        ("--period 10 --leave-out", "name it with --year"),
        ("--period 10 --given s00 --share 0.5", "--share does not go with --given"),
        ("--threshold 99 --given s00", "beyond the fitted upper bound"),
        ("--events years.csv", ".nc or .parquet"),
        ("--period 10 --draws 1", "between 2 and"),
    ],
)
def test_bad_questions_are_refused(folder, refusal, words, cause):
    assert cause in refusal("risk", folder, *words.split())


def test_an_analysis_of_format_1_says_what_it_leaves_out(root):
    path = root / "tests/fixtures/analysis-format1.npz"
    risk = tailfield.regional_risk(path, threshold=35, share=0.25, **FEW)
    assert 0 < risk.probability.lower < risk.probability.median / 1.2 and risk.probability.upper < 1
    assert [note.code for note in risk.notes] == ["risk_stationary", "risk_marginal_draws"]
    year = int(risk.model.maxima.years[0])
    refitted = tailfield.regional_risk(path, threshold=35, compare=year, **FEW)
    assert (
        refitted.notes[0].code == "risk_refitted"
        and refitted.change.ratio.lower < refitted.change.ratio.upper
    )


def test_an_analysis_that_was_made_without_a_trend_has_one_climate(model):
    with pytest.raises(lrsm.InputError, match=r"has no trend.*`compare=`"):
        tailfield.regional_risk(replace(model, trend=None), period=10, compare=2000)


def test_a_covariate_s_value_is_a_climate(model):
    years = model.maxima.years
    followed = replace(model, trend=Trend("warming", years, years.astype(float)))
    by_year, by_value = (
        tailfield.regional_risk(followed, site="s00", threshold=37, **climate).change
        for climate in ({"compare": 1990}, {"compare_value": 1990.0})
    )
    assert by_year.ratio == by_value.ratio and by_year.ratio.lower > 1
    with pytest.raises(lrsm.InputError, match="no value for 2021"):
        tailfield.regional_risk(followed, period=10, continue_trend=True)


def test_the_summary_checks_the_record_and_can_fail(model):
    summary = summarise_risk(model)
    assert (
        summary.check.agrees and summary.earlier_level.probability.lower > summary.headline.probability.upper
    )
    assert "level of 1981 has risen" in summary.findings()[1].lead
    assert summary.widest.observed.year == model.maxima.years[np.argmax((model.uniform > 0.9).sum(axis=1))]
    assert [chart.draw().has_data() for chart in summary.charts()] == [True] * 3
    assert summary.plot_map().has_data() and "<table" in summary._repr_html_()
    apart = with_dependence(model, 0.0, 1e-6)
    check = check_record(Scene(apart, choose_region(apart), None, 4, 0), 10)
    assert not check.agrees and "above it" in check.finding().text
