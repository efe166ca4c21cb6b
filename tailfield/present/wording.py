"""A dependence fit in words, written once for the commands and the report."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from lrsm import Fit, Parameter
from lrsm.support.notices import codes
from tailfield.model.choices import is_general

_LIKELY = 0.8
# A direction that the data say nothing about has an arc of 171°.
_WIDEST_ARC = 90.0
_LEAST_STRETCH = 1.1
_LEAST_SHARE = 0.05
_AXES = {
    True: ("east–west", "northeast–southwest", "north–south", "northwest–southeast"),
    False: ("along x", "along the line y = x", "along y", "along the line y = −x"),
}


class Finding(NamedTuple):
    """The answer in a few words, and the figures behind it."""

    lead: str
    text: str

    def __str__(self) -> str:
        return f"{self.lead} {self.text}"


def rounded(number: float, digits: int = 2) -> str:
    """That many significant digits, and no exponent.

    >>> rounded(1234.5), rounded(-0.04567)
    ('1,200', '−0.046')
    """
    number = float(f"{number:.{digits}g}")  # Rounding can add a digit, as from 0.999 to 1.0.
    places = digits - 1 - math.floor(math.log10(abs(number))) if number else 0
    return f"{round(number, places):,.{max(places, 0)}f}".replace("-", "−")


def method_label(fit: Fit) -> str:
    """The method, and its model: general, or plain with one scale, a fixed ν and no stretch."""
    return f"{fit.method} ({'general model' if is_general(fit) else 'plain model'})"


def shown_rows(fit: Fit) -> dict[str, Parameter]:
    """`fit.rows`, without an angle that the data do not determine."""
    return {name: row for name, row in fit.rows.items() if row.period is None or _has_direction(fit)}


def row_label(row: Parameter) -> str:
    return row.label + (" (km)" if row.is_length else " (°)" if row.period else "")


def row_figures(fit: Fit, row: Parameter) -> tuple[str, str, str]:
    """Lower, median and upper. A length, whose scale is the user's, has three significant digits."""
    lower, median, upper = (
        rounded(number, 3)
        if row.is_length
        else f"{number % row.period:.0f}"
        if row.period
        else f"{number:.3f}"
        for number in fit.summary()[row.name]
    )
    return lower, median, upper


def verdict(fit: Fit) -> Finding:
    """Whether the rarest events strike together, and α."""
    lower, median, upper = fit.summary()["alpha"]
    lead, meaning = _dependence_class(fit)
    text = (
        f"The {fit.method} estimate of α is {median:.2f}. Its {fit.widest_level:.0%} interval, "
        f"{lower:.2f} to {upper:.2f}, {meaning}."
    )
    found = codes(fit.warnings)
    if "estimated_margins" in found or (fit.method != "neural" and "uncoded" in found):
        text += " That interval is too narrow, so the verdict may be wrong."
    elif "unlike_training" in found or any(check["warns"] for check in fit.checks.values()):
        text += " The model misses something in these data, so take this with caution."
    return Finding(lead, text)


def correlation_findings(fit: Fit, geographic: bool = True) -> list[Finding]:
    """The reach in km, and then what the fit says of scales, direction and smoothness."""
    found = [_reach(fit)] if "rho" in fit.parameters else []
    return [*found, _scales(fit), _stretch(fit, geographic), _texture(fit)] if is_general(fit) else found


def checked(fits: Mapping[str, Fit]) -> Fit:
    """The fit whose checks speak for the data: only a neural one has any, even where it is no headline."""
    return fits.get("neural") or next(iter(fits.values()))


def checks_finding(fit: Fit) -> Finding | None:
    """What the posterior predictive checks found; None for a fit that has none."""
    if not fit.checks:
        return None
    failed = [check for check in fit.checks.values() if check["warns"]]
    lead = f"The model misses: {'; '.join(check['label'] for check in failed)}."
    sizes = (f"{one['label']} {one['misfit']:.2f} ({one['limit']:.2f})" for one in fit.checks.values())
    text = f"Misfits, with the size that would matter: {'; '.join(sizes)}."
    return Finding(lead if failed else "The model passes its checks.", text)


