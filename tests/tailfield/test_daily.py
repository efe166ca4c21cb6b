"""Same-day risk as users meet it: `analyze --daily`, the daily questions, and catalogues."""

import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailfield
from lrsm.support.errors import InputError
from lrsm.support.notices import codes
from tailfield.example.small import small_analysis, small_daily_analysis, small_days
from tailfield.model.daily import DailySeason
from tailfield.model.fit_days import with_days
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.risk.daily.check import Count, RecordCounts
from tailfield.risk.daily.scene import DailyScene
from tailfield.risk.region import choose_region
from tailfield.risk.scene import Scene
from tailfield.series import daily_values, open_series

FIXTURES = Path(__file__).parents[1] / "fixtures"
WEIGHTS = {f"s{i:02}": 10.0 if i < 5 else 1.0 for i in range(25)}


@pytest.fixture(scope="module", autouse=True)
def small_simulations():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("likelihood.daily.rates._MOST_YEARS", 2400)
        patch.setattr("tailfield.risk.daily.check._SIMULATED_YEARS", 600)
        yield


@pytest.fixture(scope="module")
def model():
    return small_daily_analysis().season()


def ask(model, **question):
    return tailfield.regional_risk(model, draws=24, **question)


def fitted(source, season="JJA", *, minima=False, **reading):
    maxima = tailfield.read_maxima(source, season=season, minima=minima, **reading)
    yearly = fit_season(maxima, checked_settings(methods=[], measurement_error=False))
    return with_days(yearly, daily_values(open_series(source), season, minima=minima), refits=2)


def test_the_chance_rises_with_the_window_and_falls_with_the_duration(model):
    day, week, spell = (
        ask(model, period=2, share=0.5, **days) for days in ({"within": 1}, {"within": 14}, {"lasting": 3})
    )
    assert spell.probability.median < day.probability.median < week.probability.median < day.same_year.median
    assert day.probability.lower < day.probability.median < day.events_per_year.median
    assert day.same_year == ask(model, period=2, share=0.5).probability
    lower, upper = day.record.band()
    assert lower <= day.record.counted <= upper and not day.record.misfit


def test_an_answer_matches_counting_in_a_catalogue(model):
    """Weights, a fixed value, another climate and a window, all at once. Only the margins are uncertain."""
    fit = model.daily.fit
    model = replace(model, daily=replace(model.daily, fit=replace(fit, refits=(fit.best,) * 3)))
    question = {"threshold": 32.0, "share": 0.6, "within": 2, "climate": 1995, "weights": WEIGHTS}
    risk = ask(model, compare=2020, **question)
    catalogue = tailfield.event_set(model, 6000, draws=24, **question)
    events, weights = catalogue.events, catalogue.region.weights
    assert events["year"].nunique() / 6000 == pytest.approx(risk.drawn_chances.mean(), rel=0.12)
    assert np.isclose((catalogue.footprints > 32.0) @ weights, events["share"]).mean() > 0.97
    assert events["share"].min() >= 0.6 - 1e-6 and risk.change.ratio.median < 1


def test_a_sites_events_agree_with_its_yearly_margins(model):
    catalogue = tailfield.event_set(model, 5000, within=1, site="s07", climate=2000, draws=50)
    peaks = pd.Series(catalogue.footprints[:, 0]).groupby(catalogue.events["year"]).max()
    drawn = Scene(model, catalogue.region, None, 50, 0).drawn
    for level in model.gev.return_level([3, 20], 2000)[:, 7]:
        assert np.sum(peaks > level) / 5000 == pytest.approx(drawn.exceedance(level, 2000).mean(), rel=0.15)
    assert len(peaks) / 5000 == pytest.approx(0.5, abs=0.03)


def test_a_common_value_follows_the_sites_own_days(model):
    days = small_days()["tmax"].sel(station="s07").to_numpy().reshape(30, 92)
    passed = days + 0.04 * (2020 - np.arange(1991, 2021))[:, None] > 29
    starts = passed & ~np.any([np.pad(passed, ((0, 0), (lag, 0)))[:, :92] for lag in (1, 2, 3)], axis=0)
    risk = ask(model, threshold=29, site="s07", within=1)
    assert risk.events_per_year.median == pytest.approx(starts.sum() / 30, rel=0.15)


