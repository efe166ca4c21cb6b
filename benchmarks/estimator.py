"""A warm estimate at n = 1,209 and T = 46, beside the published network."""

from omegaconf import OmegaConf

import lrsm
import nbe
from benchmarks.timing import median_seconds, show
from nbe.networks.building import network_for
from nbe.shipped import shipped_folder


def main():
    site_sets = [lrsm.uniform_sites(1209, seed=seed) for seed in range(16)]
    u = lrsm.simulate(site_sets[0], 46, alpha=0.3, rho=0.05, seed=0)

    def times(estimator, repeats):
        new = median_seconds(lambda index: estimator.estimate(u, site_sets[index]), repeats)
        return new, median_seconds(lambda _: estimator.estimate(u, site_sets[0]), repeats)

    known = nbe.load("nu0.5-known")
    # A network's speed does not depend on its weights, so the baseline needs no training here.
    model = OmegaConf.to_container(OmegaConf.load(shipped_folder("conf") / "model" / "spatial_gnn.yaml"))
    baseline_new, baseline_seen = times(nbe.Estimator(network_for(known.problem, model), known.config), 5)
    show("Published network, sites seen before", 1000 * baseline_seen, "ms")
    for name in ("nu0.5-known", "nu0.5-ranks"):
        new, seen = times(nbe.load(name), 15)
        show(f"{name}, new sites", 1000 * new, "ms", at_most=150)
        show(f"{name}, sites seen before", 1000 * seen, "ms", at_most=25)
        show(f"{name}, throughput over the published network's", baseline_seen / seen, "×", at_least=10)
        show(f"{name}, the same on new sites", baseline_new / new, "×")


if __name__ == "__main__":
    main()
