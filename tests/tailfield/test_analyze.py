"""`tailfield analyze` on simulated stations: its outputs, its held-out scores and its refusals."""

import multiprocessing
import os
import signal
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.stats import genextreme

import lrsm
import tailfield
from tailfield.analysis.holdout import held_out_sites
from tailfield.analysis.notices import elevation_warnings, warnings_of
from tailfield.cli import main
from tailfield.diagnostics.validation import fit_without, validate
from tailfield.io import read_table
from tailfield.io.files.output_folder import write_folder
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.model.stages import Stages
from tailfield.report.season_result import SeasonResult


def stations(n, years, seed, own_climate=0.3):
    """Cooler uphill, and each station has a climate of its own, with this sd, that no map can tell."""
    rng = np.random.default_rng(seed)
    km, elevation = rng.uniform(0, 300, (n, 2)), rng.uniform(500, 2500, n).round()
    loc = 40 - 0.006 * elevation + km[:, 0] / 100 + own_climate * rng.standard_normal(n)
    u = lrsm.simulate(km, years, alpha=0.4, rho=90, nugget=0.05, seed=rng)
    sites = pd.DataFrame({"site": [f"{i:03}" for i in range(n)], "x": km[:, 0], "y": km[:, 1]})
    rows = sites.assign(elev_m=elevation).loc[np.tile(np.arange(n), years)].reset_index(drop=True)
    values = genextreme.ppf(u, 0.15, loc, 1.5).ravel().round(2)
    return rows.assign(year=np.repeat(2000 + np.arange(years), n), value=values)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A full summer with a fault, a winter too short for the diagnostics, and a spring of two values."""
    summer = stations(24, 20, seed=0).assign(season="JJA")
    summer["site"] = summer["site"].replace({"001": "<b>x</b>", "002": "=1+1"})
    summer.loc[(summer["site"] == "<b>x</b>") & (summer["year"] == 2007), "value"] = 188.0
    winter = summer[summer["year"] < 2006].assign(season="$D^J^F$", value=lambda rows: rows["value"] - 20)
    spring = summer[(summer["site"] == "005") & (summer["year"] < 2002)].assign(season="MAM")
    table = pd.concat([summer.drop(index=[30, 55]), winter[winter["site"] > "009"], spring])
    table["held_out"] = np.where(table["site"].isin(["003", "004", "007"]), "yes", "no")
    home = tmp_path_factory.mktemp("analysis")
    table.to_csv(home / "maxima.csv", index=False)
    options = ["--units", "degC", "--method", "vecchia", "--method", "lowrank", "--rank", "500"]
    words = ["analyze", str(home / "maxima.csv"), "--out", str(home / "out"), *options]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return home / "out"


def test_the_report_stands_alone_and_keeps_text_as_text(folder):
    page = Page(folder / "report.html")
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert "b" not in page.tags
    assert page.text.index("The neural estimate of α") < page.text.index("Left 1 gross fault")
    assert "site <b>x</b> in 2007 (188)" in page.text
    assert "'=1+1" in pd.read_csv(folder / "sites.csv")["site"].tolist()


def test_what_cannot_run_is_reported_and_the_rest_goes_on(folder):
    text = Page(folder / "report.html").text
    assert "MAM: The season was left out" in text
    assert "The lowrank fit could not run: rank must not exceed" in text
    assert "$D^J^F$: The max-stability test could not run" in text
    assert set(pd.read_csv(folder / "max_stability.csv")["season"]) == {"JJA"}
    estimates = pd.read_csv(folder / "estimates.csv")
    assert estimates.groupby("season")["method"].unique().map(list).tolist() == [["neural", "vecchia"]] * 2


def test_notices_keep_their_codes_when_saved(folder):
    analysis = tailfield.Analysis.load(folder)
    coded = {notice.code: notice for notice in analysis.warnings}
    assert (coded["gross_faults"].sites, coded["gross_faults"].years) == (("<b>x</b>",), (2007,))
    assert {"season_left_out", "stage_skipped"} <= coded.keys() and "uncoded" not in coded
    assert analysis.season("JJA").fit("vecchia").warnings[0].code == "estimated_margins"


def test_the_saved_fits_use_every_site_and_the_files_agree(folder):
    model = tailfield.Analysis.load(folder).season("jja")
    assert [fit.n_sites for fit in model.fits.values()] == [24, 24]
    assert model.fit().method == "neural" and "too narrow" in model.fit("vecchia").warnings[0]
    sites = pd.read_csv(folder / "sites.csv", dtype={"site": str}).query("season == 'JJA'")
    level = genextreme.isf(0.01, -sites["shape"], sites["loc"], sites["scale"])
    np.testing.assert_allclose(sites["return_level_100"], level)
    assert set(sites["site"][sites["held_out"]]) == {"003", "004", "007"}
    with xr.open_dataset(folder / "results.nc") as results:
        summer = results.sel(season="JJA", site=list(model.maxima.sites))
        np.testing.assert_allclose(summer["return_level"].sel(period=100), level)
        np.testing.assert_array_equal(summer["maxima"], model.maxima.values)
        np.testing.assert_array_equal(summer["x_km"], model.maxima.coordinates[:, 0])
        assert summer["uniform"].sel(site="<b>x</b>", year=2007).isnull()
        assert summer["median"].sel(fit="vecchia", parameter="rho") == model.fit("vecchia").median("rho")
        assert summer["loc"].units == "°C"


def test_held_out_values_cannot_reach_their_predictions(folder):
    model = tailfield.Analysis.load(folder).season("JJA")
    held = np.isin(model.maxima.sites, ["003", "004", "007"])
    altered = replace(model.maxima, values=np.where(held, 70 - model.maxima.values, model.maxima.values))
    other = replace(model, maxima=altered, gev=replace(model.gev, loc=model.gev.loc + 1))
    trained = fit_without(altered, held, checked_settings(methods=["neural"]), Stages())
    again = validate(other, trained, held, 0, Stages()).predictions
    before = pd.read_csv(folder / "held_out.csv").query("method != 'vecchia'")
    np.testing.assert_allclose(again["observed"], 70 - before["observed"])
    columns = ["median", "lower90", "upper90"]
    np.testing.assert_allclose(again[columns], before[columns])


def test_held_out_intervals_cover_in_the_data_units():
    """The stations' own climates are as large as the weather's error, so both must be in the intervals."""
    maxima = tailfield.read_maxima(stations(170, 16, seed=1, own_climate=1.0))
    settings = checked_settings(measurement_error=False)
    model = fit_season(maxima, replace(settings, methods=settings.methods[:1]))
    held = np.array([int(site) >= 80 for site in maxima.sites])
    scores = validate(
        model, fit_without(maxima, held, settings, Stages()), held, 0, Stages()
    ).scores.set_index("method")
    assert scores["coverage90"].between(0.82, 0.96).all()
    assert scores.loc["neural", "crps"] < 0.85 * scores.loc["margins only", "crps"]


def test_warnings_name_sites_and_years_and_notice_a_trend():
    table = stations(8, 14, seed=2).query("year > 2000 or site < '003'")
    maxima = tailfield.read_maxima(table.assign(value=table["value"] + 0.8 * (table["year"] - 2000)))
    maxima.values[:, maxima.sites.index("006")] = 30.0
    maxima.elevation[maxima.sites.index("004")] = np.nan
    model = fit_season(maxima, checked_settings(methods=["neural"], measurement_error=False, trend="none"))
    warnings = warnings_of(SeasonResult(model, Stages(), np.zeros(8, bool), np.full(8, 0.001)))
    coded = {notice.code: notice for notice in warnings}
    assert coded["gev_constant_sites"].sites == coded["sites_left_out"].sites == ("006",)
    assert coded["years_left_out"].years == (2000,) and "index" not in "".join(warnings)
    assert "the values rose" in coded["trend_ignored"] and "at 100% of the sites" in coded["gev_rejected"]
    assert not model.uses_elevation and "1 site: 004" in elevation_warnings(maxima)[0]


def test_ways_to_choose_the_held_out_sites():
    table = stations(30, 3, seed=0)
    seasons = tailfield.read_seasons(table)

    def chosen(holdout, source=table, seed=0):
        return held_out_sites(holdout, seasons, [read_table(source)], {}, seed)[0]

    assert [len(chosen(amount)) for amount in (None, 0, 0.2, 7)] == [3, 0, 6, 7]
    assert chosen(7) == chosen(7) != chosen(7, seed=1)
    assert chosen(["004"]) == chosen(table[4:5]) == chosen(table[["x", "y"]][4:5]) == {"004"}
    assert chosen(None, table.assign(HeldOut=table["site"] == "009")) == {"009"}
    for holdout, complaint in ((30, "leaves none"), (2.5, "share below 1"), (["4"], "no usable data: '4'")):
        with pytest.raises(ValueError, match=complaint):
            chosen(holdout)
    with pytest.raises(ValueError, match="neither yes nor no"):
        chosen(None, table.assign(held_out="maybe"))


def test_refusals_come_first_and_write_nothing(folder, refusal, saved, long, tmp_path):
    file, out = saved(long.assign(units="K")), tmp_path / "out"
    assert "--overwrite" in refusal("analyze", file, "--out", folder)
    assert "cannot write in" in refusal("analyze", file, "--out", file / "out")
    assert "--method lowrank" in refusal("analyze", file, "--out", out, "--rank", 5)
    assert "ranks estimator" in refusal("analyze", file, "--out", out, "--checkpoint", "nu0.5-known")
    assert "the data are in K" in refusal("analyze", file, "--out", out, "--units", "C")
    assert "nor a file" in refusal("analyze", file, "--out", out, "--holdout", "10%")
    assert not out.exists()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_or_a_full_disk_leaves_the_earlier_results_whole(tmp_path):
    def rewrite(fault):
        write_folder(tmp_path, {"a.txt": "new", "b.txt": fault}, overwrite=True)

    def full(path):
        path.write_text("ne")
        raise OSError(28, "No space left on device")

    write_folder(tmp_path, {"a.txt": "old", "b.txt": "old"}, overwrite=False)
    with pytest.raises(OSError, match="No space"):
        rewrite(full)
    assert len(list(tmp_path.iterdir())) == 2
    child = multiprocessing.get_context("fork").Process(
        target=rewrite, args=[lambda path: os.kill(os.getpid(), signal.SIGKILL)]
    )
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    assert [(tmp_path / name).read_text() for name in ("a.txt", "b.txt")] == ["old", "old"]
