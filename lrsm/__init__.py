"""The Lévy random scale mixture: log X_t(s) = α log R_t + logit Φ(Z_t(s)), with Z a Matérn field."""

from typing import TYPE_CHECKING

from lrsm.lazy import on_first_use

if TYPE_CHECKING:
    from lrsm import margin
    from lrsm.brown_resnick import simulate_brown_resnick
    from lrsm.correlation import matern
    from lrsm.fit import Fit
    from lrsm.graph import maxmin_order, nearest_predecessors
    from lrsm.priors import Priors
    from lrsm.ranks import rank_transform, tied_share
    from lrsm.simulation import simulate
    from lrsm.sites import cluster_sites, grid_sites, uniform_sites
    from lrsm.tail import chi, chi_u, eta

__all__ = [
    "Fit",
    "Priors",
    "chi",
    "chi_u",
    "cluster_sites",
    "eta",
    "grid_sites",
    "margin",
    "matern",
    "maxmin_order",
    "nearest_predecessors",
    "rank_transform",
    "simulate",
    "simulate_brown_resnick",
    "tied_share",
    "uniform_sites",
]

__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "brown_resnick": ["simulate_brown_resnick"],
        "correlation": ["matern"],
        "fit": ["Fit"],
        "graph": ["maxmin_order", "nearest_predecessors"],
        "margin": [],
        "priors": ["Priors"],
        "ranks": ["rank_transform", "tied_share"],
        "simulation": ["simulate"],
        "sites": ["cluster_sites", "grid_sites", "uniform_sites"],
        "tail": ["chi", "chi_u", "eta"],
    },
)
