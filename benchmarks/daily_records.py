"""The daily model against real records: python -m benchmarks.daily_records FILE:SEASON [FILE:SEASON ...]

There are seven regions: the whole, and six spread-out fifths. Each analysis is kept in `--out`, and a second
run uses it. The trend is taken out of the record, and simulated years have the record's gaps.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import rankdata

import lrsm
import tailfield
from likelihood.daily.events import Timing, find_events, is_hit, observed_shares, sustained
from likelihood.daily.fit import fit_daily
from likelihood.daily.simulation import SeasonSimulator
from tailfield.model.fit_days import with_days
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.risk.daily.check import Count, simulated_records, simulated_shares, years_with_event
from tailfield.risk.daily.scene import EVENT_SHARE, DailyScene
from tailfield.risk.region import choose_region
from tailfield.risk.scene import Level, Scene
from tailfield.series import daily_values, open_series

DAY_SHARES = np.array([0.1, 0.25, 0.5, 0.8])
RECORDS = 60
CATALOGUE_CELLS = 10**8  # Site-days. A river's long floods need thousands of years to average out.


def regions_of(km):
    """Weights (7, n)."""
    inside = np.zeros((7, len(km)), np.float32)
    inside[0] = 1
    for row, centre in enumerate(lrsm.maxmin_order(km)[:6], 1):
        inside[row, np.argsort(np.linalg.norm(km - km[centre], axis=1))[: round(len(km) / 5)]] = 1
    return inside / inside.sum(axis=1, keepdims=True)


def years_with_events(scene, regions):
    """A quarter or a half pass their own 2-year or 5-year level: on one day, and for three days running."""
    now, years = scene.model.climate, len(scene.model.maxima.years)
    levels = [Level(period, None, now) for period in (2.0, 5.0)]
    simulated = np.nan_to_num(simulated_shares(scene, levels, regions, RECORDS * years))
    counts, spells, simulated_spells = [], 0, np.zeros(RECORDS)
    for (k, level), (r, weights) in product(enumerate(levels), enumerate(regions)):
        observed = observed_shares(scene.excess(level, now), weights, 1)
        for share in (0.25, 0.5):
            chance = is_hit(simulated[k, r], share).any(axis=1).mean()
            counts.append(Count(years_with_event(observed, share, 1)[0], years, chance))
            spells += years_with_event(observed, share, 3)[0]
            simulated_spells += (
                is_hit(sustained(simulated[k, r], 3), share).any(axis=1).reshape(RECORDS, -1).sum(axis=1)
            )
    lower, upper = np.quantile(simulated_spells, [0.025, 0.975], method="inverted_cdf")
    return {
        "years, fitted over counted": sum(count.expected for count in counts)
        / sum(count.counted for count in counts),
        "of 28 counts in their bands": sum(
            count.band()[0] <= count.counted <= count.band()[1] for count in counts
        ),
        "spells counted": spells,
        "spells fitted": f"{simulated_spells.mean():.0f} ({lower:.0f} to {upper:.0f})",
    }


def exponential_scores(record):
    """−log of the chance of a higher day at that site, by ranks. Ties are broken at random."""
    flat = record.reshape(len(record), -1).astype(float)
    ranks = rankdata(flat + 1e-6 * np.random.default_rng(0).random(flat.shape), axis=1, nan_policy="omit")
    return -np.log1p(-ranks / (np.nanmax(ranks, axis=1, keepdims=True, initial=0) + 1)).reshape(record.shape)


def days_hit(values, level, regions):
    """(regions, shares): the days on which those shares of the sites with a value pass `level`."""
    excess = values - np.float32(level)
    return np.array(
        [is_hit(observed_shares(excess, own, 1)[..., None], DAY_SHARES).sum(axis=(0, 1)) for own in regions]
    )


def log_error(predicted, counted, fewest):
    """Root mean square, over the questions that the record has on at least `fewest` days."""
    return np.sqrt(np.mean(np.log(predicted[counted >= fewest] / counted[counted >= fewest]) ** 2))


def rate_of_days(scene, regions):
    """At the level that each site reaches on 50 days."""
    record = scene.record(scene.model.climate)
    chance = 50 / record[0].size
    counted = days_hit(exponential_scores(record), -np.log(chance), regions)
    level = scene.fit.best.day_margin.level(np.array(chance))
    fitted = np.mean(
        [days_hit(log_x, level, regions) for log_x in simulated_records(scene, np.isnan(record), 40)], axis=0
    )
    return {
        f"error in days, where {fewest}+ were counted": log_error(fitted, counted, fewest)
        for fewest in (10, 3)
    }


def exponential_tail(scores, regions, level):
    """(regions, shares): the daily chance of passing `level`, from the top 3% of each regional series."""
    chances = np.empty((len(regions), len(DAY_SHARES)))
    for r, weights in enumerate(regions):
        descending = -np.sort(-scores[weights > 0].reshape(np.count_nonzero(weights), -1), axis=0)
        present = np.count_nonzero(~np.isnan(descending), axis=0)
        for s, share in enumerate(DAY_SHARES):
            needed = np.ceil(share * present - 1e-6).astype(int).clip(1) - 1
            series = descending[needed, np.arange(len(present))][present > 0]
            threshold = np.quantile(series, 0.97)
            tail = 0.03 * np.exp(-(level - threshold) / (series[series > threshold] - threshold).mean())
            chances[r, s] = tail if level > threshold else np.mean(series > level)
    return chances


def held_out(scene, regions, seed):
    """Fitted on each random third of the years and judged on the rest, at the level of 50 days."""
    record, observed = scene.record(scene.model.climate), scene.daily.record.values
    chance, errors = 50 / record[0].size, []
    folds = np.random.default_rng(seed).permutation(record.shape[1]) % 3
    for fold in range(3):
        fitted = folds == fold
        rest = record[:, ~fitted]
        counted = days_hit(exponential_scores(rest), -np.log(chance), regions)
        days = np.array([np.count_nonzero(~np.isnan(observed_shares(rest, own, 1))) for own in regions])[
            :, None
        ]
        direct = days * exponential_tail(exponential_scores(record[:, fitted]), regions, -np.log(chance))

        best = fit_daily(
            observed[fitted], scene.region.km, detrended=record[:, fitted].transpose(1, 2, 0), refits=0
        ).best
        simulator, rng = SeasonSimulator(best.process, best.days, fold), np.random.default_rng(fold)
        level = best.day_margin.level(np.array(chance))
        records = (np.where(np.isnan(rest), np.nan, simulator.seasons(rest.shape[1], rng)) for _ in range(20))
        model = np.mean([days_hit(log_x, level, regions) for log_x in records], axis=0)
        errors.append([log_error(predicted, counted, 10) for predicted in (model, direct)])
    return errors


def held_out_summary(scene, regions, seeds):
    """One split is noisy, so several are pooled."""
    by_split = np.mean(np.square([held_out(scene, regions, seed) for seed in seeds]), axis=1)
    model, direct = np.sqrt(by_split.mean(axis=0))
    return {
        "held-out error": model,
        "of an exponential tail": direct,
        "ratio": model / direct,
        "ratio by split": str(np.sqrt(by_split[:, 0] / by_split[:, 1]).round(2)),
    }


def catalogue_checks(scene):
    """Days above fixed values, summed over the sites, and the months of the events."""
    model, now = scene.model, scene.model.climate
    record = scene.record(now)
    catalogue = tailfield.event_set(model, CATALOGUE_CELLS // record[:, 0].size, within=1, draws=48)
    values = {
        "95% of days": np.nanquantile(record, 0.95, axis=(1, 2)),
        "99% of days": np.nanquantile(record, 0.99, axis=(1, 2)),
        "the 2-year level": scene.measured_levels(Level(2.0, None, now)),
    }
    # A little above, so that a value is not one of a rounded record's ties.
    fixed = np.array(list(values.values()), np.float32) + 1e-3
    passed = np.zeros(len(fixed))
    for part in catalogue._seasons():
        days = model.maxima.sign * catalogue._values(part, part.log_x.transpose(1, 2, 0))
        passed += [np.mean(days > level) * len(days) for level in fixed]
    counted = [
        np.nanmean(np.where(np.isnan(record), np.nan, record > level[:, None, None])) for level in fixed
    ]
    found = {
        f"days above {name}": ratio
        for name, ratio in zip(values, passed / catalogue.years / counted, strict=True)
    }

    shares = observed_shares(scene.excess(Level(2.0, None, now), now), scene.region.weights, 1)
    for share in (EVENT_SHARE, 0.2):
        months = model.daily.record.months_and_days[0][find_events(is_hit(shares, share), Timing()).first]
        events = tailfield.event_set(model, 1500, within=1, share=share, draws=24).events
        simulated = np.bincount(events["month"], minlength=13) / len(events)
        by_chance = np.random.default_rng(0).multinomial(len(months), simulated, 1000) / len(months)
        wrong, noise = (
            np.abs(own - simulated).sum(axis=-1).mean() / 2
            for own in (np.bincount(months, minlength=13) / len(months), by_chance)
        )
        found[f"wrong month at a share of {share:g} (noise)"] = f"{wrong:.2f} ({noise:.2f})"
    return found


def analysed(path, season, out):
    if not (stored := out / f"{path.stem}.npz").exists():
        model = fit_season(tailfield.read_maxima(path, season=season), checked_settings(methods=[]))
        tailfield.Analysis((with_days(model, daily_values(open_series(path), season)),)).save(stored)
    return tailfield.Analysis.load(stored).season()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="+", metavar="FILE:SEASON")
    parser.add_argument("--out", type=Path, default=Path("daily_records"))
    parser.add_argument("--splits", type=int, default=4, help="Of the years into thirds.")
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    for name in options.records:
        file, _, season = name.rpartition(":")
        model = analysed(Path(file), season, options.out)
        scene = DailyScene(Scene(model, choose_region(model), None, 20, seed=1))
        regions = regions_of(model.maxima.km)
        results = years_with_events(scene, regions) | rate_of_days(scene, regions)
        results |= held_out_summary(scene, regions, range(options.splits))
        print(
            f"\n{name}",
            pd.Series(results | catalogue_checks(scene)).to_string(float_format="{:.2f}".format),
            sep="\n",
            flush=True,
        )
