"""The report in a real browser, its figures as files, and an analysis in a notebook."""

import html
import os
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from playwright.sync_api import expect, sync_playwright

import lrsm
import tailfield.plots
from lrsm.charts.colours import sequential
from lrsm.charts.site_map import Layer
from tailfield.cli import main
from tailfield.data.projection import Projection
from tailfield.model.stages import Stages
from tailfield.plots.maps import Basemap
from tailfield.report.blocks import Panels
from tailfield.report.figure_files import FigureFiles
from tailfield.report.overview import Origin, analysis_page
from tailfield.report.page import Page
from tailfield.report.season_result import SeasonResult

AWKWARD = "</script><b>"
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two warming seasons at 12 stations in Spain."""
    rng = np.random.default_rng(0)
    places, years = rng.uniform([-7, 37.5], [-1, 43], (12, 2)).round(2), np.arange(2001, 2021)
    names = [AWKWARD, "Peñón", *(f"S{number:02}" for number in range(10))]
    sites = pd.DataFrame({"site": names, "lon": places[:, 0], "lat": places[:, 1]})
    rows = sites.loc[np.tile(np.arange(12), 20)].assign(year=np.repeat(years, 12))
    parts = []
    for season, mean in (("DJF", 18), ("JJA", 36)):
        gumbel = -np.log(-np.log(lrsm.simulate(places, 20, alpha=0.3, rho=1.5, nugget=0.1, seed=rng)))
        values = mean + places[:, 0] + 0.2 * (years[:, None] - 2001) + 1.3 * gumbel
        parts.append(rows.assign(season=season, value=values.ravel().round(1)))
    home = tmp_path_factory.mktemp("report")
    pd.concat(parts).to_csv(home / "maxima.csv", index=False)
    words = [
        "analyze",
        home / "maxima.csv",
        "--out",
        home,
        "--units",
        "C",
        "--method",
        "neural",
        "--holdout",
        0,
    ]
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return home


@pytest.fixture(scope="module")
def analysis(folder):
    return tailfield.Analysis.load(folder)


@pytest.fixture(scope="module")
def browser():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    if not (path := os.environ.get("CHROMIUM") or next(filter(None, found), None)):
        pytest.skip("the report was not tested in a browser: install Chromium, or name it in $CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*QUIET.split(), "--disable-sync"])


def opened(browser, path):
    """The page, and a list that gathers its errors and any request beyond its own file."""
    page, faults = browser.new_context(viewport={"width": 1200, "height": 900}, offline=True).new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    own = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.set_default_timeout(60_000)
    page.goto(path.as_uri())
    return page, faults


def pixel_of(figure, lon, lat):
    """By Plotly's own axes, which the page's picking does not use."""
    figure.scroll_into_view_if_needed()
    canvas = figure.locator(".canvas:has(svg)").first
    canvas.scroll_into_view_if_needed()
    script = "(map, [x, y]) => [map._fullLayout.xaxis.l2p(x), map._fullLayout.yaxis.l2p(y)]"
    (x, y), box = canvas.evaluate(script, [lon, lat]), canvas.bounding_box()
    return box["x"] + x, box["y"] + y


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text.replace("−", "-"))]


def test_a_reader_finds_their_site_in_the_browser(browser, folder, analysis):
    page, faults = opened(browser, folder / "report.html")
    sites = pd.read_csv(folder / "sites.csv").set_index(["season", "site"])
    explorer = page.locator(".explorer:visible")

    def shows(season, site, period):
        expect(explorer.locator(".site-name")).to_have_text(f"Site {site}")
        expected = [
            sites.loc[(season, site), f"return_level_{period}{end}"] for end in ("", "_lower", "_upper")
        ]
        shown = numbers(" ".join(explorer.locator("td.chosen").all_inner_texts()))
        assert shown in (np.round(expected, 1).tolist(), np.round(expected, 2).tolist())

    page.locator(".seasons [aria-pressed=true]").wait_for()
    page.mouse.move(*(pixel := pixel_of(explorer, *sites.loc[("DJF", AWKWARD), ["lon", "lat"]])))
    name, value = page.locator("#tip").inner_text().splitlines()
    assert name == AWKWARD
    assert numbers(value)[0] == pytest.approx(sites.loc[("DJF", AWKWARD), "return_level_100"], abs=0.056)
    page.mouse.click(*pixel)
    shows("DJF", AWKWARD, 100)

    explorer.locator(".period").select_option("10")
    page.get_by_role("button", name="JJA").click()
    shows("JJA", AWKWARD, 10)
    expect(explorer.locator(".map-title")).to_have_text("The 10-year level in the climate of 2020")
    explorer.locator("input").fill("penon")
    explorer.locator("input").press("Enter")
    shows("JJA", "Peñón", 10)

    # The page moves the record to the stated climate by itself, and must agree with the Python plot.
    ax = analysis.plot_return_levels("Peñón", season="JJA", ax=Figure().add_subplot())
    drawn = explorer.locator(".plot.levels").evaluate("plot => [plot.data.at(-1).x, plot.data.at(-1).y]")
    np.testing.assert_allclose(drawn, ax.lines[0].get_xydata().T, atol=0.01)

    explorer.get_by_role("button", name="Zoom in").click()
    explorer.get_by_role("button", name="Show all sites").click()
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.evaluate("() => dispatchEvent(new Event('beforeprint'))")
    assert (
        page.locator(".panel:not(:has(svg))").count() == 0 and page.locator(".explorer:visible").count() == 2
    )
    assert page.locator("b").count() == 0 and not faults


def test_a_sites_panel_has_its_name_doubts_and_quantiles(browser, tmp_path):
    floods = np.exp(np.random.default_rng(0).normal(6, 2, 60)).round(1)
    table = pd.DataFrame(
        {"site": "01", "year": np.arange(1961, 2021), "flow": np.where(floods < 50, "<50", floods)}
    )
    analysis = tailfield.analyze(table, tmp_path, trend="none", title="Elm Creek")
    model = analysis.season()
    named = replace(model, maxima=replace(model.maxima, names=("Old Mill",)))
    result = SeasonResult(named, Stages(), np.zeros(1, bool), np.full(1, np.nan))
    (tmp_path / "named.html").write_text(
        analysis_page(Origin("", None, "", "", 0), [result], [], []).html(), "utf-8"
    )
    page, faults = opened(browser, tmp_path / "named.html")
    page.set_viewport_size({"width": 360, "height": 3000})
    page.locator(".period").select_option("500")
    expect(page.locator(".site-name")).to_have_text("Old Mill (01)")
    expect(page.locator(".site-doubts")).to_contain_text("long return levels")
    expect(page.locator(".site-parameters")).to_contain_text(f"shape {model.gev.shape[0]:.2f}")
    expect(page.locator("td.chosen").first).to_be_in_viewport(ratio=0.9)
    assert page.locator(".plot.record").evaluate("plot => plot.layout.yaxis.type") == "log"

    points = "plot => [plot.data.at(-1).x, plot.data.at(-1).y]"
    x, y = page.locator(".plot.levels").evaluate(points)
    np.testing.assert_allclose(
        [x, y],
        analysis.plot_return_levels(ax=Figure().add_subplot()).lines[0].get_xydata().T,
        rtol=1e-3,
        atol=1e-3,
    )
    fitted, observed = page.locator(".plot.quantiles").evaluate(points)
    assert observed == y and len(y) == (floods >= 50).sum()
    np.testing.assert_allclose(
        fitted, model.gev.from_uniform(np.exp(-np.exp(-np.array(x)))[:, None])[:, 0], rtol=0.01, atol=1
    )

    expect(page.get_by_text("We modelled")).to_be_hidden()
    page.get_by_role("link", name="Methods and notes").click()
    expect(page.get_by_text("We modelled")).to_contain_text("treated as censored")
    written = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "<h1>Elm Creek</h1>" in written and "source=<DataFrame>" in written and "trend='none'" in written
    assert written.index("The data state no unit") < written.index("How extreme") and not faults


def test_a_crowded_map_stays_light_and_still_names_each_site(browser, tmp_path):
    places = np.random.default_rng(0).uniform([-120, 30], [-75, 48], (12_090, 2))
    basemap = Basemap(places, Projection.centred_on(places), [f"S{number}" for number in range(len(places))])
    values = np.arange(len(places)) / 10
    figure = Panels.of_maps("all", basemap, [Layer("All", values, "", sequential(values), places=1)], "")
    (tmp_path / "page.html").write_text(Page("Crowded", "", [figure], [], []).html(), encoding="utf-8")
    page, faults = opened(browser, tmp_path / "page.html")
    page.mouse.move(*pixel_of(page.locator("figure"), *places[(site := places.sum(axis=1).argmin())]))
    assert page.locator("#tip").inner_text().splitlines() == [f"S{site}", f"{values[site]:,.1f}"]
    assert page.locator("svg *").count() < 500 and not faults


def test_figures_are_files_and_an_earlier_set_is_kept(folder, tmp_path, run, refusal):
    table = pd.read_csv(folder / "maxima.csv").query("season == 'JJA' and site == @AWKWARD")
    table.assign(site="$x^$").to_csv(tmp_path / "one.csv", index=False)
    words = ["analyze", tmp_path / "one.csv", "--figures", tmp_path / "paper", "--figure-format", "svg"]
    assert run(*words, "--out", tmp_path / "out").exit_code == 0
    (written,) = (tmp_path / "paper").iterdir()
    assert ElementTree.parse(written).getroot().tag.endswith("svg") and "Site $x^$" in written.read_text()
    assert (
        "already exists" in refusal(*words, "--out", tmp_path / "again") and not (tmp_path / "again").exists()
    )

    places = table[["lon", "lat"]].to_numpy()[:2] + np.eye(2)
    layer = Layer("Map", np.array([1.0, np.nan]), "", sequential(np.ones(1)))
    figure = Panels.of_maps("map", Basemap(places, Projection.centred_on(places)), [layer], "")
    FigureFiles(tmp_path / "paper", "pdf", overwrite=False).write(Page("", "", [figure], [], []))
    assert (tmp_path / "paper/tailfield-map.pdf").read_bytes().startswith(b"%PDF")


def test_an_analysis_in_a_notebook_agrees_with_its_files(folder, analysis):
    table, written = analysis.to_pandas(), pd.read_csv(folder / "sites.csv")
    shared = ["season", "site", "lon", "loc", "shape", "return_level_100", "return_level_10_lower"]
    pd.testing.assert_frame_equal(table[shared], written[shared], check_dtype=False)
    assert (
        "<table" in analysis._repr_html_()
        and AWKWARD not in replace(analysis, warnings=(AWKWARD,))._repr_html_()
    )
    ax = tailfield.plots.add_geography(analysis.plot_map("change", season="JJA", ax=Figure().add_subplot()))
    assert ax.get_title() == "Change in return levels from 2001 to 2020" and ax.lines
    with pytest.raises(ValueError, match="no site 'X'"):
        analysis.plot_record("X", season="JJA")


def test_minima_are_drawn_in_their_own_sign(analysis):
    """Minus the maxima are minima with the same fit, so every level drawn is minus what it was."""
    model = analysis.season("JJA")
    lows = replace(model, maxima=replace(model.maxima, values=-model.maxima.values, minima=True))
    high, low = (
        tailfield.Analysis((one,)).plot_record("S03", ax=Figure().add_subplot()) for one in (model, lows)
    )
    assert [line.get_label() for line in low.lines] == ["Observed", "Median", "100-year low"]
    np.testing.assert_allclose(
        [-line.get_ydata() for line in low.lines], [line.get_ydata() for line in high.lines]
    )


def test_the_risk_is_in_the_report_and_has_one_of_its_own(folder, tmp_path, run, refusal):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("What is the regional risk?") == page.count("<h2>Regional risk") == 2
    assert "tailfield analyze maxima.csv --out " in page and str(folder) not in page
    words = ["risk", folder, "--season", "JJA", "--period", 10, "--given", AWKWARD, "--draws", 20]
    answer = run(*words, "--report", tmp_path / "risk.html").stdout.splitlines()[0]
    page = (tmp_path / "risk.html").read_text(encoding="utf-8")
    assert AWKWARD not in page and answer[:40] in html.unescape(page) and "data-figure" in page
    assert "already exists" in refusal(*words, "--report", tmp_path / "risk.html")
