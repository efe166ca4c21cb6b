"""Joint draws of the dependence parameters, and the Gaussian fields of each."""

from functools import cached_property

import numpy as np

from likelihood.joint.joint_fit import paired_draws
from lrsm import Fit, Kernel
from lrsm.fit import OTHER_COVARIANCES
from lrsm.gaussian.factor import NEIGHBOURS, Factor, VecchiaGraph
from lrsm.support.arrays import Array, Indices, require_count
from lrsm.support.errors import InputError

#: Draws come in independent blocks of this size, each of which spans the posterior of α.
BLOCK = 20
MOST_DRAWS = 20_000
_CANDIDATES = 50_000
_KEPT_BYTES = 2**28
_CELLS_AT_ONCE = 2**17
_FIELDS_AT_ONCE = 32, 1024


class PosteriorDraws:
    """`draws` rows of dependence parameters for the points `km` (n, 2), each matched to a draw of margins.

    If `paired`, the margins are those of the same joint fit, and each row keeps its own.
    Without a `fit` there are only margins, which is enough for one point.
    """

    def __init__(self, fit: Fit | None, km: Array, draws: int, seed: int, *, paired: bool = False) -> None:
        if not 2 <= require_count("`draws=`", draws) <= MOST_DRAWS:
            raise InputError(f"`draws=` must lie between 2 and {MOST_DRAWS:,}; got {draws:,}")
        if fit is not None and fit.method in OTHER_COVARIANCES:
            raise InputError(
                f"a {fit.method} fit distorts the correlation between distant sites, on which regional risk "
                "depends; leave out `method=`, or analyse with vecchia"
            )
        self.fit = fit
        self.km = km
        self.size = draws
        self.seed = require_count("`seed=`", seed, 0)
        self._paired_rows: Indices | None = None
        self._factors: dict[int, Factor] = {}
        if fit is not None:
            rng = self.generator("parameters")
            # All of a fit's draws: a sample of them would add an error that the blocks share, and so hide.
            size = fit.draws["alpha"].size if fit.draws else _CANDIDATES
            pool = paired_draws(fit) if paired else fit.sample(size, rng)
            rows = _stratified(pool["alpha"], draws, rng)
            self._values = {name: pool[name][rows] for name in fit.parameters}
            self._paired_rows = rows if paired else None

    def share_work(self, other: "PosteriorDraws") -> None:
        """Use the factorisations of one with fewer whole blocks of draws, whose rows are our first."""
        self._factors = other._factors

    def generator(self, purpose: str) -> np.random.Generator:
        """The same stream for the same purpose, so that an answer does not depend on those before it."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    def alpha(self, row: int) -> float:
        return float(self._values["alpha"][row])

    def kernel(self, row: int) -> Kernel:
        assert self.fit is not None
        return self.fit.kernel({name: float(column[row]) for name, column in self._values.items()})

    def factor(self, row: int, *, keep: bool = True) -> Factor:
        """Kept for further questions, as far as memory allows."""
        factor = self._factors.get(row) or self._graph.factor(self.kernel(row))
        if keep and len(self._factors) * len(self.km) * (NEIGHBOURS + 1) * 4 < _KEPT_BYTES:
            self._factors[row] = factor
        return factor

    def margin_rows(self, available: int) -> Indices:
        """Which of the margins' draws goes with each row."""
        return np.arange(self.size) % available if self._paired_rows is None else self._paired_rows

    @property
    def fields_at_once(self) -> int:
        """As many as stay in the cache, and a multiple of the vector length."""
        return int(np.clip(_CELLS_AT_ONCE // len(self.km) // 32 * 32, *_FIELDS_AT_ONCE))

    @cached_property
    def _graph(self) -> VecchiaGraph:
        return VecchiaGraph(self.km)


def _stratified(alphas: Array, size: int, rng: np.random.Generator) -> Indices:
    """Rows such that each block has one from each of its strata of α, in random order."""
    blocks = [min(BLOCK, size - first) for first in range(0, size, BLOCK)]
    levels = np.concatenate([(rng.permutation(block) + rng.random(block)) / block for block in blocks])
    return np.argsort(alphas)[(levels * len(alphas)).astype(int)]
