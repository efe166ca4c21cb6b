"""Dry rivers, bounds, historic floods and tide gauges, from the table to the answers. All are simulated."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genextreme, weibull_min

import lrsm
import tailfield
from lrsm.support.errors import InputError
from lrsm.support.notices import codes
from tailfield.data.variables import has_datum
from tailfield.model.doubts import doubts_by_site
from tailfield.model.fit_season import fit_season
from tailfield.model.historic import scattered_floods, with_historic
from tailfield.model.settings import checked_settings
from tailfield.present.headlines import season_rows
from tailfield.present.margin_wording import level_finding, regional_change
from tailfield.report.findings import _change

KM = np.array([(20.0 * x, 20.0 * y) for y in range(4) for x in range(4)])
YEARS = np.arange(1971, 2021)
FLOODS = genextreme(-0.1, 600, 200)


def table_of(values, name):
    rows = pd.MultiIndex.from_product([YEARS, range(len(KM))], names=["year", "index"]).to_frame(index=False)
    index = rows.pop("index")
    return rows.assign(
        site=index.map("s{:02}".format), x=KM[index, 0], y=KM[index, 1], **{name: values.ravel()}
    )


def uniform(seed):
    return lrsm.simulate(KM, len(YEARS), alpha=0.2, rho=20.0, nugget=0.1, seed=seed)


def fitted(maxima, **options):
    return fit_season(maxima, checked_settings(methods=[], **options))


@pytest.fixture(scope="module")
def flows():
    law = weibull_min(2.5, scale=3)
    return table_of((law.isf(uniform(0)) - law.ppf(0.25)).clip(min=0), "flow")


@pytest.fixture(scope="module")
def dry(flows, tmp_path_factory):
    out = tmp_path_factory.mktemp("dry")
    tailfield.analyze(flows, out, methods=["joint"], minima=True, trend="none", holdout=0)
    return out


def test_the_chance_of_running_dry_is_the_share_of_dry_years(flows, dry):
    sites, share = pd.read_csv(dry / "sites.csv"), (flows["flow"] == 0).mean()
    assert sites["dry_chance"].mean() == pytest.approx(share, rel=0.08)
    assert (sites["dry_chance_lower"] < sites["dry_chance"]).all() and (
        sites["dry_chance_upper"] > 0.25
    ).all()
    assert (sites["return_level_10"] == 0).all() and sites["n_censored"].sum() == (flows["flow"] == 0).sum()
    assert any(
        "joint fit could not run: some values are censored" in text
        for text in tailfield.Analysis.load(dry).warnings
    )


def test_a_dry_year_passes_a_level_of_0(flows, dry):
    shares = (flows["flow"] == 0).groupby(flows["year"]).mean()
    for level in ({"threshold": 0}, {"period": 100}):
        risk = tailfield.regional_risk(dry, year=shares.idxmax(), draws=20, **level)
        assert risk.observed.share.median == shares.max()
        np.testing.assert_allclose(risk.by_site["chance"], pd.read_csv(dry / "sites.csv")["dry_chance"])
    assert "of the 16 sites ran dry" in repr(tailfield.regional_risk(dry, year=2000, threshold=0, draws=20))
    below = tailfield.regional_risk(dry, threshold=-0.1, draws=20)
    assert below.probability.upper == 0 and not below.by_site["chance"].any()


def test_a_low_of_0_is_told_as_running_dry_and_follows_no_trend(flows):
    model = fit_season(tailfield.read_maxima(flows, minima=True), checked_settings(methods=[]))
    assert "16 of the 16 sites run dry" in level_finding(model).lead
    assert season_rows(model)[0] == ("100-year low, every site", "0", "0 to 0")
    assert "2-year low" in " ".join(_change(model))


def test_no_flow_is_predicted_below_0(dry):
    rows = tailfield.predict(dry, at=pd.DataFrame({"x": [10], "y": [10]}), thresholds=[-0.1, 0], draws=100)
    assert (
        (rows["lower"] >= 0).all()
        and not rows["prob_below_-0.1"].any()
        and rows["prob_below_0"].mean() == pytest.approx(0.25, abs=0.07)
    )


def test_stored_minima_read_back_as_minima(dry):
    again = tailfield.read_maxima(dry / "results.nc", value="maxima")
    assert again.minima and again.nonnegative


def test_dry_years_that_an_earlier_release_did_not_censor_are_in_doubt(dry):
    model = tailfield.Analysis.load(dry).season()
    earlier = replace(model, gev=replace(model.gev, censored=None))
    assert "analyse again" in doubts_by_site(earlier)[0] and not doubts_by_site(model)[0]
    shares = [
        tailfield.regional_risk(one, year=2000, threshold=0, draws=20).share for one in (model, earlier)
    ]
    assert shares[0] == shares[1] > 0


@pytest.mark.parametrize("wide", [False, True])
def test_bounds_are_read_and_tie_in_ranks(wide, saved):
    values = FLOODS.ppf(uniform(1)).round()
    table = table_of(np.where(values < 550, "<550", np.where(values > 1200, "> 1200", values)), "peak")
    if wide:
        table = table.pivot(index=["site", "x", "y"], columns="year", values="peak").reset_index()
    maxima = tailfield.read_maxima(saved(table))
    np.testing.assert_array_equal(maxima.censored, np.sign(values - values.clip(550, 1200)))
    model = fitted(maxima, trend="none")
    np.testing.assert_array_equal(model.values, values.clip(550, 1200))
    _, lower, upper = np.mean(model.levels(100), axis=1)
    assert 1200 < lower < FLOODS.isf(0.01) < upper
    year = int(YEARS[np.argmax(maxima.censored[:, 0] != 0)])
    with pytest.raises(InputError, match="only a bound"):
        tailfield.regional_risk(model, site="s00", year=year)


@pytest.fixture(scope="module")
def peaks():
    years = np.arange(1871, 2021)
    table = pd.DataFrame({"year": years, "peak": FLOODS.rvs(len(years), random_state=5).round()})
    return table[(table["year"] > 1980) | ((table["peak"] > 1150) & (table["year"] < 1975))]


def test_historic_floods_make_no_trend(peaks):
    read, count = tailfield.read_maxima(peaks), (peaks["year"] < 1981).sum()
    assert regional_change(fitted(with_historic(read, "gauged")))[2] < 0

    left_out = with_historic(read)
    assert left_out.years[0] == 1981 and f"Left out {count} historic floods" in left_out.warnings[-1]
    short = fitted(left_out)
    assert "historic floods were left out" in doubts_by_site(short)[0]

    used = with_historic(read, 1150, 1871)
    assert used.historic.sum() == 110 and (used.censored == -1).sum() == 110 - count and not used.warnings
    long = fitted(used)
    for model in (short, long):
        _, lower, upper = regional_change(model)
        assert lower < 0 < upper and model.levels(100).lower < FLOODS.isf(0.01) < model.levels(100).upper
    assert np.ptp(long.levels(100)) < 0.8 * np.ptp(short.levels(100))
    assert np.isfinite(long.values).sum() == np.isfinite(long.uniform).sum() == 40


def test_historic_floods_from_the_command_line(peaks, saved, run, tmp_path):
    levels = saved("site,level\ntable,1150\n", "levels.csv")
    result = run("analyze", saved(peaks), "--historic", levels, "--out", tmp_path / "out")
    maxima = tailfield.Analysis.load(tmp_path / "out").season().maxima
    assert result.exit_code == 0 and maxima.years[0] == maxima.historic_floods[0].year == peaks["year"].min()
    with xr.open_dataset(tmp_path / "out/results.nc") as results:
        assert results["maxima"].count() == 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((300,), "above the gauged median"),
        ((1150, 1970), "has a historic flood in"),
        ((None, 1900), "needs the level"),
        (({"other": 1150},), "no historic floods: other"),
        (("nowhere",), "a table of levels"),
    ],
)
def test_unusable_historic_levels_are_refused(peaks, options, message):
    with pytest.raises(InputError, match=message):
        with_historic(tailfield.read_maxima(peaks), *options)


def test_sparse_early_years_are_seldom_taken_for_historic_floods():
    years, rng = np.r_[1901, 1925, 1926, 1961:2001], np.random.default_rng(0)
    assert np.mean([scattered_floods(years, rng.gumbel(size=43)) > 0 for _ in range(400)]) < 0.04
    assert scattered_floods(np.r_[1950:1959:2, 1960:2000], np.r_[[99] * 5, :40]) == 0


def test_usgs_codes_mark_bounds_and_historic_peaks(saved):
    peaks = [(1897, 9e4, "7,Bm"), (2000, 500, "4"), (2001, 700, ""), (2002, 900, "2,8"), (2003, 800, "3")]
    rows = "".join(f"USGS\t01\t{year}-05-02\t{flow}\t{code}\n" for year, flow, code in peaks)
    found = tailfield.read_maxima(
        saved("agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\n5s\t15s\t10d\t8s\t33s\n" + rows)
    )
    assert found.censored[:, 0].tolist() == [-1, 0, 1] and found.historic_floods == (("01", 1897, 9e4),)
    assert "historic_left_out" in codes(with_historic(found).warnings)


def test_a_column_can_call_a_flood_historic(peaks):
    marked = peaks.assign(type=np.where(peaks["year"] < 1983, "Historic", "gauged"))
    assert tailfield.read_maxima(marked).years[0] == 1983


@pytest.mark.parametrize("name", ["level_m", "value (m)"])
def test_another_datum_moves_the_levels_and_nothing_else(name):
    levels = genextreme(-0.1, 1.0, 0.25).ppf(uniform(2))
    high, low = (fitted(tailfield.read_maxima(table_of(levels - drop, name))) for drop in (0, 1))
    assert high.gev.trend_model == "shift"
    np.testing.assert_allclose(np.subtract(high.levels(100), low.levels(100)), 1, atol=2e-3)
    assert not has_datum("value", "m", levels / 20) and not has_datum("wave_height", "m", levels)


@pytest.fixture(scope="module")
def doubtful(tmp_path_factory):
    """Site s05 has a tail far heavier than the others'."""
    u, out = uniform(3), tmp_path_factory.mktemp("doubtful")
    values = np.where(np.arange(16) == 5, genextreme(-1.6, 600, 700).ppf(u.clip(max=0.97)), FLOODS.ppf(u))
    tailfield.analyze(
        table_of(values, "peak"),
        out,
        methods=["neural"],
        holdout=0,
        low_outliers=False,
        keep_outliers=True,
        trend="none",
    )
    return out


