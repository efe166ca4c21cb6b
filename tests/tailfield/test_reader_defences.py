"""What holds in any layout: codes for gaps, flags, dates in parts, angles, seasons, minima and limits."""

import gzip
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailfield
from lrsm import InputError
from lrsm.support.notices import codes
from tailfield import block_maxima, read_maxima, read_seasons
from tailfield.data.seasons import chosen_seasons
from tailfield.io.files import archives
from tailfield.io.gap_codes import Nines, without_nines
from tailfield.io.tables.angles import parse_angle

DAYS = pd.date_range("2019-01-01", "2021-12-31")


@pytest.fixture
def daily():
    values = np.random.default_rng(0).normal(20, 6, len(DAYS)).round(1)
    return pd.DataFrame({"site": "A", "lon": 1.0, "lat": 2.0, "date": DAYS, "t": values})


@pytest.mark.parametrize(
    ("low", "high", "added", "gone"),
    [
        (-20, 45, [99.9] * 2, 2),
        (-20, 45, [99.9] * 20 + [150], 20),
        (-20, 45, [-99, -99, 999.9], 3),
        (0, 4, [99.99], 1),
        (250, 310, [99.9] * 3, 3),
        (40, 98, [99.9] * 9, 0),  # °F
        (40, 120, [99] * 9, 0),
        (0, 30000, [999, 999, 9999, 9999], 0),  # flows
        (960, 1040, [999.9] * 5, 0),  # hPa
        (0, 45, [99.9], 0),  # a cloudburst
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_runs_of_nines(low, high, added, gone, dtype):
    values = np.append(np.random.default_rng(1).uniform(low, high, 200), added).astype(dtype)
    cleaned, notices = without_nines(values, "here")
    assert np.isnan(cleaned).sum() == gone and not np.isnan(cleaned[:200]).any()
    assert ("gap_codes" in codes(notices)) == (gone > 0)
    assert (Nines.among(values[:201]) + Nines.among(values[201:])).verdict() == Nines.among(values).verdict()


def test_nines_in_long_wide_and_gridded_maxima(long):
    long.loc[[2, 9], "value"] = 99.9
    wide = long.pivot(index=["lon", "lat"], columns="year", values="value")
    for source in (long, wide, long.set_index(["year", "lat", "lon"])["value"].to_xarray()):
        found = read_maxima(source)
        assert found.n_missing == 2 and np.nanmax(found.values) < 40 and "gap_codes" in codes(found.notes)
    long.loc[2, "value"] = 33
    assert "possible_gap_code" in codes(read_maxima(long).warnings)
    assert read_maxima(long.assign(elev_m=np.repeat([999, 10, 20, 30], 6))).elevation.max() == 999


def test_a_whole_day_of_nines_in_a_file_of_its_own(daily):
    cube = daily.set_index(["date", "lat", "lon"])["t"].to_xarray().astype("f4").to_dataset()
    days = [200, 600]
    parts = [cube.drop_isel(date=days), *(xr.full_like(cube.isel(date=[day]), 99.9) for day in days)]
    found = block_maxima(parts, season="annual")
    pd.testing.assert_frame_equal(found, block_maxima(parts[0], season="annual"))
    assert any("99.9 (2 times)" in note for note in found.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "cell", "warned"),
    [
        ("qc", 1, True),
        ("t_flag", "S", True),
        ("Q_t", 0, True),
        ("t_flag", "", False),
        ("rain_flag", "S", False),
    ],
)
def test_flags_that_are_not_applied(name, cell, warned, daily):
    found = block_maxima(daily.assign(rain="none", **{name: cell}), season="annual")
    assert codes(found.attrs["warnings"]) == ["flags_not_applied"] * warned


def test_dates_in_parts_and_a_row_of_units(daily, saved):
    expected, date = block_maxima(daily), daily.pop("date").dt
    for parts in [
        {"YEAR": date.year, "DOY": date.day_of_year},
        {"year": date.year, "day": date.day_of_year},
        {"yyyy": date.year, "mm": date.month, "dd": date.day},
        {"Jahr": date.year, "Monat": date.month, "Tag": date.day},
        {"year": date.year, "month": date.month_name(), "day": date.day},
    ]:
        pd.testing.assert_frame_equal(block_maxima(daily.assign(**parts)), expected)
    with pytest.raises(InputError, match="row 1: it has no real day of the year"):
        block_maxima(daily.assign(year=2019, doy=366))
    head, body = daily.assign(time=date.date).to_csv(index=False).split("\n", 1)
    found = block_maxima(saved(f"{head}\n,degrees_east,degrees_north,degree_C,UTC\n{body}"))
    pd.testing.assert_frame_equal(found, expected.assign(units="°C"))


def test_days_of_the_year_can_be_the_values(long):
    assert read_maxima(long.rename(columns={"value": "doy"})).values.shape == (6, 4)


def test_traces_of_rain_in_any_table(daily):
    rain = daily.pop("t").abs().astype(object).mask(daily.index % 3 == 0, "T").mask(daily.index == 1, "M")
    found = block_maxima(daily.assign(rain_mm=rain), season="annual", minima=True)
    assert found["value"].tolist() == [0, 0, 0] and "traces" in codes(found.attrs["notes"])


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("+014:48:00", 14.8), ("14°48'W", -14.8), ("0° 27′ 00″ W", -0.45), ("E 14 48", 14.8), ("14.8E", 14.8)]
    + [(text, None) for text in ("14:75:00", "14.8N", "-14.8W", "east")],
)
def test_angles(text, degrees):
    assert parse_angle(text, "lon") == degrees


