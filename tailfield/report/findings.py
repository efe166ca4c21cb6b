"""What a season's analysis found, in plain words: the answers that open its report, and its checks."""

import numpy as np

from likelihood.gev.display import margins_of
from lrsm.support.notices import codes
from lrsm.support.quantiles import draw_quantiles
from tailfield.data.phrases import counted
from tailfield.model.doubts import needs_attention
from tailfield.model.season import SeasonFit
from tailfield.present.map_layers import change_since_start, change_unit, level_name
from tailfield.present.margin_wording import amount, count_dry_sites, level_finding, trend_finding, with_units
from tailfield.present.wording import Finding, checked, checks_finding, correlation_findings, rounded, verdict
from tailfield.report.blocks import Answers
from tailfield.report.season_result import SeasonResult
from tailfield.risk.estimates import LONGEST_PERIOD

_STABILITY = {
    "rejected": "A max-stable model would not suit these data.",
    "rejected locally": "The smallest is beyond chance, even among that many tests.",
    "not rejected": "That does not show that it holds, since the test often misses a departure.",
}
# Chance alone rejects at 5% of the sites, and neighbours that share their years can double that.
_MANY_REJECTED = 0.15
_ENOUGH_SITES = 1000  # For a median over them.


def answers_of(result: SeasonResult) -> Answers:
    model = result.model
    several = len(result.model.maxima.sites) > 1
    answers = {
        "Do extremes strike together?": dependence_verdict(model) if several else None,
        "How far do they reach?": _reach(result),
        "How extreme can it get?": level_finding(model),
        "Has that changed?": _change(model),
        "What is the regional risk?": _risk(result),
        "And on the same day?": result.daily.finding() if result.daily else None,
        "What did the checks find?": _checks(result),
    }
    return Answers([(question, *answer) for question, answer in answers.items() if answer])


def dependence_verdict(model: SeasonFit) -> Finding:
    if not model.fits:
        return Finding("No dependence model could be fitted.", "The warnings say why.")
    fit = model.fit()
    lead, text = verdict(fit)
    direct = {"dependent": "Yes. ", "independent": "Only near each other. "}.get(fit.dependence, "")
    return Finding(direct + lead, text)


