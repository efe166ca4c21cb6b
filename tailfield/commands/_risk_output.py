"""What `tailfield risk` prints, and the event sets that it writes."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lrsm.support.files import check_writable
from tailfield.commands._echo import echo_notices, echo_table, echo_text
from tailfield.data.spelling import spelled

if TYPE_CHECKING:
    from tailfield.risk.answer import Answer
    from tailfield.risk.result import RegionalRisk

_SHOWN_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 1.0)
#: A smaller chance is 0 for every purpose, and its digits would only be the model's.
_LEAST_SHOWN_CHANCE = 1e-9


def echo_answer(risk: Answer, verbose: bool) -> None:
    """The main answer and its table. The other findings lose their details, unless `verbose`."""
    main, *others = risk.findings()
    if not (rows := risk.rows()):
        for finding in (main, *others):
            echo_text(str(finding))
        return
    echo_text(str(main) if verbose else main.lead)
    echo_table(rows)
    for text in map(str, others) if verbose else risk.remarks():
        echo_text(text)


def echo_chances_by_share(risk: RegionalRisk) -> None:
    """The yearly chance that each of a few shares is hit, beside its two limiting cases."""
    rows = [
        (
            f"{point.share:.0%}",
            _chance(point.median),
            f"{_chance(point.lower)} to {_chance(point.upper)}",
            _chance(point.independent),
            _chance(point.dependent),
        )
        for point in risk.curve[risk.curve["share"].isin(_SHOWN_SHARES)].itertuples()
    ]
    click.echo()
    echo_table(rows, ("Share hit", "Chance", "95% interval", "If independent", "If dependent"))


def _chance(chance: float) -> str:
    return f"<{_LEAST_SHOWN_CHANCE:g}" if 0 < chance < _LEAST_SHOWN_CHANCE else f"{chance:.2g}"


def echo_json(content: dict[str, Any]) -> None:
    """Print `content`, with any Python keywords in its sentences spelled as flags."""
    for key in content.keys() & {"findings", "notes", "warnings"}:
        content[key] = [spelled(text) for text in content[key]]
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def write_simulated_years(
    analysis: Path, path: Path, choices: dict[str, Any], *, as_json: bool, overwrite: bool
) -> None:
    from tailfield.risk.events import check_event_file, event_set
    from tailfield.risk.phrasing import SAME_YEAR

    check_event_file(path, overwrite=overwrite)
    events = event_set(analysis, **choices)
    events.write(path, overwrite=overwrite)
    if as_json:
        echo_json({"file": str(path), **_event_set_record(events)})
        return
    echo_notices([*events.notes, str(SAME_YEAR)], events.warnings)
    echo_text(f"Wrote {path}: {events.years:,} years at {events.region.label}, in {events.climate}")


def write_daily_events(
    analysis: Path, path: Path, choices: dict[str, Any], *, as_json: bool, overwrite: bool
) -> None:
    from tailfield.risk.events import event_set

    check_writable(path, overwrite=overwrite)
    catalogue: Any = event_set(analysis, **choices)
    catalogue.write(path, overwrite=overwrite)
    count = len(catalogue.events)
    if as_json:
        echo_json(
            {
                "file": str(path),
                "event": catalogue.definition,
                "events": count,
                **_event_set_record(catalogue),
            }
        )
        return
    echo_notices(catalogue.notes, catalogue.warnings)
    echo_text(f"In an event, {catalogue.definition}.")
    echo_text(f"Wrote {path}: {count:,} events in {catalogue.years:,} years of {catalogue.climate}")


def _event_set_record(events: Any) -> dict[str, Any]:
    """The JSON keys that both kinds of event set have."""
    return {
        "years": events.years,
        "n_sites": len(events.region),
        "notes": events.notes,
        "warnings": events.warnings,
    }
