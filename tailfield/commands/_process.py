"""`tailfield estimate --process`: its estimator, and its result as text and as JSON."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from lrsm.support.errors import InputError
from tailfield.commands._echo import echo_table, echo_text
from tailfield.commands._records import data_line, notices_record, trend_removal

if TYPE_CHECKING:
    import nbe
    from lrsm import Posterior
    from tailfield.data.maxima import Maxima

SHIPPED = ("gaussian", "huser-wadsworth", "brown-resnick", "inverted-brown-resnick")
_CHI_LEVEL = 0.95
#: Where χ is given, as shares of the region's extent.
_CHI_DISTANCES = (0.02, 0.1, 0.5)


def estimator_for(process: str, method_settings: dict[str, Any]) -> nbe.Estimator:
    """`method_settings` holds the Lévy mixture's options, of which only the seed applies."""
    import nbe

    usual = {"method": "neural", "seed": method_settings["seed"]}
    if given := [name for name, value in method_settings.items() if value != usual.get(name)]:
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


def echo_estimate(maxima: Maxima, fit: Posterior) -> None:
    rows = []
    for name, values in fit.summary().items():
        label = f"{name} (km)" if fit.rows[name].is_length else name
        lower, median, upper = (f"{float(f'{value:.3g}'):,g}" for value in values)
        rows.append((label, median, f"{lower} to {upper}"))
    echo_text(f"{data_line(maxima)}:")
    echo_table(rows, ("", "Estimate", f"{fit.widest_level:.0%} interval"))
    echo_text(f"These are the parameters of the process {fit.settings['process']}, {trend_removal(fit)}.")
    if chi := _chi_by_distance(fit):
        period = 1 / (1 - _CHI_LEVEL)
        echo_text(f"When one site has a 1-in-{period:.0f} year, the chance that another has one too:")
        chances = [(f"{distance:,g} km away", f"{chance:.0%}") for distance, chance in chi.items()]
        echo_table(chances, ("", "Chance χ"))
