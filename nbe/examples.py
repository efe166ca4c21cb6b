"""One data set as the networks see it, in training and in use alike."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from lrsm.gaussian.sites import extent
from lrsm.support.arrays import Array

N_DESIGN = 5
N_BY_YEAR = 4


def unit_sites(sites: Array) -> Array:
    """Shift and scale sites to an extent of 1."""
    return (sites - sites.min(axis=0)) / extent(sites)


@dataclass(frozen=True)
class Example:
    """Scores (T, n), with NaN for gaps, at sites of extent 1. `truth` is on the working scale.

    `covariate` (T,) is set if a trend in it was removed. `tie_widths` (T,) is, in each year, the mean share
    of a site's other years that tie with it. A simulator may add `labels` for training: each is a number,
    or an array with one value for each replicate.
    """

    sites: Array
    scores: Array
    tie_rate: float = 0.0
    truth: tuple[float, ...] = ()
    years: Array | None = None
    covariate: Array | None = None
    tie_widths: Array | None = None
    labels: dict[str, float | Array] = field(default_factory=dict)
    #: What a check has measured, so that a data set that is replayed is measured only once.
    measured: dict[str, Array] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def calendar(self) -> Array:
        return np.arange(float(len(self.scores))) if self.years is None else self.years

    def by_year(self) -> Array:
        """(T, N_BY_YEAR): whether a trend was removed, the year's leverage on it, its ties, and its gaps."""
        columns = np.zeros((N_BY_YEAR, len(self.scores)))
        if self.covariate is not None:
            columns[0] = 1
            columns[1] = np.abs(self.covariate - self.covariate.mean()) / self.covariate.std()
        if self.tie_widths is not None:
            columns[2] = 2 * np.sqrt(self.tie_widths)
        columns[3] = 3 * np.isnan(self.scores).mean(axis=1)
        return columns.T

    def design(self) -> Tensor:
        """What the network is told about the data set as a whole, each roughly centred and scaled."""
        n_times, n_sites = self.scores.shape
        observed = (~np.isnan(self.scores)).mean(axis=0)
        record_shortness = np.log(np.mean(1 / np.maximum(observed, 1 / n_times)))
        return torch.tensor(
            [
                log_times(n_times),
                np.log(n_sites) - 6,
                5 * (1 - observed.mean()),
                3 * record_shortness,
                5 * np.sqrt(self.tie_rate),
            ],
            dtype=torch.float32,
        )


def log_times(n_times: int | Array) -> Array:
    return np.log(n_times) - 3.5