def test_a_doubt_appears_wherever_the_sites_numbers_do(doubtful, run, saved, tmp_path):
    def named(rows):
        return rows["site"][rows["warnings"].fillna("").str.contains("long return levels")].tolist()

    analysis = tailfield.Analysis.load(doubtful)
    assert named(pd.read_csv(doubtful / "sites.csv")) == named(analysis.to_pandas()) == ["s05"]
    assert named(tailfield.regional_risk(analysis, period=10, draws=20).by_site) == ["s05"]
    assert named(tailfield.conditional_risk(analysis, "s00", period=10, draws=20).by_site) == ["s05"]
    years = tailfield.event_set(analysis, 20, draws=20)
    assert named(years.to_xarray()["warnings"].to_dataframe().reset_index()) == ["s05"]
    years.write(tmp_path / "years.parquet")
    assert named(pd.read_parquet(tmp_path / "years.parquet")) == ["s05"] * 20
    assert (
        "None of them"
        not in (page := (doubtful / "report.html").read_text()).split("What did the checks")[1][:200]
    )
    assert "the levels at 1 site" in page

    for site, warns in (("s05", True), ("s15", False)):
        assert (
            "long return levels" in run("risk", doubtful, "--site", site, "--period", 100).stderr
        ) == warns
    lower, upper = analysis.to_pandas().loc[5, ["return_level_100_lower", "return_level_100_upper"]]
    shown = tailfield.regional_risk(analysis, site="s05", period=100, draws=20).rows()[-1].interval
    assert [float(end) for end in shown.replace(",", "").split(" to ")] == pytest.approx(
        [lower, upper], rel=0.01
    )
    points = saved("site,x,y\nnear,21,21\nfar,59,59\n")
    assert (
        "nearby site s05"
        in run("predict", doubtful, "--at", points, "--year", 2000, "--out", tmp_path / "p.csv").stderr
    )
    assert named(pd.read_csv(tmp_path / "p.csv")) == ["near"]
    run("predict", doubtful, "--grid", 20, "--year", 2000, "--out", tmp_path / "p.nc")
    with xr.open_dataset(tmp_path / "p.nc") as grid:
        assert (
            "s05" in grid["warnings"].sel(x_km=20, y_km=20).item()
            and not grid["warnings"].sel(x_km=60, y_km=60).item()
        )


