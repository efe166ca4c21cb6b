"""NetCDF as people have it gives the maxima that xarray's own resampling gives on a clean cube."""

import socket

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tailfield import block_maxima, read_maxima, read_seasons
from tailfield.series import panels, tiles

LAT, LON = [35.1, 35.2, 35.3], [-106.3, -106.2, -106.1, -106.0]


def make_cube(start="2000-01-01", steps=1096, freq="D", calendar="standard", seed=0):
    """Values are halves, so that they tie often and survive packing."""
    time = xr.date_range(start, periods=steps, freq=freq, calendar=calendar)
    values = np.random.default_rng(seed).gumbel(580, 10, (steps, 3, 4)).round() / 2
    return xr.Dataset(
        {"t": (("time", "lat", "lon"), values, {"units": "K"})}, {"time": time, "lat": LAT, "lon": LON}
    )


@pytest.fixture
def cube():
    return make_cube()


@pytest.fixture(scope="module")
def clean():
    return block_maxima(make_cube())


@pytest.fixture
def stored(tmp_path):
    def store(*datasets, **settings):
        start = len(list(tmp_path.glob("*.nc")))
        paths = [tmp_path / f"part{start + index}.nc" for index in range(len(datasets))]
        for dataset, path in zip(datasets, paths, strict=True):
            dataset.to_netcdf(path, **settings)
        return paths

    return store


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7)


