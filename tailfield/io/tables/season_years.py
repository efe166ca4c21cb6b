"""The year, and perhaps the season, to which each row of a table of maxima belongs."""

import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.seasons import chosen_seasons, known_months, months_of
from tailfield.io.roles import naming, role_of
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import times


def periods(table: Table, sites: pd.Series | None, season: str | None) -> pd.DataFrame:
    """Year and perhaps season, row by row. Where `season` is applied to dates, `outside` marks misfits."""
    if "season" not in table.roles and (frame := _by_chosen_season(table, season)) is not None:
        return frame
    if sites is not None and "year" in table.roles:
        _choose_year(table, sites)
    frame = times(table, dated=False)
    if "year" not in frame:
        year, month = frame["date"].dt.year.astype("int64"), frame["date"].dt.month
        frame["year"] = year
        for label in frame["season"].unique() if "season" in frame else ():
            if months := months_of(label):
                moved = (frame["season"] == label) & months.holds(month)
                frame["year"] = frame["year"].mask(moved, months.year_of(year, month))
                if (frame["year"] != year)[moved].any():
                    table.note(next_year_note(label))
    return frame


def next_year_note(season: str) -> Notice:
    start = "December" if known_months(season).first == -1 else "the months before January"
    return Notice("december_to_next_year", f"Dates in {start} count to the next year's {season}.")


def _by_chosen_season(table: Table, season: str | None) -> pd.DataFrame | None:
    """None unless the table has dates, and the user or the provider names the months of its year."""
    named = season if season and months_of(season) else (table.provider and table.provider.year)
    if not named or "date" not in (frame := times(table)) or frame["date"].isna().any():
        return None
    months, (label,), dates = known_months(named), chosen_seasons(named), frame["date"].dt
    if months.first < 0:
        table.note(next_year_note(label))
    years = months.year_of(dates.year.astype("int64"), dates.month)
    return pd.DataFrame({"season": label, "year": years, "outside": ~months.holds(dates.month)})


def _choose_year(table: Table, sites: pd.Series) -> None:
    """Of `year` and the likes of `water_year`, take the one that gives each site one value a year."""
    usual = table.roles["year"]
    others = [name for name in table.cells if role_of(name) == "year" and name != usual]
    others = [name for name in others if table.is_numeric(name) and "year" in name.lower()]
    if not others or any(role_of(role) == "year" for role in table.options.get("columns", {})):
        return
    keys = [sites, *([table.text(table.roles["season"])] if "season" in table.roles else [])]

    def disorder(name: str) -> tuple[int, int]:
        """Repeats of a site's year, and then the number of years, which grows with the gaps."""
        years = table.text(name)
        return int(pd.concat([*keys, years], axis=1).duplicated().sum()), years.nunique()

    # A table has a water year for a reason, so it wins a tie.
    best = min([*others, usual], key=disorder)
    if disorder(best)[0] > len(sites) / 2 or all(
        table.text(name).equals(table.text(usual)) for name in others
    ):
        return  # Daily data, or no choice to make.
    table.roles["year"] = best
    rival = others[0] if best == usual else usual
    text = (
        f"The years come from column {best!r} and not {rival!r}, since it gives each site one value a year; "
        f"{naming('year')} picks another."
    )
    table.note(Notice("year_column_chosen", text, option="columns"))