def test_the_terminal_leads_with_a_table_and_keeps_the_details_back(flows, saved, run, tmp_path):
    words = [
        "analyze",
        saved(flows),
        "--minima",
        "--method",
        "neural",
        "--holdout",
        0,
        "--out",
        tmp_path / "out",
    ]
    brief, verbose = run(*words), run(*words, "--overwrite", "--verbose")
    lines = brief.stdout.splitlines()
    assert "95% interval" in lines[1] and "100-year low" in lines[2] and len(lines) < 14
    assert "running dry" in brief.stdout and "Pass --verbose" in brief.stderr
    assert "Note:" not in brief.stderr and "Note:" in verbose.stderr and "nugget" in verbose.stdout
    assert max(map(len, (verbose.stdout + verbose.stderr).splitlines()[:-1])) <= 120
    assert "Floods:\n  --low-outliers" in run("analyze", "--help").stdout


def test_an_analysis_of_format_3_opens_whole(root):
    stored = root / "tests/fixtures/analysis-format3.npz"
    expected = json.loads(stored.with_suffix(".json").read_text())
    model = tailfield.Analysis.load(stored).season()
    np.testing.assert_allclose(model.levels(100), expected["levels"])
    assert model.fit().median("alpha") == expected["alpha"]
    assert (model.maxima.censored != 0).sum(axis=0).tolist() == expected["censored"]
    assert model.maxima.historic_floods[0].year == 1975 and model.maxima.historic.sum() == 21
    assert model.maxima.names[0] == "Elm" and model.maxima.variable == "peak"


def test_every_flood_is_predicted_above_a_negative_value_and_half_above_the_median(doubtful):
    point, median = pd.DataFrame({"x": [59], "y": [59]}), round(FLOODS.median())
    rows = tailfield.predict(doubtful, at=point, thresholds=[-1, median], draws=50)
    assert (rows["prob_above_-1"] == 1).all()
    assert rows[f"prob_above_{median}"].mean() == pytest.approx(0.5, abs=0.15)
