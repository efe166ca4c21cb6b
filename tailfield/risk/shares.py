"""The chance that at least a share of the points pass their levels in one year, for each posterior draw.

Point i passes when α log R + logit Φ(Z_i) > x_i. Given Z the share rises with R, so each simulated field has
one R at which the event begins, and the Lévy tail there is its exact chance. Where α is small, Z has to do
the work. So fields are drawn from a mixture of tilted laws and weighted back: some have the whole region
raised, and some the surroundings of one point. A pilot run sets the mixture and the number of fields.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf, ndtr, ndtri

from lrsm.gaussian.factor import Singles, noise
from lrsm.link import to_logistic
from lrsm.margin import Margin
from lrsm.support.arrays import Array, Indices
from lrsm.support.curve import Curve
from lrsm.support.threads import workers
from tailfield.risk.posterior_draws import PosteriorDraws
from tailfield.risk.selection import weighted_quantiles

#: Shares are sums of weights, so one that is meant to equal another may be short of it by rounding.
SLACK = 1e-9

# The mixture. First the region's mean is raised by so many of its standard deviations; then one point is
# raised by so many times the normal score of its level.
_REGIONAL = np.array([0.0, 1.0, 2.0, 3.0, 4.0, 5.25, 6.75, 8.5, 11.0, 14.0])
_LOCAL = np.array([0.6, 1.1])
_EVEN = np.full(len(_REGIONAL) + len(_LOCAL), 1 / (len(_REGIONAL) + len(_LOCAL)))
# These keep the weights bounded, and serve the shares that the mixture was not tuned for.
_DEFENSIVE = np.array([0.15, 0, 0.06, 0, 0.04, 0, 0, 0, 0, 0, 0, 0])
_PILOT_DRAWS = 10
_PILOT_FIELDS = 384
_FEWEST_FIELDS = 128
_COST_OF_A_FIELD = 100  # In points.
_LARGE = 2000  # Points.
#: The relative error wanted of one draw's chance: a fifth of the posterior spread, within these limits.
_DRAW_ERROR = 0.02, 0.1
# On few points, or many threads, the draws only queue for Python's lock.
_FEWEST_FOR_THREADS = 400
_MOST_THREADS = 4
_LEAST_ALPHA = 1e-6
_LEAST_CHANCE = 1e-300
_SINGLE_EXPONENTS = -50, 80  # Within these, single precision is neither slow nor infinite.
#: The most values of Z that an answer simulates. Beyond `_LARGE` points it grows with the region.
EFFORT = 1e8


class Simulated(NamedTuple):
    chances: Array
    """(draws, shares)."""
    errors: Array
    """Their standard errors."""
    fields: int
    """Simulated for each draw."""


def share_chances(
    posterior: PosteriorDraws, chances: Array, weights: Array, shares: Array, effort: float = EFFORT
) -> Simulated:
    """`chances` (draws, n) are the points' own, `weights` (n,) sum to 1, and `shares` are (draws, k).

    The simulation is tuned for the first column of `shares`.
    """
    if len(weights) == 1:
        exact = np.where(shares > SLACK, chances, 1.0)
        return Simulated(exact, np.zeros_like(exact), 0)
    rng = posterior.generator("fields")
    mixture, count = _tuned(posterior, chances, weights, shares, effort, rng)

    def of_draw(row: int, own_rng: np.random.Generator) -> tuple[Array, Array]:
        draw = _Draw(posterior, row, chances[row], weights, shares[row])
        given, ratios = draw.simulate(mixture, count, own_rng)
        terms = given / (ratios @ mixture)[:, None]
        # Fields come in pairs from one stratum, so a pair's difference measures the error.
        return terms.mean(0), np.linalg.norm(terms[::2] - terms[1::2], axis=0) / count

    with workers(_MOST_THREADS if len(weights) >= _FEWEST_FOR_THREADS else 1, threads_each=1) as each:
        found, errors = np.stack(list(each(of_draw, range(posterior.size), rng.spawn(posterior.size))), 1)
    # Only an event that the margins' bounds rule out has a chance of 0.
    sure, possible = (shares <= (able @ weights)[:, None] + SLACK for able in (chances >= 1, chances > 0))
    found = np.where(sure, 1.0, found.clip(_LEAST_CHANCE, 1) * possible)
    return Simulated(found, errors * ~sure, count)


def _tuned(
    posterior: PosteriorDraws,
    chances: Array,
    weights: Array,
    shares: Array,
    effort: float,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """The mixture that minimises the relative variance, and the number of fields that then suffices."""
    possible = np.flatnonzero((chances > 0) @ weights >= shares[:, 0] - SLACK)
    estimates = []
    relative = []
    ratios = []
    for row in possible[:_PILOT_DRAWS]:
        draw = _Draw(posterior, row, chances[row], weights, shares[row, :1])
        given, ratio = draw.simulate(_EVEN, _PILOT_FIELDS, rng)
        if (estimate := np.mean(given[:, 0] / (ratio @ _EVEN))) > 1e-100:
            estimates.append(estimate)
            relative.append(given[:, 0] / estimate)
            ratios.append(ratio)
    if not estimates:
        return _EVEN, _FEWEST_FIELDS
    mixture = _best_mixture(np.concatenate(relative), np.concatenate(ratios))

    variances = []
    for row in possible[:_PILOT_DRAWS]:
        draw = _Draw(posterior, row, chances[row], weights, shares[row, :1])
        given, ratio = draw.simulate(mixture, _FEWEST_FIELDS, rng)
        terms = given[:, 0] / (ratio @ mixture)
        variances.append(np.sum(((terms[::2] - terms[1::2]) / max(terms.mean(), 1e-150)) ** 2) / len(terms))
    wanted = np.mean(variances) / np.clip(np.std(np.log(estimates)) / 5, *_DRAW_ERROR) ** 2
    allowed = max(_FEWEST_FIELDS, effort / posterior.size / (min(len(weights), _LARGE) + _COST_OF_A_FIELD))
    return mixture, 32 * int(np.ceil(np.clip(wanted, _FEWEST_FIELDS, allowed) / 32))


def _best_mixture(relative: Array, ratios: Array) -> Array:
    """Minimises the second moment Σ f² / (pilot density × new density), by multiplicative steps."""
    squares = relative**2 / (ratios @ _EVEN)
    free = 1 - _DEFENSIVE.sum()
    chosen = _EVEN
    for _ in range(40):
        density = ratios @ (_DEFENSIVE + free * chosen)
        chosen = chosen * np.sqrt((squares / density) @ (ratios / density[:, None]))
        chosen /= chosen.sum()
    chosen = np.where(chosen < 0.03, 0.0, chosen)
    return _DEFENSIVE + free * chosen / chosen.sum()


class _Draw:
    """One posterior draw's parameters and levels."""

    def __init__(
        self, posterior: PosteriorDraws, row: int, chances: Array, weights: Array, shares: Array
    ) -> None:
        self._posterior = posterior
        self._factor = posterior.factor(row)
        self._alpha = max(posterior.alpha(row), _LEAST_ALPHA)
        self._counted = slice(None) if weights.all() else np.flatnonzero(weights)
        self._weights = weights[self._counted]
        self._shares = shares
        self._levels = log_x_levels(chances[self._counted], self._alpha)

        scores = -ndtri(chances.clip(1e-30, 1 - 1e-15))
        direction = _pivotal(scores, weights, shares[0]).astype(np.float32)[:, None]
        response = self._factor.covariance_times(direction)
        spread = np.sqrt(direction.T @ response)
        #: The regional mean is `direction @ z`, of unit variance, and `response` the field's slope on it.
        self._direction = (direction / spread)[:, 0]
        self._response = response / spread
        self._picks = weights * chances.clip(1e-30) / (weights @ chances.clip(1e-30))
        self._scores = scores.clip(0, 7).astype(np.float32)

    def simulate(self, mixture: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each field's chances (count, shares), and its density under each tilt over the true density."""
        strata = np.sort(np.arange(count) // 2 + rng.random(count)) / (count // 2)
        ends = np.cumsum(mixture)
        tilts = np.searchsorted(ends, strata * ends[-1], side="right")
        within = ((ends[tilts] - strata * ends[-1]) / mixture[tilts]).clip(1e-12, 1 - 1e-12)
        onsets = np.empty((count, len(self._shares)))
        ratios = np.zeros((count, len(mixture)))
        step = self._posterior.fields_at_once
        for part in (slice(first, first + step) for first in range(0, count, step)):
            z = self._fields(tilts[part], within[part], rng)
            onsets[part] = self._onsets(z[self._counted])
            mean = (self._direction @ z).astype(float)[:, None]
            ratios[part, : len(_REGIONAL)] = np.exp(_REGIONAL * (mean - _REGIONAL / 2))
            for index in np.flatnonzero(mixture[len(_REGIONAL) :]):
                ratios[part, len(_REGIONAL) + index] = self._local_ratios(z, _LOCAL[index])
        return levy_tail(onsets / self._alpha), ratios

    def _local_ratios(self, z: Singles, size: float) -> Singles:
        """(k,): the density ratio exp(lift z − lift² / 2) of raising a point, averaged over the points."""
        lift = np.float32(size) * self._scores[:, None]
        by_point = z - lift / 2
        by_point *= lift
        np.clip(by_point, *_SINGLE_EXPONENTS, out=by_point)
        return self._picks.astype(np.float32) @ np.exp(by_point, out=by_point)

    def _fields(self, tilts: Indices, within: Array, rng: np.random.Generator) -> Singles:
        """(n, k). `tilts` ascend, and `within` is each field's quantile in its tilt."""
        n = len(self._picks)
        regional = int(np.searchsorted(tilts, len(_REGIONAL)))
        z = self._factor.colour(*noise(n, len(tilts), rng))
        if regional:
            wanted = _REGIONAL[tilts[:regional]] + ndtri(within[:regional])
            z[:, :regional] += self._response * (wanted - self._direction @ z[:, :regional]).astype(
                np.float32
            )
        if local := len(tilts) - regional:
            points = np.searchsorted(np.cumsum(self._picks), within[regional:]).clip(max=n - 1)
            lifts = np.zeros((n, local), np.float32)
            lifts[points, np.arange(local)] = _LOCAL[tilts[regional:] - len(_REGIONAL)] * self._scores[points]
            z[:, regional:] += self._factor.covariance_times(lifts)
        return z

    def _onsets(self, z: Singles) -> Array:
        """(k, shares): the α log R at which each field reaches each share."""
        weights = self._weights
        shares = self._shares - SLACK
        if (self._levels == self._levels[0]).all():  # Then only the quantiles of Z need the link.
            lowered = np.negative(z.T, dtype=float, order="C")
            return self._levels[0] + to_logistic.at(weighted_quantiles(lowered, weights, shares))
        return weighted_quantiles(
            self._levels - to_logistic.at(z.T.astype(float, order="C")), weights, shares
        )


def log_x_levels(chances: Array, alpha: float) -> Array:
    """The log X that is exceeded with each chance; infinite at 0 and 1."""
    inside = chances.clip(1e-300, 1 - 1e-16)
    levels = _to_log_x(alpha).at(np.log1p(-inside) - np.log(inside))
    return np.where(chances <= 0, np.inf, np.where(chances >= 1, -np.inf, levels))


@lru_cache(maxsize=512)
def _to_log_x(alpha: float) -> Curve:
    return Margin(alpha).to_log_x


def levy_tail(log_r: Array) -> Array:
    """Pr(log R > log_r)."""
    return erf(np.exp(-log_r.clip(min=-20) / 2) / 2)


def _pivotal(scores: Array, weights: Array, share: float) -> Array:
    """Weights for the regional mean. Points that nearly always or never pass do not decide the event."""
    if np.ptp(scores) == 0:
        return weights
    some = slice(None, None, -(-len(scores) // 128))
    lifts = np.linspace(-6, 8, 29)
    reached = np.average(ndtr(lifts[:, None] - scores[some]), axis=1, weights=weights[some] + SLACK)
    gaps = scores - np.interp(min(share, 0.95), reached, lifts)
    pivotal = weights * (np.exp(-(gaps**2) / 2) + 1e-6)
    return pivotal / pivotal.sum()
