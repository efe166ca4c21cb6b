"""Run the compiled loops once on a toy problem, so that Numba's cache is ready before the first real call."""

import likelihood
import lrsm
import nbe
import tailfield
from tailfield.example.small import small_analysis, small_daily_analysis


def main() -> None:
    sites = lrsm.uniform_sites(20, seed=0)
    u = lrsm.simulate(sites, 5, alpha=0.3, rho=0.1, seed=0, exact=False)
    nbe.load("nu0.5-known").estimate(u, sites)
    likelihood.predict(nbe.load("nu0.5-ranks").estimate(u, sites), u, sites, sites[:2], draws=1)
    likelihood.fit_gev(u, sites, positive=False)
    likelihood.fit_joint(u, sites, positive=False, resolution=0.01, chains=1, draws=8, warmup=0)
    tailfield.regional_risk(small_analysis(), period=10, draws=2)
    tailfield.event_set(small_daily_analysis(), 10, within=1, draws=2).to_xarray()


if __name__ == "__main__":
    main()
