"""The general estimator's check: it predicts each statistic of the pairs, and names those that misfit."""

import numpy as np
import torch
from torch import Tensor, nn

from lrsm.general_prior import N_NORMALS
from lrsm.support.arrays import Array
from nbe.batch import Batch
from nbe.examples import N_DESIGN
from nbe.networks.check import Check, Findings
from nbe.networks.misfits import run_checks
from nbe.networks.pairs import N_BINS, N_SETTING, N_STATISTICS, STATISTICS
from nbe.networks.pooling import mlp

_CHECKED_DRAWS = 64
# The statistics are correlations or the like, so an untrained network starts at an sd of exp(−2.5) = 0.08.
_TYPICAL_LOG_SD = -2.5
_SMALLEST_SD = 0.004
# Keeps this loss small beside the posterior's, with which it shares the clipping of gradients.
_LOSS_WEIGHT = 0.25


class Emulator(Check):
    """A posterior predictive check that needs no simulation: a network has learned what simulations give."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.body = mlp(N_NORMALS + 1 + N_DESIGN + N_SETTING, width, width, width)
        self.marginal = nn.Linear(width, 2 * N_STATISTICS)
        self.chi = nn.Sequential(mlp(width + N_BINS, width), nn.Linear(width, 4))

    def predicted(self, batch: Batch, normals: Tensor, warp: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and sd that the statistics have in simulations with this design and these parameters.

        Those of χ are also given the observed correlations, which explain most of its variation.
        """
        fields = batch.by_data_set
        hidden = self.body(torch.cat([normals, warp, batch.design, fields["setting"]], dim=1))
        both = self.marginal(hidden).unflatten(1, (2, -1)).clone()
        centred_correlations = 4 * fields["statistics"][:, STATISTICS["correlation"]] - 2
        chi = self.chi(torch.cat([hidden, centred_correlations], dim=1))
        both[..., STATISTICS["chi"]] = chi.unflatten(1, (2, -1))
        raw_mean, raw_log_sd = both.unbind(dim=1)
        return raw_mean / 2, (raw_log_sd + _TYPICAL_LOG_SD).clamp(max=1).exp() + _SMALLEST_SD

    def surprise_and_loss(self, batch: Batch, centre: Tensor) -> tuple[Tensor, Tensor]:
        fields = batch.by_data_set
        mean, sd = self.predicted(batch, batch.truth, fields["warp"])
        surprise = ((fields["statistics"] - mean) / sd).square().sum(dim=1)
        loss = _LOSS_WEIGHT * normal_loss(fields["statistics"], mean, sd).mean(dim=1)
        return surprise, loss * fields["in_model"][:, 0]

    def findings(self, batch: Batch, centre: Tensor, draws: Array, distances: Array) -> Findings:
        normals = centre.new_tensor(draws[:_CHECKED_DRAWS])
        repeated = batch.repeated(len(normals))
        means, sds = self.predicted(repeated, normals, warp=normals.new_zeros(len(normals), 1))
        observed = batch.by_data_set["statistics"][0]
        applies = batch.by_data_set["applies"][0].bool().cpu().numpy()
        found, centres, spreads = (part.cpu().double().numpy() for part in (observed, means, sds))
        checks, warnings = run_checks(found, centres, spreads, applies)
        checks["correlation"]["distance"] = np.asarray(distances).tolist()
        return Findings({}, checks, warnings)


def normal_loss(value: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    return ((value - mean) / sd).square() / 2 + sd.log()