def test_given_matches_counting_in_a_catalogue(model):
    risk = tailfield.conditional_risk(model, "s00", period=2, within=1, draws=24)
    only_given = {name: float(name == "s00") for name in WEIGHTS}
    catalogue = tailfield.event_set(model, 3000, within=1, share=1, weights=only_given, draws=24)
    counted = np.mean(catalogue.footprints > model.gev.return_level(2, 2020), axis=0)
    table = risk.by_site
    assert np.abs(table["median"] - counted)[1:].mean() < 0.05
    assert table["median"][1] > 2 * table["median"][24] > 4 * table["any_day"][24]
    assert (table["lower"] < table["upper"])[1:].all() and "During an event" in str(risk)


def test_a_date_finds_its_event(model):
    record = model.daily.record
    values = record.values.copy()
    values[12, 50:80] = 20.0
    values[12, [62, 63, 64, 67], :5] = 45.0
    values[12, 63, :15] = 45.0
    values[12, 50:80, 20:] = np.nan
    changed = replace(model, daily=replace(model.daily, record=replace(record, values=values)))
    risk = ask(changed, date="2003-08-05", compare=1991)
    assert risk.observed.as_dict() == {
        "start": "2003-08-02",
        "end": "2003-08-07",
        "peak": "2003-08-03",
        "share": pytest.approx(0.75),
        "days": 6,
        "days_running": 3,
        "least_share": 0.05,
        "n_sites": 20,
    }
    assert risk.climate.year == 2003 and risk.change.ratio.median > 1
    assert risk.probability.median < risk.duration_probability.median
    assert json.loads(json.dumps(risk.to_dict(), allow_nan=False))["observed"]["in_fit"]
    with pytest.raises(InputError, match="no site of the region passed"):
        ask(changed, date="2003-08-15")


def test_a_rare_event_is_not_zero_and_has_an_error(model):
    risk = ask(model, period=500, share=1.0, within=1, lasting=3)
    assert 0 < risk.probability.lower < risk.probability.median < 1e-5 and risk.simulation_error < 1


def test_a_misfit_warns_in_its_direction(model):
    """Days that are dealt out afresh at each site, and days that all sites share."""
    record, rng = model.daily.record, np.random.default_rng(0)
    ranks = rng.permuted(np.tile(np.arange(92)[:, None], (30, 1, 25)), axis=1)
    apart = np.take_along_axis(record.values, ranks, axis=1)
    together = np.repeat(np.sort(record.values, axis=1).max(axis=2, keepdims=True), 25, axis=2)
    for values, code in ((apart, "daily_chance_high"), (together, "daily_chance_low")):
        changed = replace(model, daily=replace(model.daily, record=replace(record, values=values)))
        assert code in codes(ask(changed, period=2, share=0.25, within=1).warnings)
        counts = RecordCounts(DailyScene(Scene(changed, choose_region(changed), None, 20, 0)))
        assert [warning.code for warning in counts.warnings()] == [code]


def test_a_difference_must_be_beyond_chance_and_matter():
    assert [Count(*case).misfit for case in ((9, 30, 0.15), (1150, 4000, 0.25), (1, 30, 1e-6))] == [None] * 3
    assert [Count(counted, 100, 0.2).misfit for counted in (5, 40)] == ["high", "low"]


def test_passing_the_same_year_chance_says_that_the_fits_disagree(model):
    loose = replace(model.fit(), draws={**model.fit().draws})
    loose.draws |= {
        name: np.full_like(loose.draws[name], value) for name, value in (("alpha", 0.0), ("nugget", 0.79))
    }
    risk = ask(replace(model, fits={"neural": loose}), period=10, share=0.7, within=30)
    assert risk.probability.median > risk.same_year.median and "fits_disagree" in codes(risk.warnings)


