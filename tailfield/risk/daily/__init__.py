"""Risk by the day: how often much of a region is hit at once, for how long, and what the events look like."""
