"""Fits as words, tables and map layers, for the terminal, the report and notebooks alike."""
