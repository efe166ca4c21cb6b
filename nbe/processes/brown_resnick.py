"""The Brown–Resnick max-stable process, with the semivariogram γ(h) = nugget + (h/ρ)^power.

Its extremes are asymptotically dependent, with χ(h) = 2 − 2Φ(√(γ(h)/2)) (Kabluchko et al., 2009).
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from lrsm.brown_resnick import gumbel_fields
from lrsm.support.arrays import Array
from nbe.model import Model, Theta
from nbe.processes.gaussian import PRIOR


def simulate(theta: Theta, sites: Array, n_times: int, rng: Generator) -> Array:
    semivariogram = theta["nugget"] + (cdist(sites, sites) / theta["rho"]) ** theta["power"]
    np.fill_diagonal(semivariogram, 0)
    return gumbel_fields(sites, semivariogram, n_times, rng)


model = Model(prior=PRIOR, simulate=simulate, lengths=["rho"], name="brown-resnick")
