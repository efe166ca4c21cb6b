"""How well an estimator does on fresh simulations, through the same call that a user makes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lrsm import Posterior
from lrsm.gaussian.sites import extent
from lrsm.support.arrays import as_sites, require_count
from lrsm.support.errors import InputError
from nbe.estimator import Estimator
from nbe.examples import unit_sites
from nbe.model import Model
from nbe.problems import ChoiceProblem
from nbe.training.process import as_models
from nbe.training.recovery import Recovery
from nbe.training.simulators.any_model import Draw, ModelSimulator
from nbe.training.simulators.base import Flaws
from nbe.training.stream import generator_for

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SCORES = ("coverage", "error", "prior_error", "width", "contraction", "calibration")


@dataclass(frozen=True, repr=False, kw_only=True)
class Assessment:
    """An estimator's scores on data sets from the prior. `assess` returns one, and it prints as a table.

    Args:
        size: The number of data sets.
        coverage: For each parameter, how often the 95% interval holds the truth.
        error: For each parameter, the mean absolute error of the median.
        prior_error: The same error for the prior's median.
        width: For each parameter, the mean width of the interval.
        contraction: For each parameter, 0 if the intervals are as wide as the prior's, and 1 if they are
            points.
        calibration: For each parameter, the largest gap between a quantile's level and the share of truths
            below that quantile.
        warned: The share of the data sets that were called unlike the training simulations.

    Examples:
        >>> import nbe
        >>> assessment = nbe.assess(nbe.load("nu0.5-ranks"), nbe.process("lrsm"), size=20, n_sites=50)
        >>> assessment.error["alpha"] < assessment.prior_error["alpha"]
        True
    """

    size: int
    coverage: dict[str, float]
    error: dict[str, float]
    prior_error: dict[str, float]
    width: dict[str, float]
    contraction: dict[str, float]
    calibration: dict[str, float]
    warned: float
    _recovery: Recovery

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each parameter, and a column for each score."""
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in _SCORES}).rename_axis("parameter")

    def plot_recovery(self) -> "Figure":
        """Each median and interval against the truth."""
        return self._recovery.recovery_figure(_shown_figure())

    def plot_calibration(self) -> "Figure":
        """Simulation-based calibration: how often the truth lies below each quantile."""
        return self._recovery.calibration_figure(_shown_figure())

    def _repr_html_(self) -> str:
        return self.to_pandas().to_html(float_format="{:.3g}".format)

    def __repr__(self) -> str:
        table = self.to_pandas().rename_axis(None).to_string(float_format="{:.3g}".format)
        title = f"{self.size} simulated data sets, {self._recovery.level:.0%} intervals"
        return f"{title}\n{table}\n{self.warned:.0%} were called unlike the training simulations."


def _shown_figure() -> "Figure":
    """One that a notebook, or `pyplot.show`, will display."""
    import matplotlib.pyplot as plt

    return plt.figure()


def assess(
    estimator: Estimator,
    model: Model,
    size: int = 500,
    *,
    seed: int = 0,
    sites: Any = None,
    n_sites: int | None = None,
    n_times: int | None = None,
    flaws: bool = True,
) -> Assessment:
    """Score an estimator on fresh simulations, made from random numbers that no training run uses.

    By default, the sites, the lengths of record, the gaps and the ties vary as they did in training.

    Args:
        estimator: The estimator to assess.
        model: The model whose prior and simulator make the data. It need not be the one that the estimator
            was trained on; the parameters that they share are scored.
        size: The number of data sets.
        seed: Seeds the simulations.
        sites: Coordinates (n, 2) to use for every data set. Lengths are then reported in their unit, and
            otherwise as shares of the extent.
        n_sites: A fixed number of sites.
        n_times: A fixed number of replicates.
        flaws: Whether the data have gaps, ties and trends, as in training.

    Examples:
        >>> import nbe
        >>> list(assess(nbe.load("nu0.5-ranks"), nbe.process("lrsm"), size=10, n_sites=30).coverage)
        ['alpha', 'rho', 'nugget']
    """
    if isinstance(estimator.problem, ChoiceProblem):
        raise InputError("a classifier has no intervals to assess; its run logged its held-out accuracy")
    models = as_models(model)
    rows = [row for row in estimator.problem.rows if row.name in models[0].prior]
    if len(models) > 1 or not rows:
        raise InputError(f"give one model that has some of the parameters {', '.join(estimator.parameters)}")
    points = None if sites is None else as_sites(sites)
    simulator = _simulator(estimator, models, n_sites, n_times, flaws)
    levels = np.array(estimator.problem.levels)
    quantiles = []
    truth = []
    warned = []
    for drawn, posterior in _estimates(estimator, simulator, points, require_count("size", size, 2), seed):
        quantiles.append([[posterior.quantile(row.name, level) for level in levels] for row in rows])
        truth.append([drawn.theta[row.name] for row in rows])
        warned.append(any(getattr(text, "code", None) == "unlike_training" for text in posterior.warnings))
    units = np.array([row.unit(1.0 if points is None else extent(points)) for row in rows])
    recovery = Recovery(tuple(rows), levels, np.array(quantiles) * units[:, None], np.array(truth) * units)
    scores = recovery.scores()
    by_kind = {kind: {name: scores[name][kind] for name in scores} for kind in _SCORES}
    return Assessment(size=size, warned=float(np.mean(warned)), _recovery=recovery, **by_kind)


def _simulator(
    estimator: Estimator, models: list[Model], n_sites: int | None, n_times: int | None, flaws: bool
) -> ModelSimulator:
    fixed: dict[str, Any] = {
        name: (require_count(name, count),) * 2
        for name, count in {"n_sites": n_sites, "n_times": n_times}.items()
        if count is not None
    }
    simulator = ModelSimulator.from_config(
        replace(estimator.problem, **fixed), estimator.config["data"], models
    )
    return simulator if flaws else replace(simulator, flaws=Flaws())


def _estimates(
    estimator: Estimator, simulator: ModelSimulator, points: Any, size: int, seed: int
) -> Iterator[tuple[Draw, Posterior]]:
    for index in range(size):
        rng = generator_for(seed, "assessment", index=index)
        sites = simulator.design.draw_sites(simulator.problem, rng) if points is None else unit_sites(points)
        drawn = simulator.draw(sites, rng)
        values, years, covariate = drawn.record
        trend = False if covariate is None else covariate
        yield drawn, estimator.estimate(values, sites, seed=rng, trend=trend, years=years)
