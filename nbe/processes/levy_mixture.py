"""The Lévy random scale mixture with ν = 0.5, under priors like the other processes', for comparisons."""

from numpy.random import Generator
from scipy import stats

from lrsm.simulation import mix
from lrsm.support.arrays import Array
from nbe.model import Model, Theta
from nbe.processes import gaussian


def simulate(theta: Theta, sites: Array, n_times: int, rng: Generator) -> Array:
    exponential = {"rho": theta["rho"], "power": 1.0, "nugget": 0.0}
    field = gaussian.simulate(exponential, sites, n_times, rng)
    log_x, _ = mix(field, theta["alpha"], theta["nugget"], rng)
    return log_x


model = Model(
    prior={"alpha": stats.uniform(0, 1), "rho": stats.loguniform(0.01, 1), "nugget": gaussian.NUGGET},
    simulate=simulate,
    lengths=["rho"],
    name="lrsm",
)
