"""Predicting held-out sites from fits that never saw them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.maxima import Maxima
from tailfield.diagnostics.scores import mean_crps, predictive_scores
from tailfield.model.fit_season import fit_season, only_sites, with_defaults_chosen
from tailfield.model.season import SeasonFit
from tailfield.model.settings import Settings
from tailfield.model.stages import Stages
from tailfield.prediction.drawing import draw_pieces, margin_draws, median_and_interval
from tailfield.prediction.points import NewPoints

#: The yardstick: it knows each place's climate, but nothing of the year.
BASELINE = "margins only"
HELD_OUT = "held-out "
_DRAWS = 200
# Each costs a pass over all the sites. A score averages over so many values that a few are enough.
_MARGIN_DRAWS = 12
_MOST_CELLS = 150_000
_ONE_SIDED = "this season has no values on one side of the split; pass another `holdout=`"


@dataclass(frozen=True, eq=False)
class Validation:
    scores: pd.DataFrame
    """A row for each method, with the headline first and the baseline last."""
    predictions: pd.DataFrame
    """A row for each method and held-out value."""


def fit_without(maxima: Maxima, held: NDArray[np.bool_], settings: Settings, stages: Stages) -> SeasonFit:
    """Margins and dependence without the sites `held`, fitted in the way that suits all the sites."""
    if maxima.values[:, held].size > _MOST_CELLS:
        raise InputError(f"it takes up to {_MOST_CELLS:,} sites × years; pass a smaller `holdout=`")
    if held.all():
        raise InputError(_ONE_SIDED)
    settings = replace(with_defaults_chosen(settings, maxima), margin_draws=_MARGIN_DRAWS)
    return fit_season(only_sites(maxima, ~held), settings, stages, HELD_OUT)


def validate(
    model: SeasonFit, trained: SeasonFit, held: NDArray[np.bool_], seed: int, stages: Stages
) -> Validation:
    """Score the predictions at the sites `held`, from the fit `trained` without them.

    `model`, the fit to all sites, serves only to describe the truth: it blanks gross faults, and gives
    each held-out site's own margin, so that the uniform scores judge the dependence model alone.
    """
    maxima = model.maxima
    truth = model.values[:, held]
    uniform_truth = model.uniform[:, held]
    if np.isnan(truth).all():
        raise InputError(_ONE_SIDED)
    targets = only_sites(maxima, held)
    points = NewPoints(targets.coordinates, targets.elevation, targets.sites, covariates=targets.covariates)

    seen = ~np.isnan(truth)
    times, sites = seen.nonzero()
    cells = {"site": np.array(targets.sites)[sites], "year": maxima.years[times], "observed": truth[seen]}
    if maxima.members:
        cells["member"] = np.array(maxima.members)[times]
    scores = []
    predictions = []
    for method in [*trained.fits, BASELINE]:
        with stages.optional(f"{HELD_OUT}{method} prediction"):
            values, uniform = _draws(trained, points, method, seed)
            median, lower, upper = median_and_interval(values[:, seen], 0.9)
            rows = pd.DataFrame(
                {"method": method, **cells, "median": median, "lower90": lower, "upper90": upper}
            )
            on_uniform = predictive_scores(uniform, uniform_truth, trained.uniform)
            scores.append(
                {"method": method, "n_sites": len(targets.sites), "n_values": len(rows)}
                | _scores_in_units(values[:, seen], rows)
                | {f"uniform_{name}": score for name, score in on_uniform.items()}
            )
            predictions.append(rows)
    return Validation(pd.DataFrame(scores), pd.concat(predictions, ignore_index=True))


def _draws(trained: SeasonFit, points: NewPoints, method: str, seed: int) -> tuple[Array, Array]:
    """(draws, T, points) in the data's units, and on the uniform scale."""
    if method == BASELINE:
        return margin_draws(trained, points, _DRAWS, seed)
    values, uniform = np.empty((2, _DRAWS, len(trained.maxima.years), len(points)))
    for piece in draw_pieces(trained, points, method=method, draws=_DRAWS, seed=seed):
        values[:, piece.years, piece.points] = piece.values
        uniform[:, piece.years, piece.points] = piece.uniform
    return values, uniform


def _scores_in_units(draws: Array, rows: pd.DataFrame) -> dict[str, float]:
    observed, errors = rows["observed"], rows["median"] - rows["observed"]
    return {
        "rmse": float(np.sqrt((errors**2).mean())),
        "bias": errors.mean(),
        "crps": mean_crps(observed.to_numpy(), draws.T),
        "coverage90": observed.between(rows["lower90"], rows["upper90"]).mean(),
        "width90": (rows["upper90"] - rows["lower90"]).mean(),
    }
