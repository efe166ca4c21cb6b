"""Tailfield for the analyst: from files to fits of spatial extremes."""

from typing import TYPE_CHECKING

from lrsm.lazy import on_first_use

if TYPE_CHECKING:
    from tailfield.analysis.running import analyze
    from tailfield.analysis.saved import Analysis
    from tailfield.blocks import block_maxima
    from tailfield.diagnostics import TailDependence, max_stability_test, tail_dependence
    from tailfield.fitting import fit_maxima
    from tailfield.heat.index import heat_index
    from tailfield.heat.regression import AirRegression
    from tailfield.heat.result import HeatRisk
    from tailfield.heat.running import heat_risk
    from tailfield.heat.terrain import cell_elevation
    from tailfield.heat.training import fit_air_regression
    from tailfield.heat.vulnerability import flag_vulnerable
    from tailfield.prediction.summaries import predict
    from tailfield.readers import Maxima, read_maxima, read_seasons

__all__ = [
    "AirRegression",
    "Analysis",
    "HeatRisk",
    "Maxima",
    "TailDependence",
    "analyze",
    "block_maxima",
    "cell_elevation",
    "fit_air_regression",
    "fit_maxima",
    "flag_vulnerable",
    "heat_index",
    "heat_risk",
    "max_stability_test",
    "predict",
    "read_maxima",
    "read_seasons",
    "tail_dependence",
]

__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "analysis.running": ["analyze"],
        "analysis.saved": ["Analysis"],
        "blocks": ["block_maxima"],
        "diagnostics": ["TailDependence", "max_stability_test", "tail_dependence"],
        "fitting": ["fit_maxima"],
        "heat.index": ["heat_index"],
        "heat.regression": ["AirRegression"],
        "heat.result": ["HeatRisk"],
        "heat.running": ["heat_risk"],
        "heat.terrain": ["cell_elevation"],
        "heat.training": ["fit_air_regression"],
        "heat.vulnerability": ["flag_vulnerable"],
        "prediction.summaries": ["predict"],
        "readers": ["Maxima", "read_maxima", "read_seasons"],
    },
)
