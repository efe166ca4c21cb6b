"""From one row a fit to a study's tables."""

from typing import Any

import numpy as np
import pandas as pd

from lrsm.parameters import PARAMETERS, nearest_turn
from lrsm.scores import covers, interval_score
from lrsm.support.errors import InputError

IDENTITY = ["study", "alpha", "rho", "nu", "n", "T", "n_test", "method", "setting"]
#: The columns of the paper's tables.
SUMMARY = [
    *IDENTITY,
    "coverage_alpha",
    "coverage_rho",
    "score_alpha",
    "score_rho",
    "twcrps1",
    "twcrps2",
    "twcrps3",
    "minutes",
]
# The plain model's parameters have their columns even where no method estimates them.
_PLAIN = ("alpha", "rho", "nugget")
_SDS_IN_95_INTERVAL = 3.92
# The prefixes of the measures whose means are tabulated.
_AVERAGED = (
    "coverage",
    "score",
    "width",
    "distance",
    "twcrps",
    "crps",
    "minutes",
    "cpu_seconds",
    "flagged",
    "share",
)


def with_scores(fits: pd.DataFrame) -> pd.DataFrame:
    """Add each fit's coverage, interval score and width, and how it compares with the full GP's."""
    estimated = (column.removesuffix("_median") for column in fits if column.endswith("_median"))
    parameters = list(dict.fromkeys([*_PLAIN, *estimated]))
    wanted = [f"{name}_{part}" for name in parameters for part in ("lower", "median", "upper", "true")]
    fits = fits.reindex(columns=list(dict.fromkeys([*fits.columns, *wanted, "dependence", "error"])))
    exact = fits[fits.method == "full"].set_index(["scenario", "dataset"])
    exact = exact.reindex(pd.MultiIndex.from_frame(fits[["scenario", "dataset"]])).set_axis(fits.index)
    added: dict[str, Any] = {}
    for name in parameters:
        lower, median, upper, true = (
            fits[f"{name}_{part}"].astype(float) for part in ("lower", "median", "upper", "true")
        )
        if name in PARAMETERS and (period := PARAMETERS[name].period):
            true = nearest_turn(true, median, period)
        # The low-rank model's nugget stands for all that its basis leaves out.
        judged = lower.notna() & true.notna() & ~((fits.method == "lowrank") & (name == "nugget"))
        exact_width = (exact[f"{name}_upper"] - exact[f"{name}_lower"]).astype(float)
        exact_sd = exact_width / _SDS_IN_95_INTERVAL
        added |= {
            f"coverage_{name}": np.where(judged, covers(lower, upper, true), np.nan),
            f"score_{name}": np.where(judged, interval_score(lower, upper, true), np.nan),
            f"width_{name}": upper - lower,
            f"width_ratio_{name}": (upper - lower) / exact_width,
            # The distance between the medians, in exact posterior sds.
            f"distance_{name}": (median - exact[f"{name}_median"].astype(float)).abs() / exact_sd,
        }
    for verdict in ("dependent", "independent", "undecided"):
        added[f"share_{verdict}"] = np.where(fits.dependence.notna(), fits.dependence == verdict, np.nan)
    return fits.assign(**added)


def details(fits: pd.DataFrame) -> pd.DataFrame:
    """For each scenario and method: counts, and the mean of every measure with its standard error."""
    groups = fits.groupby(["scenario", "label"], sort=False)
    table = groups[IDENTITY].first().assign(datasets=groups.size(), failed=groups["error"].count())
    measures = [name for name in fits if name.startswith(_AVERAGED) and fits[name].notna().any()]
    means = groups[[*measures, "alpha_median"]].mean()
    errors = groups[[*measures, "alpha_median"]].sem()
    columns = [part for name in means for part in (means[name], errors[name].rename(f"{name}_se"))]
    return pd.concat([table, *columns], axis=1).reset_index(drop=True)


def beside_published(table: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Our rows with the published measures alongside, as `NAME_published`."""

    def keyed(frame: pd.DataFrame) -> pd.DataFrame:
        numbers = {
            name: pd.to_numeric(frame[name], errors="coerce").astype(float)
            for name in IDENTITY
            if name not in ("study", "method")
        }
        return frame.assign(**numbers)

    if absent := set(SUMMARY) - set(published):
        raise InputError(f"the published table lacks the columns {', '.join(sorted(absent))}")
    return keyed(table).merge(keyed(published[SUMMARY]), on=IDENTITY, suffixes=("", "_published"))
