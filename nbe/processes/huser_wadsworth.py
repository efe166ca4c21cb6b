"""The model of Huser and Wadsworth (2019): δ E − (1 − δ) log(1 − Φ(Z(s))).

E is standard exponential and common to all sites, and Z is Gaussian with the correlation exp(−h/ρ).
The extremes are asymptotically dependent if δ > 1/2.
"""

from numpy.random import Generator
from scipy import stats
from scipy.special import log_ndtr

from lrsm.support.arrays import Array
from nbe.model import Model, Theta
from nbe.processes import gaussian


def simulate(theta: Theta, sites: Array, n_times: int, rng: Generator) -> Array:
    field = gaussian.simulate(theta | {"power": 1.0}, sites, n_times, rng)
    common = rng.standard_exponential((n_times, 1))
    return theta["delta"] * common - (1 - theta["delta"]) * log_ndtr(-field)


model = Model(
    prior={"delta": stats.uniform(0, 1), "rho": stats.loguniform(0.01, 1), "nugget": gaussian.NUGGET},
    simulate=simulate,
    lengths=["rho"],
    name="huser-wadsworth",
)
