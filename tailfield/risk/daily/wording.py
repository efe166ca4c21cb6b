"""The timing of a daily event, and its frequency, in words."""

from likelihood.daily.events import Timing
from tailfield.present.wording import rounded
from tailfield.risk.estimates import LONGEST_PERIOD, Estimate


def when(timing: Timing, *, several: bool = True) -> str:
    """As it follows "pass their level". It is empty for one site's single day.

    >>> [when(Timing(*days)) for days in ((1, 1), (5, 1), (1, 3), (5, 3))]
    ['on the same day', 'within 5 days', 'for 3 days running', 'within 5 days, for 3 days running']
    """
    parts = []
    if timing.within > 1 and (several or timing.lasting > 1):
        parts.append(f"within {timing.within} days")
    if timing.lasting > 1:
        parts.append(f"for {timing.lasting} days running")
    return ", ".join(parts) or "on the same day" * several


def event_count(number: float) -> str:
    """Events a year."""
    if number * LONGEST_PERIOD < 1:
        return "under 0.000001" if number else "0"
    return rounded(number)


def events_a_year(events: Estimate) -> str:
    if events.median * LONGEST_PERIOD < 1:
        return ""
    lower, median, upper = map(event_count, events)
    return f"On average there are {median} such events a year ({lower} to {upper})."
