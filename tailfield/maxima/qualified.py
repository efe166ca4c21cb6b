"""Bounds and historic floods, from a table's records to one season's maxima."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.maxima import HistoricFlood, Maxima
from tailfield.data.phrases import counted
from tailfield.io.tables.providers.declaration import HISTORIC


def with_qualifiers(maxima: Maxima, records: pd.DataFrame | None) -> Maxima:
    """`records` have a site, year, value and qualifier, and perhaps a season."""
    if records is None or records.empty:
        return maxima
    records = records[records["site"].isin(maxima.sites)]
    if "season" in records:
        records = records[records["season"] == maxima.season]
    is_historic = records["qualifier"] == HISTORIC
    floods = records.loc[is_historic, ["site", "year", "value"]].itertuples(index=False)
    maxima = replace(maxima, historic_floods=tuple(HistoricFlood(*flood) for flood in floods))
    notes = []
    if count := len(maxima.historic_floods):
        text = f"Set {counted(count, 'historic flood')} apart from the gauged record."
        notes.append(Notice("historic_floods", text))
    if len(bounds := records[~is_historic]):
        members = bounds["member"] if maxima.members and "member" in bounds else ""
        sides = bounds.assign(member=members).pivot(
            index=["year", "member"], columns="site", values="qualifier"
        )
        rows = pd.MultiIndex.from_arrays([maxima.years, maxima.members or [""] * len(maxima.years)])
        sides = sides.reindex(index=rows, columns=list(maxima.sites)).fillna(0)
        maxima = replace(maxima, censored=sides.to_numpy(np.int8))
        text = f"Read {counted(len(bounds), 'value')} as censored: known only to lie beyond a bound."
        notes.append(Notice("censored_values", text))
    return replace(maxima, notes=(*maxima.notes, *notes))
