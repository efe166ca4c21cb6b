"""The observation step, from values to what a network sees. Training and estimating call the same one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lrsm.ranks import rank_with_tie_widths
from lrsm.support.arrays import Array, Seed
from lrsm.trend import detrended, normal_scores
from nbe.examples import Example

MARGINS = ("ranks", "known", "raw")


@dataclass(frozen=True)
class Observation:
    """`ranks` and `known` margins give normal scores. `raw` values are shifted, scaled and compressed.

    With `censor`, the network is told only that a value lies below that quantile of its site.
    """

    margins: str = "ranks"
    censor: float | None = None
    location: float = 0.0
    scale: float = 1.0

    def __call__(
        self,
        sites: Array,
        values: Array,
        seed: Seed,
        *,
        years: Array | None = None,
        covariate: Array | None = None,
    ) -> Example:
        """From values (T, n). Ranks break ties from `seed`, and lose any trend in `covariate` (T,)."""
        if self.margins == "raw":
            return Example(sites, np.arcsinh((values - self.location) / self.scale), years=years)
        if self.margins == "known":
            return Example(sites, self._scores(values), years=years)
        u, tie_rate, tie_widths = rank_with_tie_widths(values, seed)
        if self.censor is not None and tie_rate:
            # Ties below the threshold, such as dry days, are hidden anyway.
            exceedances = np.where(u > self.censor, values, np.nan)
            _, tie_rate, tie_widths = rank_with_tie_widths(exceedances, seed)
        if covariate is not None:
            u = detrended(u, covariate, seed)
        return Example(
            sites, self._scores(u), tie_rate, years=years, covariate=covariate, tie_widths=tie_widths
        )

    def _scores(self, u: Array) -> Array:
        scores = normal_scores(u)
        if self.censor is None:
            return scores
        # A censored value stands at its conditional mean, so the scores still average 0.
        threshold = ndtri(self.censor)
        mean_below = -math.exp(-(threshold**2) / 2) / math.sqrt(2 * math.pi) / self.censor
        return np.where(u <= self.censor, mean_below, scores)
