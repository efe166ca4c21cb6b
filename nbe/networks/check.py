"""Do the data resemble the training simulations that gave the same estimate?"""

from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.optimize import linprog
from torch import Tensor, nn

from lrsm import Notice
from lrsm.support.arrays import Array
from nbe.batch import Batch
from nbe.encoders.kriging import KrigingEncoder
from nbe.examples import N_DESIGN, Example
from nbe.networks.pairs import N_SETTING, N_STATISTICS, Pairs
from nbe.networks.pooling import mlp

_FALSE_ALARM_RATE = 0.05
_DEGREES_OF_FREEDOM = 20.0
_FEWEST_FOR_SLOPES = 1000
_N_MOMENTS = 6
# Keeps the log of a constant replicate's sd finite.
_SD_FLOOR = 0.05


class Findings(NamedTuple):
    """What a check adds to a posterior."""

    settings: dict[str, Any]
    checks: dict[str, dict[str, Any]]
    warnings: list[str]


class Check(nn.Module):
    """Watches an estimator, and never steers it. `centre` is the estimate on the working scale."""

    reads_pairs = True

    def measure(self, pairs: Pairs, example: Example) -> dict[str, Array]:
        """The fields that it needs in a batch, for one data set."""
        return pairs.measure(example)

    def standardise_on(self, batch: Batch, centre: Tensor) -> None:
        """Fit any input scalings, once, before training."""

    def surprise_and_loss(self, batch: Batch, centre: Tensor) -> tuple[Tensor, Tensor]:
        """For each data set, how unlike the simulations it is, and the check's own training loss."""
        raise NotImplementedError

    def calibrate(self, surprise: Tensor, design: Tensor) -> None:
        """Set any threshold from held-out simulations."""

    def findings(self, batch: Batch, centre: Tensor, draws: Array, distances: Array) -> Findings:
        """For one data set, from its posterior `draws`. Its pairs of sites lie at typical `distances`."""
        raise NotImplementedError


