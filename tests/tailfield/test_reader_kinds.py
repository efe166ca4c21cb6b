"""Further kinds of input: GRIB, map projections, serial dates, totals, and what is too large."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from lrsm import InputError
from lrsm.support.notices import codes
from tailfield import block_maxima, read_maxima
from tailfield.io.files import archives
from tailfield.io.tables import binary, loading

CASES = Path(__file__).parent / "cases"
DAYS = pd.date_range("2020-06-01", "2020-08-31")


@pytest.fixture
def daily():
    return pd.DataFrame({"site": "A", "date": DAYS, "tmax_c": np.random.default_rng(0).permutation(92) / 4})


def write_grib(path, messages):
    """`messages` are the keys and the six values of each field."""
    eccodes = pytest.importorskip("eccodes")
    grid = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for end, (lon, lat) in {"First": (10, 51), "Last": (12, 50)}.items():
        grid |= {f"longitudeOf{end}GridPointInDegrees": lon, f"latitudeOf{end}GridPointInDegrees": lat}
    with path.open("wb") as file:
        for start, keys, values in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            when = {"dataDate": int(f"{start:%Y%m%d}"), "dataTime": 100 * start.hour}
            for key, value in (grid | when | keys).items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def test_grib_with_hours_of_temperature_and_forecasts_of_rain(tmp_path):
    """As ERA5 comes. The rain of the last six hours of June is stamped 1 July."""
    starts = pd.date_range("2021-06-30", "2021-07-03", freq="6h")
    heat, rain = np.random.default_rng(0).integers(1, 60, (2, len(starts), 6)).astype(float)
    rain[3] = 100
    messages = [(start, {"paramId": 167}, 270 + values) for start, values in zip(starts, heat, strict=True)]
    for index, values in enumerate(rain):
        keys = {"paramId": 228, "stepType": "accum", "stepRange": ["0-6", "6-12"][index % 2]}
        messages.append((starts[index - index % 2], keys, values))
    write_grib(path := tmp_path / "download", messages)

    found = block_maxima(path, value="t2m", covariates=["tp"], season="Jul", min_coverage=0)
    south_first = [3, 4, 5, 0, 1, 2]
    assert found["value"].tolist() == (270 + heat[4:].max(axis=0))[south_first].tolist()
    assert found["tp (m)"].tolist() == rain[3 + heat[4:].argmax(axis=0), range(6)][south_first].tolist()
    found = block_maxima(path, value="tp", season="Jun,Jul", min_coverage=0)
    assert found["value"].tolist() == [
        value for top in rain[4:].max(axis=0)[south_first] for value in (100, top)
    ]
    assert [file.name for file in tmp_path.iterdir()] == ["download"]

    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        block_maxima(path, value="t2m")


@pytest.mark.parametrize(
    ("code", "lon", "lat"), [(27700, -2, 53), (3413, -40, 70), (3035, 15, 48), (5070, -100, 40)]
)
@pytest.mark.parametrize("unit", ["m", "km"])
def test_grid_mappings(code, lon, lat, unit):
    crs = pyproj.CRS.from_epsg(code)
    x, y = np.array(pyproj.Proj(crs)(lon, lat)) / (1000 if unit == "km" else 1)
    attributes = {key: value for key, value in crs.to_cf().items() if key != "crs_wkt"}
    cube = xr.Dataset(
        {
            "t": (("year", "y", "x"), np.arange(12.0).reshape(3, 2, 2), {"grid_mapping": "crs"}),
            "crs": ((), 0, attributes),
        },
        {"year": [1, 2, 3], "x": ("x", [x, x + 1], {"units": unit}), "y": ("y", [y, y + 1], {"units": unit})},
    )
    found = read_maxima(cube)
    np.testing.assert_allclose(found.coordinates[found.values[0].argmin()], [lon, lat], atol=1e-5)


@pytest.mark.parametrize(
    "names", [("nav_lon", "nav_lat"), ("XLONG", "XLAT"), ("TLONG", "TLAT"), ("lon_rho", "lat_rho")]
)
def test_two_dimensional_coordinates_without_attributes(names):
    lon, lat = np.meshgrid([10.0, 11.0], [50.0, 51.0])
    cube = xr.Dataset(
        {
            "t": (("year", "y", "x"), np.arange(12.0).reshape(3, 2, 2)),
            names[0]: (("y", "x"), lon),
            names[1]: (("y", "x"), lat),
        },
        {"year": [1, 2, 3], "x": [0, 1], "y": [0, 1]},
    )
    assert read_maxima(cube).coordinates.tolist() == [[10, 50], [11, 50], [10, 51], [11, 51]]


@pytest.mark.parametrize(
    "dates",
    [
        np.arange(43983, 43983 + 92),  # Excel shows 43983 as 1 June 2020.
        DAYS.as_unit("s").asi8,
        DAYS.as_unit("ms").asi8,
        DAYS.strftime("%Y%m%d%H").astype(int),
    ],
)
def test_dates_as_numbers(dates, daily, saved):
    pd.testing.assert_frame_equal(block_maxima(saved(daily.assign(date=dates))), block_maxima(daily))


def test_rows_of_totals(daily, long, saved):
    text = daily.to_csv(index=False) + "A,Total,1046.5\nMean,,11.4\n"
    pd.testing.assert_frame_equal(block_maxima(saved(text)), block_maxima(daily))
    long["site"] = long["site"].replace("B7", "Max")
    wide = long.pivot(index=["site", "lon", "lat"], columns="year", values="value").sort_index(level="lat")
    for text in (long.to_csv(index=False) + "Total,,,,,800\n", wide.to_csv() + "TOTAL,,,1,2,3,4,5,6\n"):
        found = read_maxima(saved(text))
        assert found.values.tolist() == read_maxima(long).values.tolist() and "rows_skipped" in codes(
            found.notes
        )


def test_ids_that_differ_in_case_or_unicode_form(daily, long):
    spellings = np.resize(["Pe\u00f1\u00f3n", "Pen\u0303o\u0301n", "PE\u00d1\u00d3N"], 92)
    found = block_maxima(daily.assign(site=spellings, lon=1, lat=2))
    assert found["value"].tolist() == [22.75] and "ids_merged" in codes(found.attrs["notes"])
    apart = long.assign(site=long["site"].replace({"NA": "b7"}))
    assert {"b7", "B7"} <= set(read_maxima(apart).sites)


def test_a_long_preamble(daily, saved):
    preamble = "".join(
        f"Remark {number}: the station, its date and time were checked.\n" for number in range(700)
    )
    pd.testing.assert_frame_equal(
        block_maxima(saved(preamble + daily.to_csv(index=False))), block_maxima(daily)
    )


def test_names_of_stations_reach_the_maxima(daily, long):
    names = long.assign(station_name=long["site"] + " Creek")
    assert read_maxima(names).names == tuple(f"{site} Creek" for site in read_maxima(long).sites)
    two_years = pd.concat([daily, daily.assign(date=DAYS + pd.Timedelta(days=365), tmax_c=1)]).assign(
        name="Elm"
    )
    assert read_maxima(block_maxima(two_years, season="JJA")).names == ("Elm",)


def test_one_variable_under_two_names_but_not_two_variables(daily):
    other = daily.assign(site="B")
    assert len(block_maxima([daily, other.rename(columns={"tmax_c": "TX (degC)"})])) == 2
    assert "unit_not_stated" in codes(
        block_maxima([daily, other.rename(columns={"tmax_c": "tmax"})]).attrs["warnings"]
    )
    with pytest.raises(InputError, match="unlike variables"):
        block_maxima([daily, other.rename(columns={"tmax_c": "tmin_c"})])


def test_a_code_in_one_file_that_is_a_value_in_another(daily):
    coded = daily.assign(tmax_c=daily["tmax_c"].mask(DAYS.day == 5, 99.9))
    hot = daily.assign(site="B", tmax_c=daily["tmax_c"] + 80)
    assert block_maxima([coded, daily.assign(site="B")])["value"].max() < 23
    assert "possible_gap_code" in codes(block_maxima([coded, hot]).attrs["warnings"])


def test_an_analysis_parses_its_table_once(daily, saved, monkeypatch):
    from tailfield.analysis import analyze

    parsed, parse = [], loading.split_rows
    monkeypatch.setattr(loading, "split_rows", lambda *arguments: parsed.append(1) or parse(*arguments))
    years = [daily.assign(date=DAYS + pd.DateOffset(years=n), tmax_c=daily["tmax_c"] + n) for n in range(3)]
    with pytest.raises(InputError, match="holding out all"):
        analyze.analyze(
            path := saved(pd.concat(years).assign(held_out="yes")), path.parent / "out", season="JJA"
        )
    assert len(parsed) == 1


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9,) * 2)
import tailfield, lrsm
for path in sys.argv[1:]:
    try:
        print(tailfield.read_maxima(path) if path.endswith("xlsx") else tailfield.block_maxima(path))
    except lrsm.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_what_is_too_large_is_refused_within_two_gigabytes():
    paths = sorted((CASES / "too-large").iterdir())
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True)
    grid, chunk, workbook = done.stdout.splitlines()
    assert "over the limit of 100,000,000; choose a region with `box=`" in grid
    assert "unpacks to 5,840 MB, over the limit of 1,000 MB" in chunk
    assert workbook == "<Maxima: 6 years × 1 sites, 0 missing>"


def test_a_sheet_that_spans_too_many_cells(long, tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "_MOST_SHEET_CELLS", 100)
    long.to_excel(tmp_path / "long.xlsx", index=False)
    with pytest.raises(InputError, match="spans over 100 cells"):
        read_maxima(tmp_path / "long.xlsx")


def test_zipped_zarr_obeys_the_limit_of_a_zip(tmp_path, monkeypatch):
    store = CASES / "zarr-fill-zero/rain.zarr"
    with zipfile.ZipFile(path := tmp_path / "rain.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in store.rglob("*"):
            archive.write(file, file.relative_to(store))
        archive.writestr("pr/padding", bytes(10**7))
    assert block_maxima(path, season="JJA")["value"][0] == 10
    monkeypatch.setattr(archives, "_MOST_IN_MEMORY", 10**6)
    with pytest.raises(InputError, match="it expands to over"):
        block_maxima(path, season="JJA")
