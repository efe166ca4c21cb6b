"""Members of an ensemble: how they are found, checked, and used as further replicates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lrsm
import tailfield
from lrsm import InputError
from lrsm.support.notices import codes
from tailfield import block_maxima, read_maxima

MEMBERS = ["r1i1p1f1", "r2i1p1f1", "r10i1p1f1"]
SITES = np.array([(x, y) for y in range(4) for x in range(4)], dtype=float)


def daily_cube():
    time = pd.date_range("2001-01-01", "2003-12-31")
    values = np.random.default_rng(0).gumbel(290, 4, (3, len(time), 1, 2)).round(1)
    coordinates = {"member": MEMBERS, "time": time, "lat": [45.0], "lon": [10.0, 11.0]}
    return xr.DataArray(values, coordinates, name="tasmax").to_dataset()


def yearly_cube(members=8, years=25, seed=0, alpha=0.3):
    """Exchangeable members that warm by 0.05 a year. Their standard deviation is about 1.3."""
    uniform = lrsm.simulate(SITES / 3, members * years, alpha=alpha, rho=0.3, seed=seed)
    values = (
        30 - np.log(-np.log(uniform)).reshape(members, years, 4, 4) + 0.05 * np.arange(years)[:, None, None]
    )
    coordinates = {"member": range(members), "year": range(2000, 2000 + years), "y": range(4), "x": range(4)}
    return xr.DataArray(values, coordinates, name="tmax_c")


def saved_apart(cube, folder, name, mark=lambda part, member: part):
    for index, member in enumerate(MEMBERS):
        part = mark(cube.sel(member=member, drop=True), member)
        part.to_netcdf(folder / name.format(member=member, letter="abc"[index]))
    return folder


PACKAGINGS = {
    "dimension": lambda cube, folder: cube,
    "ECMWF's number": lambda cube, folder: cube.rename(member="number"),
    "column": lambda cube, folder: cube.to_dataframe().reset_index().sample(frac=1, random_state=0),
    "file names": lambda cube, folder: saved_apart(cube, folder, "tasmax_{member}_gn.nc"),
    "attributes": lambda cube, folder: saved_apart(
        cube, folder, "{letter}.nc", lambda part, member: part.assign_attrs(variant_label=member)
    ),
    "scalar coordinates": lambda cube, folder: saved_apart(
        cube, folder, "{letter}.nc", lambda part, member: part.assign_coords(realization=member)
    ),
}


@pytest.mark.parametrize("packaging", PACKAGINGS)
def test_members_are_found_in_daily_data_and_in_maxima(packaging, tmp_path_factory):
    cube = daily_cube()
    yearly = cube.groupby("time.year").max()
    expected = yearly["tasmax"].transpose("year", "member", ...).values.reshape(9, 2)
    taken = block_maxima(PACKAGINGS[packaging](cube, tmp_path_factory.mktemp("days")), season="annual")
    assert taken["member"].tolist() == MEMBERS * 6
    for source in (taken, PACKAGINGS[packaging](yearly, tmp_path_factory.mktemp("years"))):
        found = read_maxima(source)
        np.testing.assert_array_equal(found.values, expected)
        assert (found.years.tolist(), found.members) == (sorted([2001, 2002, 2003] * 3), tuple(MEMBERS * 3))


def test_the_advice_for_unmarked_members_works(tmp_path):
    cube = daily_cube()
    expected = block_maxima(cube, season="JJA")["value"].tolist()
    folder = saved_apart(cube, tmp_path, "{letter}.nc")
    with pytest.raises(InputError, match="member_files=True"):
        block_maxima(folder, season="JJA")
    assert block_maxima(folder, season="JJA", member_files=True)["value"].tolist() == expected
    for source in (cube.rename(member="model"), cube.rename(member="model").to_dataframe().reset_index()):
        with pytest.raises(InputError, match=r"columns=\{'member': 'model'\}"):
            block_maxima(source, season="JJA")
        assert block_maxima(source, season="JJA", columns={"member": "model"})["value"].tolist() == expected
        one = block_maxima(source, season="JJA", select={"model": MEMBERS[1]})
        assert "member" not in one and one["value"].tolist() == expected[1::3]


def test_runs_that_follow_one_another_are_no_ensemble(tmp_path):
    cube = daily_cube().isel(member=0, drop=True)
    cube.isel(time=slice(200)).to_netcdf(tmp_path / "run1.nc")
    cube.isel(time=slice(200, None)).to_netcdf(tmp_path / "run2.nc")
    pd.testing.assert_frame_equal(block_maxima(tmp_path), block_maxima(cube))


def test_each_member_has_its_own_covariate():
    cube = daily_cube()
    found = block_maxima(cube.assign(twice=2 * cube["tasmax"]), value="tasmax", covariates=["twice"])
    np.testing.assert_array_equal(found["twice"], 2 * found["value"])


@pytest.mark.parametrize("seed", range(5))
def test_exchangeable_members_raise_no_alarm(seed):
    assert not {"member_offsets", "members_alike"} & {*codes(read_maxima(yearly_cube(seed=seed)).warnings)}


def test_offsets_are_named_and_can_be_removed():
    clean = yearly_cube()
    shifted = clean + xr.DataArray([0, 0, 3, 0, 0, -2, 0, 0], dims="member")
    (warning,) = [text for text in read_maxima(shifted).warnings if text.code == "member_offsets"]
    assert "those of 2, 5" in warning and "`remove_offsets=True`" in warning
    mended = read_maxima(shifted, remove_offsets=True)
    expected = clean - clean.mean("year") + shifted.mean(["year", "member"])
    np.testing.assert_allclose(
        mended.values, expected.transpose("year", "member", ...).values.reshape(200, 16)
    )
    assert "member_offsets" not in codes(mended.warnings)


def test_offsets_of_amounts_are_factors():
    rain = np.exp((yearly_cube() - 28) / 2).rename("rain_mm")
    wetter = rain * xr.DataArray([1, 1, 4, 1, 1, 1, 1, 1], dims="member")
    mended = read_maxima(wetter, remove_offsets=True).values.reshape(25, 8, 16)
    np.testing.assert_allclose(mended.mean(axis=0), [wetter.mean(["year", "member"]).values.ravel()] * 8)
    np.testing.assert_allclose(mended[1, 2] / mended[0, 2], (rain[2, 1] / rain[2, 0]).values.ravel())


def test_near_copies_are_named():
    members = yearly_cube()
    copies = members[0].drop_vars("member") + 0.2 * (members - 30)
    assert any("near-copies, as those of a reanalysis" in text for text in read_maxima(copies).warnings)
    assert read_maxima(copies, select={"member": 0}).members is None
    members[5] = members[1].values + 0.01
    assert any("too narrow: 1 and 5." in text for text in read_maxima(members).warnings)


def test_an_analysis_uses_every_member(tmp_path):
    cube = yearly_cube(members=5, years=20)
    analysis = tailfield.analyze(cube, tmp_path, methods=["neural"], holdout=2)
    model = tailfield.Analysis.load(tmp_path).season()
    assert model.fit().n_times == 100 and model.maxima.members == tuple("01234" * 20)
    assert np.median(model.gev.slope) == pytest.approx(0.05, abs=0.03)
    assert not [text for text in analysis.warnings if "could not run" in text]
    again = read_maxima(tmp_path / "results.nc", value="maxima")
    np.testing.assert_array_equal(again.values, model.maxima.values)

    held_out = pd.read_csv(tmp_path / "held_out.csv").query("method == 'neural'")
    departures = held_out[["observed", "median"]] - held_out.groupby("year")[
        ["observed", "median"]
    ].transform("mean")
    assert departures.corr().iloc[0, 1] > 0.4  # Each member's year is predicted from that member's sites.
    assert 0 < tailfield.regional_risk(analysis, period=10, share=0.25, draws=20).probability.median < 0.4
    with pytest.raises(InputError, match="an ensemble has no one outcome"):
        tailfield.regional_risk(analysis, period=10, year=2005)
    with pytest.raises(InputError, match="over the limit of 100,000,000"):
        tailfield.event_set(analysis, 10_000_000_000)


def test_a_covariate_from_another_model_is_no_member():
    cube = daily_cube().isel(member=0, drop=True)
    other = (2 * cube).rename(tasmax="twice").assign_attrs(source_id="B")
    found = block_maxima([cube.assign_attrs(source_id="A"), other], value="tasmax", covariates=["twice"])
    np.testing.assert_array_equal(found["twice"], 2 * found["value"])