class DataCheck(Check):
    """A multivariate t model of a data set's statistics, given its estimates and its design.

    The surprise is the squared Mahalanobis distance. Its 95th percentile on validation data is
    `threshold`, times a factor that is log-linear in the design.
    """

    threshold: Tensor
    threshold_slopes: Tensor
    location: Tensor
    spread: Tensor

    def __init__(self, n_statistics: int, n_given: int, width: int = 96) -> None:
        super().__init__()
        self.sizes = [n_statistics, n_given]
        self.body = mlp(n_given, width, width)
        self.marginal = nn.Linear(width, 2 * n_statistics)
        self.coupling = nn.Sequential(mlp(width, 16), nn.Linear(16, n_statistics**2))
        self.register_buffer("threshold", torch.tensor(float("inf")))
        self.register_buffer("threshold_slopes", torch.zeros(N_DESIGN))
        self.register_buffer("location", torch.zeros(n_statistics + n_given))
        self.register_buffer("spread", torch.ones(n_statistics + n_given))

    def inputs(self, batch: Batch, centre: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The statistics, 1 for each that applies and 0 for the others, and what they are conditioned on."""
        raise NotImplementedError

    def standardise_on(self, batch: Batch, centre: Tensor) -> None:
        statistics, _, given = self.inputs(batch, centre)
        both = torch.cat([statistics, given], dim=1)
        self.location.copy_(both.mean(dim=0))
        self.spread.copy_(both.std(dim=0).clamp(min=1e-3))

    def calibrate(self, surprise: Tensor, design: Tensor) -> None:
        """Quantile regression, by its dual linear program, so that false alarms are as rare in any design."""
        if len(surprise) >= _FEWEST_FOR_SLOPES and surprise.isfinite().all():
            centred = nn.functional.pad(design - design.mean(dim=0), (1, 0), value=1.0)
            columns = centred.T.cpu().double().numpy()
            response = surprise.log().cpu().numpy()
            totals = _FALSE_ALARM_RATE * columns.sum(axis=1)
            solved = linprog(-response, A_eq=columns, b_eq=totals, bounds=(0, 1))
            varied = columns[1:].std(axis=1) > 1e-4
            self.threshold_slopes.copy_(torch.from_numpy(-solved.eqlin.marginals[1:] * varied).float())
        levelled = surprise * torch.exp(-design @ self.threshold_slopes)
        self.threshold.copy_(levelled.quantile(1 - _FALSE_ALARM_RATE))

    def thresholds(self, design: Tensor) -> Tensor:
        return self.threshold * torch.exp(design @ self.threshold_slopes)

    def relative_surprise(self, batch: Batch, centre: Tensor) -> Tensor:
        """Over its threshold, so that 95% of simulations stay under 1."""
        return self.surprise_and_loss(batch, centre)[0] / self.thresholds(batch.design)

    def findings(self, batch: Batch, centre: Tensor, draws: Array, distances: Array) -> Findings:
        surprise = self.relative_surprise(batch, centre).item()
        text = (
            f"The data do not resemble the training simulations (surprise {surprise:.1f}; 95% of simulations "
            "stay under 1). Another smoothness, anisotropy, a trend or another process may be at work, "
            "and the intervals do not allow for that."
        )
        return Findings({"surprise": surprise}, {}, [Notice("unlike_training", text)] if surprise > 1 else [])

    def surprise_and_loss(self, batch: Batch, centre: Tensor) -> tuple[Tensor, Tensor]:
        """The loss is the negative log density per statistic."""
        with torch.no_grad():
            statistics, applies, given = self.inputs(batch, centre)
        both = (torch.cat([statistics, given], dim=1) - self.location) / self.spread
        statistics, given = both.split(self.sizes, dim=1)
        size = self.sizes[0]
        hidden = self.body(given)
        mean, log_sd = self.marginal(hidden).chunk(2, dim=1)
        log_sd = log_sd.clamp(-7, 5) * applies
        deviations = (statistics - mean) * applies
        # Each statistic is regressed on those before it, which is a Cholesky factor of the precision.
        coupling = self.coupling(hidden).unflatten(1, (size, size)).tril(-1) / 4
        innovations = deviations + applies * (coupling @ deviations[..., None])[..., 0]
        surprise = (innovations * torch.exp(-log_sd)).square().sum(dim=1)
        count = applies.sum(dim=1)
        tail = (_DEGREES_OF_FREEDOM + count) / 2 * torch.log1p(surprise / _DEGREES_OF_FREEDOM)
        return surprise * (size / count), (tail + log_sd.sum(dim=1)) / size


class FeatureCheck(DataCheck):
    """On the kriging encoder's own features, so that it costs almost nothing."""

    reads_pairs = False

    def __init__(self, encoder: KrigingEncoder, n_estimates: int, *, ranked: bool) -> None:
        super().__init__(encoder.n_statistics, 2 * encoder.filters_read + N_DESIGN + n_estimates)
        self._statistics = encoder.statistics
        self._ranked = ranked

    def inputs(self, batch: Batch, centre: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        statistics, geometry = self._statistics(batch)
        if self._ranked:
            # Ranks fix the mean score at 0. A few gaps move it, by far more than the check can learn.
            statistics[:, 0] = 0
        return statistics, torch.ones_like(statistics), torch.cat([geometry, batch.design, centre], dim=1)


class PairCheck(DataCheck):
    """On statistics of pairs of sites and of whole replicates, so that it serves any encoder."""

    def __init__(self, n_estimates: int, *, ranked: bool) -> None:
        super().__init__(N_STATISTICS + _N_MOMENTS, N_SETTING + N_DESIGN + n_estimates, width=64)
        self._ranked = ranked

    def measure(self, pairs: Pairs, example: Example) -> dict[str, Array]:
        return pairs.measure(example) | {"moments": _moments(example.scores)}

    def inputs(self, batch: Batch, centre: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        fields = batch.by_data_set
        moments_apply = torch.ones_like(fields["moments"])
        moments_apply[:, :2] = not self._ranked  # Ranks fix the overall mean and sd.
        return (
            torch.cat([fields["statistics"], fields["moments"]], dim=1),
            torch.cat([fields["applies"], moments_apply], dim=1),
            torch.cat([fields["setting"], batch.design, centre], dim=1),
        )


def _moments(scores: Array) -> Array:
    """The overall mean and log sd; the log sd and the skewness of the replicates' means; the mean of the
    replicates' log sds; and how those rise with the means, which tells the upper tail from the lower.
    """
    observed = ~np.isnan(scores)
    filled = np.where(observed, scores, 0.0)
    counts = np.maximum(observed.sum(axis=1), 1)
    means = filled.sum(axis=1) / counts
    variances = np.maximum(np.einsum("ts,ts->t", filled, filled) / counts - means**2, 0)
    log_sds = np.log(variances + _SD_FLOOR**2) / 2
    between = np.sqrt(means.var() + _SD_FLOOR**2)
    standard = (means - means.mean()) / between
    overall = np.log(between**2 + variances.mean()) / 2
    skewness = np.arcsinh(np.mean(standard**3))
    return np.array(
        [means.mean(), overall, np.log(between), skewness, log_sds.mean(), np.mean(standard * log_sds)]
    )