@pytest.mark.parametrize(
    ("calendar", "freq", "steps"),
    [
        *[(name, "D", 420) for name in ("standard", "noleap", "360_day", "all_leap", "julian")],
        ("standard", "h", 9600),
        ("noleap", "6h", 1600),
        ("standard", "MS", 30),
    ],
)
def test_against_resampling(calendar, freq, steps, stored):
    cube = make_cube("1899-11-01", steps, freq, calendar)
    found = block_maxima(stored(cube)).query("lon == -106.2 and lat == 35.3")
    rows = {(row.season, row.year): row for row in found.itertuples()}
    quarters = [group for _, group in cube["t"][:, 2, 1].resample(time="QS-DEC")]
    assert len(rows) == len(quarters)
    full = make_cube("1899-09-01", steps * 3 // 2, freq, calendar)["time"].resample(time="QS-DEC").count()
    for group, length in zip(quarters, full.values[: len(quarters)], strict=True):
        first = group["time"][0].dt
        row = rows[first.season.item(), first.year.item() + (first.month.item() == 12)]
        if len(group) < 0.9 * length:
            assert np.isnan(row.value) and pd.isna(row.time)
        else:
            spelling = "%Y-%m-%dT%H:%M" if "h" in freq else "%Y-%m-%d"
            assert (row.value, row.time) == (group.max(), group.idxmax().dt.strftime(spelling).item())


def curvilinear(cube):
    lat, lon = xr.broadcast(cube["lat"], cube["lon"])
    return xr.Dataset(
        {
            "t": (("time", "y", "x"), cube["t"].values, {"units": "kelvin"}),
            "XLAT": (("y", "x"), lat.values, {"units": "degree_north"}),
            "XLONG": (("y", "x"), lon.values, {"units": "degree_east"}),
        },
        {"time": cube["time"], "x": np.arange(4.0), "y": np.arange(3.0)},
    )


def old_era5(cube):
    late = xr.DataArray(np.arange(1096) > 900, dims="time")
    preliminary = cube.where(late, cube + 50).where(np.arange(1096)[:, None, None] > 850 + 0 * cube["t"])
    return xr.concat([cube.where(~late), preliminary], pd.Index([1, 5], name="expver"))


def new_era5(cube):
    renamed = cube.rename(time="valid_time", lat="latitude", lon="longitude")
    return renamed.assign_coords(number=0, expver=("valid_time", ["0001"] * 1000 + ["0005"] * 96))


FORMS = {
    "descending": lambda c: c.isel(lat=slice(None, None, -1), time=slice(None, None, -1)),
    "single precision, 0-360": lambda c: c.astype("f4").assign_coords(
        lon=(c["lon"] + 360).astype("f4"), lat=c["lat"].astype("f4")
    ),
    "transposed": lambda c: c.transpose("lon", "time", "lat"),
    "2-D coordinates": curvilinear,
    "station dimension": lambda c: c.stack(point=["lon", "lat"]).reset_index("point"),
    "length-1 dimensions": lambda c: c.expand_dims(height=[2.0], member=1),
    "bounds and crs": lambda c: c.assign(time_bnds=(("time", "nv"), np.zeros((1096, 2))), crs=0),
    "expver dimension": old_era5,
    "valid_time": new_era5,
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, cube, clean, stored):
    dataset = FORMS[form](cube)
    if "0-360" in form:
        clean = clean.assign(lon=clean["lon"] + 360)
    assert_same(block_maxima(stored(dataset)), clean)
    assert_same(block_maxima(dataset["t"] if form != "2-D coordinates" else dataset), clean)


def test_files_are_unpacked_one_by_one_and_may_overlap(cube, clean, stored):
    def packed(part, scale, offset):
        packing = {"dtype": "i2", "scale_factor": scale, "add_offset": offset, "_FillValue": -32767}
        return stored(part, encoding={"t": packing})

    flipped = cube.isel(time=slice(380, None), lat=slice(None, None, -1))
    paths = packed(flipped, 0.25, 250.0) + packed(cube.isel(time=slice(400)), 0.5, 300.0)
    found = block_maxima(paths)
    assert_same(found, clean)
    assert any("20 time steps" in note for note in found.attrs["notes"])


def test_repeats_do_not_fill_a_season(cube, stored):
    part = cube.sel(time=slice("2000-08-01"))
    summer = block_maxima(stored(part, part)).query("season == 'JJA'")
    assert summer.empty


def test_tiles(cube, clean, stored):
    assert_same(block_maxima(stored(cube.isel(lon=[2, 3]), cube.isel(lon=[0, 1, 2]))), clean)


@pytest.mark.parametrize("code", [np.nan, -9999.0, 9.969209968386869e36])
def test_gaps_and_ocean(code, cube, stored):
    cube["t"][:, 0, 0] = code
    cube["t"].loc["2001-06-01":"2001-06-09", 35.1, -106.2] = code  # 83 of 92 days are left
    cube["t"].loc["2001-06-01":"2001-06-10", 35.1, -106.1] = code  # 82
    paths = stored(cube.astype("f4"))
    found = block_maxima(paths, season="jja")
    assert found["site"].nunique() == 11 and "(-106.3, 35.1)" in found.attrs["warnings"][0]
    assert found[found["value"].isna()][["lon", "lat", "year"]].values.tolist() == [[-106.1, 35.1, 2001]]
    assert block_maxima(paths, season="JJA", min_coverage=0.89)["value"].notna().all()


@pytest.mark.parametrize("seed", range(4))
def test_tiles_change_nothing(seed, cube, stored, monkeypatch):
    rng = np.random.default_rng(seed)
    cube["t"] = cube["t"].where(rng.random(cube["t"].shape) > 0.08)
    cube["wind"] = cube["t"].copy(data=rng.random(cube["t"].shape))
    options = {"value": "t", "covariates": ["wind"], "box": (-106.25, 35, -105, 36)}
    expected = block_maxima(cube, **options)
    chunks = (int(rng.integers(1, 900)), int(rng.integers(1, 4)), int(rng.integers(1, 3)))
    paths = stored(cube, encoding={"t": {"chunksizes": chunks}})
    monkeypatch.setattr(tiles, "TILE_CELLS", 1500)
    sizes, read = [], panels.Field.read
    monkeypatch.setattr(panels.Field, "read", lambda *a: sizes.append((out := read(*a)).size) or out)
    assert_same(block_maxima(paths, **options), expected)
    assert_same(block_maxima(cube.chunk(time=100), **options), expected)
    assert max(sizes) <= 1.5 * max(1500, np.prod(chunks))


def test_an_archive_of_one_hour_files(run, tmp_path):
    """As NLDAS-2: the covariates in a second series of files, sidecars, and elevations in a third file."""
    cube = make_cube("2000-06-01", 12, "h")
    air = make_cube("2000-06-01", 12, "h", seed=1).rename(t="Tair")
    folder = tmp_path / "nldas"
    (folder / "153").mkdir(parents=True)
    for hour in range(12):
        cube.isel(time=[hour]).to_netcdf(folder / "153" / f"NOAH.A{hour:02}.nc")
        air.isel(time=hour).to_netcdf(folder / "153" / f"FORA.A{hour:02}.nc")
    (folder / "153" / "NOAH.A00.nc.xml").write_text("<granule/>")
    ground = 10 * cube["t"][:1]
    xr.Dataset({"NLDAS_elev": ground.assign_attrs(units="m"), "NLDAS_elev_std": ground}).to_netcdf(
        folder / "e.nc4"
    )

    options = f"--value t --covariate tair --season JJA --min-coverage 0 --elevation {folder / 'e.nc4'}"
    box = ["--box", -106.2, 35.2, -106.1, 36]
    result = run("maxima", folder, "--out", tmp_path / "out.csv", *options.split(), *box)
    assert "steps of 1 hour" in " ".join(result.stderr.split()) and "NOAH.A00.nc.xml" in result.stderr
    found = pd.read_csv(tmp_path / "out.csv")
    hours = cube["t"].argmax("time")
    for column, field in [
        ("value", cube["t"].max("time")),
        ("Tair (K)", air["Tair"][hours]),
        ("elev_m", ground[0]),
    ]:
        assert found[column].tolist() == field.values[1:, 1:3].ravel().tolist()
    assert_same(block_maxima(f"{folder}/*/NOAH*.nc", min_coverage=0), block_maxima(cube, min_coverage=0))


def test_boxes_across_the_seams(cube):
    world = cube.assign_coords(lon=[1.0, 179.0, 181.0, 359.0])
    for box, kept in [
        ((-5, 0, 5, 40), {359, 1}),
        ((170, 0, -170, 40), {179, 181}),
        ((180, 0, 360, 40), {181, 359}),
    ]:
        assert set(block_maxima(world, box=box)["lon"]) == kept


def test_elevations(cube):
    height = xr.DataArray(100.0 * np.arange(12).reshape(3, 4), {"lat": LAT, "lon": LON})
    geopotential = (9.80665 * height).assign_attrs(units="m**2 s**-2")
    shifted = height.assign_coords(lon=height["lon"] + 360.02)
    for found in [
        block_maxima(cube.assign(orog=height)),
        block_maxima(cube.assign(z=geopotential.expand_dims(time=cube["time"])), elevation="z"),
        block_maxima(cube, elevation=geopotential),
        block_maxima(cube, elevation=shifted),
        block_maxima(cube, elevation=height.stack(point=["lon", "lat"]).reset_index("point")),
        block_maxima(cube, elevation=curvilinear(cube).drop_vars("t").assign(h=(("y", "x"), height.values))),
    ]:
        assert found.drop_duplicates("site")["elev_m"].tolist() == height.values.ravel().tolist()
    assert "no value at 3 sites" in block_maxima(cube, elevation=height[:, :3]).attrs["warnings"][0]


def test_station_files_keep_their_ids_as_text(cube, run, stored, tmp_path):
    stations = [
        cube.isel(lat=0, lon=index).assign(wmo=xr.Variable((), name, {"cf_role": "timeseries_id"}))
        for index, name in enumerate([b"007", b"=1+1"])
    ]
    run("maxima", *stored(*stations), "--out", tmp_path / "out.csv", "--season", "annual")
    assert "\n'=1+1,-106.2,35.1,,annual,2000," in (tmp_path / "out.csv").read_text()
    found = read_maxima(tmp_path / "out.csv")
    assert (found.sites, found.units, found.elevation) == (("007", "=1+1"), "K", None)


def test_planar_grids(cube):
    planar = cube.rename(lon="x", lat="y").assign_coords(x=("x", [0, 1e3, 2e3, 3e3], {"units": "m"}))
    planar = planar.assign_coords(y=("y", [0, 1e3, 2e3], {"units": "metre"}))
    assert read_maxima(planar, season="JJA").km[-1].tolist() == [3, 2]


def test_every_reader_takes_stored_maxima_and_daily_data(cube, stored):
    yearly = cube.groupby("time.year").max(keep_attrs=True)
    sources = [yearly, yearly["t"], *stored(yearly, cube.resample(time="YE").max(keep_attrs=True))]
    for found in [*map(read_maxima, sources), read_maxima(stored(cube)[0], season="annual")]:
        np.testing.assert_array_equal(found.values, yearly["t"].values.reshape(3, 12))
        assert (found.years.tolist(), found.units) == ([2000, 2001, 2002], "K")
    assert "Took the maxima of 't' in annual" in found.notes[0]

    quarterly = cube.resample(time="QS-DEC").max()
    winters = quarterly["t"].values[::4].reshape(4, 12)
    by_label = xr.concat(
        [quarterly.isel(time=slice(q, 12, 4)).assign_coords(time=[2000, 2001, 2002]) for q in range(4)],
        pd.Index(["DJF", "MAM", "JJA", "SON"], name="season"),
    ).rename(time="year")
    for source, season, years in [
        (quarterly, None, [0, 1, 2, 3]),
        (by_label, None, [0, 1, 2]),
        (cube, "all", [1, 2]),
    ]:
        winter, *others = read_seasons(stored(source)[0], season=season)
        assert [other.season for other in others] == ["MAM", "JJA", "SON"]
        assert winter.years.tolist() == [2000 + year for year in years]
        np.testing.assert_array_equal(winter.values, winters[years])


def test_daily_data_without_a_season_name_the_option(cube, stored, refusal):
    assert "pass --season with DJF, MAM" in refusal("estimate", *stored(cube))


def in_celsius(cube):
    return cube.assign(t=cube["t"].assign_attrs(units="degC"))


REFUSALS = [
    (lambda c: [c.assign(u=c["t"])], "", "'t', 'u' could each be the value; choose with --value"),
    (lambda c: [c], "--value rain", "--value 'rain' matches no variable"),
    (lambda c: [c], "--covariate rain", "--covariate 'rain' matches no variable"),
    (lambda c: [c], "--covariate lat", "clash"),
    (lambda c: [c], "--elevation height", "'height' matches no variable"),
    (lambda c: [c], "--elevation absent.nc", "absent.nc: No such file"),
    (lambda c: [c], "--season summer", "no season 'summer'"),
    (lambda c: [c], "--min-coverage 90", "from 0 to 1"),
    (lambda c: [c], "--box 106 35 107 36", "no site is inside --box"),
    (lambda c: [c], "--box 35 -107 36 -106", "latitude beyond"),
    (lambda c: [c, c.rename(t="u")], "", "part1.nc: there is no variable 't'"),
    (lambda c: [c, c + 1], "", "part1.nc: a site has two different values for 2000-01-01"),
    (lambda c: [c, in_celsius(make_cube("2010"))], "", "different units of 't': K in"),
    (lambda c: [c, make_cube("2010", calendar="noleap")], "", "different calendars"),
    (lambda c: [c.expand_dims(level=[500, 850])], "", "dimension 'level' of length 2"),
    (lambda c: [c.drop_vars("lat")], "", "--column lat=NAME"),
    (lambda c: [c.assign_coords(lon=[0, 1, 2, 360])], "", "two cells are both at (0.0, 35.1)"),
    (lambda c: [c.isel(time=slice(20))], "", "the fullest has 21%"),
    (lambda c: [c.resample(time="YS").max()], "", "straight to `tailfield estimate`"),
]


@pytest.mark.parametrize(("make", "options", "message"), REFUSALS, ids=[case[2] for case in REFUSALS])
def test_refused(make, options, message, cube, stored, refusal, tmp_path):
    assert message in refusal("maxima", *stored(*make(cube)), "--out", tmp_path / "o.csv", *options.split())
    assert not list(tmp_path.glob("*.csv"))


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_cut_short(layout, cube, stored):
    (path,) = stored(cube, format=layout)
    path.write_bytes(path.read_bytes()[:60_000])
    with pytest.raises(ValueError, match=r"part0\.nc: .*cut short"):
        block_maxima(path)


def test_the_output_is_checked_first(refusal, saved):
    assert "--overwrite" in refusal("maxima", "absent.nc", "--out", saved("precious"))


def test_scheduler(cube, stored):
    import distributed

    cube["wind"] = cube["t"][::-1].drop_vars("time")
    paths = stored(cube.isel(time=slice(500)), cube.isel(time=slice(500, None)))
    options = {"value": "t", "covariates": ["wind"]}
    expected = block_maxima(cube, **options)
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **settings
    ) as cluster:
        address = cluster.scheduler_address
        assert_same(block_maxima(paths, scheduler=address, **options), expected)
        assert_same(block_maxima(cube.chunk(time=300), scheduler=address, **options), expected)
        assert cluster.scheduler.n_tasks == 5
        with pytest.raises(ValueError, match=r"part2\.nc: there is no variable 't'"):
            block_maxima([*paths, *stored(cube.rename(t="u"))], value="t", scheduler=address)


def test_a_scheduler_that_does_not_answer(cube):
    import dask

    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="no Dask scheduler answers"):
            block_maxima(cube, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
