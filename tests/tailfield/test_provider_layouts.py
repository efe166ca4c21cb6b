"""A known series, written in each provider's layout and in any encoding, is read back."""

import gzip
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from lrsm import InputError
from lrsm.support.notices import codes
from tailfield import block_maxima, read_maxima
from tailfield.data.zones import zone_named
from tailfield.io import read_table
from tailfield.io.tables.providers.catalogue import GSOM, PROVIDERS

DAYS = pd.date_range("2020-06-01", "2020-08-31")
PLACE = {"lon": -3.25, "lat": 52.5, "elev_m": 38}
GHCN = "ZZ000000001"
KNMI = (
    "# SOURCE: KNMI\n# STN  LON(east)  LAT(north)  ALT(m)  NAME\n# 260:  -3.250  52.500  38.00  DE ELM\n#\n"
)
POWER = (
    "-BEGIN HEADER-\nLocation: Latitude  52.5   Longitude -3.25 \n"
    "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 38.0 meters\n"
    "T2M_MAX     MERRA-2 Temperature at 2 Meters Maximum (C) \n-END HEADER-\n"
)
GHCN_LIST = {"ghcnd-stations.txt": f"{GHCN}  52.5000   -3.2500   38.0    ELM\n"}


class Layout(NamedTuple):
    """In `row`, d is the date, v the value and t its tenths. `bad` is a row that must not count."""

    head: str
    row: str
    bad: str
    options: dict
    units: str | None
    place: dict = PLACE
    name: str = "data.csv"
    beside: dict | None = None


def ghcn_wide(head, row, units):
    bad = row.replace("{t:5}", " 9000").replace("{v}", "900.0").replace(",,7", ",X,7")
    return Layout(head, row, bad, {"value": "TMAX"}, units)


