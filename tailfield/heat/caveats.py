"""What a reader must know before trusting the results."""

import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.heat.validation import MEASURED, UNDATED, Chain

_FEW_STATIONS = 30
_POOR_COVERAGE = 0.85
_NOTABLE_RMSE_SHARE = 0.05
_NOTABLE_SHORTFALL_C = 0.05  # Less would print as 0.0.


def chain_warnings(chain: Chain) -> list[str]:
    """Warnings about the records, the model of skin temperature and the regression."""
    records = chain.records
    fitted = chain.model.fitted
    warnings = [*records.warnings, *chain.regression.warnings, *fitted.maxima.warnings]
    times, sites = fitted.gev.excluded.nonzero()
    if len(times):
        cases = (
            f"{fitted.maxima.sites[j]} in {fitted.maxima.years[t]}" for t, j in zip(times, sites, strict=True)
        )
        warnings.append(
            Notice(
                "gross_faults", f"Left out of the skin temperature's model as likely faults: {listed(cases)}."
            )
        )
    if not fitted.gev.converged:
        warnings.append(
            Notice(
                "gev_not_converged",
                "The margins of skin temperature did not converge; check them with tailfield analyze.",
            )
        )
    warnings += [
        Notice.of(text).prefixed("On the dependence parameters: ")
        for text in fitted.fit(chain.model.method).warnings
    ]
    hottest = records.rows.groupby(["site", "year"])["air"].max()
    shortfall = (hottest - chain.peaks.set_index(["site", "year"])["air"]).mean()
    if shortfall >= _NOTABLE_SHORTFALL_C:
        warnings.append(
            Notice(
                "hottest_day_differs",
                "The results are for the day of the highest skin temperature. Here, the season's highest "
                f"air temperature is {shortfall:.1f} °C above that day's on average, so the worst day "
                "is hotter.",
            )
        )
    return warnings


def comparable_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """The scores, by method, of those that use no temperature measured at the station."""
    return scores[~scores["method"].str.endswith(MEASURED)].set_index("method")


def score_warnings(scores: pd.DataFrame, in_use: str, undated: int) -> list[str]:
    """Warnings from the validation. `undated` counts the mapped points without a date of their own."""
    table = comparable_scores(scores)
    warnings: list[str] = []
    own = table.loc[in_use]
    best = table["rmse_c"].idxmin()
    if table["rmse_c"][best] < (1 - _NOTABLE_RMSE_SHARE) * own["rmse_c"]:
        warnings.append(
            Notice(
                "simpler_method_better",
                f"Another method, {best}, predicts air temperature better here than the chain behind these "
                f"maps: its error is {table['rmse_c'][best]:.2f} °C against {own['rmse_c']:.2f} °C.",
            )
        )
    if (
        undated
        and UNDATED in table.index
        and table["rmse_c"][UNDATED] > (1 + _NOTABLE_RMSE_SHARE) * own["rmse_c"]
    ):
        text = (
            f"Without the date of a maximum, as at {counted(undated, 'point')} here, that day's readings "
            f"cannot help: the error at the stations is then {table['rmse_c'][UNDATED]:.2f} °C, not "
            f"{own['rmse_c']:.2f} °C. The intervals allow for this."
        )
        warnings.append(Notice("dates_unknown", text))
    if own["coverage95"] < _POOR_COVERAGE:
        warnings.append(
            Notice(
                "poor_coverage",
                f"The 95% intervals hold only {own['coverage95']:.0%} of the stations' air temperatures, "
                "so the probabilities are too confident.",
            )
        )
    if own["n_sites"] < _FEW_STATIONS:
        warnings.append(
            Notice(
                "few_stations",
                f"The validation rests on {counted(int(own['n_sites']), 'station')}, which is few. "
                "A station's errors are alike from year to year, so the scores and their order are rough.",
            )
        )
    return warnings
