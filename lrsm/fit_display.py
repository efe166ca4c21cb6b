"""A fit of the dependence as charts."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import torch

from lrsm.charts.chart import BLUE, GREY, Axis, Band, Bars, Chart, Line, Mark, Points
from lrsm.posterior_display import density_chart
from lrsm.support.errors import InputError
from lrsm.support.quantiles import draw_quantiles

if TYPE_CHECKING:
    from lrsm.fit import Fit

_CURVE_DRAWS = 60
_CURVE_POINTS = 80


def posterior_chart(fit: "Fit", name: str, unit: str = "") -> Chart:
    """One parameter's density. That of α spans its whole range, and marks where the class changes."""
    chart = density_chart(fit, name, unit)
    if name != "alpha":
        return chart
    peak = max(np.max(mark.y) for mark in chart.marks if isinstance(mark, Bars))
    boundary = Line([0.5, 0.5], [0, peak], "Asymptotic dependence above 0.5", GREY, "dot")
    return replace(chart, x=replace(chart.x, limits=fit.rows[name].bounds), marks=[*chart.marks, boundary])


def correlation_chart(fit: "Fit", unit: str = "") -> Chart:
    """The data's correlation beside the fit's, where its checks hold them; or else the kernel's alone."""
    axis = Axis(f"Distance ({unit})" if unit else "Distance", (0, None))
    if "distance" in (check := fit.checks.get("correlation", {})):
        distance, observed, fitted = (
            np.array(check[key], float) for key in ("distance", "observed", "fitted")
        )
        known = ~np.isnan(distance + observed + fitted)
        marks: list[Mark] = [
            Points(distance[known], observed[known], "Data", size=5),
            Line(distance[known], fitted[known], "Fit"),
        ]
        limits = (min(0.0, observed[known].min() - 0.03), 1.0)
        return Chart("Correlation between two sites' years", axis, Axis("Correlation", limits), marks)
    if "rho" not in fit.parameters:
        raise InputError(f"a {fit.method} fit has no range, and so no correlation by distance")
    distance = np.linspace(0, 4 * fit.median("rho"), _CURVE_POINTS)
    drawn = fit.sample(_CURVE_DRAWS, seed=0)
    kernels = [
        fit.kernel(),
        *(fit.kernel({k: float(v[i]) for k, v in drawn.items()}) for i in range(_CURVE_DRAWS)),
    ]
    middle, *curves = ((1 - one.nugget) * one.correlation(torch.tensor(distance)).numpy() for one in kernels)
    lower, upper = draw_quantiles(np.array(curves), [0.025, 0.975])
    marks = [Line(distance, middle, "Fit", BLUE), Band(distance, lower, upper, "95% band")]
    return Chart("Correlation of the Gaussian field", axis, Axis("Correlation", (0, 1)), marks)