LAYOUTS = {
    "gsod": Layout(
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,PRCP,PRCP_ATTRIBUTES,FRSHTT",
        "001,{d:%Y-%m-%d},52.5,-3.25,38,{v},G,010000",
        "001,{d:%Y-%m-%d},52.5,-3.25,38,80.0,I,010000",
        {},
        "in",
    ),
    "ghcn archive": ghcn_wide(
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TMAX,TMAX_ATTRIBUTES",
        GHCN + ',{d:%Y-%m-%d},52.5,-3.25,38,"PEÑA, ZZ","{t:5}",",,7"',
        "°C",
    ),
    "ghcn order": ghcn_wide(
        "STATION,NAME,LATITUDE,LONGITUDE,ELEVATION,DATE,TMAX,TMAX_ATTRIBUTES",
        GHCN + ',ELM,52.5,-3.25,38,{d:%Y-%m-%d},{v},",,7"',
        None,
    ),
    **{
        f"ghcn by station {bool(head)}": Layout(
            head,
            GHCN + ",{d:%Y%m%d},PRCP,{t},,,7,0700",
            GHCN + ",{d:%Y%m%d},PRCP,9000,,G,7,",
            {},
            "mm",
            beside=GHCN_LIST,
        )
        for head in ("", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME")
    },
    "usgs daily": Layout(
        "# Data\n#\nagency_cd\tsite_no\tdatetime\t68478_00060_00003\t68478_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s",
        "USGS\t01646500\t{d:%Y-%m-%d}\t{v}\tA",
        "USGS\t01646500\t{d:%Y-%m-%d}\tEqp\tP",
        {},
        "ft³/s",
        {"site": "01646500"},
    ),
    "ecad": Layout(
        "A DATA SET, file created on 01-01-2022\n\nBlended series of ELM, ZZ (STAID: 7)\n\n"
        " SOUID,    DATE,   RR, Q_RR",
        "  100,{d:%Y%m%d},{t:5},    0",
        "  100,{d:%Y%m%d}, 9000,    1",
        {},
        "mm",
        name="RR_STAID000007.txt",
        beside={
            "stations.txt": "STAID,STANAME  ,CN,   LAT,   LON,HGHT\n"
            " 7,ELM, EAST,ZZ,+52:30:00,-003:15:00,  38\n"
        },
    ),
    "dwd": Layout(
        "STATIONS_ID;MESS_DATUM;QN_4; TXK;eor",
        "   44;{d:%Y%m%d};    3;  {v};eor",
        "   44;{d:%Y%m%d};    3;-999;eor",
        {},
        "°C",
        name="produkt_klima_tag_20200601_20200831_00044.txt",
        beside={
            "Metadaten_Geographie_00044.txt": "Stations_id;Stationshoehe;Geogr.Breite;"
            "Geogr.Laenge;von_datum\n"
            "  44;  45.00; 52.8900;  8.2300;19450801\n  44;  38.00; 52.5000; -3.2500;20070401\n"
        },
    ),
    "knmi": Layout(
        KNMI + "# RH : Daily amount (in 0.1 mm) (-1 for <0.05 mm)\n# STN,YYYYMMDD,   RH\n#",
        "  260,{d:%Y%m%d},{t:5}",
        "  260,{d:%Y%m%d},     ",
        {},
        "mm",
        PLACE | {"site": "260"},
    ),
    "canada": Layout(
        "Longitude (x),Latitude (y),Station Name,Climate ID,Date/Time,Year,Month,Day,Data Quality,"
        "Max Temp (°C),Max Temp Flag,Total Rain (mm),Total Rain Flag",
        "-3.25,52.5,MONTRÉAL,702S006,{d:%Y-%m-%d,%Y,%m,%d},†,,M,{v},",
        "-3.25,52.5,MONTRÉAL,702S006,{d:%Y-%m-%d,%Y,%m,%d},†,3.0,,900.0,A",
        {"value": "Total Rain"},
        "mm",
        {"site": "702S006", "lon": -3.25, "lat": 52.5},
    ),
    "bom": Layout(
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Maximum temperature (Degree C),"
        "Days of accumulation of maximum temperature,Quality",
        "IDCJAC0010,066062,{d:%Y,%m,%d},{v},1,Y",
        "IDCJAC0010,066062,{d:%Y,%m,%d},900.0,12,Y",
        {},
        "°C",
        name="IDCJAC0010_066062_1800_Data.csv",
        beside={
            "IDCJAC0010_066062_1800_Note.txt": "Bureau of Meteorology station number: 66062\n"
            "Latitude (decimal degrees, south negative): 52.5\n"
            "Longitude (decimal degrees, east positive): -3.25\n"
            "Height of station above mean sea level (metres): 38\n"
        },
    ),
    "acis": Layout(
        "Date,MinTemperature,Precipitation",
        "{d:%Y-%m-%d}, M, {v}",
        "{d:%Y-%m-%d}, 50, 90.00A",
        {"value": "Precipitation"},
        "in",
        {"site": "data"},
    ),
    "daymet": Layout(
        "Latitude: 52.5  Longitude: -3.25\nTile: 1\nElevation: 38 meters\nHow to cite: A; B; C.\n"
        "year,yday,tmax (deg c)",
        "{d:%Y,%j},{v}",
        "{d:%Y,%j},nan",
        {},
        "°C",
    ),
    "power": Layout(POWER + "YEAR,MO,DY,T2M_MAX", "{d:%Y,%m,%d},{v}", "{d:%Y,%m,%d},-999.0", {}, "°C"),
    "open-meteo": Layout(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.5,-3.25,38.0,-14400,America/New_York,GMT-4\n\ntime,temperature_2m_max (°C)",
        "{d:%Y-%m-%d},{v}",
        "{d:%Y-%m-%d},NaN",
        {},
        "°C",
    ),
    "earth engine": Layout(
        "system:index,date,pr,.geo",
        '{d:%j},{d:%Y-%m-%d},{v},"{{""geodesic"":false,""type"":""Point"",""coordinates"":[-3.25,52.5]}}"',
        '{d:%j},{d:%Y-%m-%d},,"{{""type"":""Point"",""coordinates"":[-3.25,52.5]}}"',
        {},
        None,
        {"lon": -3.25, "lat": 52.5},
    ),
    "geomet": Layout(
        "x,y,STATION_NAME,CLIMATE_IDENTIFIER,LOCAL_DATE,LOCAL_YEAR,TOTAL_RAIN,TOTAL_RAIN_FLAG",
        "-3.25,52.5,ELM,007,{d:%Y-%m-%d} 00:00:00,2020,{v},",
        "-3.25,52.5,ELM,007,{d:%Y-%m-%d} 00:00:00,2020,80.0,A",
        {},
        "mm",
        {"site": "007", "lon": -3.25, "lat": 52.5, "name": "ELM"},
    ),
    "asos": Layout(
        "station,valid,lon,lat,tmpf",
        "ELM,{d:%Y-%m-%d} 11:53,-3.25,52.5,{v}",
        "ELM,{d:%Y-%m-%d} 11:53,-3.25,52.5,M",
        {},
        "°F",
        {"lon": -3.25, "lat": 52.5},
    ),
    "gesla": Layout(
        "# SITE NAME Elm Bay\n# LATITUDE  52.5\n# LONGITUDE  -3.25\n"
        + "# A remark, with a date\n" * 300
        + "#",
        "{d:%Y/%m/%d} 00:00:00  {v} 1 1",
        "{d:%Y/%m/%d} 00:00:00  80.0 3 0",
        {},
        "m",
        {"lon": -3.25, "lat": 52.5, "name": "Elm Bay"},
    ),
    "climdex": Layout(
        "",
        "{d:%Y %m %d} {v} 20.0 10.0",
        "{d:%Y %m %d} -99.9 20.0 10.0",
        {"columns": {"year": "1", "month": "2", "day": "3"}, "value": "4"},
        "mm",
        {"site": "data"},
    ),
}


def written(layout, tenths, bad):
    rows = [
        (layout.bad if index == bad else layout.row).format(d=day, t=number, v=number / 10)
        for index, (day, number) in enumerate(zip(DAYS, tenths, strict=True))
    ]
    return {layout.name: "\n".join([layout.head, *rows, ""]).lstrip("\n"), **(layout.beside or {})}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", LAYOUTS)
def test_written_and_read_back(name, seed, tmp_path):
    layout, rng = LAYOUTS[name], np.random.default_rng([seed, *name.encode()])
    tenths, bad = rng.permutation(450)[: len(DAYS)], rng.integers(1, len(DAYS))
    encoding, ending = ["utf-8", "utf-8-sig", "utf-16", "cp1252"][seed], rng.choice(["\n", "\r\n", "\r"])
    files = {
        key: text.replace("\n", ending).encode(encoding) for key, text in written(layout, tenths, bad).items()
    }
    source = tmp_path / (layout.name if seed % 2 else "download")
    if seed % 2:
        for key, data in files.items():
            (tmp_path / key).write_bytes(gzip.compress(data) if seed == 3 else data)
    else:
        with zipfile.ZipFile(source, "w", zipfile.ZIP_DEFLATED) as archive:
            for key, data in files.items():
                archive.writestr(f"folder/{key}", data)

    found = block_maxima(source, season="JJA", **layout.options)
    tenths[bad] = -1
    expected = {
        "value": tenths.max() / 10,
        "time": f"{DAYS[tenths.argmax()]:%Y-%m-%d}",
        "units": layout.units or "",
    }
    assert found[[*expected, *layout.place]].to_dict("records") == [expected | layout.place]
    assert "provider" in codes(found.attrs["notes"]) and set(codes(found.attrs["warnings"])) <= {
        "position_missing"
    }
    if seed == 0:
        with pytest.raises(InputError, match="the fullest has 98%"):
            block_maxima(source, season="JJA", min_coverage=1, **layout.options)


def test_every_provider_has_a_layout_here_and_a_row_in_the_manual(saved, root):
    seen = set()
    for layout in LAYOUTS.values():
        path = saved(written(layout, range(len(DAYS)), None)[layout.name])
        seen.add(read_table(path, columns=layout.options.get("columns", {})).provider.name)
    # The two that are not daily have tests of their own.
    assert {provider.name for provider in PROVIDERS} - seen == {GSOM.name, "USGS's annual peaks"}
    manual = (root / "docs/providers.md").read_text(encoding="utf-8")
    assert [name for name in seen if name.split(",")[0] not in manual] == []


def test_a_dataframe_is_converted_once(saved):
    frame = pd.read_csv(saved(written(LAYOUTS["ghcn archive"], range(200, 292), None)["data.csv"]))
    for source in (frame, frame.assign(TMAX=frame["TMAX"] / 10)):
        assert block_maxima(source, season="JJA")["value"].tolist() == [29.1]


def test_an_order_in_fahrenheit_is_not_taken_for_tenths():
    order = pd.DataFrame({"STATION": GHCN, "NAME": "ELM", "DATE": DAYS, "TMAX": [-9999, *range(20, 111)]})
    assert block_maxima(order, season="JJA")[["value", "units"]].values.tolist() == [[110, ""]]


def test_knmi_traces_and_stations(saved):
    rows = [f"{site},{day:%Y%m%d},{-1 if day.day == 5 else 4}" for site in (260, 270) for day in DAYS]
    path = saved(KNMI + "# 270  5.752  53.224  1.20  Oak\n# STN,YYYYMMDD,RH\n" + "\n".join(rows))
    found = block_maxima(path, season="JJA", minima=True)
    assert found[["site", "lon", "value"]].values.tolist() == [["260", -3.25, 0], ["270", 5.752, 0]]


def test_dwd_hours(saved):
    hours = pd.date_range("2020-07-01", "2020-07-31 23:00", freq="h")
    rows = [f"44;{hour:%Y%m%d%H};3;{40 if hour == hours[38] else 20};eor" for hour in hours]
    found = block_maxima(saved("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n" + "\n".join(rows)), season="Jul")
    assert found[["value", "time"]].values.tolist() == [[40, "2020-07-02T14:00"]]


def test_usgs_peak_codes_and_unknown_dates(saved):
    peaks = [
        ("1897-00-00", 9e4, "7,Bm"),
        ("1999-10-00", 500, "Bd"),
        ("2001-00-00", 700, "Bm"),
        ("2002-05-02", 300, 6),
    ]
    rows = [f"USGS\t01\t{date}\t{flow}\t{code}\t3.5" for date, flow, code in peaks]
    head = "#  USGS 01 A CREEK\n" * 600 + "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tgage_ht\n"
    found = read_maxima(saved(head + "5s\t15s\t10d\t8s\t33s\t8s\n" + "\n".join(rows)))
    assert dict(zip(found.years.tolist(), found.values[:, 0], strict=True)) == {
        2000: 500,
        2001: 700,
        2002: 300,
    }
    assert "flagged_values_kept" in codes(found.warnings)


@pytest.mark.parametrize("cells", ["3.8E+01,-14400", "38.0,-14400.0", "n/a,-14400"])
def test_a_position_above_the_header_survives_a_spreadsheet(saved, cells):
    text = written(LAYOUTS["open-meteo"], range(len(DAYS)), None)["data.csv"]
    found = block_maxima(saved(text.replace("38.0,-14400", cells)))
    assert found[["lon", "lat"]].drop_duplicates().to_numpy().tolist() == [[-3.25, 52.5]]


def test_an_offset_in_seconds_may_have_a_decimal_point():
    assert zone_named("7200.0") == zone_named("+02:00")


def test_a_second_table_is_not_mixed_in(saved):
    text = written(LAYOUTS["open-meteo"], range(len(DAYS)), None)["data.csv"]
    with pytest.raises(InputError, match="starts a table with other columns"):
        block_maxima(saved(text + "\ntime,rain_sum (mm)\n2020-09-01,80.0\n"))


def test_special_airport_reports_do_not_count_their_rain_twice(tmp_path):
    """A report at 11:38 repeats rain that the routine one at 11:53 holds too. That at 13:53 was skipped."""
    rain = pd.Series(0.0, pd.date_range("2021-06-30 23:53", "2021-08-01 00:53", freq="h"))
    storm = {"11:38": 0.5, "11:53": 0.75, "12:10": 0.1, "12:53": 0.25, "13:50": 0.5}
    rain = rain.drop(pd.Timestamp("2021-07-04 13:53"))
    for clock, total in storm.items():
        rain[pd.Timestamp(f"2021-07-04 {clock}")] = total
    rows = {"station": "ELM", "valid": rain.index, "lon": -93.6, "lat": 42.0, "p01i": rain.to_numpy()}
    pd.DataFrame(rows).sort_values("valid").to_csv(tmp_path / "asos.csv", index=False)
    found = block_maxima(tmp_path / "asos.csv", season="Jul", duration="3h")
    assert found[["value", "time"]].to_numpy().tolist() == [[1.5, "2021-07-04T13:53"]]
