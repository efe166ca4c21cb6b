"""A study's figures."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nbe.problems import Problem
from nbe.training.recovery import Recovery

_TITLES = {
    "alpha_median": "posterior median of α",
    "rho_median": "posterior median of ρ",
    "twcrps1": "twCRPS 1",
}
_SYMBOLS = {"alpha": "α", "rho": "ρ", "nu": "ν", "n": "n", "T": "T"}


def box_plots(fits: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """A panel for each scenario and a box for each method, with the mean wall time as a cross."""
    scenarios = [part for _, part in fits.groupby("scenario", sort=False)]
    columns = min(len(scenarios), 5 if len(scenarios) % 5 == 0 else 4)
    rows = math.ceil(len(scenarios) / columns)
    for measure, title in _TITLES.items():
        if measure not in fits or fits[measure].isna().all():
            continue
        figure = Figure(figsize=(max(6.5, 4.2 * columns), 3.5 * rows + 0.4), layout="constrained")
        figure.suptitle(f"Boxes: {title} (dashed: the truth)\nCrosses: seconds a fit, on the right axis")
        for number, part in enumerate(scenarios, start=1):
            axes = figure.add_subplot(rows, columns, number)
            methods = part.groupby("label", sort=False)
            first = part.iloc[0]
            values = {str(label): group[measure].dropna() for label, group in methods}
            axes.boxplot(
                list(values.values()), medianprops={"color": "#D55E00"}, flierprops={"markersize": 2}
            )
            axes.set_xticks(
                range(1, len(values) + 1),
                [label[-16:] for label in values],
                rotation=60,
                ha="right",
                rotation_mode="anchor",
            )
            truth = first[measure.removesuffix("_median")] if measure.endswith("_median") else np.nan
            if pd.notna(truth) and first["process"] == "lrsm":
                axes.axhline(truth, color="0.4", linestyle="--", linewidth=1)
            described = ", ".join(
                f"{symbol} = {first[name]:g}" for name, symbol in _SYMBOLS.items() if pd.notna(first[name])
            )
            axes.set_title(f"{first['study']}\n{described}", fontsize="medium")
            times = axes.twinx()
            times.semilogy(range(1, len(values) + 1), 60 * methods["minutes"].mean(), "x", color="#0072B2")
            times.tick_params(axis="y", which="both", colors="#0072B2")
        yield measure, figure


def calibration_plots(fits: pd.DataFrame, problem: Problem) -> Iterator[tuple[str, Figure]]:
    """Recovery, simulation-based calibration and width, from a checkpoint's fits to draws from its prior."""
    drawn = fits[(fits.label == "nbe") & fits.alpha.isna() & (fits.process == "lrsm") & fits.error.isna()]
    if drawn.empty:
        return
    truth = drawn[[f"{name}_true" for name in problem.parameters]].to_numpy(float)
    recovery = Recovery(problem.rows, np.array(problem.levels), np.array(drawn["quantiles"].tolist()), truth)
    yield "recovery", recovery.recovery_figure()
    yield "calibration", recovery.calibration_figure()
    if drawn.width_ratio_alpha.notna().any():
        figure = Figure(figsize=(7.5, 3.6), layout="constrained")
        for axes, name in zip(figure.subplots(1, 2), ("alpha", "rho"), strict=True):
            axes.plot(drawn[f"{name}_true"], drawn[f"width_ratio_{name}"], ".", color="#0072B2")
            axes.axhline(1, color="black", linewidth=0.8)
            axes.set(xlabel=f"true {_SYMBOLS[name]}", ylabel="interval width over the exact posterior's")
        yield "width", figure