def test_events_take_the_months_of_observed_ones_like_them(model):
    """The south has its extremes in June, and the north in August."""
    record = model.daily.record
    values = record.values.copy()
    values[:, 30:, :10] -= 20
    values[:, :61, 15:] -= 20
    changed = replace(model, daily=replace(model.daily, record=replace(record, values=values)))
    catalogue = tailfield.event_set(changed, 400, within=1, share=0.15, draws=8)
    events, passed = catalogue.events, catalogue.footprints > model.gev.return_level(2, 2020)
    southern, northern = passed[:, :10].sum(axis=1), passed[:, 15:].sum(axis=1)
    assert np.mean(events["month"][(southern > 2) & (northern == 0)] == 6) > 0.8
    assert np.mean(events["month"][(northern > 2) & (southern == 0)] == 8) > 0.8
    ends = events["start"] + events["length"] - 1
    calm = (events["start"].shift(-1) - ends - 1)[events["year"].diff(-1) == 0]
    assert calm.min() >= 3 and events["start"].min() >= 1 and ends.max() <= 92


def test_the_three_files_hold_the_same_events(model, tmp_path):
    h5py = pytest.importorskip("h5py")
    catalogue = tailfield.event_set(model, 50, within=1, box=(9, 47, 11, 50), draws=5)
    for name in ("events.nc", "events.parquet", "events.hdf5"):
        catalogue.write(tmp_path / name)
    dataset, rows = xr.load_dataset(tmp_path / "events.nc"), pd.read_parquet(tmp_path / "events.parquet")
    np.testing.assert_array_equal(dataset["value"], catalogue.footprints)
    np.testing.assert_array_equal(rows.pivot(index="event", columns="site", values="value"), dataset["value"])
    np.testing.assert_array_equal(rows.groupby("event")["length"].first(), dataset["length"])
    with h5py.File(tmp_path / "events.hdf5") as hazard:
        assert set(hazard["frequency"]) == {1 / 50} and hazard["units"].asstr()[0] == "°C"
        np.testing.assert_array_equal(hazard["intensity/data"], catalogue.footprints.ravel())
        np.testing.assert_array_equal(hazard["centroids/lat"], dataset["lat"])
        dates = [pd.Timestamp.fromordinal(int(day)) for day in hazard["date"]]
    expected = catalogue.events[["year", "month", "day"]].to_numpy().tolist()
    assert [[date.year, date.month, date.day] for date in dates] == expected
    with pytest.raises(FileExistsError):
        catalogue.write(tmp_path / "events.nc")


def test_a_catalogue_carries_the_doubts_about_a_site(model, tmp_path):
    shape = np.where(np.arange(25) == 3, 0.7, model.gev.shape)
    doubtful = replace(model, gev=replace(model.gev, shape=shape))
    catalogue = tailfield.event_set(doubtful, 20, within=1, draws=2)
    catalogue.write(tmp_path / "events.parquet")
    by_site = catalogue.to_xarray()["warnings"].to_dataframe().reset_index()
    for rows in (by_site, pd.read_parquet(tmp_path / "events.parquet")):
        assert set(rows["site"][rows["warnings"].str.contains("very heavy")]) == {"s03"}


def test_threads_do_not_change_an_answer(model, allow_two_threads):
    in_turn = ask(model, period=2, share=0.5, within=1)
    allow_two_threads()
    np.testing.assert_allclose(
        ask(model, period=2, share=0.5, within=1).drawn_chances, in_turn.drawn_chances, rtol=1e-4
    )


def test_a_date_that_is_left_out_stays_in_the_record_and_leaves_the_fit(model):
    row, day = np.unravel_index(
        model.daily.record.values.mean(axis=2).argmax(), (len(model.maxima.years), 92)
    )
    date = model.daily.record.date(row, day)
    inside, outside = (ask(model, date=date, threshold=33, leave_out=left) for left in (False, True))
    assert outside.observed.share == inside.observed.share and not outside.in_fit
    assert np.isnan(outside.model.gev.maxima[row]).all()
    assert outside.model.daily.fit.quantiles[-1].mean() < inside.model.daily.fit.quantiles[-1].mean()


def test_a_catalogue_may_be_empty(model, tmp_path):
    catalogue = tailfield.event_set(model, 10, within=1, threshold=80, draws=2)
    catalogue.write(tmp_path / "none.parquet")
    assert catalogue.footprints.shape == (0, 25) and pd.read_parquet(tmp_path / "none.parquet").empty


