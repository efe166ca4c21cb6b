"""Extremes by the day: dependence in space and persistence in time."""
