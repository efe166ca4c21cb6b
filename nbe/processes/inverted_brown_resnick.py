"""The Brown–Resnick process turned upside down (Wadsworth and Tawn, 2012).

Its extremes are asymptotically independent, and their dependence weakens with distance.
"""

from numpy.random import Generator

from lrsm.support.arrays import Array
from nbe.model import Model, Theta
from nbe.processes import brown_resnick


def simulate(theta: Theta, sites: Array, n_times: int, rng: Generator) -> Array:
    return -brown_resnick.simulate(theta, sites, n_times, rng)


model = Model(
    prior=brown_resnick.model.prior, simulate=simulate, lengths=["rho"], name="inverted-brown-resnick"
)
