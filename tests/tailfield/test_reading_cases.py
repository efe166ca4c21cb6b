"""Inputs whose time, place or scale is easy to misread. The right answers were planted in invented values."""

import csv
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lrsm import InputError
from lrsm.support.notices import codes
from tailfield import block_maxima, read_maxima
from tailfield.model.trend import chosen_trend

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def maxima(run, tmp_path, monkeypatch):
    """Run `tailfield maxima` among the cases. Returns its table, and what it said."""
    monkeypatch.chdir(CASES)

    def take(line):
        result = run("maxima", *shlex.split(line), "--out", tmp_path / "out.csv", "--overwrite")
        assert result.exit_code == 0, result.stderr
        return pd.read_csv(tmp_path / "out.csv"), " ".join(result.stderr.split())

    return take


# The command, the first values of its output, and their unit.
VALUES = [
    ("step-changes/finer_later.nc --season JJA", [3.1, 3.9, 3.3, 3.4], "m"),
    ("knmi-hour-24 --season JJA,SON", [45.0], "mm"),
    ("era5-land-accumulated --season JJA", [0.012], "m"),
    ("era5-land-accumulated --season JJA --duration 1D", [0.040], "m"),
    ("mesh-radians/icon_absolute_time.nc --season JJA", [34.6, 35.6, 36.6], "°C"),
    ("ghcn-tenths-by-file --value TMIN --minima --season JJA", [16.5, 8.9], "°C"),
    ("knmi-snow-codes --value SX --season DJF", [12, 19], "cm"),
    ("gsom-as-daily --value EMXT --season annual", [31.6, 32.6, 33.6, 34.6], None),
    ("usgs-dry --minima --season JJA", [0], "ft³/s"),
    ("canada-incomplete --value 'Min Temp' --season JJA", [14], "°C"),
    ("clock-change --season Oct --min-coverage 1", [24.6], None),
    ("unix-time --season JJA", [34.6], "°C"),
    ("forecast-time-step --season JJA", [0.012], "m"),
    ("gust-only-when-gusty/gsod.csv --value GUST --season JJA", [52.1], "knots"),
    ("gust-only-when-gusty/asos.csv --value gust --season Jul", [52], "knots"),
    ("ensemble-members/daily.nc --season JJA", [307, 308, 309], "K"),
    ("durations/hourly.nc --season JJA --duration 1h", [12], "mm"),
    ("durations/hourly.nc --season JJA --duration 3h", [27], "mm"),
    ("durations/hourly.nc --season JJA --duration 6h", [40], "mm"),
    ("stacked-parameters --season JJA --select parameter=temperature_air_max_2m", [34.6], None),
    ("stacked-parameters --season JJA --select parameter=precipitation_height", [41.2], None),
    ("gesla/elmport-001-xxx-inv --season Jul", [3.6], "m"),
    ("canada-climate-daily --value TOTAL_PRECIPITATION --season JJA", [41.2], "mm"),
    ("ecad-two-elements --value TX --season JJA", [34.6], "°C"),
    ("dwd-other-products/*.zip --value LUFTTEMPERATUR_MAXIMUM --season JJA", [34.6], "°C"),
    ("dwd-other-products/*monat* --value MX_TX --season JJA", [34.6], "°C"),
    ("dwd-other-products/*stunde* --season Jul", [340], "J/cm²"),
    ("gee-wide/export.csv --sites gee-wide/sites.csv --season JJA", [41.2, 42.2], None),
    ("acis-rain-only --season JJA", [0.10], None),
    ("zarr-fill-zero/rain.zarr --season JJA", [10], "mm"),
]


@pytest.mark.parametrize(("line", "values", "unit"), VALUES, ids=[case[0] for case in VALUES])
def test_values(line, values, unit, maxima):
    found, _ = maxima(line)
    assert found["value"].tolist()[: len(values)] == values
    assert set(found["units"].dropna()) == ({unit} if unit else set())


@pytest.mark.parametrize(
    ("line", "time"),
    [
        ("unix-time --season JJA", "2021-07-20"),
        ("forecast-time-step --season JJA", "2021-07-20T15:00"),
        ("knmi-hour-24 --season JJA", "2020-09-01T00:00"),
    ],
)
def test_times(line, time, maxima):
    assert maxima(line)[0]["time"][0] == time


@pytest.mark.parametrize(
    ("line", "positions"),
    [
        ("mesh-radians/icon.nc --season JJA", [[10, 50], [11, 51], [12, 52]]),
        ("gesla/elmport-001-xxx-inv --season Jul", [[-1.5, 50.5]]),
        ("canada-climate-daily --value TOTAL_PRECIPITATION --season JJA", [[-75.5, 45.5]]),
    ],
)
def test_positions(line, positions, maxima):
    assert maxima(line)[0][["lon", "lat"]].values.tolist() == positions


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mixed-variables", ["unlike variables", "'tmax_c' in", "'rain' in"]),
        ("stacked-parameters", ["column 'parameter'", "--select parameter=temperature_air_max_2m"]),
        ("gsod-op/*.gz --value MAX", ["GSOD's older"]),
        ("ecad-two-elements", ["'RR' in", "'TX' in", "--value"]),
    ],
)
def test_refusals(line, words, refusal, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES)
    message = refusal("maxima", *line.split(), "--season", "JJA", "--out", tmp_path / "out.csv")
    assert all(word in message for word in words), message


