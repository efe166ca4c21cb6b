"""Prediction from a stored analysis of simulated stations, which every later release must still open."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailfield
from lrsm.support.archive import write_archive
from tailfield.data.projection import Projection
from tailfield.prediction import drawing
from tailfield.prediction.points import NewPoints, grid_points, listed_points

PLACES = pd.DataFrame(
    {"site": ["=1+1", "007"], "lon": [179.6, -179.5], "lat": [-17.2, -16.6], "elev_m": [200.0, 700.0]}
)


@pytest.fixture(scope="module")
def stored(root):
    return root / "tests" / "fixtures" / "analysis-format1.npz"


@pytest.fixture(scope="module")
def model(stored):
    return tailfield.Analysis.load(stored).season()


def test_the_stored_analysis_gives_its_expected_results(stored, model):
    expected = json.loads(stored.with_suffix(".json").read_text(encoding="utf-8"))
    for method, medians in expected["medians"].items():
        assert {name: model.fit(method).median(name) for name in medians} == pytest.approx(medians)
    found = tailfield.predict(stored, at=PLACES, years=[2005], thresholds=[35], draws=4000, seed=1)
    assert found["units"].tolist() == ["°C", "°C"] and found["site"].tolist() == ["=1+1", "007"]
    predicted = pd.DataFrame(expected["predicted"])
    for name, tolerance in {"return_level_100": 1e-3, "median": 0.1, "prob_above_35": 0.05}.items():
        np.testing.assert_allclose(found[name], predicted[name], atol=tolerance)
    # The stored intervals left out the margins' own uncertainty, which 15 years make considerable.
    widening = np.array([predicted["lower"] - found["lower"], found["upper"] - predicted["upper"]])
    assert (widening > 0).all() and (widening < 0.6).all()


def test_a_damaged_foreign_or_newer_analysis_is_refused(stored, model, refusal, tmp_path):
    def complaint(path):
        return refusal("predict", path, "--grid", 1, "--out", tmp_path / "out.csv")

    assert "holds no analysis.npz" in complaint(tmp_path)
    file = tmp_path / "analysis.npz"
    file.write_bytes(stored.read_bytes()[:3000])
    assert "damaged" in complaint(tmp_path)
    model.fit().save(file, overwrite=True)
    assert "holds a Tailfield fit" in complaint(tmp_path)
    for version, words in ((1, "damaged"), (99, "upgrade")):
        write_archive(file, "saved analysis", version, {"seasons": [{}]}, overwrite=True)
        assert words in complaint(tmp_path)


def test_predictions_beside_the_sites_follow_each_year(model):
    points = NewPoints(model.maxima.coordinates + 0.001, model.maxima.elevation)
    (piece,) = drawing.draw_pieces(model, points, years=[2010, 2002, 2005], method="vecchia", draws=60)
    observed, usual = model.values[[2, 5, 10]], model.values.mean(axis=0)
    errors = np.median(piece.values, axis=0) - observed
    assert np.abs(errors).mean() < 0.4 * np.abs(observed - usual).mean()


def test_a_year_with_one_site_can_be_predicted(model):
    values = model.maxima.values.copy()
    values[0, 1:] = np.nan
    sparse = replace(model, maxima=replace(model.maxima, values=values))
    (piece,) = drawing.draw_pieces(sparse, listed_points(model, PLACES), years=[2000], draws=4)
    assert piece.values.shape == (4, 1, 2) and np.isfinite(piece.values).all()


def test_pieces_are_bounded_and_cover_everything_once(model, monkeypatch):
    monkeypatch.setattr(drawing, "PIECE_VALUES", 12)
    monkeypatch.setattr(drawing, "_MOST_POINTS", 3)
    points, covered = NewPoints(model.maxima.coordinates[:4] + 0.1, np.full(4, 300.0)), np.zeros((3, 4))
    for piece in drawing.draw_pieces(model, points, years=range(2001, 2004), draws=2):
        assert (
            piece.values.shape == (2, *covered[piece.years, piece.points].shape) and piece.values.size <= 12
        )
        covered[piece.years, piece.points] += 1
    assert (covered == 1).all()


def test_the_summaries_are_those_of_the_draws_in_both_formats(stored, run, saved, tmp_path):
    words = ["--at", saved(PLACES), "--year", "2003-2004", "--threshold", 32.5, "--interval", 0.8]
    for name in ("out.csv", "out.nc"):
        result = run("predict", stored, *words, "--draws", 9, "--keep-draws", "--out", tmp_path / name)
        assert (result.exit_code, result.stderr) == (0, "")
    table = pd.read_csv(tmp_path / "out.csv", dtype={"site": str})
    draws = table.filter(like="draw_").to_numpy()
    header, _, highest = [line for line in result.stdout.splitlines() if line.startswith("  ")][:3]
    top = table.loc[table["return_level_100"].idxmax()]
    shown = [float(word) for word in highest.split()[-5:] if word not in ("°C", "to")]
    assert header.endswith("80% interval")
    assert highest.split()[4] == top["site"].lstrip("'")
    np.testing.assert_allclose(shown, top.filter(like="return_level_100").astype(float), atol=0.051)
    assert (
        table["site"].tolist() == ["'=1+1", "007"] * 2 and table["year"].tolist() == [2003] * 2 + [2004] * 2
    )
    np.testing.assert_allclose(table[["lower", "median", "upper"]], np.sort(draws)[:, [0, 4, 8]], rtol=1e-6)
    np.testing.assert_allclose(table["prob_above_32.5"], (draws > 32.5).mean(axis=1), atol=0.35)
    with xr.open_dataset(tmp_path / "out.nc") as dataset:
        assert dataset["site"].values.tolist() == ["=1+1", "007"] and dataset["draws"].units == "°C"
        np.testing.assert_allclose(dataset["draws"].values.reshape(9, 4).T, draws, rtol=1e-6)


def test_a_grid_across_180_degrees_takes_its_terrain(stored, run, tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_POINTS", 5)  # Pieces end in the middle of a row.
    heights = 100.0 + 50 * np.arange(12.0).reshape(3, 4)
    heights[1, 1] = np.nan
    axes = {"lat": [-17.5, -17.0, -16.5], "lon": [179.25, 179.75, 180.25, 180.75]}
    xr.Dataset({"elevation": (("lat", "lon"), heights)}, axes).to_netcdf(tmp_path / "terrain.nc")
    words = ["--grid", 0.5, "--box", 179.25, -17.5, -179.25, -16.5, "--elevation", tmp_path / "terrain.nc"]
    words += ["--year", 2001, "--draws", 3, "--interval", 0.5, "--keep-draws"]
    result = run("predict", stored, *words, "--out", tmp_path / "grid.nc")
    assert "Left out 1 grid cell" in result.stderr and "joint within each run of 5" in result.stderr
    run("predict", stored, *words, "--out", tmp_path / "grid.csv")
    table = pd.read_csv(tmp_path / "grid.csv")
    assert set(table["lon"]) == {179.25, 179.75, -179.75, -179.25}
    table = table.set_index(["lat", "lon"])
    with xr.open_dataset(tmp_path / "grid.nc") as dataset:
        assert dataset["lon"].values.tolist() == [-179.75, -179.25, 179.25, 179.75]
        np.testing.assert_array_equal(dataset["elev_m"], np.roll(heights, 2, axis=1))
        np.testing.assert_allclose(dataset["median"][0], table["median"].unstack(), rtol=1e-6)


def test_planar_points_take_the_unit_of_the_analysis(model):
    planar = replace(model, maxima=replace(model.maxima, projection=Projection(km_per_unit=0.001)))
    for columns, expected in ((["x", "y"], [[2, 3]]), (["x_km", "y_km"], [[2000, 3000]])):
        points = listed_points(planar, pd.DataFrame([[2, 3, 100]], columns=[*columns, "elev_m"]))
        assert points.coordinates.tolist() == expected and "unit of the analysis" in points.notes[0]


def test_doubtful_points_are_named(model):
    assert not listed_points(model, PLACES).warnings
    assert "(007)" in listed_points(model, PLACES.assign(lat=[-17.2, -10])).warnings[0]
    assert "elevations of" in listed_points(model, PLACES.assign(elev_m=[200, 4000])).warnings[0]
    grid = grid_points(model, 0.25)
    assert "interpolated" in grid.warnings[0] and np.ptp(grid.grid.x) < 2
    assert model.maxima.elevation.min() <= grid.elevation.min() < grid.elevation.max() <= 900


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "either --at FILE, or --grid STEP"),
        (["--grid", 1, "--year", 1999], "between 2000 and 2014"),
        (["--grid", 1, "--season", "DJF"], "one of JJA"),
        (["--grid", 1, "--method", "full"], "--method neural|vecchia"),
        (["--grid", 1, "--interval", 95], "as in 0.95"),
        (["--grid", 1, "--draws", 10], "at least 39"),
        (["--grid", 1e-5], "larger --grid"),
        (["--grid", 1, "--box", 179, -16, 180, -17], "WEST SOUTH EAST NORTH"),
        (["--at", PLACES.drop(columns="elev_m")], "add a column elev_m"),
        (["--at", PLACES.rename(columns={"lon": "x", "lat": "y"})], "needs the points' lon and lat"),
    ],
)
def test_refusals(words, complaint, stored, refusal, saved, tmp_path):
    words = [saved(word) if isinstance(word, pd.DataFrame) else word for word in words]
    assert complaint in refusal("predict", stored, *words, "--out", tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_outputs_are_checked_first(stored, refusal, saved):
    assert ".csv or .nc" in refusal("predict", stored, "--grid", 1, "--out", "out.xlsx")
    assert "--overwrite" in refusal("predict", stored, "--grid", 1, "--out", saved("kept"))