def test_new_points_at_the_sites_give_the_sites_answer(model):
    points = pd.DataFrame(model.maxima.coordinates + 1e-4, columns=["lon", "lat"])
    there, here = (ask(model, period=2, share=0.4, within=1, **region) for region in ({"at": points}, {}))
    assert (
        there.probability.median == pytest.approx(here.probability.median, rel=0.12) and there.record is None
    )


def test_minima_mirror_maxima(model):
    source = small_days()
    cold = fitted(source.assign(tmax=-source["tmax"]).rename(tmax="tmin"), minima=True)
    below, above = ask(cold, threshold=-33, within=1), ask(model, threshold=33, within=1)
    assert below.probability.median == pytest.approx(above.probability.median, rel=0.15)
    assert below.record.counted == above.record.counted and "fall below" in below.event
    assert tailfield.event_set(cold, 20, within=1, threshold=-33, draws=2).footprints.min(axis=1).max() < -33


def test_members_are_further_years_and_lose_their_offsets(model):
    source = small_days()
    first, second = source.isel(time=slice(15 * 92)), source.isel(time=slice(15 * 92, None))
    members = xr.concat(
        [first, second.assign_coords(time=first["time"]) + 6], pd.Index(["a", "b"], name="member")
    )
    ensemble = fitted(members.assign_attrs(source.attrs), remove_offsets=True)
    values = ensemble.daily.record.values
    assert values.shape == (30, 92, 25) and abs(values[::2].mean() - values[1::2].mean()) < 1
    pooled, single = (ask(fit, period=2, share=0.25, within=1) for fit in (ensemble, model))
    assert pooled.probability.median == pytest.approx(single.probability.median, rel=0.2)
    with pytest.raises(InputError, match="ensemble"):
        ask(ensemble, date="1995-07-01")


def test_winter_rain_with_dry_days_and_leap_days():
    heat = small_days()
    dates = pd.date_range("1990-12-01", "2020-02-29")
    dates = dates[dates.month.isin([12, 1, 2])]
    rain = np.expm1((heat["tmax"].to_numpy()[: len(dates)] - 27).clip(0) / 2.5).round(1)
    source = xr.Dataset({"rain": (("time", "station"), rain, {"units": "mm"})}, heat.drop_dims("time").coords)
    wet = fitted(source.assign_coords(time=dates), "DJF")
    risk = ask(wet, period=2, share=0.25, within=1)
    lower, upper = risk.record.band(0.99)
    assert lower <= risk.record.counted <= upper
    catalogue = tailfield.event_set(wet, 200, within=1, draws=4)
    assert catalogue.footprints.min() == 0 and set(catalogue.events["month"]) == {12, 1, 2}
    wettest = dates[np.argmax(np.median(rain, axis=1))]
    event = ask(wet, date=wettest.date(), period=5).observed
    assert event.start <= str(wettest.date()) <= event.end


def test_rivers_that_run_dry_together():
    source = small_days().isel(station=slice(10))
    flow = (32 - source["tmax"]).clip(min=0).assign_attrs(units="m3 s-1")
    low = fitted(source.drop_vars("tmax").assign(flow=flow), minima=True)
    risk = ask(low, threshold=0, share=0.5, within=1, climate=2005)
    dry_years = ((flow == 0).mean("station") >= 0.5).groupby("time.year").any().sum()
    lower, upper = risk.record.band()
    assert risk.record.counted == dry_years > 3 and lower <= dry_years <= upper and "run dry" in risk.event
    footprints = tailfield.event_set(low, 50, within=1, threshold=0, share=0.5, draws=5).footprints
    assert footprints.min() == 0 and np.mean(footprints == 0, axis=1).min() >= 0.5


