"""Simulated data sets with known parameters: a design, a model, the flaws of records, and the observation."""