def test_points_as_text(long):
    points = [f"POINT ({lon} {lat})" for lon, lat in zip(long["lon"], long["lat"], strict=True)]
    found = read_maxima(long.drop(columns=["lon", "lat"]).assign(geometry=points))
    np.testing.assert_array_equal(found.coordinates, read_maxima(long).coordinates)


@pytest.mark.parametrize("seed", range(6))
def test_any_run_of_months_against_pandas(seed, daily):
    first, length = (int(number) for number in np.random.default_rng(seed).integers(1, 13, 2))
    months = (first - 1 + np.arange(length)) % 12 + 1
    names = [f"{pd.Timestamp(2000, month, 1):%b}" for month in months]
    inside = daily[daily["date"].dt.month.isin(months)]
    blocks = inside.groupby(inside["date"].dt.to_period(f"Y-{names[-1].upper()}").dt.year)["t"]
    complete = blocks.size() > 27.9 * length
    for season in [f"{names[0]}-{names[-1]}", "".join(name[0] for name in names)][:length]:
        for minima, expected in [(False, blocks.max()), (True, blocks.min())]:
            found = block_maxima(daily, season=season, minima=minima).set_index("year")["value"]
            assert found[complete].to_dict() == expected[complete].to_dict()


def test_seasons_are_known_by_their_months(daily):
    assert chosen_seasons(["jun-aug", "all", "10-9"]) == ("DJF", "MAM", "JJA", "SON", "Oct-Sep")
    table = block_maxima(daily, season=["annual", "NDJFM"])
    assert [found.season for found in read_seasons(table)] == ["NDJFM", "annual"]
    dated = table.dropna(subset="value").drop(columns="year")
    assert read_maxima(dated, season="Nov-Mar").years.tolist() == [2020, 2021]
    with pytest.raises(InputError, match="row 1: its date is not in JJA"):
        read_maxima(daily[::400], season="JJA")


def test_minima_are_carried_or_asked_about(daily, long):
    cold = read_maxima(block_maxima(daily, season="annual", minima=True))
    assert cold.minima and (cold.as_maxima == -cold.values).all()
    np.testing.assert_array_equal(read_maxima(daily, season="annual", minima=True).values, cold.values)
    named = long.rename(columns={"value": "annual_min_c"})
    assert [codes(read_maxima(named, minima=choice).warnings) for choice in (None, True, False)] == [
        ["named_like_minima"],
        [],
        [],
    ]
    assert read_maxima(long, minima=True).nonnegative and not read_maxima(named, minima=True).nonnegative


def test_a_flood_is_no_fault_but_a_slipped_decimal_is():
    flows = np.random.default_rng(2).lognormal(5, 0.4, (40, 5, 5))
    flows[3, 0, 0], flows[7, 4, 4], flows[9, 2, 2] = 4 * np.exp(5), 100 * np.exp(5), 0
    found = read_maxima(xr.DataArray(flows, {"year": range(40), "y": range(5), "x": range(5)}))
    assert [(warning.code, warning.years) for warning in found.warnings] == [("suspect_values", (7,))]


def test_one_station_needs_no_position(daily, saved):
    yearly = read_maxima(saved("year,peak\n2001,5\n2002,7\n", "Elm.St.csv"))
    assert (yearly.sites, yearly.values.tolist()) == (("Elm.St",), [[5], [7]])
    found = read_maxima(daily[["date", "t"]], season="JJA")
    assert found.values.shape == (3, 1) and "position_unknown" in codes(found.notes)


