"""What holds at each point on the day of its maximum: the date, the humidity and the covariates."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection, wrap_longitude
from tailfield.data.sites import position_name
from tailfield.heat.observations import Variables
from tailfield.heat.regression import DATE_BORROWED
from tailfield.prediction.points import NewPoints


def rows_at(points: NewPoints, own: pd.DataFrame | None, year: int) -> pd.DataFrame:
    """A row for each point in `year`, with whatever `own`, the points' table, says of it."""
    names = points.names or [position_name(*point) for point in points.coordinates.tolist()]
    lon, lat = points.coordinates.T
    heights = np.nan if points.elevation is None else points.elevation
    rows = pd.DataFrame(
        {"site": names, "lon": wrap_longitude(lon), "lat": lat, "elev_m": heights, "year": year}
    )
    if own is None:
        return rows
    own = own[own["year"] == year] if "year" in own else own
    if own.empty:
        return rows
    further = own.set_index("site").drop(columns=rows.columns[1:], errors="ignore")
    return rows.join(further, on="site")


def completed(
    rows: pd.DataFrame, peaks: pd.DataFrame, projection: Projection, variables: Variables, *, moisture: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Fill what `rows` lack from the nearest site's maximum of the same year, and say so in a clause.

    A covariate is borrowed only if its whole column is absent: the trees deal with single gaps.
    """
    # Each column to fill, and what the warning calls it.
    wanted = {"date": "the date of the maximum"}
    wanted |= {name: name for name in variables.covariates if name not in rows}
    if moisture:
        wanted["moisture"] = str(variables.moisture)
    rows = rows.reindex(columns=rows.columns.union(list(wanted), sort=False))
    borrowed = []
    rows["date"] = rows["date"].astype(peaks["date"].dtype)
    rows[DATE_BORROWED] = rows["date"].isna()
    farthest = 0.0
    for column in peaks.columns.intersection(list(wanted)):
        count = 0
        known = peaks.dropna(subset=column)
        for year, lacking in rows[rows[column].isna()].groupby("year"):
            if len(donors := known[known["year"] == year]):
                tree = KDTree(projection.to_km(donors[["lon", "lat"]]))
                gaps, nearest = tree.query(projection.to_km(lacking[["lon", "lat"]]))
                rows.loc[lacking.index, column] = donors[column].to_numpy()[nearest]
                count += len(lacking)
                farthest = max(farthest, gaps.max())
        if count:
            borrowed.append(f"{wanted[column]} in {counted(count, 'row')}")
    warning = (
        f"the nearest site's maximum of the same year, up to {farthest:,.0f} km away, supplied "
        f"{listed(borrowed)}. The intervals treat these as known; give your own if you have them."
    )
    return rows, [warning] if borrowed else []
