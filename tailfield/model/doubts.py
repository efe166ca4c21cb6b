"""What is doubtful about each site, for every table, panel and answer that shows the site's numbers."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.cautions import SHORT_RECORD, shape_notices
from lrsm.support.arrays import Indices
from lrsm.support.notices import Notice
from tailfield.model.season import SeasonFit

#: The name of the column in which a table gives a site's doubts.
DOUBTS_COLUMN = "warnings"

# By a notice's code, what it says of one site.
_LABELS = {
    "gev_shape_at_limit": "the GEV shape is at its limit, so long return levels are unreliable",
    "gev_heavy_tail": "the tail is very heavy, so long return levels lie far beyond the record",
    "gev_low_outliers": "low years are censored, so only the upper part of the law is fitted",
    "gev_constant_sites": "its values never change, so its margins are its neighbours'",
    "gev_empty_sites": "it has no values, so its margins are its neighbours'",
    "gev_stray_negatives": "it has negative values, which may be faults",
    "gross_faults": "a gross fault was left out",
    "suspect_values": "a possible sensor fault was kept",
    "historic_left_out": "historic floods were left out",
    "short_record": f"the record has under {SHORT_RECORD} values",
    "dry_years_uncensored": "an earlier release took its dry years as ordinary values; analyse again",
}
_NEEDING_NO_ACTION = ("gev_low_outliers", "gross_faults", "historic_left_out")
_OF_THE_WHOLE_FIT = ("gev_not_converged", "gev_covariances_not_converged")


def doubted_sites(model: SeasonFit) -> dict[str, NDArray[np.bool_]]:
    """By the code of each doubt that some site has, a mask (n,) of those sites."""
    maxima = model.maxima
    gev = model.gev
    found = {code: np.zeros(len(maxima.sites), bool) for code in _LABELS}
    columns = {site: column for column, site in enumerate(maxima.sites)}
    for notice in map(Notice.of, (*maxima.warnings, *gev.warnings, *gev.notes, *shape_notices(gev.shape))):
        # The fit has judged the readers' suspects since.
        if notice.code in found and notice.code != "suspect_values":
            named = notice.labelled(maxima.sites, maxima.years).sites
            found[notice.code][[columns[str(site)] for site in named if site in columns]] = True
    counts = (~np.isnan(model.values)).sum(axis=0)
    found["gross_faults"] = gev.excluded.any(axis=0) & (counts > 0)
    found["suspect_values"][[column for _, column in model.kept_suspects]] = True
    found["short_record"] = (counts > 0) & (counts < SHORT_RECORD)
    if maxima.nonnegative and gev.censored is None:
        found["dry_years_uncensored"] = (model.values == 0).any(axis=0)
    return {code: sites for code, sites in found.items() if sites.any()}


def needs_attention(model: SeasonFit) -> NDArray[np.bool_]:
    """(n,): the sites that have a warning, and not only a note."""
    masks = [sites for code, sites in doubted_sites(model).items() if code not in _NEEDING_NO_ACTION]
    return np.any([np.zeros(len(model.maxima.sites), bool), *masks], axis=0)


def doubts_by_site(model: SeasonFit) -> NDArray[np.object_]:
    """(n,): each site's doubts in a line of text, which is empty if there are none."""
    doubted = doubted_sites(model)
    lines = (
        "; ".join(_LABELS[code] for code, sites in doubted.items() if sites[column])
        for column in range(len(model.maxima.sites))
    )
    return np.array(list(lines), dtype=object)


def doubts_nearby(model: SeasonFit, nearest: Indices) -> NDArray[np.object_]:
    """For new places, the doubts about the sites `nearest` to them, on which their margins lean most."""
    pairs = zip(model.maxima.sites, doubts_by_site(model), strict=True)
    return np.array([text and f"at nearby site {site}: {text}" for site, text in pairs], dtype=object)[
        nearest
    ]


def doubt_notices(model: SeasonFit, columns: Indices, *, nearby: bool = False) -> tuple[list[str], list[str]]:
    """Notes and warnings on these sites, and on the margins as a whole.

    `nearby` says that the question is about other places, and that these are the sites nearest to them.
    """
    asked = np.isin(np.arange(len(model.maxima.sites)), columns)
    notes: list[str] = []
    warnings: list[str] = [*_with_codes(model.gev.warnings, _OF_THE_WHOLE_FIT)]
    for code, sites in doubted_sites(model).items():
        if len(names := np.array(model.maxima.sites)[sites & asked]):
            where = f"{'nearby ' * nearby}site{'s' * (len(names) > 1)}"
            notice = Notice(code, f"At {where} {{sites}}: {_LABELS[code]}.", names, named=True)
            (notes if code in _NEEDING_NO_ACTION and asked.sum() > 1 else warnings).append(notice)
    return notes, warnings


def _with_codes(notices: Iterable[str], codes: tuple[str, ...]) -> list[Notice]:
    return [notice for notice in map(Notice.of, notices) if notice.code in codes]