def test_the_commands_from_a_file_to_a_catalogue(tmp_path, run, monkeypatch):
    monkeypatch.setattr("tailfield.model.fit_days.with_days", partial(with_days, refits=3))
    source = small_days().isel(station=slice(15))
    source["tmax"][:, 7] = np.roll(source["tmax"][:, 7].to_numpy(), 1)
    source.to_netcdf(tmp_path / "days.nc")
    out = tmp_path / "out"
    options = "--season JJA --daily --method neural --holdout 0 --reach-from s03"
    analysed = run("analyze", tmp_path / "days.nc", "--out", out, *options.split())
    assert "s07 (a day late)" in " ".join(analysed.stderr.split()) and "--align-days" in analysed.stderr
    page = (out / "report.html").read_text()
    assert all(words in page for words in ("same day?", "most widespread events", "Days running", "site s03"))

    answer = json.loads(run("risk", out, "--period", 2, "--within", 1, "--json").stdout)
    assert re.search(rf"on one day +{answer['probability']['median']:.0%}", analysed.stdout)
    assert [notice["sites"] for notice in answer["notices"] if notice["code"] == "days_shifted"] == [["s07"]]
    peak = re.search(r"Return period \(years\).*?(\d{4}-\d\d-\d\d)", page, re.S)[1]
    dated = run("risk", out, "--date", peak, "--draws", 10, "--report", tmp_path / "event.html")
    assert f"At its peak on {peak}" in dated.stdout
    written = run(
        "risk", out, "--lasting", 2, "--share", 0.2, "--events", tmp_path / "e.nc", "--event-years", 40
    )
    assert "for 2 days running" in written.stdout and xr.load_dataset(tmp_path / "e.nc")["length"].min() >= 2


def test_aligning_moves_the_shifted_station(model):
    source = small_days()
    source["tmax"][:, 7] = np.roll(source["tmax"][:, 7].to_numpy(), 1)
    daily = with_days(model, daily_values(open_series(source), "JJA"), align=True, refits=0).daily
    np.testing.assert_array_equal(daily.record.values[:, :-1], model.daily.record.values[:, :-1])
    assert [note.sites for note in daily.notes] == [("s07",)] and not daily.warnings


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"period": 2, "within": 0}, "`within=` must be a whole number"),
        ({"period": 2, "lasting": 93}, "at most the season's 92 days"),
        ({"year": 2003, "within": 1}, "pass `date=` instead"),
        ({"date": "2003-08-12", "share": 0.5}, "its own share"),
        ({"date": "12/08/2003"}, "is written as 2003-08-12"),
        ({"date": "2003-06-31"}, "there is no date"),
        ({"date": "2003-09-01"}, "is not in the record"),
        ({"date": "2003-08-12", "grid": 1.0}, "at the sites alone"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(model, question, words):
    with pytest.raises(InputError, match=words):
        ask(model, **question)


def test_other_refusals(model, long, tmp_path):
    for call, words in (
        (lambda: ask(small_analysis(), period=2, within=1), "no daily fit"),
        (lambda: tailfield.analyze(long, tmp_path / "a", daily=True), "these are maxima"),
        (lambda: tailfield.analyze(long, tmp_path / "a", align_days=True), "pass `daily=True` too"),
        (lambda: tailfield.event_set(model, 10, share=0.5), "pass `within=` too"),
        (lambda: tailfield.event_set(model, 10).write(tmp_path / "e.hdf5"), "pass `within=` too"),
        (lambda: tailfield.event_set(model, 10, within=1).write(tmp_path / "e.csv"), "ends in .nc"),
        (lambda: tailfield.event_set(model, 10**7, within=1).events, "over 1 GB"),
        (lambda: DailySeason.restored(model.daily.stored() | {"format_version": 99}), "newer Tailfield"),
    ):
        with pytest.raises(InputError, match=words):
            call()
    assert not list(tmp_path.iterdir())


def test_an_analysis_with_a_daily_fit_of_format_1_keeps_its_answer():
    expected = json.loads((FIXTURES / "daily-format1.json").read_text())
    model = tailfield.Analysis.load(FIXTURES / "daily-format1.npz").season()
    assert np.nansum(model.daily.record.values, dtype=float) == pytest.approx(expected["sum"])
    assert model.daily.record.date(-1, 91) == expected["last_date"]
    assert list(model.daily.headline.same_day) == expected["same_day"]
    risk = ask(model, threshold=expected["threshold"], share=0.5, within=1)
    assert risk.probability.median == pytest.approx(expected["probability"], rel=0.15)
