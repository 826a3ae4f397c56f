"""Scenario files: their keys, loading and saving, and the series that they name."""
