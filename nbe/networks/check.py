"""Do the data resemble the training simulations that gave the same estimate?"""

import torch
from scipy.optimize import linprog
from torch import Tensor, nn

from nbe.examples import N_DESIGN
from nbe.networks.pooling import mlp

_FALSE_ALARM_RATE = 0.05
_DEGREES_OF_FREEDOM = 20.0
_FEWEST_FOR_SLOPES = 1000


class DataCheck(nn.Module):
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

    def standardise_on(self, statistics: Tensor, given: Tensor) -> None:
        both = torch.cat([statistics, given], dim=1)
        self.location.copy_(both.mean(dim=0))
        self.spread.copy_(both.std(dim=0).clamp(min=1e-3))

    def calibrate(self, surprise: Tensor, design: Tensor) -> None:
        """Quantile regression, by its dual linear program, so that false alarms are as rare in any design."""
        covariates = design[:, :N_DESIGN]
        if len(surprise) >= _FEWEST_FOR_SLOPES and surprise.isfinite().all():
            centred = nn.functional.pad(covariates - covariates.mean(dim=0), (1, 0), value=1.0)
            columns, response = centred.T.double().cpu().numpy(), surprise.log().cpu().numpy()
            totals = _FALSE_ALARM_RATE * columns.sum(axis=1)
            solved = linprog(-response, A_eq=columns, b_eq=totals, bounds=(0, 1))
            varied = columns[1:].std(axis=1) > 1e-4
            self.threshold_slopes.copy_(torch.from_numpy(-solved.eqlin.marginals[1:] * varied))
        levelled = surprise * torch.exp(-covariates @ self.threshold_slopes)
        self.threshold.copy_(levelled.quantile(1 - _FALSE_ALARM_RATE))

    def thresholds(self, design: Tensor) -> Tensor:
        return self.threshold * torch.exp(design[:, :N_DESIGN] @ self.threshold_slopes)

    def forward(self, statistics: Tensor, given: Tensor) -> tuple[Tensor, Tensor]:
        """The surprise of each data set, and its negative log density per statistic."""
        both = (torch.cat([statistics, given], dim=1) - self.location) / self.spread
        statistics, given = both.split(self.sizes, dim=1)
        size, hidden = self.sizes[0], self.body(given)
        mean, log_sd = self.marginal(hidden).chunk(2, dim=1)
        log_sd = log_sd.clamp(-7, 5)
        deviations = statistics - mean
        # Each statistic is regressed on those before it, which is a Cholesky factor of the precision.
        coupling = self.coupling(hidden).unflatten(1, (size, size)).tril(-1) / 4
        innovations = deviations + (coupling @ deviations[..., None])[..., 0]
        surprise = (innovations * torch.exp(-log_sd)).square().sum(dim=1)
        tail = (_DEGREES_OF_FREEDOM + size) / 2 * torch.log1p(surprise / _DEGREES_OF_FREEDOM)
        return surprise, (tail + log_sd.sum(dim=1)) / size