def test_fifteen_days_of_ten_minutes_are_no_summer(maxima):
    found, said = maxima("step-changes/short_last.nc --season JJA")
    assert found.set_index("year")["value"].isna().to_dict() == {
        2018: False,
        2019: False,
        2020: False,
        2021: True,
    }
    assert "10 minutes, 1 hour" in said


def test_a_winter_keeps_its_year_when_it_is_selected():
    whole = read_maxima(CASES / "winter-only/four_seasons.nc", season="DJF")
    for season in (None, "DJF"):
        alone = read_maxima(CASES / "winter-only/djf_only.nc", season=season)
        assert alone.years[alone.values.max(axis=1).argmax()] == 2003
        assert (alone.years.tolist(), alone.values.tolist()) == (whole.years.tolist(), whole.values.tolist())


def test_split_years_count_as_their_end():
    table = read_maxima(CASES / "split-year-labels/long.csv")
    cube = read_maxima(CASES / "split-year-labels/ys_jul.nc", season="Jul-Jun")
    assert table.years.tolist() == cube.years.tolist() == list(range(2002, 2022))


@pytest.mark.parametrize(
    ("case", "twin"),
    [
        ("mesh-radians/annual.nc", "xy-in-degrees/same_as_lonlat.nc"),
        ("xy-in-degrees/annual.nc", "xy-in-degrees/same_as_lonlat.nc"),
        ("projected/annual_no_units.nc", "projected/annual_m.nc"),
    ],
)
def test_distances_are_those_of_a_plainer_twin(case, twin):
    found, expected = read_maxima(CASES / case), read_maxima(CASES / twin)
    np.testing.assert_allclose(found.km, expected.km, atol=1e-3)
    np.testing.assert_array_equal(found.values, expected.values)


def test_a_box_of_degrees_or_of_metres_on_a_projected_grid(maxima):
    found, _ = maxima("projected/utm.nc --season JJA --box 14 59 16 61")
    np.testing.assert_allclose(found[["lon", "lat"]], [[15, 60]] * 4, atol=0.1)
    found, _ = maxima("projected/utm.nc --season JJA --box 499000 6600000 501000 6700000")
    assert found["lon"].tolist() == [15, 15]


def test_two_gauges_may_have_99_mm():
    found = read_maxima(CASES / "real-99/rain99.csv")
    assert (found.values == 99).sum() == 2 and "possible_gap_code" in codes(found.warnings)


def test_a_mistyped_year_is_refused_with_its_row(refusal, tmp_path):
    path = CASES / "mistyped-year/typo_year.csv"
    row = next(number for number, line in enumerate(path.read_text().splitlines(), 1) if ",20002," in line)
    assert f"row {row}: the year 20002 is far" in refusal("analyze", path, "--out", tmp_path / "out")


def test_an_undecoded_dataset_with_only_an_offset():
    with xr.open_dataset(CASES / "offset-only/offset.nc", decode_cf=False) as dataset:
        assert block_maxima(dataset, season="JJA")["value"].tolist() == [293.15, 293.15]


def test_a_carriage_return_in_an_id_starts_no_row(maxima, tmp_path):
    maxima("return-in-name --season JJA")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["site", "a\r=1+1"]


def test_a_node_that_is_wet_only_in_the_storm(maxima):
    _, said = maxima("mesh-dry --season JJA")
    assert "(-90.2, 29.2)" in said and "--min-coverage 0" in said
    assert maxima("mesh-dry --season JJA --min-coverage 0")[0]["value"].iloc[-1] == 2.6


def test_stored_members_are_replicates():
    found = read_maxima(CASES / "ensemble-members/annual.nc")
    with xr.open_dataset(CASES / "ensemble-members/annual.nc") as dataset:
        expected = dataset["txx"].transpose("year", "realization", ...).values.reshape(60, 36)
    np.testing.assert_array_equal(found.values, expected)
    assert (found.years[:6].tolist(), found.members[:6]) == ([2001] * 5 + [2002], tuple("123451"))


def test_a_column_of_durations_is_named_and_can_be_chosen():
    path = CASES / "durations/annual.csv"
    with pytest.raises(InputError, match=r"'duration_min' \(10, 60, 1440\)"):
        read_maxima(path, value="depth_mm")
    expected = pd.read_csv(path).query("duration_min == 60")["depth_mm"]
    assert sorted(read_maxima(path, select={"duration_min": 60}).values.ravel()) == sorted(expected)


def test_a_trend_with_dates_is_matched_by_year():
    assert chosen_trend(CASES / "dated-trend/gmst.csv").at([2002, 2000]).tolist() == [0.6, 0.4]