def _dependence_class(fit: Fit) -> tuple[str, str]:
    """The class in plain words, and where α's interval lies."""
    if fit.dependence == "dependent":
        return "The rarest events strike together.", "lies above 0.5: asymptotic dependence"
    if fit.dependence == "independent":
        return "The rarer an event, the more local it is.", "lies below 0.5: asymptotic independence"
    chance = fit.prob_dependent
    lead = "The data leave it open whether the rarest events strike together."
    if chance > _LIKELY:
        lead = "The rarest events probably strike together."
    elif chance < 1 - _LIKELY:
        lead = "The rarest events are probably local."
    return lead, f"includes 0.5. Above that lies asymptotic dependence, whose probability is {chance:.0%}"


def _has_direction(fit: Fit) -> bool:
    lower, _, upper = fit.summary()["direction"]
    return upper - lower <= _WIDEST_ARC


def _span(fit: Fit, name: str, percent: bool = False) -> str:
    lower, _, upper = (f"{number:.0%}" if percent else rounded(number) for number in fit.summary()[name])
    return f"{lower} to {upper}"


def _reach(fit: Fit) -> Finding:
    # Only at ν = 0.5 is a plain model's range the distance at which the correlation is 1/e.
    plain_range = not is_general(fit) and (fit.nu != 0.5 or fit.method == "taper")
    meaning = "the range of the correlation" if plain_range else "where the correlation has fallen to 37%"
    return Finding(
        f"Sites up to about {rounded(fit.median('rho'))} km apart tend to share their extreme years.",
        f"That is ρ, {meaning}; its {fit.widest_level:.0%} interval is {_span(fit, 'rho')} km.",
    )


def _scales(fit: Fit) -> Finding:
    lower, share, upper = fit.summary()["broad_share"]
    if lower < _LEAST_SHARE:
        text = f"A second, broader one carries between {lower:.0%} and {upper:.0%} of the shared variance."
        return Finding("One spatial scale may be enough.", text)
    return Finding(
        "There are two spatial scales.",
        f"The broad one, with a range of {rounded(fit.median('broad_range'))} km, carries {share:.0%} "
        f"({_span(fit, 'broad_share', True)}) of the shared variance; the fine one has a range of "
        f"{rounded(fit.median('fine_range'))} km.",
    )


def _stretch(fit: Fit, geographic: bool) -> Finding:
    ratio = fit.median("anisotropy")
    axes = _AXES[geographic]
    if not _has_direction(fit) or ratio < _LEAST_STRETCH:
        most = fit.summary()["anisotropy"][2]
        text = f"Dependence reaches at most {most:.1f} times as far one way as another."
        return Finding("No direction stands out.", text)
    axis = round(fit.median("direction") / 45)
    times = "twice" if round(ratio, 1) == 2 else f"{ratio:.1f} times"
    return Finding(
        f"Dependence reaches {times} as far {axes[axis % 4]} as {axes[(axis + 2) % 4]}.",
        f"The ratio is {_span(fit, 'anisotropy')}.",
    )


def _texture(fit: Fit) -> Finding:
    lower, _, upper = fit.summary()["smoothness"]
    nugget = fit.median("nugget")
    kind = "smoothly" if lower > 1 else "roughly" if upper < 1 else None
    return Finding(
        f"{f'About {nugget:.0%}' if nugget >= 0.01 else 'Under 1%'} of the variance is each site's own.",
        f"That is the nugget, {_span(fit, 'nugget', True)}. "
        + (f"The rest varies {kind} in space" if kind else "The rest may be rough or smooth")
        + f" (smoothness {_span(fit, 'smoothness')}).",
    )
