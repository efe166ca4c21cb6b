"""How long the joint fit takes for 400 effective draws of α, from the raw maxima."""

import time

import numpy as np

import likelihood
from benchmarks.gev_intervals import YEARS
from benchmarks.joint_coverage import simulated
from benchmarks.timing import show


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def seconds_for_400(n):
    """Wall and CPU seconds of 2 × 200 draws, scaled up if they are worth fewer than 400."""
    maxima, sites, _ = simulated(0, 22, n)
    started = clocks()
    joint = likelihood.fit_joint(maxima, sites, trend=YEARS, chains=2, warmup=50, draws=200)
    seconds, alpha = clocks() - started, joint.diagnostics["alpha"]
    print(
        f"  {n} sites: ESS {alpha['ess']:.0f}, R-hat {alpha['r_hat']:.3f}, wall and CPU s {seconds.round(1)}"
    )
    return seconds * max(1.0, 400 / alpha["ess"])


def main():
    likelihood.fit_joint(*simulated(0, 0, 20)[:2], chains=1, draws=8, warmup=0)  # Loads the compiled loops.
    wall, cpu = {}, {}
    for n in (121, 150, 1209):
        wall[n], cpu[n] = seconds_for_400(n)
    show("400 effective draws of α at 150 × 46", wall[150], "s", at_most=20)
    show("400 effective draws of α at 1,209 × 46", wall[1209], "s", at_most=120)
    show("Time at 1,209 sites, over that at 121", wall[1209] / wall[121], "×", at_most=15)
    show("    in CPU time, since only the larger uses threads", cpu[1209] / cpu[121], "×", at_most=15)


if __name__ == "__main__":
    main()