def test_files_named_after_listed_sites(daily, saved):
    paths = [saved(part[["date", "t"]], f"A.{year}.csv") for year, part in daily.groupby(DAYS.year)]
    found = block_maxima(paths, sites=daily[["site", "lon", "lat"]][:1])
    pd.testing.assert_frame_equal(found, block_maxima(daily))


def test_a_small_file_that_expands_to_gigabytes(saved, refusal, tmp_path):
    assert "over 200 MB, the limit" in refusal(
        "estimate", saved(gzip.compress(b"0" * 10**6) * 2000, "a.csv.gz")
    )
    for name, limit in [("a.csv", "1,000 MB"), ("[Content_Types].xml", "50 MB")]:
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.writestr(name, "year,value")
            archive.infolist()[0].file_size = 2 * 10**9
        assert f"over {limit}, the limit" in refusal(
            "maxima", tmp_path / "a.zip", "--out", tmp_path / "o.csv"
        )


def test_zips_that_cannot_be_used(long, tmp_path, monkeypatch):
    path, text = tmp_path / "a.zip", long.to_csv(index=False)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", text)
        archive.writestr("__MACOSX/._a.csv", "")
        archive.writestr("README.txt", "About these data")
    assert read_maxima(path).values.shape == (6, 4)
    whole = path.read_bytes()
    path.write_bytes(whole.replace(zlib.crc32(text.encode()).to_bytes(4, "little"), b"\0\0\0\0"))
    with pytest.raises(InputError, match=r"a\.csv: this zip.*damaged"):
        read_maxima(path)
    path.write_bytes(whole)
    monkeypatch.setattr(archives, "_allowance", lambda packed: 100)
    with pytest.raises(InputError, match="the limit"):
        read_maxima(path)


def test_years_without_end(long):
    with pytest.raises(InputError, match="from 1 to 99999999, over the limit of 100,000 years"):
        read_maxima(long.replace({"year": {2001: 1, 2006: 99999999}}))


@pytest.mark.parametrize(
    "words",
    ["estimate --method vecchia", "estimate --method joint", "analyze --out o --method joint"],
)
def test_draws_without_end(words, long, saved, refusal, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert "over the limit of 1,000,000; lower --draws" in refusal(
        *words.split(), saved(long), "--draws", 10**8
    )


def test_more_sites_than_a_method_takes(tmp_path, monkeypatch):
    monkeypatch.setattr("tailfield.analysis.analyze.analyze_season", None)
    monkeypatch.setattr("tailfield.model.method.Method.fit_arrays", None)
    places = {"year": [2001, 2002], "y": np.arange(101.0), "x": np.arange(100.0)}
    cube = xr.DataArray(np.random.default_rng(0).random((2, 101, 100)), places)
    with pytest.raises(InputError, match="limited to 10,000 sites, and got 10,100"):
        tailfield.analyze(cube, tmp_path, methods=["full"])
    with pytest.raises(InputError, match="limited to 10,000 sites"):
        tailfield.fit_maxima(read_maxima(cube), method="full")


def test_a_few_ties_are_not_called_none(saved, run):
    rows = pd.MultiIndex.from_product([range(6), range(6), range(2000, 2020)], names=["x", "y", "year"])
    values = np.random.default_rng(0).gumbel(size=720)
    values[1] = values[0]
    printed = run("estimate", saved(rows.to_frame(index=False).assign(value=values)), "--nu", 0.5).output
    assert "under 1% of values tied" in printed and " 0% of" not in printed


def test_many_files_share_their_notices(daily, saved):
    parts = [
        daily.assign(site=index, qc=1, t=daily["t"].mask(daily.index <= index, -9999)) for index in range(6)
    ]
    found = block_maxima([saved(part, f"{index}.csv") for index, part in enumerate(parts)], season="JJA")
    assert (
        codes(found.attrs["warnings"]) == ["flags_not_applied"] and "In 6 files" in found.attrs["warnings"][0]
    )
    assert codes(found.attrs["notes"]).count("gap_codes") == 3


def test_a_csv_file_needs_no_heavy_library(long, saved, root):
    heavy = "{'xarray', 'torch', 'netCDF4', 'numba'} & set(sys.modules)"
    script = f"import sys, tailfield; tailfield.read_maxima({str(saved(long))!r}); print({heavy})"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=root, check=True
    )
    assert done.stdout.strip() == "set()"