def shared_years(result: SeasonResult) -> str:
    """χ near and far, as the data have it."""
    if result.dependence is None:
        return ""
    table = result.dependence.table
    level = table["level"][table["level"] <= 0.9].max()
    rows = table[table["level"] == level]
    near, far = rows.iloc[0], rows.iloc[(2 * len(rows)) // 3]
    further = f", and one {rounded(far['distance'])} km away {far['chi']:.0%}" if len(rows) > 1 else ""
    return (
        f"When a site has one of its {'lowest' if result.model.maxima.minima else 'highest'} {1 - level:.0%} "
        f"of years, a site {rounded(near['distance'])} km away does too {near['chi']:.0%} of the time"
        f"{further}. Chance alone gives {1 - level:.0%}."
    )


def _reach(result: SeasonResult) -> Finding | None:
    if not result.model.fits or not (found := correlation_findings(result.model.fit())):
        return None
    return Finding(found[0].lead, f"{found[0].text} {shared_years(result)}".strip())


def _change(model: SeasonFit) -> Finding | None:
    """From the first year to the stated climate, averaged over the sites."""
    if model.trend is None:
        return trend_finding(model) or Finding(
            "No trend was fitted.", "The levels are those of the whole record."
        )
    gev = model.gev
    first = model.maxima.years[0]
    # A low that has reached 0 cannot follow the trend.
    period = 2 if count_dry_sites(model, 100) else 100
    name = level_name(model, period)
    sign = model.maxima.sign if gev.trend_model == "shift" else 1
    change = float(change_since_start(model, sign * np.mean(np.asarray(gev.slope))))
    lower, upper = _bounds(
        change_since_start(model, sign * np.mean(np.asarray(gev.ensemble().slope), axis=1))
    )
    unit = "%" if change_unit(model) == "%" else f" {change_unit(model)}".rstrip()
    span = f"from {first} to {model.climate.label}"
    interval = f"{rounded(lower)} to {rounded(upper)}{unit}"
    mean = ", on average over the sites" * (len(model.maxima.sites) > 1)
    if lower <= 0 <= upper:
        text = f"The {name} changes by {rounded(change)}{unit}{mean}, with a 95% interval of {interval}."
        return Finding(f"Not clearly, {span}.", text + _by_site(model))
    lead = f"Yes. The {name} {'rises' if change > 0 else 'falls'} by {rounded(abs(change))}{unit} {span}."
    least, most = map(rounded, sorted(map(abs, (lower, upper))))
    text = f"The 95% interval is {least} to {most}{unit}{mean}.{_by_site(model)}"
    if change * model.maxima.sign > 0 and period == 100:
        some = margins_of(gev, slice(None, None, -(-len(gev.loc) // _ENOUGH_SITES))).ensemble()
        chances = np.median(
            some.exceedance(some.return_level(100, np.asarray(gev.trend)[0]), model.climate.value), axis=1
        )
        periods = 1 / np.maximum(chances, 1 / LONGEST_PERIOD)
        soonest, latest = map(rounded, _bounds(periods))
        text += (
            f" The {name} of {first} then comes once in {rounded(np.median(periods))} years "
            f"({soonest} to {latest}){' at a typical site' * bool(mean)}."
        )
    return Finding(lead, text)


def _risk(result: SeasonResult) -> Finding | None:
    if result.risk is None:
        return None
    chance = result.risk.headline.chance_finding()
    limits = result.risk.headline.limits_finding()
    return Finding(chance.lead, f"{chance.text} {limits.lead}")


def _by_site(model: SeasonFit) -> str:
    _, lower, upper = model.slopes()
    if len(lower) == 1:
        return ""
    rising = np.sign(model.climate.value - np.asarray(model.gev.trend)[0]) * np.array([lower, upper])
    up = (rising > 0).all(axis=0).mean()
    down = (rising < 0).all(axis=0).mean()
    if not up + down:
        return " No site has a clear change of its own."
    return f" It clearly rises at {up:.0%} of the sites, and falls at {down:.0%}."


def _bounds(draws: np.ndarray) -> np.ndarray:
    return draw_quantiles(draws, [0.025, 0.975])


def _checks(result: SeasonResult) -> Finding | None:
    """Whether any check failed, and in a line what each found."""
    model = result.model
    doubts = []
    passed = []
    if model.fits and (checks := checked(model.fits).checks):
        doubts += [f"the {check['label']}" for check in checks.values() if check["warns"]]
        passed.append(f"The dependence passes {len(checks) - len(doubts)} of its {len(checks)} checks.")
    elif model.fits and "unlike_training" in codes(checked(model.fits).warnings):
        doubts.append("the model of dependence")
        passed.append("The data do not resemble the model's simulations.")
    if result.risk and not result.risk.check.agrees:
        doubts.append("the regional risk")
        passed.append(result.risk.check.finding().lead)
    if result.daily and result.daily.counts.warnings():
        doubts.append("the same-day risk")
        passed.append(result.daily.counts.finding().lead)
    if (law := law_finding(result)) is not None:
        doubts += ["the GEV law"] * _law_in_doubt(result)
        passed.append(law.text)
    if count := int(np.count_nonzero(needs_attention(model))):
        doubts.append(f"the levels at {counted(count, 'site')}")
        passed.append(
            "The warnings name the sites in doubt." if len(model.maxima.sites) > 1 else "See the warnings."
        )
    if not model.gev.converged:
        doubts.append("the margins")
        passed.append("The GEV fit did not converge.")
    if (score := result.headline_score) is not None and result.validation:
        baseline = result.validation.scores.iloc[-1]
        doubts += ["prediction at new sites"] * bool(
            score["crps"] >= baseline["crps"] or score["coverage90"] < 0.8
        )
        passed.append(
            f"At {counted(score['n_sites'], 'held-out site')}, 90% intervals hold {score['coverage90']:.0%} "
            "of the values."
        )
    if not passed:
        return None
    lead = (
        f"They cast doubt on {', and on '.join(doubts)}."
        if doubts
        else "None of them casts doubt on the fit."
    )
    return Finding(lead, " ".join(passed))


def check_findings(result: SeasonResult) -> list[Finding]:
    checks = checks_finding(checked(result.model.fits)) if result.model.fits else None
    return [one for one in (checks, law_finding(result), _prediction(result), _stability(result)) if one]


def _law_in_doubt(result: SeasonResult) -> bool:
    return (result.rejected_share or 0) > _MANY_REJECTED


def law_finding(result: SeasonResult) -> Finding | None:
    if (share := result.rejected_share) is None:
        return None
    lead = "The GEV law is in doubt." if _law_in_doubt(result) else "Little speaks against the GEV law."
    if len(result.p_values) == 1:
        return Finding(lead, f"The Anderson–Darling test of the GEV law gives p = {result.p_values[0]:.2g}.")
    return Finding(lead, f"A test at the 5% level rejects the GEV law at {share:.0%} of the sites.")


def _stability(result: SeasonResult) -> Finding | None:
    if result.stability is None:
        return None
    whole = result.stability["p_value"].iloc[0]
    parts = result.stability["p_value"][1:].dropna()
    local = f", and {(parts < 0.05).sum()} of {len(parts)} subregions have p < 0.05" if len(parts) else ""
    return Finding(
        f"Max-stability is {result.stability_verdict}.",
        f"For the whole region p = {whole:.2g}{local}. {_STABILITY[result.stability_verdict]}",
    )


def _prediction(result: SeasonResult) -> Finding | None:
    if result.validation is None or (score := result.headline_score) is None:
        return None
    model = result.model
    baseline = result.validation.scores.iloc[-1]
    error, plain_error = (with_units(model, amount(model, row["rmse"])) for row in (score, baseline))
    gain = "against" if score["rmse"] < baseline["rmse"] else "which is no better than"
    rough = " So few sites give only a rough guide." if score["n_sites"] < 20 else ""
    rows = result.validation.predictions
    rows = rows[rows["method"] == score["method"]]
    squares = ((rows["median"] - rows["observed"]) ** 2).groupby(rows["site"]).sum()
    if len(squares) >= 5 and (share := squares.max() / squares.sum()) > 0.5:
        rough += f" Site {squares.idxmax()} alone makes {share:.0%} of the squared error."
    return Finding(
        "Prediction.",
        f"At {counted(score['n_sites'], 'held-out site')}, the {score['method']} fit misses a year's value "
        f"by {error} (root mean square), {gain} {plain_error} from the margins alone. "
        f"Its 90% intervals hold {score['coverage90']:.0%} of the values.{rough}",
    )
