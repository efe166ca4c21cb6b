"""A Gaussian field with the powered exponential correlation exp(−(h/ρ)^power).

Its extremes are asymptotically independent at every distance.
"""

import numpy as np
import torch
from numpy.random import Generator
from scipy import stats
from scipy.spatial.distance import cdist

from lrsm.support.arrays import Array
from nbe.model import Model, Theta

#: 0.8 v², with v uniform: gridded products need plenty of mass near 0.
NUGGET = stats.beta(0.5, 1, scale=0.8)
PRIOR = {"rho": stats.loguniform(0.02, 2), "power": stats.uniform(0.2, 1.7), "nugget": NUGGET}
# Keeps a smooth field's correlation matrix positive definite at close sites.
_JITTER = 1e-9


def simulate(theta: Theta, sites: Array, n_times: int, rng: Generator) -> Array:
    """The nugget is the share of the variance that no two sites have in common."""
    distances = torch.from_numpy(cdist(sites, sites))
    correlation = (1 - theta["nugget"]) * torch.exp(-((distances / theta["rho"]) ** theta["power"]))
    correlation.fill_diagonal_(1 + _JITTER)
    noise = torch.from_numpy(rng.standard_normal((n_times, len(sites))))
    return np.asarray((noise @ torch.linalg.cholesky(correlation).T).numpy())


model = Model(prior=PRIOR, simulate=simulate, lengths=["rho"], name="gaussian")
