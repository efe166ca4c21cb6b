"""What `estimate` and `compare` both say of their data and their warnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lrsm.support.notices import Notice
from tailfield.commands._echo import echo_brief_notices
from tailfield.data.phrases import counted, percent
from tailfield.data.spelling import spelled

if TYPE_CHECKING:
    from lrsm import Posterior
    from tailfield.data.maxima import Maxima


def data_line(maxima: Maxima) -> str:
    from lrsm import tied_share

    season = (f", season {maxima.season}" if maxima.season else "") + ", minima" * maxima.minima
    tied = tied_share(maxima.values)
    return (
        f"{counted(len(maxima.sites), 'site')}, {maxima.length} "
        f"({maxima.years[0]} to {maxima.years[-1]}){season}; {counted(maxima.n_missing, 'gap')}; "
        + (f"{percent(tied)} of values tied" if tied else "no ties")
    )


def trend_removal(fit: Posterior) -> str:
    trend = fit.settings.get("trend_covariate")
    return f"after removing the trend in {trend}" if trend else "with no trend removed"


def echo_fit_notices(maxima: Maxima, warnings: Sequence[str], *, verbose: bool) -> None:
    """Warnings about the answer come before those about reading, so that a long list does not hide them."""
    ordered = sorted(warnings, key=lambda text: text in maxima.warnings)
    echo_brief_notices(maxima.notes, ordered, verbose=verbose)


def notices_record(warnings: Sequence[str]) -> dict[str, Any]:
    return {
        "warnings": [spelled(text) for text in warnings],
        "notices": [Notice.of(text).as_dict() | {"text": spelled(text)} for text in warnings],
    }
