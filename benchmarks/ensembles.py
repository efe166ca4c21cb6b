"""The checks of an ensemble's members: false alarms, detection, and what removing offsets does to α.

python -m benchmarks.ensembles
"""

import numpy as np
import xarray as xr

import lrsm
import tailfield
from benchmarks.timing import show
from lrsm.support.notices import codes

SIDE, MEMBERS, YEARS, ALPHA = 7, 4, 30, 0.1
SITES = np.array([(x, y) for y in range(SIDE) for x in range(SIDE)]) / (SIDE - 1)
GUMBEL_SD = np.pi / np.sqrt(6)


def ensemble(rng, alpha=ALPHA):
    """Exchangeable members with Gumbel margins and a shared trend."""
    uniform = lrsm.simulate(SITES, MEMBERS * YEARS, alpha=alpha, rho=0.2, nugget=0.05, seed=rng)
    values = 30 - np.log(-np.log(uniform)).reshape(MEMBERS, YEARS, SIDE, SIDE)
    coordinates = {"member": range(MEMBERS), "year": range(YEARS), "y": range(SIDE), "x": range(SIDE)}
    return xr.DataArray(values + 0.04 * np.arange(YEARS)[:, None, None], coordinates, name="tmax_c")


def with_offsets(members, size):
    """`size` is the offsets' standard deviation, in those of a site's maxima."""
    steps = np.arange(MEMBERS) - (MEMBERS - 1) / 2
    return members + xr.DataArray(size * GUMBEL_SD * steps / steps.std(), dims="member")


def as_copies(members):
    return members[0].drop_vars("member") + 0.3 * (members - members.mean("year"))


def warned(members, *wanted):
    return bool(set(wanted) & set(codes(tailfield.read_maxima(members).warnings)))


def alpha_of(members, **options):
    return tailfield.fit_maxima(tailfield.read_maxima(members, **options)).summary()["alpha"][1]


if __name__ == "__main__":
    rng = np.random.default_rng(2718)
    clean = [ensemble(rng, alpha=rng.uniform(0.05, 0.9)) for _ in range(100)]
    for what, change, wanted in [
        ("False alarms", lambda members: members, ("member_offsets", "members_alike")),
        ("Offsets of 0.5 sd found", lambda members: with_offsets(members, 0.5), ("member_offsets",)),
        ("Offsets of 1 sd found", lambda members: with_offsets(members, 1), ("member_offsets",)),
        ("Near-copies found", as_copies, ("members_alike",)),
    ]:
        show(what, 100 * np.mean([warned(change(members), *wanted) for members in clean]), "%")
    local = [ensemble(rng) for _ in range(10)]
    shifted = [with_offsets(members, 1) for members in local]
    show(f"Mean α where it is {ALPHA}", np.mean([alpha_of(members) for members in local]), "")
    show("  with offsets of 1 sd", np.mean([alpha_of(members) for members in shifted]), "")
    show("  and those removed", np.mean([alpha_of(members, remove_offsets=True) for members in shifted]), "")
