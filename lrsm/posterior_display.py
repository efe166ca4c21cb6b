"""A posterior as a table and as charts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from lrsm.charts.chart import BLUE, INK, RED, SKY, Axis, Bars, Chart, Line, Mark, Points
from lrsm.charts.notebook import html
from lrsm.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from lrsm.posterior import Posterior

_PLOTTED_DRAWS = 1500


def table(posterior: "Posterior") -> "pd.DataFrame":
    import pandas as pd

    rows = {
        name: {"median": median, "lower": lower, "upper": upper} | posterior.diagnostics.get(name, {})
        for name, (lower, median, upper) in posterior.summary().items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def table_lines(posterior: "Posterior") -> list[str]:
    tail = 50 * (1 - posterior.widest_level)
    width = max(8, *(len(name) + 1 for name in posterior.parameters))
    header = f"{'':{width}}{'median':>11}{f'{tail:g}%':>11}{f'{100 - tail:g}%':>11}"
    lines = [header + (f"{'R-hat':>8}{'ESS':>8}" if posterior.diagnostics else "")]
    for name, (lower, median, upper) in posterior.summary().items():
        line = f"{name:{width}}{median:11.4g}{lower:11.4g}{upper:11.4g}"
        if diagnostics := posterior.diagnostics.get(name):
            line += f"{diagnostics['r_hat']:8.3f}{diagnostics['ess']:8.0f}"
        lines.append(line)
    return lines


def as_html(posterior: "Posterior", conclusions: list[str]) -> str:
    title = (
        f"{posterior.method} fit of {posterior.n_sites:,} sites and {posterior.n_times:,} replicates, "
        f"with {posterior.widest_level:.0%} intervals"
    )
    return html(title, table(posterior), conclusions, posterior.warnings)


def density_chart(posterior: "Posterior", name: str, unit: str = "") -> Chart:
    """One parameter's density: from its draws, or else between its stored quantiles."""
    if name not in posterior.parameters:
        raise InputError(f"this fit has no {name!r}; it estimates {', '.join(posterior.parameters)}")
    row = posterior.rows[name]
    lower, median, upper = posterior.summary()[name]
    if name in posterior.draws:
        draws = row.unwrapped(posterior.draws[name].reshape(-1))
        counts, edges = np.histogram(draws, 30, tuple(np.quantile(draws, [0.002, 0.998])))
        shares = counts / len(draws)
        part = ""
    else:
        scores = np.linspace(ndtri(posterior.levels[0]), ndtri(posterior.levels[-1]), 25)
        edges = np.interp(scores, ndtri(posterior.levels), posterior.quantiles[name])
        shares = np.diff(ndtr(scores))
        part = f" (its middle {posterior.levels[-1] - posterior.levels[0]:.0%})"
    widths = np.diff(edges)
    density = np.divide(shares, widths, out=np.zeros_like(widths), where=widths > 0)
    marks: list[Mark] = [
        Bars(edges[:-1] + widths / 2, density, colour=SKY, width=widths),
        Line([lower, upper], [0, 0], f"{posterior.widest_level:.0%} interval", INK, width=5),
        Points([median], [0], "Median", RED, 8),
    ]
    label = row.label + (f" ({unit})" if unit and row.is_length else "")
    return Chart(f"The posterior of {row.label}{part}", Axis(label), Axis("Density"), marks)


def pair_figure(posterior: "Posterior", truth: Mapping[str, float]) -> "Figure":
    if not posterior.draws:
        raise InputError("a pair plot needs joint draws, and this posterior has only quantiles")
    import matplotlib.pyplot as plt

    rows = posterior.rows
    sampled = posterior.sample(min(_PLOTTED_DRAWS, posterior.draws[posterior.parameters[0]].size), seed=0)
    draws = {name: rows[name].unwrapped(values) for name, values in sampled.items()}
    side = 1.8 * len(draws) + 1
    figure, panels = plt.subplots(
        len(draws), len(draws), figsize=(side, side), sharex="col", squeeze=False, layout="constrained"
    )
    for row, y_name in enumerate(draws):
        for column, x_name in enumerate(draws):
            axes = panels[row, column]
            if column > row:
                axes.remove()
                continue
            if column == row:
                axes.hist(draws[x_name], bins=30, color=SKY)
                axes.set_yticks([])
            else:
                axes.plot(draws[x_name], draws[y_name], ".", color=BLUE, markersize=2, alpha=0.4)
                if y_name in truth:
                    axes.axhline(truth[y_name], color=RED, linewidth=1)
                if column == 0:
                    axes.set_ylabel(rows[y_name].label)
            if x_name in truth:
                axes.axvline(truth[x_name], color=RED, linewidth=1)
        panels[-1, row].set_xlabel(rows[y_name].label)
    return figure
