"""An ordinary file gives the same maxima as a clean one."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tailfield import read_maxima, read_seasons
from tailfield.io import read_table, tidy


def assert_same(found, long, ids=True):
    """`long` is sorted by latitude and year, so its values reshape to the expected array."""
    stations = long.drop_duplicates("site")
    np.testing.assert_array_equal(found.values, long["value"].to_numpy().reshape(4, 6).T)
    np.testing.assert_array_equal(found.coordinates, stations[["lon", "lat"]])
    assert found.years.tolist() == list(range(2001, 2007))
    assert not ids or found.sites == tuple(stations["site"])


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def dated(frame, spelling):
    dates = pd.to_datetime(frame["year"].astype(str) + "-07-23").dt.strftime(spelling)
    return frame.drop(columns="year").assign(date=dates)


def wide(frame):
    return frame.pivot(index=["site", "lon", "lat"], columns="year", values="value")


FORMS = {
    "clean": csv,
    "bom": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16 tabs": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: csv(t).encode("utf-16-be"),
    "cp1252": lambda t: csv(t).encode("cp1252"),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "crlf": lambda t: csv(t, lineterminator="\r\n"),
    "cr": lambda t: csv(t, lineterminator="\r"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "title": lambda t: "Summer maxima, by station,,,,\nYear,2020\n\n" + csv(t) + "\nSource: our network\n",
    "empty rows": lambda t: csv(t).replace("\n", "\n,,,,,\n\n"),
    "padded": lambda t: csv(t).replace(",", " , "),
    "trailing separators": lambda t: csv(t).replace("\n", ",,\n"),
    "joined files": lambda t: csv(t[:9]) + csv(t[9:]),
    "write.csv": lambda t: t.rename(columns={"value": "tmax"}).to_csv(),
    "write.table": lambda t: t.to_csv(sep=" ", index_label=False),
    "aliases": lambda t: csv(t, header=["Station", "Longitude", "LAT", "elevation", "Year", "Tmax (°F)"]),
    "value wins": lambda t: t.assign(n_days=92, time="2001-02-30", name="x"),
    "reversed": lambda t: t.iloc[::-1, ::-1],
    "0-360": lambda t: t.assign(lon=t["lon"] + 360),
    "typographic minus": lambda t: csv(t).replace("-", "−"),
    "repeats": lambda t: pd.concat([t, t[:3]]),
    "iso dates": lambda t: dated(t, "%Y-%m-%dT14:00:00Z"),
    "compact dates": lambda t: dated(t, "%Y%m%d"),
    "day first": lambda t: dated(t, "%d.%m.%Y"),
    "month first": lambda t: dated(t, "%m/%d/%Y"),
    "named month": lambda t: dated(t, "%d %b %Y"),
    "years as time": lambda t: t.rename(columns={"year": "time"}),
    "row per site": lambda t: wide(t).to_csv(),
    "row per site from R": lambda t: wide(t).add_prefix("X").to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(form, long, saved):
    assert_same(read_maxima(saved(FORMS[form](long))), long)


def test_typed_sources(long, tmp_path):
    long.to_parquet(tmp_path / "t.parquet")
    long.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    sources = [tmp_path / "t.parquet", tmp_path / "t.xlsx", long.sample(frac=1, random_state=0), wide(long)]
    for source in [
        *sources,
        long.set_index(["site", "year"]),
        long.convert_dtypes(),
        long.astype("category"),
    ]:
        assert_same(read_maxima(source), long)


def test_workbook_sheets_and_zero_padded_ids(long, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    page = book.create_sheet("data")
    for row in [list(long), *long.replace({"013816": 13816}).to_numpy().tolist()]:
        page.append(row)
        page.cell(page.max_row, 1).number_format = "000000"
    book.save(tmp_path / "t.xlsx")
    assert "sheet 'data'" in read_maxima(tmp_path / "t.xlsx").notes[0]
    book.copy_worksheet(page)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(ValueError, match=r"'data'.*`sheet=`"):
        read_maxima(tmp_path / "t.xlsx")
    assert_same(read_maxima(tmp_path / "t.xlsx", sheet="data"), long)


def test_coordinates_from_a_table_of_sites(long, saved):
    sites = saved(long.drop_duplicates("site")[["site", "lon", "lat", "elev_m"]], "sites.csv")
    by_year = long.pivot(index="year", columns="site", values="value")
    by_site = by_year.T.rename_axis(None)
    for content in [
        by_year.to_csv(),
        by_year.to_csv(index_label=""),
        by_site.to_csv(),
        long[["site", "year", "value"]],
    ]:
        found = read_maxima(saved(content), sites=sites)
        assert_same(found, long)
        assert found.elevation.tolist() == [132, 80.5, 1210, 15]


def test_coordinates_identify_sites(long):
    assert_same(read_maxima(long.drop(columns="site")), long, ids=False)


def test_a_mistyped_id_does_not_split_a_site_silently(long):
    long["site"] = long["site"].replace("B7", "B 7")
    long.loc[19, "site"] = "B\u00a07"
    assert len(read_maxima(long).sites) == 4
    long.loc[20:21, "site"] = "b 7"
    found = read_maxima(long)
    assert (len(found.sites), found.n_missing) == (4, 0) and "'B 7' and 'b 7'" in found.notes[0]


def test_chosen_columns(long, saved):
    path = saved(csv(long.assign(other=1), header=["Ort", "Länge", "Breite", "Höhe", "Jahr", "Wert", "n"]))
    columns = {"site": "Ort", "lon": "Länge", "lat": "Breite", "year": "Jahr"}
    assert_same(read_maxima(path, columns=columns, value="wert"), long)


def test_gaps_are_counted_and_sites_stay(long, saved):
    long["value"] = long["value"].astype(object)
    long.loc[[0, 1, 6, 7, 12, 13], "value"] = ["", "NA", "NaN", "-9999", "-999.9", "9999.0"]
    found = read_maxima(saved(long.drop(20)), missing=["9999"])
    assert (found.n_missing, len(found.sites)) == (7, 4)
    assert "'-9999' in 1 cell" in found.notes[0]


def test_missing_codes_in_single_precision_but_not_in_longitudes(long):
    long.loc[0, "value"] = -999.9
    found = read_maxima(long.astype({"value": "float32"}).replace({"lon": {-86.25: -99.9}}))
    assert (found.n_missing, found.coordinates[0, 0]) == (1, -99.9)


def test_units(long):
    found = read_maxima(long.rename(columns={"value": "Tmax [degC]", "elev_m": "elevation (ft)"}))
    assert (found.units, found.elevation[0]) == ("°C", pytest.approx(132 * 0.3048))
    assert "from ft" in found.notes[0]
    assert read_maxima(long.assign(units="kelvin")).units == "K"
    assert read_maxima(long).units is None


def test_planar_units_are_never_silent(long):
    planar = long.rename(columns={"lon": "x", "lat": "y"})
    as_km, as_metres = read_maxima(planar), read_maxima(planar, xy_units="m")
    np.testing.assert_array_equal(as_km.km, as_km.coordinates)
    np.testing.assert_allclose(as_metres.km, as_km.km / 1000)
    assert "`xy_units='m'`" in as_km.notes[0] and "from metres" in as_metres.notes[0]
    np.testing.assert_array_equal(
        read_maxima(planar.rename(columns={"x": "x_m", "y": "y_m"})).km, as_metres.km
    )


def test_seasons(long):
    both = pd.concat([long.assign(season="JJA"), long.assign(season="MAM", value=long["value"] - 9)])
    assert [maxima.season for maxima in read_seasons(both)] == ["MAM", "JJA"]
    assert_same(read_maxima(both, season="jja"), long)
    with pytest.raises(ValueError, match=r"MAM, JJA.*`season=`"):
        read_maxima(both)


def test_december_counts_to_the_next_winter(long):
    winters = long.assign(season="DJF", date=(long["year"] - 1).astype(str) + "-12-30").drop(columns="year")
    assert_same(read_maxima(winters), long)


def test_uninformative_sites_and_years_are_named(long):
    long.loc[long["site"] == "B7", "value"] = 30.0
    long.loc[(long["site"] == "NA") | (long["year"] == 2003), "value"] = np.nan
    found = read_maxima(long)
    assert found.sites == ("013816", "Peñón") and 2003 not in found.years
    assert [text.split(": ")[1] for text in found.warnings] == ["NA.", "B7.", "2003."]


def test_a_sensor_fault_is_named_but_a_shared_extreme_is_not(long):
    long.loc[8, "value"] = 88
    found = read_maxima(long)
    assert "site NA in 2003 (88;" in found.warnings[0] and found.values[2, 1] == 88
    long.loc[long["year"] == 2003, "value"] = 88
    assert not read_maxima(long).warnings


def test_tidy_daily_table(saved):
    text = "Station;Year;Month;Day;rain;flag\n007;2020;2;29;1.234,5;a\n007;2020;3;1;NA;b\n"
    frame = tidy(read_table(saved(text)))
    assert list(frame) == ["site", "year", "date", "rain"]
    assert frame.loc[2].tolist() == ["007", 2020, pd.Timestamp("2020-02-29"), 1234.5]
    assert np.isnan(frame.loc[3, "rain"])


def test_real_stations(shared):
    ushcn = read_maxima(shared("data/ushcn_summer_tmax.csv"))
    assert (ushcn.values.shape, ushcn.n_missing, "013816" in ushcn.sites) == ((100, 424), 138, True)
    assert "site 63850 in 2010 (88;" in read_maxima(shared("data/uscrn_surface_tmax_jja.csv")).warnings[0]
    # The floods of 2013 are six times the usual maximum, and real.
    assert not read_maxima(shared("data/colorado_apr_oct_precip.csv")).warnings
