"""What a heat-risk run finds, and the files that hold it."""

from dataclasses import dataclass

import pandas as pd

from tailfield.heat.regression import AirRegression
from tailfield.heat.vulnerability import as_points
from tailfield.io.files.output_folder import Content

REPORT = "heat_report.html"
ALWAYS = (REPORT, "risk.csv", "regression.json", "importance.csv")
VALIDATION = ("validation.csv", "validation_scores.csv")
VULNERABILITY = ("vulnerability.csv", "vulnerability.geojson")
_VULNERABILITY_COLUMNS = [
    "site",
    "lon",
    "lat",
    "year",
    "threshold_c",
    "probability",
    "polygon",
    "income",
    "status",
    "flagged",
]


@dataclass(frozen=True, eq=False, repr=False)
class HeatRisk:
    """The tables are those of `tailfield heat`, and None where that part was not asked for.

    >>> from tailfield import heat_risk
    >>> from tailfield.heat.sample import simulated_weather
    >>> columns = {"skin": "skin_c", "air": "air_c", "humidity": "rh"}
    >>> heat_risk(simulated_weather(), **columns, year=2010, validate=False)
    <HeatRisk: 12 points in 2010>
    """

    risk: pd.DataFrame
    regression: AirRegression
    validation: pd.DataFrame | None
    scores: pd.DataFrame | None
    vulnerability: pd.DataFrame | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<HeatRisk: {len(self.risk):,} points in {self.risk['year'].iloc[0]}>"


def files_of(result: HeatRisk, page: str) -> dict[str, Content]:
    """The content of each output file, by its name. `page` is the report's HTML."""
    importance = result.regression.importance.rename_axis("feature").reset_index(name="share_of_gain")
    contents: list[Content] = [page, result.risk, result.regression.save, importance]
    files = dict(zip(ALWAYS, contents, strict=True))
    if result.validation is not None:
        files |= zip(VALIDATION, [result.validation, result.scores], strict=True)
    if result.vulnerability is not None:
        table = result.vulnerability[_VULNERABILITY_COLUMNS]
        files |= zip(VULNERABILITY, [table, as_points(table).to_json(drop_id=True)], strict=True)
    return files
