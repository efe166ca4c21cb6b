"""`tailfield estimate --process`: its estimator, and its result as text and as JSON."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from lrsm.support.errors import InputError
from tailfield.commands._echo import notice_lines
from tailfield.commands._records import data_line, notices_record

if TYPE_CHECKING:
    import nbe
    from lrsm import Posterior
    from tailfield.data.maxima import Maxima

SHIPPED = ("gaussian", "huser-wadsworth", "brown-resnick", "inverted-brown-resnick")
_CHI_LEVEL = 0.95
#: Where χ is given, as shares of the region's extent.
_CHI_DISTANCES = (0.02, 0.1, 0.5)


def estimator_for(process: str, fitting: dict[str, Any]) -> nbe.Estimator:
    """`fitting` holds the Lévy mixture's options, of which only the seed applies."""
    import nbe

    usual = {"method": "neural", "seed": fitting["seed"]}
    if given := [name for name, value in fitting.items() if value != usual.get(name)]:
        raise InputError(f"`{given[0]}=` is an option of the Lévy mixture, and does not go with `process=`")
    if process == "lrsm":
        raise InputError("the Lévy mixture is the default; leave out `process=`")
    if process not in SHIPPED and not Path(process).is_file():
        raise InputError(f"there is no process {process!r}; choose {', '.join(SHIPPED)}, or a .ckpt file")
    estimator = nbe.load(process)
    if estimator.process is None:
        raise InputError(f"{process} is an estimator of the Lévy mixture; pass it with `checkpoint=`")
    return estimator


def _chi_by_distance(posterior: Posterior) -> dict[float, float]:
    """At the medians. It needs a simulator, which only a shipped process has at hand."""
    import nbe

    name = posterior.settings["process"]
    if name not in SHIPPED or set(nbe.process(name).prior) != set(posterior.parameters):
        return {}
    distances = [float(f"{share * posterior.settings['extent']:.1g}") for share in _CHI_DISTANCES]
    return dict(
        zip(distances, nbe.process(name).chi(posterior, distances, level=_CHI_LEVEL).tolist(), strict=True)
    )


def record(maxima: Maxima, fit: Posterior) -> dict[str, Any]:
    chi = _chi_by_distance(fit)
    ends = ("lower", "median", "upper")
    return {
        "process": fit.settings["process"],
        "parameters": {name: dict(zip(ends, values, strict=True)) for name, values in fit.summary().items()},
        "length_units": "km",
        "chi": {"level": _CHI_LEVEL, "distance": list(chi), "value": list(chi.values())} if chi else None,
        "surprise": fit.settings["surprise"],
        "n_sites": len(maxima.sites),
        "n_times": len(maxima.years),
        **notices_record(fit.warnings),
    }


def account(maxima: Maxima, fit: Posterior) -> str:
    trend = fit.settings.get("trend_covariate")
    removal = f"after removing the trend in {trend}" if trend else "no trend removed"
    lines = [
        data_line(maxima),
        f"Process: {fit.settings['process']}, by its neural estimator, {removal}",
        "",
        f"{'':<24}{'median':>9}   {fit.widest_level:.0%} interval",
    ]
    for name, values in fit.summary().items():
        label = f"{name} (km)" if fit.rows[name].is_length else name
        lower, median, upper = (f"{float(f'{value:.3g}'):g}" for value in values)
        lines.append(f"{label:<24}{median:>9}   {lower} to {upper}")
    if chi := _chi_by_distance(fit):
        lines += [
            "",
            f"When one site has a 1-in-{1 / (1 - _CHI_LEVEL):.0f} year, the chance that another has too:",
        ]
        lines += [f"{distance:>10,g} km away: {chance:.0%}" for distance, chance in chi.items()]
    notices = notice_lines(maxima.notes, fit.warnings)
    return "\n".join([*lines, "", *notices] if notices else lines)
